"""Trains that wait or crawl for a long time, while some of what the stations say is lost."""

import math
import random

import pytest

from linkstack import Frame, Status
from tests import sites
from tests.sites import amber, fault, outcomes, raised_s, red, train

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
    found = [
        outcomes(sites.run([held(hold_s)], [cut(150, 280)], duration=650, **RADIO))[0]
        for hold_s in range(200, 300, 4)
    ]
    assert set(found) == {"warned", "cautioned"}
    assert found == sorted(found, reverse=True)


def test_the_train_ahead_does_not_end_the_caution_for_one_that_was_given_up():
    trains = [held(700, "ahead", 750, length="50 m"), held(1000, enter="150 s")]
    result = sites.run(trains, [cut(290, 420)], duration=1500, **RADIO)
    assert outcomes(result) == ["warned", "cautioned"]


def test_a_train_that_waits_for_hours_keeps_red_and_raises_an_alarm_after_the_first():
    result = sites.run([held(7200)], duration=7600)
    leavings = [f for f in result.frames if Frame.from_bits(f.bits).status is Status.TRAIN_LEAVING]
    tail_s = min(f.start_us for f in leavings if f.unit == 3) / 1e6
    assert outcomes(result) == ["warned"]
    assert raised_s(result, "train_unaccounted") == pytest.approx(tail_s + 3600, abs=1.5)
    assert amber(result)[-1][1] < result.arrivals[0].clear_s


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


def test_red_for_a_train_that_passed_unheard_is_undone_by_the_trains_that_follow():
    fast = {"speed": "120 km/h", "length": "30 m"}
    trains = [train(str(s), enter=f"{s} s", **fast) for s in (30, 600, 1200)]
    # Under polling with long intervals, the cut costs too few check-ins to be noticed.
    quiet = {"supervision": "polled", "check_in": "200 s", "duration": 1400, **RADIO}
    result = sites.run(trains, [cut(58, 100)], **quiet)
    first, second = red(result)
    assert outcomes(result) == ["warned"] * 3
    assert first[1] == pytest.approx(result.arrivals[1].arrival_s + 300 + 30, abs=2)
    assert max(second[1], amber(result)[-1][1]) < math.inf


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


def test_a_site_with_no_island_pair_ends_its_caution_when_a_train_has_crossed():
    layout = {name: x for name, x in sites.LAYOUT.items() if x}
    trains = [train("lost"), train("next", enter="900 s")]
    result = sites.run(trains, [cut(80, 300)], layout=layout, duration=1200, **RADIO)
    assert outcomes(result) == ["warned", "warned"]
    assert amber(result)[-1][1] == pytest.approx(900 + (1200 + 905 + 100) / 20, abs=1)


@pytest.mark.parametrize("hold_s", [700, 5000])
def test_the_first_of_a_queue_does_not_end_the_caution_for_the_rest(hold_s):
    queue = [held(hold_s, "first", -60), held(hold_s + 100, "second", -200, enter="100 s")]
    through = train("through", enter=f"{hold_s + 700} s")
    result = sites.run([*queue, through], [cut(250, 380)], duration=hold_s + 900, **RADIO)
    assert outcomes(result) == ["cautioned", "cautioned", "warned"]
    assert amber(result)[-1][1] == pytest.approx(result.arrivals[2].clear_s, abs=1)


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
