"""Trains that wait or crawl for a long time, while some of what the stations say is lost."""

import math
import random

import pytest

from sdr_sim.scenario.advice import warnings
from tests import sites
from tests.sites import amber, fault, outcomes, red, train

RADIO = {"links": ["radio"]}


def held(hold_s, name="held", stop_at_m=-150, **keys):
    """It stands from about 150 s after it enters."""
    motion = [
        {"brake": "0.4 m/s2", "stop_at": f"{stop_at_m} m"},
        {"hold": f"{hold_s} s"},
        {"accelerate": "0.3 m/s2", "until": "60 km/h"},
    ]
    return train(name, start="-1500 m", speed="60 km/h", motion=motion, **keys)


def cut(from_s, to_s):
    return fault("link_down", "radio", from_s, to_s)


@pytest.mark.parametrize("length", ["100 m", "320 m"])
@pytest.mark.parametrize("seed", range(4))
def test_collided_check_ins_do_not_end_the_red_for_a_waiting_train(seed, length):
    crowded = {"tracks": 4, "check_in": "30 s", "seed": seed, "duration": 800, **RADIO}
    assert outcomes(sites.run([held(480, length=length)], **crowded)) == ["warned"]


def test_a_tail_that_leaves_a_station_shows_that_its_train_is_still_coming():
    result = sites.run([held(480, length="320 m")], [cut(200, 330)], duration=800, **RADIO)
    assert outcomes(result) == ["warned"]


def test_red_hands_over_to_caution_with_no_moment_at_which_a_train_is_unwarned():
    # After the outage nothing shows that the train has not backed out unheard.
    found = [
        outcomes(sites.run([held(hold_s)], [cut(150, 280)], duration=800, **RADIO))[0]
        for hold_s in range(290, 400, 5)
    ]
    assert set(found) == {"warned", "cautioned"}
    assert found == sorted(found, reverse=True)


def test_the_train_ahead_does_not_end_the_caution_for_one_that_was_given_up():
    trains = [held(700, "ahead", 750, length="50 m"), held(1000, enter="150 s")]
    result = sites.run(trains, [cut(290, 420)], duration=1500, **RADIO)
    assert outcomes(result) == ["warned", "cautioned"]


def test_no_timer_ends_the_red_for_a_known_train():
    result = sites.run([held(7200)], duration=7600, longest_stand="1 min")
    assert (outcomes(result), len(red(result)), amber(result)) == (["warned"], 1, [])


@pytest.mark.parametrize("profile", ["classic", "crc"])
@pytest.mark.parametrize("speed_kmh", [3, 7.5, 8.6])
def test_a_crawling_train_is_one_train_whichever_of_its_reports_are_lost(speed_kmh, profile):
    crawler = train(start="-930 m", length="30 m", speed=f"{speed_kmh} km/h")
    # It is reported with no speed 4 s after it reaches the pair's first sensor, and timed later.
    untimed_s = 30 + (930 - 385) / (speed_kmh / 3.6) + 4
    for after_s, lasts_s in [(-0.1, 0.3), (-0.1, 0.7), (-0.1, 1.4), (0.3, 0.6), (0.6, 1.0)]:
        lost = cut(untimed_s + after_s, untimed_s + after_s + lasts_s)
        duration_s = 30 + 1900 / (speed_kmh / 3.6)
        result = sites.run([crawler], [lost], profile=profile, duration=duration_s, **RADIO)
        assert outcomes(result) == ["warned"]
        assert red(result)[-1][1] < result.arrivals[0].clear_s + 10


def test_red_for_a_train_that_left_unheard_is_ended_by_a_reset_and_by_no_other_train():
    fast = {"speed": "120 km/h", "length": "30 m"}
    trains = [train(str(s), enter=f"{s} s", **fast) for s in (30, 600, 1200)]
    # Under polling with long intervals, the cut costs too few check-ins to be noticed.
    quiet = {"supervision": "polled", "check_in": "200 s", "duration": 1400, **RADIO}
    result = sites.run(trains, [cut(58, 100)], resets=[1000], **quiet)
    assert outcomes(result) == ["warned"] * 3
    assert [to_s for _, to_s in red(result)] == pytest.approx([1000, 1237], abs=1)


@pytest.mark.parametrize("at_s", [100, 140])
def test_a_reset_is_refused_under_a_train_and_just_after_one_has_moved(at_s):
    assert outcomes(sites.run([held(200)], resets=[at_s])) == ["warned"]


def test_a_reset_with_a_train_on_the_track_is_warned_of():
    assert any("reset at 300 s" in w for w in warnings(sites.setup([held(480)], resets=[300])))


@pytest.mark.parametrize(("faults", "is_told"), [([cut(58, 100)], True), ([], False)])
def test_run_says_when_it_ends_with_red_on_and_no_train(cli, tmp_path, faults, is_told):
    quiet = {"supervision": "polled", "check_in": "200 s", **RADIO}
    (tmp_path / "site.toml").write_text(sites.text([train(speed="120 km/h")], faults, **quiet))
    assert ("Red is still on at the end" in cli("run", tmp_path / "site.toml").stdout) == is_told


@pytest.mark.parametrize("stop_at_m", [-150, 50])
@pytest.mark.parametrize("hold_s", [400, 5000])
def test_a_forgotten_train_that_moves_off_is_not_taken_for_the_one_behind(stop_at_m, hold_s):
    trains = [held(hold_s, "ahead", 200), held(hold_s, "behind", stop_at_m, enter="150 s")]
    # Those beyond the road miss their check-ins, so the train ahead may have left unheard.
    dead = [fault("station_dead", name, 300, 440) for name in ("E3", "E2", "E1")]
    result = sites.run(trains, dead, duration=hold_s + 500)
    assert outcomes(result)[1] != "unwarned"


@pytest.mark.parametrize("island", [True, False])
@pytest.mark.parametrize(
    ("cure", "ends_s"),
    [({}, math.inf), ({"resets": [1300]}, 1300), ({"longest_stand": "15 min"}, None)],
)
def test_a_doubt_outlasts_the_next_train_until_a_reset_or_the_longest_stand(island, cure, ends_s):
    layout = {name: x for name, x in sites.LAYOUT.items() if x or island}
    trains = [train("lost"), train("next", enter="900 s")]
    result = sites.run(trains, [cut(80, 300)], layout=layout, duration=2400, **RADIO, **cure)
    # From the last report, the stand and then a crawl through the longest section.
    stood_s = 900 + (1200 + 905 + 100) / 20 + 15 * 60 + 381 / 2.5
    assert outcomes(result) == ["warned", "warned"]
    assert amber(result)[-1][1] == pytest.approx(ends_s or stood_s, abs=2)


@pytest.mark.parametrize("hold_s", [700, 5000])
def test_the_first_of_a_queue_does_not_end_the_protection_for_the_rest(hold_s):
    queue = [held(hold_s, "first", -60), held(hold_s + 100, "second", -200, enter="100 s")]
    result = sites.run(queue, [cut(250, 380)], duration=hold_s + 600, **RADIO)
    assert outcomes(result) == ["cautioned", "warned"]


@pytest.mark.parametrize("last_stops_at_m", [-150, 50])
def test_two_trains_that_wait_beyond_the_road_are_not_taken_for_a_third(last_stops_at_m):
    trains = [
        held(1500, "first", 350),
        held(900, "second", 200, enter="800 s"),
        held(1000, "third", last_stops_at_m, enter="900 s"),
    ]
    assert "unwarned" not in outcomes(sites.run(trains, duration=2400))


def test_a_forgotten_train_that_sets_back_is_cautioned():
    setback = held(600, stop_at_m=200)
    setback["motion"][-1]["until"] = "-60 km/h"
    result = sites.run([setback], [cut(200, 330)], duration=900, **RADIO)
    assert outcomes(result) == ["warned", "cautioned"]


@pytest.mark.parametrize("seed", range(25))
def test_no_train_of_a_random_queue_is_unwarned_on_a_crowded_link(seed):
    rng = random.Random(seed)
    trains, stop_at_m, enter_s, leave_s = [], rng.uniform(0, 800), 0, 0
    for name in "abc":
        length_m = rng.choice([30, 100, 250])
        enter_s += rng.choice([120, 400, 700])
        leave_s = max(leave_s + rng.choice([100, 400, 800]), enter_s + 200)
        hold_s = leave_s - enter_s - (stop_at_m + 1500) / (60 / 3.6) - 21
        trains.append(held(hold_s, name, stop_at_m, enter=f"{enter_s} s", length=f"{length_m} m"))
        stop_at_m -= length_m + rng.uniform(20, 150)
    result = sites.run(
        trains, tracks=3, check_in="30 s", seed=seed, duration=leave_s + 200, **RADIO
    )
    assert set(outcomes(result)) <= {"warned", "cautioned"}
