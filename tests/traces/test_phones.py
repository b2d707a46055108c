"""Faults that are mended unasked, speeds beside positions, and repairs that go too far."""

import numpy as np
import pytest

from linkstack import InputError
from sdr_sim.world.trains.traces.summary import summary_of
from tests.traces import test_kinematics as reversing
from tests.traces.phones import FAULTS, POSITIONS_M, SPEEDS_MPS, TIMES_S, Phone
from tests.traces.test_loggers import gpx, lat


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("speeds", "every", "within_mps"), [(0, 1, 5), (1, 1, 2.5), (1, 5, 2.5)])
def test_a_phones_gpx_needs_no_repair(load, fault, speeds, every, within_mps):
    phone = Phone(FAULTS.index(fault))
    getattr(phone, fault)()
    motion = load(phone.gpx(speeds=speeds, every=every)).motion
    reversing.assert_sound(motion)
    length_m, duration_s, _ = summary_of(motion)
    start_s = TIMES_S[::every][-1] - duration_s
    assert 0 <= start_s <= 5
    assert length_m == pytest.approx(POSITIONS_M[-1], rel=0.007)
    found_mps = [motion.speed_at(time_s - start_s) for time_s in TIMES_S[5:]]
    assert found_mps == pytest.approx(SPEEDS_MPS[5:], abs=within_mps)


def test_positions_give_unsigned_speeds_their_direction(load):
    noise_m = np.random.default_rng(1).normal(0, 3, (2, 900))
    places = reversing.on_a_curve(reversing.POSITIONS_M, noise_m)
    columns = (reversing.TIMES_S, *places, np.abs(reversing.SPEEDS_MPS))
    motion = load("time_s,lat,lon,speed_mps", *columns).motion
    assert list(map(motion.speed_at, reversing.TIMES_S)) == pytest.approx(
        reversing.SPEEDS_MPS, abs=0.05
    )


def test_a_speed_that_sticks_gives_way_to_the_positions(load):
    stuck_mps = np.where((TIMES_S > 800) & (TIMES_S < 1000), 35, SPEEDS_MPS)
    trace = load("time_s,distance_m,speed_mps", TIMES_S, POSITIONS_M, stuck_mps)
    assert trace.motion.positions_at(TIMES_S) == pytest.approx(POSITIONS_M, abs=15)
    assert "passed over the speed" in trace.notes[0]


def test_naming_one_column_uses_it_alone(load):
    columns = ("time_s,distance_m,speed_mps", TIMES_S, POSITIONS_M, 0.95 * SPEEDS_MPS)
    for key, share in [("distance", 1), ("speed", 0.95)]:
        trace = load(*columns, **{f"{key}_column": f"{key}_m{'ps' * (key == 'speed')}"})
        assert trace.motion.position_at(1199) == pytest.approx(share * POSITIONS_M[-1], abs=1)
        assert "not from" in trace.notes[0]


def test_a_long_stand_on_one_held_fix_is_no_frozen_receiver(load):
    moved_m = np.maximum(np.arange(900) - 700, 0) ** 2 / 8
    trace = load(gpx(lambda s: "", lambda s: lat(moved_m[s] / 25 * (moved_m[s] > 15)), range(900)))
    assert trace.motion.position_at(680) == pytest.approx(0, abs=1)
    assert trace.motion.position_at(899) == pytest.approx(moved_m[-1], abs=20)


def test_two_journeys_in_one_gpx_are_not_joined(load):
    text = gpx(lambda s: "", lambda s: lat(s + 200 * (s >= 100)))
    with pytest.raises(InputError, match=r"line 102: the train jumps 5,025 m.*repair = true"):
        load(text)
    with pytest.raises(InputError, match=r"would change the length from 9,975 to 4,975 m"):
        load(text, repair=True)


STEADY = np.arange(300)


@pytest.mark.parametrize(
    ("column", "times_s", "values", "message"),
    [
        ("distance_m", STEADY % 60, 25 * STEADY, "leave out 240 of 300 rows"),
        ("distance_m", STEADY % 200, 25 * STEADY, "the duration from 298 to 199 s"),
        ("distance_m", STEADY, 25 * (STEADY % 200), "the length"),
        ("speed_kmh", STEADY, np.where(abs(STEADY - 150) < 30, 900, 90), "top speed from 900 to"),
    ],
)
def test_a_repair_that_makes_another_journey_is_refused(load, column, times_s, values, message):
    with pytest.raises(InputError, match=f"a repair would .*{message}"):
        load(f"time_s,{column}", times_s, values, repair=True)
