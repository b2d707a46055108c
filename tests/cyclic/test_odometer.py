"""A station's bounds against a train's true motion, for any axles and a sensor that was blind."""

from random import Random

import numpy as np
import pytest

from sensors.hall import AXLE, OFF, ON, Edge
from sensors.odometer import Odometer, TrainLimits

LIMITS = TrainLimits(acceleration_mps2=0.6, axle_gap_m=20.0)
STEP_S = 0.01
TIMES_S = np.arange(0, 60, STEP_S)
CARS_M = [[2, 2.5, 11, 2.5, 2], [2.5, 5, 2.5], [2, 3, 2], [1, 1.8, 5, 1.8, 1], [4, 18, 4]]
"""From a car's front to each axle in turn, and to its end."""


def marks_m(draw):
    """How far behind the front each axle is, and then the tail."""
    if draw.random() < 0.3:
        return np.cumsum([draw.uniform(1, 20) for _ in range(draw.randint(3, 20))])
    car_m = np.cumsum(draw.choice(CARS_M))
    axles_m = [n * car_m[-1] + car_m[:-1] for n in range(draw.randint(1, 8))]
    return np.append(axles_m, len(axles_m) * car_m[-1])


def motion(draw):
    """The front's speed, and its place past the first sensor. It may stop, and turn back."""
    speeds_mps, turns = [draw.choice([1, 3, 6, 15, 33]) * draw.uniform(0.5, 1)], draw.random() < 0.3
    while len(speeds_mps) < len(TIMES_S):
        rate_mps2 = draw.choice([0.6, 0.6, 0.0, -0.6, draw.uniform(-4.5, 0.6)])
        gains_mps = rate_mps2 * STEP_S * np.arange(1, draw.randint(50, 1000))
        speeds_mps += np.maximum(speeds_mps[-1] + gains_mps, -1.0 if turns else 0.0).tolist()
    speeds_mps = np.array(speeds_mps[: len(TIMES_S)])
    return speeds_mps, np.cumsum(speeds_mps) * STEP_S - 0.5


def edges_of(sensor, past_m, marks_m, blind_until_s):
    def passes_s(mark_m):
        (at,) = np.diff(past_m > mark_m).nonzero()
        return TIMES_S[at] + STEP_S * (mark_m - past_m[at]) / (past_m[at + 1] - past_m[at])

    ends_s = sorted([*passes_s(0), *passes_s(marks_m[-1])])
    found = [(time_s, OFF if n % 2 else ON) for n, time_s in enumerate(ends_s)]
    found += [(time_s, AXLE) for mark_m in marks_m[:-1] for time_s in passes_s(mark_m)]
    if np.searchsorted(ends_s, blind_until_s) % 2:
        found.append((blind_until_s, ON))
    return [Edge(round(s * 1e6), sensor, change) for s, change in found if s >= blind_until_s]


def progress_and_truth(seed, blind):
    """What the station would send ten times a second, with the true run and speed."""
    draw = Random(seed)
    spacing_m, marks, (speeds_mps, past_m) = (
        draw.choice([3, 10, 10, 40]),
        marks_m(draw),
        motion(draw),
    )
    # A first sensor that is blind until the front is at the second gives the other heading.
    sight_m = [draw.uniform(0, spacing_m), spacing_m + draw.uniform(0, 50)]
    blind_until_s = [TIMES_S[np.argmax(past_m > sight_m[n])] if n == blind else 0 for n in (0, 1)]
    edges = [
        e for n in (0, 1) for e in edges_of(n, past_m - n * spacing_m, marks, blind_until_s[n])
    ]
    edges.sort(key=lambda edge: -edge.time_us)
    odometer = Odometer(spacing_m, LIMITS)
    for step in range(0, len(TIMES_S), 10):
        now_us = round(TIMES_S[step] * 1e6)
        while edges and edges[-1].time_us <= now_us:
            odometer.take(edges.pop())
        if (progress := odometer.progress(now_us)) and progress.heading == 1:
            yield progress, past_m[step] - spacing_m, speeds_mps[step]


@pytest.mark.parametrize("blind", [None, 0, 1])
def test_the_train_is_never_farther_or_faster_than_is_said(blind):
    told = set()
    for seed in range(150):
        for progress, run_m, speed_mps in progress_and_truth(seed, blind):
            assert progress.run_m >= run_m and progress.top_mps >= speed_mps, seed
            told.add(seed)
    assert len(told) > 50
