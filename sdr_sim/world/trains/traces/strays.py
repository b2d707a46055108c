"""Satellite fixes that leave the train's path and come back, as a phone's do in a cutting."""

import numpy as np

from sdr_sim.world.trains.traces.log import Flags, Floats, Log, Reading
from sdr_sim.world.trains.traces.smoothing import (
    OF_POSITION,
    is_near,
    likeliest,
    runs_of,
    typical_noise,
)

FIX_NOISE_M = 3.0
SMALLEST_STRAY_M = 12.0
STRAY_DEVIATIONS = 5
SERVICE_MPS2 = 2.0
"""Above any service braking, together with the pull of a curve."""
CONTEXT_S = 120.0
FEWEST_FIXES = 12
DOUBTS_M = (*(300 / 2**step for step in range(7)), *[0.0] * 6)
"""The path is first drawn stiffly, so that it cannot settle on a run of stray fixes."""
STUDENT_DEGREES = 4
MARGIN = 3
"""Fixes on each side of a run, over which the two cures are compared."""
SLIGHT_EFFORT = 0.2
END_FIXES = 3
CALMED_S = 40.0
HARD_MPS2 = 1.5
CALM_MPS2 = 0.4
CALMING_DOUBTS_M = (10, 20, 40, 80, 160)


def without_strays(log: Log, rejoined_m: Floats, reading: Reading) -> Log:
    """Leaves out a run of fixes if no train could follow them. `rejoined_m` are the fixes with
    their jumps taken out instead, which is the better cure for an offset that lasts."""
    noise_m = _fix_noise_m(log)
    kept = _between_stray_ends(log, noise_m)
    kept[kept] = _on_the_path(log.only(kept), rejoined_m[kept], noise_m, reading)
    if kept.all():
        return log
    reading.discard(log.lines[~kept], len(kept), "the fix strays from the path")
    return log.only(kept)


def calmed(log: Log, times_s: Floats, path_m: Floats, reading: Reading) -> Floats:
    """The smoothed path through `log`, drawn more stiffly where its fixes lag and catch up."""
    kinks_s = log.times_s[_kinks(log.times_s, log.values, _fix_noise_m(log))]
    if len(times_s) < FEWEST_FIXES or not len(kinks_s):
        return path_m
    inner_s = times_s[1:-1]
    hard = (np.divide(*_changes(times_s, path_m)) > HARD_MPS2) & is_near(inner_s, kinks_s, 10)
    if not hard.any():
        return path_m
    line = log.lines[np.searchsorted(log.times_s, inner_s[hard][0])]
    reading.note(f"smoothed fixes that no train could follow, first near line {line}.")
    doubted = is_near(inner_s, inner_s[hard], CALMED_S)
    variances = np.zeros(len(times_s))
    for doubt_m in reading.counted(CALMING_DOUBTS_M, "Smoothing", every=1):
        variances[is_near(times_s, inner_s[hard], CALMED_S)] = doubt_m**2
        calm_m = likeliest(times_s, path_m, OF_POSITION, variances)
        hard = doubted & (np.divide(*_changes(times_s, calm_m)) > CALM_MPS2)
        if not hard.any():
            break
    return calm_m


def _fix_noise_m(log: Log) -> float:
    return max(typical_noise(log.times_s, log.values, OF_POSITION), log.resolution, FIX_NOISE_M)


def _between_stray_ends(log: Log, noise_m: float) -> Flags:
    """A phone's first fixes come from a mast. With nothing beyond them, a path would bend to
    meet them, so they are known by the leap that joins them to the rest."""
    kept = np.ones(len(log.times_s), dtype=bool)
    if len(kept) < FEWEST_FIXES:
        return kept
    kinks = _kinks(log.times_s, log.values, noise_m)
    speeds_mps = np.linalg.norm(np.diff(log.values, axis=0), axis=1) / np.diff(log.times_s)
    for way in (1, -1):
        speeds = speeds_mps[::way][: END_FIXES + 1]
        leaps = np.flatnonzero(kinks[::way][1 : END_FIXES + 1] & (speeds[:-1] > 2 * speeds[1:]))
        kept[::way][: leaps.max(initial=-1) + 1] = False
    return kept


def _on_the_path(log: Log, rejoined_m: Floats, noise_m: float, reading: Reading) -> Flags:
    kept = np.ones(len(log.times_s), dtype=bool)
    kinks = _kinks(log.times_s, log.values, noise_m)
    near = np.flatnonzero(is_near(log.times_s, log.times_s[kinks], CONTEXT_S))
    times_s, points_m = log.times_s[near], log.values[near] - log.values[0]
    # One fix a second is enough to draw the path through.
    drawn = np.diff(np.floor(times_s), prepend=-1) > 0
    drawn |= np.diff(times_s, append=np.inf) > 1
    if drawn.sum() < FEWEST_FIXES:
        return kept
    knots_s = times_s[drawn]
    path_m = _robust_path(knots_s, points_m[drawn], noise_m, reading)
    on_path_m = np.column_stack([np.interp(times_s, knots_s, axis) for axis in path_m.T])
    off_m = np.linalg.norm(points_m - on_path_m, axis=1)
    rival_m = likeliest(
        knots_s, rejoined_m[near][drawn], OF_POSITION, np.full(len(knots_s), noise_m**2)
    )
    efforts = np.array([_effort(knots_s, path_m), _effort(knots_s, rival_m)])
    for first, last in runs_of(off_m > max(STRAY_DEVIATIONS * noise_m, SMALLEST_STRAY_M)):
        before, after = np.searchsorted(knots_s, times_s[[first, last - 1]]) + np.array(
            [-MARGIN, MARGIN]
        )
        bridged, rejoined = efforts[:, min(after, len(knots_s) - 1)] - efforts[:, max(before, 0)]
        if bridged < rejoined + SLIGHT_EFFORT and kinks[near[max(first - 2, 0) : last + 2]].any():
            kept[near[first:last]] = False
    return kept


def _changes(times_s: Floats, points_m: Floats) -> tuple[Floats, Floats]:
    """The change of velocity at each inner fix, and the time in which it happens."""
    velocities = np.diff(points_m, axis=0) / np.diff(times_s)[:, None]
    return np.linalg.norm(np.diff(velocities, axis=0), axis=1), (times_s[2:] - times_s[:-2]) / 2


def _kinks(times_s: Floats, points_m: Floats, noise_m: float) -> Flags:
    """The fixes at which the velocity changes by more than driving and noise explain."""
    changes_mps, spans_s = _changes(times_s, points_m)
    rates_hz = 1 / np.diff(times_s)
    slack_mps = STRAY_DEVIATIONS * noise_m * (rates_hz[1:] + rates_hz[:-1]) / 2
    kinks = np.zeros(len(times_s), dtype=bool)
    kinks[1:-1] = changes_mps > SERVICE_MPS2 * spans_s + slack_mps
    return kinks


def _effort(times_s: Floats, path_m: Floats) -> Floats:
    """The square of the acceleration, summed over time up to each fix."""
    changes_mps, spans_s = _changes(times_s, path_m)
    return np.cumsum(np.r_[0, changes_mps**2 / spans_s, 0])


def _robust_path(times_s: Floats, points_m: Floats, noise_m: float, reading: Reading) -> Floats:
    """The likeliest path if errors have Student's long tails, by reweighting."""
    off_m2 = np.zeros(len(times_s))
    for doubt_m in reading.counted(DOUBTS_M, "Checking fixes in", every=1):
        variances = max(doubt_m, noise_m) ** 2 + off_m2 / STUDENT_DEGREES
        path_m = likeliest(times_s, points_m, OF_POSITION, variances)
        off_m2 = np.square(points_m - path_m).sum(axis=1)
    return path_m
