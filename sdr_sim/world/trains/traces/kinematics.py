"""From a log's samples to a motion whose speed is continuous."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sdr_sim.inputs import display
from sdr_sim.world.trains.motion import Motion, Stretch
from sdr_sim.world.trains.traces import jumps
from sdr_sim.world.trains.traces.along_track import distances_along_track
from sdr_sim.world.trains.traces.fusion import fused
from sdr_sim.world.trains.traces.log import Floats, Log, Measure, Reading
from sdr_sim.world.trains.traces.ordering import in_time_order
from sdr_sim.world.trains.traces.smoothing import (
    OF_POSITION,
    OF_SPEED,
    is_near,
    smoothed,
    thinned,
    typical_noise,
)
from sdr_sim.world.trains.traces.standstill import speeds_without_jitter, steps_without_jitter
from sdr_sim.world.trains.traces.strays import calmed

GRID_STEP_S = 1.0
SATELLITE_WANDER_M = 10.0
"""A standing receiver drifts this far, too slowly for it to show as noise."""
DOUBT_M = 5.0
DOUBTED_S = 12.0
"""A receiver that jumps is metres out for this long on either side."""
SLOWEST_LAST_SPEED_MPS = 0.1


def motion_of(log: Log, reading: Reading) -> Motion:
    log = in_time_order(log, reading)
    find_speeds = _measured_speeds if log.measure is Measure.SPEED else _speeds_from_positions
    times_s, speeds_mps = find_speeds(log, reading)
    if _sets_off_backward(times_s, speeds_mps):
        if log.measure is not Measure.PLACE:
            reading.note(f"the {log.measure.value} counts down the line; that is taken as forward.")
        speeds_mps = 0.0 - speeds_mps
    if not speeds_mps.any():
        reading.note("the train never moves.")
    reading.show(f"Drawing the motion of {reading.name}")
    return _motion_through(times_s, speeds_mps)


def _measured_speeds(log: Log, reading: Reading) -> tuple[Floats, Floats]:
    log = jumps.without_speed_spikes(log, reading)
    times_s, values = thinned(log.times_s, log.values)
    measured_mps = speeds_without_jitter(times_s, values[:, 0])
    if (measured_mps != values[:, 0]).any():
        reading.note("small erratic speeds were taken as standing.")
    speeds_mps = smoothed(times_s, measured_mps[:, None], OF_SPEED, log.resolution)[:, 0]
    # Smoothing may neither move a standing train nor back it up.
    stands = measured_mps == 0
    speeds_mps = np.where(stands | (speeds_mps * measured_mps < 0), 0, speeds_mps)
    if np.median(np.diff(times_s)) < 0.9 * GRID_STEP_S:
        steps_m = np.diff(times_s) * (speeds_mps[1:] + speeds_mps[:-1]) / 2
        grid_s, positions_m = _on_grid(times_s, np.r_[0, np.cumsum(steps_m)])
        times_s, speeds_mps = _speeds_of_steps(grid_s, np.diff(positions_m))
    return times_s, jumps.eased(times_s, speeds_mps)


def _speeds_from_positions(written: Log, reading: Reading) -> tuple[Floats, Floats]:
    log, jumps_s, shift_m = jumps.without_position_jumps(written, reading)
    start_s = log.times_s[0]
    log, written = (replace(each, times_s=each.times_s - start_s) for each in (log, written))
    jumps_s = jumps_s - start_s
    reading.show(f"Smoothing {reading.name}")
    times_s, speeds_mps = _smoothed_speeds(log, written, jumps_s, reading)
    if written.speeds is not None:
        reading.show(f"Comparing speeds and positions in {reading.name}")
        if both := fused(written, times_s, jumps.eased(times_s, speeds_mps), jumps_s, reading):
            return both
    accelerations_mps2 = np.abs(np.diff(speeds_mps) / np.diff(times_s))
    if too_hard := accelerations_mps2.max() > jumps.HARDEST_MPS2:
        row = np.searchsorted(log.times_s, times_s[accelerations_mps2.argmax()])
        line = log.lines[min(int(row), len(log.lines) - 1)]
        if not log.from_receiver:
            reading.require_repair(line, "the speed changes faster here than any train's can")
        reading.note(f"eased an impossible change of speed near line {line}.")
    eased_mps = jumps.eased(times_s, speeds_mps)
    if too_hard or len(jumps_s):
        length_m, eased_m = (float(np.trapezoid(abs(v), times_s)) for v in (speeds_mps, eased_mps))
        reading.require_similar(
            "length", length_m + shift_m, eased_m, display.length, jumps.NEGLIGIBLE_M
        )
        jumps.require_same_top_speed(speeds_mps, eased_mps, reading)
    return times_s, eased_mps


def _smoothed_speeds(
    log: Log, written: Log, jumps_s: Floats, reading: Reading
) -> tuple[Floats, Floats]:
    times_s, values = thinned(log.times_s, log.values - log.values[0])
    noise_m = typical_noise(times_s, values, OF_POSITION)
    doubt_m = np.where(is_near(times_s, jumps_s, DOUBTED_S), DOUBT_M, 0.0)
    values = smoothed(times_s, values, OF_POSITION, log.resolution, doubt_m)
    if log.measure is Measure.PLACE:
        distances_m = distances_along_track(calmed(written, times_s, values, reading), noise_m)
        jitter_m = max(4 * noise_m, SATELLITE_WANDER_M)
    else:
        distances_m, jitter_m = values[:, 0], max(4 * noise_m + 0.9 * log.resolution, 1e-6)
    grid_s, positions_m = _on_grid(times_s, distances_m)
    return _speeds_of_steps(grid_s, steps_without_jitter(positions_m, jitter_m))


def _on_grid(times_s: Floats, positions_m: Floats) -> tuple[Floats, Floats]:
    """Positions at even steps, on a cubic curve that is exact for constant acceleration and
    never overshoots a sample (Hyman's limiter)."""
    steps_s = np.diff(times_s)
    slopes = np.diff(positions_m) / steps_s
    speeds = np.gradient(positions_m, times_s, edge_order=2 if len(slopes) > 1 else 1)
    before, after = np.r_[slopes[0], slopes], np.r_[slopes, slopes[-1]]
    limit = 3 * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    speeds = np.sign(after) * np.clip(speeds * np.sign(after), 0, limit)
    grid_s = np.linspace(0, times_s[-1], max(round(times_s[-1] / GRID_STEP_S), 1) + 1)
    index = np.clip(np.searchsorted(times_s, grid_s, side="right") - 1, 0, len(slopes) - 1)
    part = (grid_s - times_s[index]) / steps_s[index]
    start, end = speeds[index] - slopes[index], speeds[index + 1] - slopes[index]
    bend = (1 - part) * (start * (1 - part) - end * part)
    return grid_s, positions_m[index] + part * steps_s[index] * (slopes[index] + bend)


def _speeds_of_steps(grid_s: Floats, steps_m: Floats) -> tuple[Floats, Floats]:
    """Each step's mean speed, at its middle. Straight lines between those never accelerate
    harder than the samples do, and their distance does not drift from the samples'."""
    speeds_mps = steps_m / np.diff(grid_s)
    ends_mps = speeds_mps[[0, -1]]
    if len(speeds_mps) > 1:
        extended_mps = 1.5 * ends_mps - 0.5 * speeds_mps[[1, -2]]
        ends_mps = np.where(extended_mps * ends_mps > 0, extended_mps, 0)
    # The last speed is kept for ever, so what is left of a stop would creep for kilometres.
    if abs(ends_mps[1]) < min(SLOWEST_LAST_SPEED_MPS, np.abs(speeds_mps).max() / 2):
        ends_mps[1] = 0
    times_s = np.r_[0, (grid_s[1:] + grid_s[:-1]) / 2, grid_s[-1]]
    return times_s, np.r_[ends_mps[0], speeds_mps, ends_mps[1]]


def _sets_off_backward(times_s: Floats, speeds_mps: Floats) -> bool:
    """Whether the first real movement is negative; rolling back a little does not count."""
    positions_m = np.cumsum(np.diff(times_s) * (speeds_mps[1:] + speeds_mps[:-1]) / 2)
    far = np.abs(positions_m) >= min(2 * SATELLITE_WANDER_M, np.abs(positions_m).max())
    return bool(positions_m[far.argmax()] < 0)


def _motion_through(times_s: Floats, speeds_mps: Floats) -> Motion:
    """Constant acceleration between the samples, split where the train reverses."""
    knots = list(zip(times_s.tolist(), np.round(speeds_mps, 9).tolist(), strict=True))
    stretches: list[Stretch] = []
    position_m = 0.0
    for (start_s, speed), (end_s, end_speed) in pairwise(knots):
        acceleration = (end_speed - speed) / (end_s - start_s)
        stretch = Stretch(start_s, position_m, speed, acceleration)
        continues = (
            stretches
            and (speed != 0 or acceleration == 0)
            and math.isclose(acceleration, stretches[-1].acceleration_mps2, abs_tol=1e-12)
        )
        if not continues:
            stretches.append(stretch)
        if speed * end_speed < 0:
            stop_s = start_s - speed / acceleration
            stretches.append(Stretch(stop_s, stretch.position_at(stop_s), 0.0, acceleration))
        position_m = stretches[-1].position_at(end_s)
    return Motion([*stretches, Stretch(knots[-1][0], position_m, knots[-1][1], 0.0)])
