import pytest

from sdr_sim.scenario import load_setup
from sdr_sim.scenario.plan_tables import PlanTable
from sdr_sim.studies.design.cost import estimate
from sdr_sim.studies.design.links import loads, margins
from sdr_sim.studies.design.power import hungriest_station, power_of
from sdr_sim.studies.design.rules import requirements
from sdr_sim.studies.validate.figure import plain_site


@pytest.mark.parametrize(
    ("changes", "us_s", "polish_s"),
    [
        ({}, 20, 30),
        ({"plan.clearance": "35 ft"}, 20, 30),
        ({"plan.clearance": "36 ft"}, 21, 30),
        ({"plan.clearance": "45 ft", "variable.exit_gates": True}, 21, 46),
        ({"plan.clearance": "45.1 ft", "plan.buffer": "5 s"}, 27, 30),
        ({"crossing.gates": {"delay": "4 s", "descent": "15 s"}}, 24, 30),
    ],
)
def test_required_warning_times(changes, us_s, polish_s):
    assert [r.required_s for r in requirements(plain_site(changes).scenario)] == [us_s, polish_s]


def test_preemption_moves_detection_out_and_not_the_lights():
    plain, preempted = (
        requirements(plain_site(changes).scenario)[0]
        for changes in ({}, {"crossing.preemption": "12 s"})
    )
    assert preempted.required_s == plain.required_s
    assert preempted.detection_s == pytest.approx(plain.detection_s + 12)


def test_the_reports_radio_budget():
    changes = {"link.path": "free_space", "link.man_made_noise": "none"}
    (margin,) = margins(plain_site(changes, kind="vhf", positions_m=(-5000, 0, 900)))
    assert (margin.device, margin.distance_m) == ("S1", 5000)
    found = margin.noise_dbm, margin.path_loss_db, margin.report_margin_db
    assert found == pytest.approx((-136.0, 80.4, 59.6), abs=0.05)


def test_simulated_load_and_collisions_follow_the_theory():
    (load,) = loads(plain_site({"crossing.check_in": "10 s", "plan.headway": "1 d"}))
    assert load.check_in_share == pytest.approx(5 * 0.05 / 10)
    assert load.check_in_collision_chance == pytest.approx(1 - 0.99**4)
    # Each station's interval is a little under the nominal one.
    assert load.busy_share == pytest.approx(load.check_in_share, rel=0.1)
    assert load.collided / load.bursts == pytest.approx(load.check_in_collision_chance, rel=0.4)


def test_battery_and_panel():
    power = power_of(PlanTable())
    assert power.year_ah == pytest.approx(432, abs=0.5)
    assert power.winter_day_wh == pytest.approx(0.3 * 24 + 2 * 12)
    assert power.solar_panel_w == pytest.approx(31.2 / 2 / 0.7)
    assert power.solar_battery_ah == pytest.approx(31.2 * 10 / 12 / 0.5)


def test_a_polled_station_pays_for_its_receiver():
    periodic, polled = (
        hungriest_station(plain_site({"crossing.supervision": s})) for s in ("periodic", "polled")
    )
    assert polled.year_ah - periodic.year_ah == pytest.approx(0.05 * 8760 / 12)


@pytest.mark.parametrize(
    ("kind", "tracks", "total", "upkeep"),
    [
        ("carrier", 1, 30940, 0.05),
        ("vhf", 1, 31120, 0.1),
        ("carrier", 2, 39440, 0.05),
        ("vhf", 2, 39620, 0.1),
    ],
)
def test_the_reports_costs(kind, tracks, total, upkeep):
    cost = estimate(plain_site({}, kind=kind, tracks=tracks).scenario)
    assert (cost.total, cost.upkeep_per_year) == pytest.approx((total, total * upkeep))


@pytest.mark.parametrize(
    ("changes", "total"),
    [
        ({"prices.remote": 2920}, 34940),
        ({"prices.scale": 6}, 6 * 30940),
        ({"prices.crossings_built": 10}, 1.15 * 30940),
        ({"prices.crossings_built": 1}, 1.55 * 30940),
        (
            {"sign": [{"name": n, "unit": u, "links": "link"} for n, u in (("a", 8), ("b", 9))]},
            37940,
        ),
    ],
)
def test_prices_can_be_replaced(changes, total):
    assert estimate(plain_site(changes).scenario).total == pytest.approx(total)


def test_cable_is_priced_by_its_length_and_an_islands_is_in_the_local_price():
    cabled = estimate(plain_site({"prices.cable_per_km": 1000}, kind="cable").scenario)
    assert cabled.total == 4 * 1920 + 19180 + 2400
    assert "cable_per_km" not in [
        item.item for item in estimate(load_setup("default").scenario).items
    ]
