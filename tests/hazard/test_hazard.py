"""The study against closed forms, at a few trials. benchmarks/verify_hazard.py uses many."""

import json
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import tomli_w

import sdr_sim
from linkstack import InputError
from sdr_sim.scenario.files import load_setup
from sdr_sim.scenario.traffic import ScenarioTraffic
from sdr_sim.studies.hazard.fault_tree import fault_tree
from sdr_sim.studies.hazard.mishaps import MishapSeries
from sdr_sim.studies.trials.trial import Variant
from sdr_sim.world.channels.frame_loss import Burst, mean_loss
from tests.hazard.sites import TRAINS_PER_H, failure, found_after_s, site, unwarned_per_h
from tests.studies.test_runner import key_paths

pytestmark = pytest.mark.filterwarnings("ignore::sdr_sim.Advice")

SAMPLE = Path(__file__).parents[1] / "samples/hazard-1"
BOTH = ("line", "radio")
LIGHTNING = failure("line", 1e-7, name="storm", also=[{"kind": "link_down", "target": "radio"}])
TWO_LINKS = site([failure(list(BOTH)), LIGHTNING], BOTH)
QUICK = {"trains": "scenario", "workers": 1}


def cause(result, name):
    return next(one for one in result["causes"] if one["cause"] == name)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hazard")
    return sdr_sim.hazard(TWO_LINKS, trials=16, out=folder, target="1e-9/h", **QUICK), folder


def test_two_links_and_a_common_cause_match_their_closed_forms(kept):
    result, _ = kept
    down_h = 4 + found_after_s() / 3600
    pair = cause(result, "link_down line + link_down radio")
    assert pair["unwarned_per_h"]["estimate"] == pytest.approx(
        unwarned_per_h(2 * 1e-4**2 * down_h), rel=0.2
    )
    both_down = (1e-4 * down_h) ** 2
    assert pair["activation_failures_per_h"]["estimate"] == pytest.approx(
        both_down * TRAINS_PER_H, rel=0.1
    )
    storm = cause(result, "storm")
    assert storm["kind"] == "common_cause"
    assert storm["unwarned_per_h"]["estimate"] == pytest.approx(unwarned_per_h(1e-7), rel=0.2)
    assert storm["false_activations_per_h"]["estimate"] == pytest.approx(1e-7, rel=0.01)
    assert (result["verdict"], result.exit_status) == ("missed", 1)


def test_a_cause_that_was_never_seen_has_a_bound_and_stays_out_of_the_estimate(kept):
    result, _ = kept
    rates = [one["unwarned_per_h"] for one in result["causes"]]
    assert all(rate["high"] > 0 and rate["estimate"] > 0 for rate in rates)
    alone = cause(result, "link_down line")["unwarned_per_h"]
    assert (alone["events"], alone["low"], alone["estimate"]) == (0, 0, alone["high"])
    seen = sum(rate["estimate"] for rate in rates if rate["events"])
    assert result["unwarned_per_h"]["estimate"] == pytest.approx(seen, rel=1e-4)
    assert result["unwarned_per_h"]["high"] >= alone["high"]


def test_new_rates_reuse_the_trials_and_give_what_halving_foretold(kept, tmp_path, monkeypatch):
    result, folder = kept
    monkeypatch.setattr("sdr_sim.studies.runner.series.Study.run", None)
    options = {"trials": 16, "set": ["failure.storm.rate=5e-8/h"], **QUICK}
    halved = sdr_sim.hazard(TWO_LINKS, reuse=folder, out=tmp_path, **options)
    foretold = next(one for one in result["halving"] if one["failure"] == "storm")
    assert halved["unwarned_per_h"] == foretold["unwarned_per_h"] != result["unwarned_per_h"]
    with pytest.raises(InputError, match="very trials"):
        sdr_sim.hazard(TWO_LINKS, out=tmp_path, **options)
    busier = sdr_sim.hazard(
        TWO_LINKS, {"traffic.trains": "200 /d"}, out=tmp_path, force=True, **options
    )
    assert busier["unwarned_per_h"]["estimate"] == pytest.approx(
        2 * halved["unwarned_per_h"]["estimate"], rel=1e-3
    )
    with pytest.raises(InputError, match="another site"):
        sdr_sim.hazard(TWO_LINKS, {"crossing.check_in": "30 s"}, reuse=folder, **options)


def test_an_unwarned_train_is_saved_and_replays(kept):
    result, folder = kept
    saved = folder / f"unwarned/trial-{cause(result, 'storm')['worst_trial']:06}.toml"
    assert [train["outcome"] for train in sdr_sim.run(saved)["trains"]] == ["unwarned"]


@pytest.mark.skipif(not shutil.which("scram"), reason="needs scram on the PATH")
@pytest.mark.parametrize("seen", [True, False])
def test_scram_gives_the_same_rate_from_the_tree(kept, tmp_path, seen):
    result, folder = kept
    tree, expected = folder / "fault-tree.xml", result["unwarned_per_h"]["estimate"]
    if not seen:
        tree, expected = tmp_path / "bound.xml", result["unwarned_per_h"]["high"]
        tree.write_text(fault_tree(result | {"causes": [], "name": "<\x01&>"}))
    command = ["scram", "--probability", "true", tree]
    report = ElementTree.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
    found = float(report.find(".//sum-of-products").get("probability"))
    assert found == pytest.approx(expected, rel=0.01)


def test_a_fault_stays_until_a_train_or_an_inspection_shows_it():
    lamp = failure("controller", kind="lamps_out", lamps=1)
    clock = failure("W1", 1e-6, kind="clock_drift", inspection="100 d")
    result = sdr_sim.hazard(site([lamp, clock]), trials=2, **QUICK)
    hidden = [(one["found_by"], one["hidden_h"]) for one in result["failures"]]
    assert hidden == [
        ("train", pytest.approx(1 / TRAINS_PER_H, rel=0.01)),
        ("inspection", pytest.approx(50 * 24)),
    ]


def test_a_users_policy_is_the_one_that_is_tried(tmp_path):
    (tmp_path / "never.py").write_text(
        "import math\nfrom controller import WarningPolicy\nfrom sdr_sim import plugins\n"
        "@plugins.policy('never')\nclass Never(WarningPolicy):\n"
        "    def call_s(self, front): return math.inf\n"
    )
    result = sdr_sim.hazard(
        site([]), plugin=tmp_path / "never.py", policy="never", trials=4, **QUICK
    )
    assert cause(result, "no fault")["unwarned_per_h"]["counted"]
    assert result["unwarned_per_h"]["estimate"] == pytest.approx(TRAINS_PER_H, rel=1e-3)


def test_aimed_losses_give_the_chance_that_all_three_copies_of_a_report_are_lost():
    faint = {"extra_loss": "36 dB", "rice_factor": "100 dB"}
    scenario = site([], layout={"W1": -900, "island": 0}, link_keys=faint)
    setup = load_setup(scenario, {"train.length": "400 m"})  # Its tail is reported too late.
    lost = mean_loss(setup.scenario.links[0], Burst(900, 50))
    assert 1e-3 < lost < 0.1
    series = MishapSeries(Variant.of(setup), ScenarioTraffic.of(setup), "noise", 3, 400)
    rows = map(series.run, range(series.count))
    chance = sum(row["unwarned"] * 10 ** row["log_weight"] for row in rows) / series.count
    assert chance == pytest.approx(lost**3, rel=0.4)


def test_placeholders_are_named_in_every_report_and_the_keys_of_format_1_stay(cli, tmp_path):
    command = json.loads((SAMPLE / "study.json").read_text())["command"].split()[1:]
    done = cli(*command, "--workers", 1, "--out", tmp_path)
    for text in (
        done.stdout,
        *((tmp_path / n).read_text() for n in ("report.html", "fault-tree.xml")),
    ):
        assert "are placeholders" in text
        assert "SIL" not in text
    then, now = (json.loads((folder / "result.json").read_text()) for folder in (SAMPLE, tmp_path))
    assert now["placeholders"] is True
    assert key_paths(then) <= key_paths(now)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"traffic": None}, "[traffic]"),
        ({"traffic": {"trains": 100}}, "with its unit"),
        ({"failure": [failure("radoi")]}, "Did you mean radio?"),
        ({"failure": [failure(["radio", "Radio"])]}, "twice"),
        ({"failure": [failure("radio", -1)]}, "out of range"),
        ({"failure": [failure("radio", at="5 s")]}, "takes no at"),
        ({"failure": [failure("radio", lasts="5 s")]}, "Remove repair or lasts"),
        ({"failure": [{"kind": "link_down", "target": "radio", "rate": "1 /y"}]}, "repair ="),
        ({"failure": [failure("radio", also=[{"kind": "station_dead"}])]}, "add a target"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, changed, message):
    tables = {key: value for key, value in (site([]) | changed).items() if value is not None}
    (tmp_path / "site.toml").write_text(tomli_w.dumps(tables))
    done = cli("hazard", tmp_path / "site.toml")
    assert done.returncode == 2
    assert message in done.stderr
