import json
import tomllib
from pathlib import Path

import pytest
import tomli_w

from sdr_sim.scenario import load_setup
from tests import sites
from tests.systems.sites import shape

SAMPLE = Path(__file__).parents[1] / "samples" / "plan-1.json"


def test_a_plan_is_printed_and_kept_with_a_scenario_that_runs(cli, tmp_path, rough_plans):
    options = "--rules", "polish", "--stations", 2, "--set", "prices.currency=<b>zl"
    done = cli("plan", "worked-trains", *options, "--out", tmp_path, "-o", tmp_path / "new.toml")
    assert done.returncode == 0
    assert all(word in done.stdout for word in ("Margin (dB)", "Solar panel", "planned"))
    document, released = (json.loads(p.read_text()) for p in (tmp_path / "result.json", SAMPLE))
    assert shape(document, like=released) == shape(released)
    page = (tmp_path / "report.html").read_text()
    assert "<svg" in page
    assert "<b>zl" not in page
    assert (tmp_path / "new.toml").read_text() == (tmp_path / "scenario.toml").read_text()
    site = load_setup(tmp_path / "new.toml").site
    assert (site.minimum_warning_s, site.trust_silence, len(site.stations)) == (30, False, 3)
    sides = json.loads(cli("check", tmp_path / "new.toml", "--json").stdout)["approaches"]
    assert next(s["without_farthest_s"] for s in sides if s["side"] == "negative") >= 30


def two_tracks(tmp_path, first_m, second_m):
    document = tomllib.loads(sites.text(layout={f"S{n}": n for n in range(6)}))
    places = [(1, m) for m in first_m] + [(2, m) for m in second_m]
    for station, (track, position_m) in zip(document["station"], places, strict=True):
        station |= {"track": track, "position": f"{position_m} m"}
    (tmp_path / "site.toml").write_text(tomli_w.dumps(document))
    return tmp_path / "site.toml"


def test_one_way_tracks_stay_one_way_and_each_is_shown(cli, tmp_path):
    path = two_tracks(tmp_path, (-900, -500, 0), (0, 500, 900))
    done = cli("plan", path, "--out", tmp_path / "out")
    planned, *_, given = json.loads((tmp_path / "out/result.json").read_text())["layouts"]
    assert (done.returncode, given["trains"], given["short_warnings"]) == (0, 60, 0)
    assert [track["positions_m"] for track in given["tracks"]] == [[-900, -500, 0], [0, 500, 900]]
    # With its farther station lost, 500 m gives a train at 120 km/h under 15 s.
    assert done.stdout.startswith("Your layout fails: with one station lost")
    assert "track 1: -900 -500; track 2: 500 900" in done.stdout
    first_m, second_m = (track["positions_m"] for track in planned["tracks"])
    assert (len(first_m), max(first_m), len(second_m), min(second_m)) == (3, 0, 3, 0)
    assert "Track 2 has stations on only one side" in done.stderr


def test_a_weak_second_track_counts_and_added_stations_are_noted(cli, tmp_path, rough_plans):
    # From 300 m, a train at line speed is 9 s from the road.
    done = cli("plan", two_tracks(tmp_path, (-900, -800, -700, 0), (-300, 0)), "--json")
    given = json.loads(done.stdout)["layouts"][-1]
    assert given["short_warnings"] > 0
    assert (given["least_with_one_lost_s"], given["holds_with_one_lost"]) == (0, False)
    assert "8 stations in place of 6" in done.stderr


def test_a_link_that_cannot_reach_fails_the_plan(cli, rough_plans):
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
