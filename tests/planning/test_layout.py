from dataclasses import replace
from itertools import combinations

import pytest

from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario import load_setup
from sdr_sim.scenario.advice import warnings
from sdr_sim.scenario.files import scenario_text, setup_from_text
from sdr_sim.studies.plan.layout import Planner
from sdr_sim.studies.plan.search import Ground, best_layouts
from sdr_sim.studies.plan.stations import with_layouts
from sdr_sim.studies.systems.telemetry import station_lost
from sdr_sim.studies.validate.figure import plain_site
from sdr_sim.world.trains.generators.design import design_trains, measured_trains
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.traces import TraceOptions
from tests.systems.sites import CLEAN_RUNS, script


@pytest.mark.parametrize("runs", [CLEAN_RUNS, CLEAN_RUNS[::-1]])
def test_the_layout_beats_even_spacing_on_a_run_that_it_was_not_fitted_to(shared_data, runs):
    setup = load_setup("single-link")
    planner = Planner(setup, 3)
    fitted, held_out = (
        measured_trains(setup.site, [shared_data / "train-runs" / n], TraceOptions(), 1200)[0]
        for n in runs
    )
    planned, even, same_reach, _ = planner.plan(fitted, held_out).verdicts
    assert [len(one.positions_m[1]) for one in (planned, even, same_reach)] == [7, 7, 7]
    assert (planned.trains, planned.short_warnings) == (len(held_out), 0)
    assert planned.mean_warning_s < min(even.mean_warning_s, same_reach.mean_warning_s) - 2
    assert (planned.holds_with_one_lost, same_reach.holds_with_one_lost) == (True, False)


def test_the_written_scenario_warns_with_any_one_station_dead():
    setup = plain_site({"crossing.line_speed": "90 km/h", "crossing.max_acceleration": "1 m/s2"})
    trains = design_trains(setup.site, 1500, 12, 1)
    planned = setup_from_text(scenario_text(Planner(setup, 3).plan(trains, trains[:2]).scenario))
    scripts = [script(90, -1000), script(90, 1000)]
    for station in planned.site.stations[:3]:
        scripts.append(script(25, -1000))
        scripts[-1].hold((1005 + station.position_m) / (25 / 3.6))
        scripts[-1].change_speed(1, 25)
    for station in planned.site.stations:
        for front in (moves.motion() for moves in scripts):
            train = Train("hard", 1, 100, 1 if front.position_at(0) < 0 else -1, front)
            trial = replace(planned, trains=(train,), faults=(station_lost(station),))
            assert simulate(trial, log_frames=False).arrivals[0].outcome == "warned"


def test_two_stations_stand_as_near_as_the_two_conditions_allow():
    site = plain_site({}).site
    ground = Ground(site, -1, 10, 2)
    layout = best_layouts(ground, design_trains(site, 1500, 40, 1), 1)[0]
    # 33.3 m/s for 20 s and for 25 s, with the reports' delay, the pair and half the road.
    assert 667 + 9 < layout[0] <= 750
    assert 833 + 9 < layout[1] <= 870


def test_a_speed_limit_draws_its_own_sides_stations_in():
    limit = [{"from": "-3 km", "to": "0 m", "speed": "60 km/h"}]
    site = plain_site({"speed_limit": limit}).site
    slow, fast = (Ground(site, side, 10, 3) for side in (-1, 1))
    assert slow.bound_m == pytest.approx(fast.bound_m / 2, abs=15)


def test_design_trains_keep_to_the_sites_limits():
    limit = [{"from": "200 m", "to": "700 m", "speed": "50 km/h"}]
    setup = plain_site({"speed_limit": limit, "crossing.max_power": "5 kW/t"})
    for train in design_trains(setup.site, 1500, 24, 3):
        assert warnings(replace(setup, trains=(train,), duration_s=2000)) == []
        for _, position_m, speed_mps, mps2 in train.front.stretches:
            assert speed_mps * mps2 <= 5.001
            assert not 200 <= position_m <= 700 or abs(speed_mps) <= 50.001 / 3.6


@pytest.mark.parametrize(("example", "sides"), [("double-track", 2), ("worked-trains", 1)])
@pytest.mark.parametrize("layout", [(730, 860), (400, 500, 600, 730, 860)])
def test_more_or_fewer_stations_still_make_a_valid_scenario(example, sides, layout):
    given = load_setup(example).scenario
    written = setup_from_text(scenario_text(with_layouts(given, {-1: layout, 1: layout}))).scenario
    tracks = {station.track for station in given.stations}
    assert len(written.stations) == len(tracks) * (sides * len(layout) + 1)
    assert written.stations[0].name == given.stations[0].name
    assert all(one.unit != other.unit for one, other in combinations(written.stations, 2))
