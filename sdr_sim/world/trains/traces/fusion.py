"""One motion from a log's positions and its measured speeds.

A receiver measures speed by Doppler shift, which stays right while its fixes lag or wander. So the
speeds give the motion from second to second. The positions give the speeds' unit and scale, the
direction, and the motion wherever speeds are missing or shown to be wrong.
"""

import numpy as np

from sdr_sim.world.trains.traces import jumps
from sdr_sim.world.trains.traces.columns import SPEED
from sdr_sim.world.trains.traces.log import Flags, Floats, Log, Reading, rows_from
from sdr_sim.world.trains.traces.smoothing import (
    OF_SPEED,
    is_near,
    running_median,
    runs_of,
    smoothed,
    thinned,
)
from sdr_sim.world.trains.traces.standstill import speeds_without_jitter

UNITS = ("m/s", "km/h", "mph", "knots")
UNIT_TOLERANCE = 0.07
"""A worn wheel reads a few percent high, and a knot is 15 % more than a mile an hour."""
SCALE_DOUBT = 0.008
"""The positions cannot show a smaller error in the speeds' scale."""
MOVING_MPS = 1.5
AGREEING_MPS = 0.3
LONGEST_STEP_S = 12.0
"""Between speeds that are further apart, the positions say more than a straight line does."""
LONGEST_BLEND_S = 30.0
USUAL_MPS2 = 0.6
LONGEST_LAG_S = 150
WRONG_MPS = 2.0
SHORTEST_WRONG_S = 8
FEWEST_SPEEDS = 3


def fused(
    log: Log, knots_s: Floats, placed_mps: Floats, doubted_s: Floats, reading: Reading
) -> tuple[Floats, Floats] | None:
    """`placed_mps` are the speeds that the positions give at `knots_s`, and `doubted_s` the times
    at which those were mended. None if the log's speeds are of no use."""
    assert log.speeds is not None
    known = np.isfinite(log.speeds) & (log.times_s >= 0) & (log.times_s <= knots_s[-1])
    log = log.only(known)
    assert log.speeds is not None
    scale = _scale(log.speeds, np.abs(np.interp(log.times_s, knots_s, placed_mps)), log, reading)
    if scale is None:
        return None
    measured_mps = scale * log.speeds
    sound = _is_sound(log.times_s, measured_mps)
    if sound.sum() < FEWEST_SPEEDS:
        return None
    grid_s = np.linspace(0, knots_s[-1], max(round(knots_s[-1]), 1) + 1)
    by_place_mps = np.interp(grid_s, knots_s, placed_mps)
    by_speed_mps = _merged(log.times_s[sound], measured_mps[sound], grid_s, by_place_mps)
    wrong = _lasting_disagreement(grid_s, by_place_mps - by_speed_mps, doubted_s)
    sound &= np.interp(log.times_s, grid_s, wrong) == 0
    if sound.sum() < FEWEST_SPEEDS:
        reading.note("the speeds do not fit the positions, and were not used.")
        return None
    if wrong.any():
        by_speed_mps = _merged(log.times_s[sound], measured_mps[sound], grid_s, by_place_mps)
    if not sound.all():
        passed_over = rows_from(int((~sound).sum()), log.lines[~sound][0])
        reading.note(f"passed over the speed at {passed_over}: it does not fit the run.")
    apart_mps = np.abs(by_speed_mps - by_place_mps).max()
    if apart_mps < AGREEING_MPS:
        return knots_s, placed_mps
    reading.note("took the motion from both the positions and the measured speeds.")
    return grid_s, jumps.eased(grid_s, by_speed_mps)


def _scale(speeds: Floats, placed_mps: Floats, log: Log, reading: Reading) -> float | None:
    """What makes m/s of the written speeds, by the distance that the positions cover."""
    moving = (placed_mps > MOVING_MPS) & (speeds > MOVING_MPS / 10)
    if moving.sum() < FEWEST_SPEEDS:
        return None if placed_mps.max(initial=0) > MOVING_MPS else log.speed_scale
    ratio = float(np.median(placed_mps[moving] / speeds[moving]))
    for unit, scale in [(None, log.speed_scale), *((unit, SPEED.scale_of(unit)) for unit in UNITS)]:
        if scale and (error := abs(ratio / scale - 1)) < UNIT_TOLERANCE:
            if unit:
                reading.note(f"took the speeds to be in {unit}, which fits the positions.")
            return scale if error < SCALE_DOUBT else ratio
    reading.note("the speeds fit the positions in no usual unit, and were not used.")
    return None


def _is_sound(times_s: Floats, speeds_mps: Floats) -> Flags:
    """Not a spike, nor the zero that a logger writes when it has no speed."""
    steps_s = np.diff(times_s)
    changes_mps = np.abs(np.diff(speeds_mps)) - jumps.SMALLEST_JUMP_MPS
    rates_mps2 = np.r_[0, changes_mps / steps_s, 0]
    sudden = rates_mps2 > jumps.HARDEST_MPS2
    sound = speeds_mps <= jumps.TOP_SPEED_MPS
    for first, last in runs_of(speeds_mps == 0):
        sound[first:last] = rates_mps2[[first, last]].max() < jumps.REPAIRED_MPS2
    rest = np.flatnonzero(sound)
    spikes = jumps.disagreement(times_s[rest], speeds_mps[rest, None]) > jumps.SMALLEST_JUMP_MPS
    sound[rest[spikes]] = False
    return np.asarray(sound & ~(sudden[:-1] & sudden[1:]))


def _merged(times_s: Floats, speeds_mps: Floats, grid_s: Floats, placed_mps: Floats) -> Floats:
    """Signed speeds on the grid: the measured ones, and between those far apart the positions'."""
    times_s, values = thinned(times_s, speeds_mps[:, None])
    speeds_mps = speeds_without_jitter(times_s, values[:, 0])
    smooth_mps = smoothed(times_s, speeds_mps[:, None], OF_SPEED, 0.0)[:, 0]
    speeds_mps = np.where(speeds_mps > 0, smooth_mps.clip(0), 0)
    there_mps = np.interp(times_s, grid_s, placed_mps)
    speeds_mps *= _directions(times_s, speeds_mps, there_mps)

    after = np.searchsorted(times_s, grid_s)
    edges_s = np.r_[-np.inf, times_s, np.inf]
    misses_mps = np.r_[0, speeds_mps - there_mps, 0]
    gap_s = edges_s[after + 1] - edges_s[after]
    bridged_mps = placed_mps.copy()
    for side in (after, after + 1):
        # The slope of a Hermite cubic: it meets the measured speed, and adds no distance.
        part = (np.abs(grid_s - edges_s[side]) / np.minimum(gap_s, LONGEST_BLEND_S)).clip(max=1)
        bridged_mps += misses_mps[side] * (1 - part) * (1 - 3 * part)
    bridged_mps[bridged_mps * placed_mps <= 0] = 0
    beside = np.minimum(grid_s - edges_s[after], edges_s[after + 1] - grid_s) < 0.5
    straight_mps = np.interp(grid_s, times_s, speeds_mps)
    # In a short gap, driving can add only so much to the mean of the speeds at its ends.
    excess_mps = np.bincount(after, placed_mps - straight_mps)[after] / np.bincount(after)[after]
    beyond = (gap_s <= LONGEST_BLEND_S) & (np.abs(excess_mps) > USUAL_MPS2 * gap_s / 4)
    return np.where((gap_s <= LONGEST_STEP_S) | beside | beyond, straight_mps, bridged_mps)


def _directions(times_s: Floats, speeds_mps: Floats, placed_mps: Floats) -> Floats:
    """A train keeps its direction for as long as it is too fast to have turned back."""
    keeps = speeds_mps[1:] + speeds_mps[:-1] > jumps.REPAIRED_MPS2 * np.diff(times_s)
    keeps &= np.minimum(speeds_mps[1:], speeds_mps[:-1]) > MOVING_MPS / 3
    moves = np.r_[0, np.cumsum(~keeps)]
    signs = np.sign(np.bincount(moves, placed_mps))[moves]
    told = np.flatnonzero(signs)
    if not len(told):
        return np.ones(len(signs))
    return np.where(np.interp(times_s, times_s[told], signs[told]) < 0, -1.0, 1.0)


def _lasting_disagreement(grid_s: Floats, excess_mps: Floats, doubted_s: Floats) -> Flags:
    """Where sound positions gain or lose distance on the speeds, and never give it back."""
    lead_m = running_median(np.cumsum(excess_mps), 2 * LONGEST_LAG_S + 1)
    apart = np.abs(excess_mps) > WRONG_MPS
    doubted = is_near(grid_s, doubted_s, LONGEST_LAG_S)
    wrong = np.zeros(len(grid_s), dtype=bool)
    for first, last in runs_of(apart):
        lasting_m = lead_m[last - 1] - lead_m[max(first - 1, 0)]
        wrong[first:last] = (
            last - first >= SHORTEST_WRONG_S
            and abs(lasting_m) > abs(excess_mps[first:last].sum()) / 2
            and not doubted[first:last].any()
        )
    return wrong
