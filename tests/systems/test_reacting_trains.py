"""Whatever a train had planned, its true motion under a crossing's orders is a possible one."""

from itertools import pairwise

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sdr_sim.studies.systems.obstacle import ObstacleSystem
from sdr_sim.studies.systems.system import Condition
from sdr_sim.studies.systems.variable import VariableSystem
from sdr_sim.studies.validate.figure import plain_site
from tests.systems.sites import FLAWLESS, drive, script

SETUP = plain_site(FLAWLESS)
STEPS = st.lists(
    st.tuples(st.sampled_from([0, 0, 2, 8, 15, 25, 33]), st.integers(0, 60), st.booleans()),
    max_size=5,
)


def planned(first_kmh, steps, reversing):
    moves = script(first_kmh, -1150)
    for speed_mps, hold_s, reverse in steps:
        moves.change_speed(0.6, speed_mps)
        moves.hold(hold_s)
        if reversing and reverse and speed_mps == 0:
            moves.reverse()
    if not reversing:
        moves.change_speed(0.5, 20)
    return moves


@settings(max_examples=150)
@given(
    st.sampled_from([ObstacleSystem, VariableSystem]),
    st.sampled_from(Condition),
    st.integers(5, 120),
    STEPS,
    st.booleans(),
)
@example(ObstacleSystem, Condition.FAILED_SENSOR, 41, [(0, 0, True), (8, 0, False)], True)
def test_the_motion_is_continuous_and_never_early(kind, condition, first_kmh, steps, reversing):
    moves = planned(first_kmh, steps, reversing)
    run, passages = drive(kind, SETUP, moves, condition)
    for one, other in pairwise(run.train.front.stretches):
        assert other.start_s >= one.start_s - 1e-9
        assert other.position_m == pytest.approx(one.position_at(other.start_s), abs=1e-3)
        assert other.speed_mps == pytest.approx(one.speed_at(other.start_s), abs=1e-2)
        assert abs(one.acceleration_mps2) < 1.2
    arrivals = moves.motion().spans_between(-4, 104)
    assert sum(p.outcome != "not_arrived" for p in passages) == len(arrivals)
    if arrivals:
        assert passages[0].speed_kmh <= abs(moves.motion().speed_at(arrivals[0][0])) * 3.6 + 1e-3


@settings(max_examples=100)
@given(st.sampled_from(Condition), st.integers(5, 120), STEPS)
def test_with_sound_detectors_no_train_meets_an_open_or_blocked_crossing(condition, kmh, steps):
    _, (passage,) = drive(ObstacleSystem, SETUP, planned(kmh, steps, False), condition)
    assert (passage.outcome, passage.violation, passage.struck_vehicle) == ("warned", False, False)
