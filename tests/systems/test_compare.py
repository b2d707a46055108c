import csv
import json
from pathlib import Path

import pytest

from sdr_sim.scenario import load_setup
from sdr_sim.studies.compare.study import choose_trials, comparison_of
from sdr_sim.studies.systems.system import ENTER_S, Condition, trial_of
from sdr_sim.studies.validate.figure import plain_site
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.script import Script
from tests import sites
from tests.systems.sites import CLEAN_RUNS, FLAWLESS, script, shape

SAMPLE = Path(__file__).parents[1] / "samples" / "compare-1.json"
SYSTEMS = ["fixed", "speed", "acceleration", "guaranteed", "predictor", "variable", "obstacle"]


def outcomes(setup):
    return comparison_of(setup, *choose_trials(setup, setup.trains, 1)).outcomes


def test_a_comparison_is_printed_and_kept(cli, tmp_path):
    done = cli("compare", "default", "--set", "train.express.name==<b>x", "--out", tmp_path)
    assert done.returncode == 0
    assert done.stdout.startswith("This site's policy, guaranteed, passes")
    assert all(f"\n{name} " in done.stdout for name in SYSTEMS)
    document = json.loads((tmp_path / "result.json").read_text())
    released = json.loads(SAMPLE.read_text())
    assert shape(document, like=released) == shape(released)
    assert document["activation_failures"] == 0
    with (tmp_path / "trains.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3 * len(SYSTEMS) * len(Condition)
    assert rows[0]["name"] == "'=<b>x"
    assert (tmp_path / "report.html").read_text().count("<svg") == 3
    assert cli("compare", "default", "--out", tmp_path).returncode == 2


def test_a_steady_train_gets_what_each_system_is_built_to_give():
    train = [{"name": "t", "start": "1300 m", "speed": "72 km/h", "length": "200 m"}]
    found = outcomes(plain_site(FLAWLESS | {"train": train}))
    normal = {name: by[Condition.NORMAL].summary for name, by in found.items()}
    expected_s = {
        "fixed": 991 / 20,
        "speed": 25,
        "predictor": 25,
        "variable": (800 + 200) / 20 + 1,
        "obstacle": (600 + 168.2 + 65.3 + 50) / 20,
    }
    assert {n: normal[n].mean_warning_s for n in expected_s} == pytest.approx(expected_s, abs=0.6)
    assert normal["variable"].mean_closed_s == pytest.approx(51 + 208 / 20)
    struck = {n: by[Condition.STALLED_VEHICLE].summary.vehicles_struck for n, by in found.items()}
    assert struck == dict.fromkeys(SYSTEMS, 1) | {"obstacle": 0}


@pytest.mark.parametrize(("example", "unwarned"), [("default", 0), ("single-link", 1)])
def test_a_failed_link_blinds_only_a_site_without_a_second(example, unwarned):
    found = outcomes(load_setup(example))
    assert found["guaranteed"][Condition.FAILED_LINK].summary.unwarned == unwarned
    assert found["predictor"][Condition.FAILED_LINK].summary.left_closed == 1


@pytest.mark.parametrize("condition", [Condition.FAILED_LINK, Condition.FAILED_SENSOR])
def test_a_fault_is_timed_from_each_systems_own_equipment(condition):
    # The train takes 150 s from the station, and the fault is noticed after 180 s. Polish rules put
    # a sensor over 5 km out, from where it takes 250 s.
    train = [{"name": "t", "start": "9 km", "speed": "72 km/h", "length": "200 m"}]
    changes = {"train": train, "crossing.line_speed": "300 km/h"}
    found = outcomes(plain_site(changes, kind="cable", positions_m=(-3000, 0, 3000)))
    assert found["guaranteed"][Condition.NORMAL].summary.unwarned == 0
    assert found["guaranteed"][condition].summary.unwarned == 1
    from_shunt_s = 1.3 * 25 * (300 / 3.6) / 20
    warning_s = found["predictor"][condition].summary.mean_warning_s
    assert from_shunt_s - 1 <= warning_s <= from_shunt_s + 5


@pytest.mark.parametrize(
    ("command", "speed_kmh"), [("compare", 110), ("compare", 150), ("plan", 150)]
)
def test_a_run_beyond_the_declared_limits_is_called_so(
    cli, tmp_path, command, speed_kmh, rough_plans
):
    (tmp_path / "run.csv").write_text(f"time_s,speed_kmh\n0,{speed_kmh}\n65,{speed_kmh}\n")
    fewer = ("--trains", 1) if command == "compare" else ("--stations", 2)
    done = cli(command, "single-link", "--trace", tmp_path / "run.csv", *fewer, "--json")
    notes = " ".join(json.loads(done.stdout)["notes"])
    said = ["pass the declared line_speed" in text for text in (notes, done.stderr)]
    assert said == [speed_kmh > 120] * 2


@pytest.mark.parametrize(
    "arguments",
    [
        ("compare", "--trains", 2),
        ("compare", "--trains", 2, "--trace", "run.csv"),
        ("campaign", "--workers", 1, "--trace", "run.csv"),
    ],
)
def test_no_train_is_sent_the_wrong_way_on_a_one_way_track(cli, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    Path("run.csv").write_text("time_s,speed_kmh\n0,100\n72,100\n")
    Path("site.toml").write_text(sites.text(layout={"E": 900, "island": 0}))
    assert json.loads(cli(*arguments, "site.toml", "--json").stdout)["violations"] == 0


def test_wet_ballast_shortens_only_the_plain_predictors_warning():
    found = outcomes(load_setup("single-link", {"predictor.correction": False}))
    changed = [n for n, by in found.items() if by[Condition.WET_BALLAST] != by[Condition.NORMAL]]
    assert changed == ["predictor"]
    assert found["predictor"][Condition.WET_BALLAST].summary.mean_warning_s < 21


def test_the_status_is_that_of_the_scenarios_own_policy_and_a_run_repeats(cli):
    arguments = "compare", "single-link", "--trains", 1, "--set", "train.speed=200km/h", "--json"
    done = cli(*arguments)
    assert (done.returncode, json.loads(done.stdout)["violations"]) == (1, 1)
    assert cli(*arguments).stdout == done.stdout


def test_measured_runs_take_the_place_of_the_scenarios_trains(cli, shared_data):
    run = shared_data / "train-runs" / CLEAN_RUNS[1]
    done = cli("compare", "single-link", "--trace", run, "--trains", 4, "--json")
    assert "4 of 30 trains" in done.stderr
    normal = {s["name"]: s["conditions"]["normal"] for s in json.loads(done.stdout)["systems"]}
    assert {summary["arrivals"] for summary in normal.values()} == {4}
    assert normal["guaranteed"]["short_warnings"] == 0


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("time_s,speed\n0,20\n10,20\n200,20", [], '--reading "speed_unit='),
        ("time_s,speed\n0,20\n10,20\n20,20", ["--reading", "speed_unit=m/s"], "only 400 m long"),
        ("", ["--reading", "speed=1"], "KEY=VALUE"),
        ("", ["--set", "predictor.frequency=2kHz"], "at most 780 Hz"),
        ("", ["--set", "predictor.ballast=5ohm"], "not a unit of ballast"),
    ],
)
def test_bad_input(cli, tmp_path, text, arguments, message):
    (tmp_path / "run.csv").write_text(text)
    done = cli("compare", "default", "--trace", tmp_path / "run.csv", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_scenario_without_trains_gets_design_trains_and_a_crowded_one_is_thinned():
    trials, notes = choose_trials(plain_site({}), [], None)
    assert len(trials) == 24
    assert "design trains" in notes[0]
    crowded = load_setup("single-link", {"train.count": 1000, "crossing.check_in": "2 s"})
    trials, notes = choose_trials(crowded, crowded.trains, None)
    assert 10 < len(trials) < 100
    assert f"{len(trials)} of 1000" in notes[0]


@pytest.mark.parametrize(("start_m", "facing"), [(-900, 1), (900, -1), (900, 1), (-9000, 1)])
def test_every_train_enters_from_beyond_the_reach(start_m, facing):
    trial = trial_of(Train("t", 1, 300, facing, script(72, start_m).motion()), 2000)
    assert trial.side == (1 if start_m > 0 else -1)
    assert trial.train.spans_over(-2000, 2000)[0][0] == pytest.approx(ENTER_S + 50 / 20)


def test_a_train_that_starts_past_the_road_is_not_led_over_it():
    trial = trial_of(Train("t", 1, 100, 1, Script(0, 500, 1, 20).motion()), 2000)
    assert trial.train.spans_over(-4, 4) == []
