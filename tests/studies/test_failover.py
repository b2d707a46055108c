import csv
import json
from collections import Counter

import pytest

from linkstack.link.ports import Scheme
from sdr_sim.scenario import load_setup
from sdr_sim.scenario.files import example_path
from sdr_sim.studies.failover.cases import choose_cases
from sdr_sim.world.faults import FaultKind
from tests.studies.checks import SteadyTraffic, fault_series, rows_of, tallied

STANDBY = {"station.redundancy": "standby"}
ALONE = ("--comparison-trials", 0, "--workers", 1)


@pytest.fixture
def failover(cli):
    def run(*arguments):
        done = cli("failover", *arguments, *ALONE, "--json")
        result = json.loads(done.stdout)
        assert done.returncode == (1 if result["violations"] else 0)
        return result

    return run


def figures(fault, target, count=8, changes=None, traffic=None):
    return tallied(
        rows_of(fault_series("default", fault, target, count, changes, traffic))
    ).document()


def test_every_kind_of_fault_is_tried_on_every_link_and_device():
    counts = Counter(one.kind for (one,) in choose_cases(load_setup("default")))
    assert set(counts) == set(FaultKind)
    # Three links; seven stations with two transmitters each, and a sign with one.
    assert [counts[kind] for kind in ("link_down", "stuck_transmitter", "station_dead")] == [
        3,
        15,
        8,
    ]


@pytest.mark.parametrize("redundancy", ["parallel", "standby"])
def test_with_two_links_no_link_fault_leaves_a_train_unwarned(failover, redundancy):
    result = failover(
        "--fault", "links", "--trials", 2, "--set", f"station.redundancy={redundancy}"
    )
    assert len(result["cases"]) == 45
    for case in result["cases"]:
        assert case["trains"] == {"warned": 2, "cautioned": 0, "unwarned": 0}
        assert case["bounds"]["unwarned"]["high"] == pytest.approx(1 - 0.05**0.5)
    assert result["single_points_of_failure"] == []


@pytest.mark.parametrize(
    "options",
    [
        "single-link --fault links --target radio --trials 4",
        "double-track --fault link_down --target line,radio --pairs --profile mac --trials 8",
        "single-link --fault link_down --channel waveform --trials 8",
    ],
)
def test_each_violation_is_saved_and_run_replays_it_exactly(failover, cli, tmp_path, options):
    result = failover(*options.split(), "--out", tmp_path)
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    saved = sorted((tmp_path / "unwarned").iterdir())
    assert len(saved) == result["violations"] > 0
    for path in saved:
        row = rows[int(path.stem.removeprefix("trial-"))]
        done = cli("run", path, "--json")
        replay = json.loads(done.stdout)
        (train,) = replay["trains"]
        assert (done.returncode, replay["channel"]) == (1, result["channel"])
        assert (train["outcome"], train["warning_s"]) == (row["outcome"], float(row["warning_s"]))


def test_the_farthest_station_is_named_as_a_single_point_of_failure_with_its_cause(failover):
    result = failover("--fault", "station_dead", "--target", "W1", "--trials", 64)
    (failure,) = result["single_points_of_failure"]
    assert failure["what"] == "W1 dies"
    assert "going up" in failure["effect"]
    assert "farthest station" in failure["cause"]
    # W2 reports a train 611 m from the road, which takes it 18.3 s at line speed.
    assert 18.0 < result["cases"][0]["warning_s"]["min"] < 18.4


def test_a_train_that_is_unwarned_without_the_fault_is_not_blamed_on_it(failover):
    result = failover(
        "--fault", "battery_low", "--trials", 2, "--set", "crossing.line_speed=200km/h"
    )
    assert result["violations"] == sum(c["unwarned_without_fault"] for c in result["cases"]) == 14
    assert result["single_points_of_failure"] == []


def test_a_pair_is_blamed_only_where_neither_fault_is_enough(failover):
    result = failover("--fault", "link_down", "--pairs", "--trials", 16)
    targets = [case["target"] for case in result["cases"]]
    assert targets == ["cable", "line", "radio", "cable+line", "cable+radio", "line+radio"]
    assert result["single_points_of_failure"] == []
    failure = result["failing_pairs"][-1]
    assert failure["target"] == "line+radio"
    assert "W1, W2, W3, E3, E2, E1 there is no other link" in failure["cause"]


def test_a_lost_link_of_two_flashes_the_engineer_and_a_dead_station_shows_malfunction():
    link, station = figures("link_down", "line"), figures("station_dead", "W2")
    assert link["alarms"] == {"link_silent": 8}
    assert (link["malfunction_s"]["count"], link["switch_s"]["max"]) == (0, 0)
    assert station["malfunction_s"]["count"] == 8
    assert station["malfunction_s"]["max"] == station["detect_s"]["max"]
    assert station["switch_s"]["count"] == 0
    for case in (link, station):
        assert 120 < case["detect_s"]["p50"] <= case["detect_s"]["max"] < 180.4
    # Each of six stations has to check in again; a restarted one does so at once, and is then
    # doubted for as long as the fastest train needs from 900 m, and 2 s.
    assert 30 < link["recover_s"]["p50"] < 60
    assert station["recover_s"]["p50"] == pytest.approx(27 + 2, abs=0.2)


@pytest.mark.parametrize(
    ("fault", "target", "changes", "finder"),
    [
        ("lamps_out", "controller", {}, "train"),
        ("sensor_stuck", "island", {}, "train"),
        ("dead_tone", "sign", {}, "train"),
        ("clock_drift", "W1", {}, "nothing"),
    ],
)
def test_a_fault_that_supervision_cannot_see_is_reported_as_such(fault, target, changes, finder):
    case = figures(fault, target, 4, changes)
    assert case["found_by"][finder] == case["detect_s"]["missing"] == 4
    assert case["detect_s"]["max"] is None


def test_a_standby_station_switches_at_its_next_message_and_comes_back():
    case = figures("link_down", "cable", 16, STANDBY)
    assert case["alarms"] == {"on_standby_link": 16}
    for time in ("switch_s", "recover_s"):
        assert case[time]["count"] == 16
        assert 10 < case[time]["mean"] < case[time]["max"] < 63
    assert case["messages"]["reports_lost"] == 0


def test_an_idle_standby_link_is_found_dead_by_its_proofs():
    case = figures("link_down", "line", 16, {"station.links": ["radio", "line"]} | STANDBY)
    assert case["alarms"] == {"link_silent": 16}
    # The last proof was at most five intervals before the cut, and eight are allowed.
    assert 3 * 60 <= case["detect_s"]["min"] <= case["detect_s"]["max"] <= 8 * 60 + 3
    assert case["recover_s"]["max"] < 63


def test_the_proof_of_an_idle_link_is_not_taken_for_a_switch():
    changes = {"station.links": ["cable", "radio"]} | STANDBY
    case = figures("dead_tone", "W1", 8, changes)
    assert case["alarms"] == {"dead_tone": 8}
    assert case["switch_s"]["count"] == 0


def test_messages_are_counted_once_however_many_copies_are_sent():
    slow = SteadyTraffic(100)
    rows = rows_of(fault_series("default", "dead_tone", "W1", 8, traffic=slow))
    cut = rows_of(fault_series("single-link", "link_down", "radio", 8, traffic=slow))
    for row, lost in [*((row, 0) for row in rows), *((row, 14) for row in cut)]:
        if row["lead_s"] > row["approach_s"] + 1:
            # Seven stations each report the train appearing and leaving, with five more copies.
            assert (row["reports"], row["reports_lost"], row["reports_doubled"]) == (14, lost, 0)
            assert row["copies_dropped"] == (0 if lost else pytest.approx(65, abs=5))
    assert all(row["check_ins_lost"] >= row["check_ins"] - 1 >= 27 for row in cut)


def test_a_stopped_controller_is_shown_by_the_signal_head_after_a_second():
    case = figures("controller_restart", "controller", 4)
    assert case["detect_s"]["max"] == pytest.approx(1)
    # It has forgotten its counts. From the train's last report, the doubt lasts the longest stand
    # and a crawl through the longest section.
    assert 600 + 381 / 2.5 < case["recover_s"]["min"] < case["recover_s"]["max"] < 1300


def test_a_scenarios_own_fault_is_one_more_case_and_its_trains_can_be_used(failover, tmp_path):
    path = tmp_path / "site.toml"
    fault = '[[fault]]\nkind = "link_down"\ntarget = "radio"\nat = "200 s"\nuntil = "205 s"\n'
    path.write_text(f"{example_path('single-link').read_text()}\n{fault}")
    options = ("--fault", "link_down", "--trials", 8, "--trains", "scenario")
    lasting, brief = failover(path, *options, "--out", tmp_path / "out")["cases"]
    assert brief["case"] == "link_down radio (the scenario's, for 5 s)"
    assert (lasting["found_by"]["supervision"], brief["found_by"]["supervision"]) == (8, 0)
    rows = csv.DictReader((tmp_path / "out/trials.csv").read_text().splitlines())
    assert {(row["speed_kmh"], row["direction"]) for row in rows} == {("110.0", "up")}


def test_a_case_gives_the_same_trials_whichever_others_are_tried(failover):
    alone = failover("--fault", "link_down", "--target", "radio", "--trials", 3)["cases"][0]
    assert alone in failover("--fault", "link_down,link_flapping", "--trials", 3)["cases"]


def test_the_report_compares_the_choices_and_keeps_names_as_text(cli, tmp_path):
    name = "=<b>$x$\x1b[31m"
    text = example_path("single-link").read_text().replace('"radio"', json.dumps(name))
    (tmp_path / "site.toml").write_text(text)
    options = ("--fault", "link_down,station_dead", "--trials", 2, "--comparison-trials", 1)
    done = cli("failover", tmp_path / "site.toml", *options, "--workers", 1, "--out", tmp_path)
    assert "Single points of failure:" in done.stdout
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page
    assert "\x1b" not in page + done.stdout
    assert (
        ",=" not in (tmp_path / "trials.csv").read_text() + (tmp_path / "summary.csv").read_text()
    )
    result = json.loads((tmp_path / "result.json").read_text())
    assert [one["scheme"] for one in result["schemes"]] == list(Scheme)
    assert [one["burst_s"] for one in result["profiles"]] == [0.050, 0.144, 0.176]
    assert len(result["check_in_settings"]) == 12
    assert [one["trust_silence"] for one in result["trust_silence"]] == [True, False]
    assert page.count("<svg") == 3


def test_trusting_silence_lets_a_dead_middle_station_leave_trains_unwarned():
    trusting, doubting = (
        figures("station_dead", "W2", 64, {"crossing.trust_silence": trusts}, Starting())
        for trusts in (True, False)
    )
    assert trusting["unwarned_by_fault"] > doubting["unwarned_by_fault"] == 0


class Starting(SteadyTraffic):
    """Past the farthest station at 30 km/h, and then away as hard as is allowed."""

    def __init__(self):
        super().__init__(30)

    def draw(self, site, number, rng):
        drawn = super().draw(site, 0, rng)
        motion = [{"hold": "14 s"}, {"accelerate": "0.6 m/s2", "until": "120 km/h"}]
        table = drawn.table.model_dump(by_alias=True, exclude_unset=True) | {"motion": motion}
        return drawn._replace(table=drawn.table.model_validate(table))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--fault", "link_dwn"), "Did you mean link_down?"),
        (("--target", "W9"), "--target: there is no 'W9'"),
        (("--fault", "link_down", "--target", "W1"), "No such fault"),
        (("--trials", "0"), "--trials"),
        (("--trials", "100000000"), "Lower --trials"),
        (("--format", "parquet"), "Add --out"),
        (("--workers", "2", "--scheduler", "tcp://127.0.0.1:1"), "Leave out"),
        (("--set", "crossing.check_in=1d", "--set", "crossing.missed_check_ins=9"), "5 days"),
        (("--set", "train=[]", "--trains", "scenario"), "--trains random"),
    ],
)
def test_bad_input_gets_its_cure(cli, options, words):
    done = cli("failover", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
