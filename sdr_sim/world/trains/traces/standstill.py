"""Making a train that stands, stand."""

import numpy as np

from sdr_sim.world.trains.traces.log import Floats
from sdr_sim.world.trains.traces.smoothing import runs_of

JITTER_SPEED_MPS = 1.0
SHORTEST_STAND_S = 10.0


def steps_without_jitter(positions_m: Floats, jitter_m: float) -> Floats:
    """The steps between the positions, without the movements shorter than `jitter_m`. The
    movements that remain are stretched a little, to reach the middle of each stand."""
    steps_m = np.diff(positions_m)
    moving = np.zeros(len(steps_m), dtype=bool)
    for first, last in runs_of(steps_m > 0) + runs_of(steps_m < 0):
        moving[first:last] = abs(positions_m[last] - positions_m[first]) > jitter_m
    levels_m = positions_m.copy()
    for first, last in runs_of(~moving):
        stand_m = positions_m[first : last + 1]
        third = max(len(stand_m) // 3, 1)
        if abs(stand_m[-third:].mean() - stand_m[:third].mean()) > 1.5 * jitter_m:
            moving[first:last] = True  # A crawl so slow that noise breaks it into small moves.
        else:
            levels_m[first : last + 1] = np.median(stand_m)
    steps_m[~moving] = 0
    for first, last in runs_of(moving):
        missing_m = levels_m[last] - levels_m[first] - steps_m[first:last].sum()
        sizes_m = np.abs(steps_m[first:last])
        steps_m[first:last] += sizes_m * np.clip(missing_m / sizes_m.sum(), -0.5, 0.5)
    return steps_m


def speeds_without_jitter(times_s: Floats, speeds_mps: Floats) -> Floats:
    """A standing receiver reports small erratic speeds, where a real crawl is steady."""
    speeds_mps = speeds_mps.copy()
    for first, last in runs_of(np.abs(speeds_mps) < JITTER_SPEED_MPS):
        slow_mps = speeds_mps[first:last]
        if last - first < 8 or times_s[last - 1] - times_s[first] < SHORTEST_STAND_S:
            continue
        changes_mps = np.diff(slow_mps)
        turns = np.mean(changes_mps[1:] * changes_mps[:-1] < 0)
        usual_mps = np.median(np.abs(slow_mps))
        if turns > 0.2 and np.abs(changes_mps).mean() > 0.3 * usual_mps:
            # The ends of the run are the real stop and start.
            quiet = np.flatnonzero(np.abs(slow_mps) <= usual_mps)
            slow_mps[quiet[0] : quiet[-1] + 1] = 0
    return speeds_mps
