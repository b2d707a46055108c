import json
from pathlib import Path

import pytest

from sdr_sim.scenario import load_setup
from tests.systems.sites import shape

SAMPLE = Path(__file__).parents[1] / "samples" / "plan-1.json"


def test_a_plan_is_printed_and_kept_with_a_scenario_that_runs(cli, tmp_path):
    options = "--rules", "polish", "--stations", 2, "--set", "prices.currency=<b>zl"
    done = cli("plan", "worked-trains", *options, "--out", tmp_path, "-o", tmp_path / "new.toml")
    assert done.returncode == 0
    assert all(word in done.stdout for word in ("Margin (dB)", "Solar panel", "planned"))
    assert shape(json.loads((tmp_path / "result.json").read_text())) == shape(
        json.loads(SAMPLE.read_text())
    )
    page = (tmp_path / "report.html").read_text()
    assert "<svg" in page
    assert "<b>zl" not in page
    assert (tmp_path / "new.toml").read_text() == (tmp_path / "scenario.toml").read_text()
    site = load_setup(tmp_path / "new.toml").site
    assert (site.minimum_warning_s, site.trust_silence, len(site.stations)) == (30, False, 5)
    sides = json.loads(cli("check", tmp_path / "new.toml", "--json").stdout)["approaches"]
    assert min(side["without_farthest_s"] for side in sides) >= 30


def test_a_link_that_cannot_reach_fails_the_plan(cli):
    done = cli("plan", "single-link", "--json", "--stations", 2, "--set", "link.extra_loss=60dB")
    assert done.returncode == 1
    assert json.loads(done.stdout)["links"][0]["margin_db"] < 0
    assert "does not reach" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--stations", 40], "allow only 26 a side"),
        (["--fit", "a.csv", "--trace", "a.csv"], "Judge it on another run"),
        (["--set", "prices.remot=1"], "Did you mean remote?"),
        (["--set", "prices.remote=nan"], "prices, remote"),
        (["--set", "plan.clearance=40"], "with its unit"),
        (["-o", __file__], "already exists"),
    ],
)
def test_bad_input(cli, arguments, message):
    done = cli("plan", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
