"""`verify` finds bugs that are planted in the real tracker, and nothing without them."""

import json
import shlex
from pathlib import Path

import pytest

import sdr_sim
from controller.counts import Counts
from controller.readers.numbered import NumberedReader
from controller.sections import Side
from controller.track import Track
from linkstack.errors import InputError
from linkstack.frame import Status
from sdr_sim.studies.verify import study
from sdr_sim.studies.verify.steps import Scope
from tests import sites

SMALL = {"W1": -900, "W2": -380, "island": 0, "E1": 900}


def a_timer_ends_red(patch):
    def warn(track, call, section):
        call.warning |= not call.has_come(section.moved_s + 3600)

    patch.setattr(Track, "_warn", warn)


def another_station_clears_the_island(patch):
    take = Track.take

    def taken(track, unit, news, now_s):
        if any(report.status is Status.TRAIN_LEAVING for report in news.reports):
            track.occupied.clear()
        return take(track, unit, news, now_s)

    patch.setattr(Track, "take", taken)


def a_trains_exit_clears_a_doubt(patch):
    update = Counts.update

    def updated(counts, station, change):
        is_new = update(counts, station, change)
        is_exit = station == len(counts.counters) - 1 and change.ends > 0
        if is_exit and not counts.counters[station].covered:
            counts.counters = tuple(c._replace(pending=(0, 0)) for c in counts.counters)
            counts._reconcile(station)
        return is_new

    patch.setattr(Counts, "update", updated)
    # The cache would hide the bug behind earlier answers, and then keep it for later tests.
    patch.setattr("controller.track.CachedCounts", Counts)


def a_lost_report_is_taken_to_be_nothing(patch):
    patch.setattr(
        NumberedReader, "tell", lambda r, complete=False: r._news(0, [], False, complete=complete)
    )


def a_train_that_draws_back_is_forgotten(patch):
    patch.setattr(Side, "_go_out", lambda *_: None)


@pytest.fixture
def site(tmp_path, monkeypatch):
    passes = [
        study.Pass(Scope(signals=False, trains=2, faults=1), stations=3),
        study.Pass(Scope(signals=True, trains=2, faults=0)),
    ]
    monkeypatch.setitem(study.PASSES, "quick", passes)
    (tmp_path / "site.toml").write_text(sites.text(layout=SMALL, profile="crc"))
    return tmp_path / "site.toml"


@pytest.mark.parametrize(
    ("plant", "broken", "steps"),
    [
        # The fewest passings that put a train where each bug harms it.
        (a_timer_ends_red, "red is off for a train that is known", 2),
        (another_station_clears_the_island, "a train is on the road", 4),
        (a_trains_exit_clears_a_doubt, "the truth is not among", None),
        (a_lost_report_is_taken_to_be_nothing, "the truth is not among", 2),
        (a_train_that_draws_back_is_forgotten, "", None),
    ],
)
def test_a_planted_bug_is_found_and_its_counter_example_replays(site, plant, broken, steps):
    with pytest.MonkeyPatch.context() as patch:
        plant(patch)
        result = sdr_sim.verify(site, depth="quick", workers=1)
        example = result["counter_example"]
        words = shlex.split(example["replay"])
        again = {"replay": words[-1], "stations": 3 if "--stations" in words else None}
        assert (result["holds"], result.exit_status) == (False, 1)
        assert "The tracker fails on this site" in result.html()
        assert broken in example["broken"] and len(example["steps"]) <= (steps or 12)
        assert sdr_sim.verify(site, **again)["counter_example"]["steps"] == example["steps"]
    assert sdr_sim.verify(site, **again)["holds"]


@pytest.mark.parametrize("profile", ["classic", "mac"])
def test_the_real_tracker_passes(site, profile):
    result = sdr_sim.verify(site, depth="quick", workers=1, profile=profile)
    assert result["holds"] and all(one["complete"] for one in result["passes"])
    assert result["not_covered"] and "passes" in result.html()


def test_with_no_fault_the_states_are_the_ways_to_place_the_train_ends(site, monkeypatch):
    monkeypatch.setitem(study.PASSES, "quick", [study.Pass(Scope(False, trains=3, faults=0))])
    # Six ends in order, among the five stretches that four stations make: 10 choose 4.
    assert sdr_sim.verify(site, depth="quick", workers=1)["states"] == 210


def test_a_pass_keeps_the_outermost_stations_and_is_left_out_if_another_includes_it(
    site, monkeypatch
):
    passes = [
        study.Pass(Scope(False, trains, faults=0), stations)
        for trains, stations in [(2, None), (1, 7), (2, 3)]
    ]
    monkeypatch.setitem(study.PASSES, "quick", passes)
    found = sdr_sim.verify(site, depth="quick", workers=1)["passes"]
    # Four ends among five stretches, and among four.
    assert [(one["stations"], one["states"]) for one in found] == [(4, 70), (3, 35)]
    with pytest.raises(InputError, match="cannot happen"):
        sdr_sim.verify(site, replay="1:up,2:up", stations=3)


def test_the_command_replays_and_refuses_impossible_steps(cli):
    done = cli("verify", "--replay", "1:up,all:check-in", "--json")
    assert (done.returncode, json.loads(done.stdout)["states"]) == (0, 3)
    for steps, words in [("2:up", "cannot happen"), ("1:sideways", "is no step")]:
        done = cli("verify", "--replay", steps)
        assert done.returncode == 2 and words in done.stderr


def test_the_stored_result_has_no_key_that_is_gone():
    stored = json.loads((Path(__file__).parents[1] / "samples" / "verify-1.json").read_text())
    result = sdr_sim.verify("default", replay="1:up,all:check-in")
    assert set(stored) <= set(result) and set(stored["passes"][0]) <= set(result["passes"][0])
