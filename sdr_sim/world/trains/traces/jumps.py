"""Finding what no train can do, and mending it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sdr_sim.inputs.units import KMH_MPS
from sdr_sim.world.trains.traces.log import Flags, Floats, Log, Reading, rows_from
from sdr_sim.world.trains.traces.smoothing import OF_POSITION, OF_SPEED, runs_of, typical_noise

TOP_SPEED_MPS = 600 * KMH_MPS
HARDEST_MPS2 = 4.0
"""Above a tram's emergency braking, which is the hardest on rails."""
REPAIRED_MPS2 = 1.5
NEIGHBOURS = 5
JUMP_DEVIATIONS = 14
"""A step holds the noise of two fixes, and a long log has a million steps."""
SMALLEST_JUMP_M = 10.0
SMALLEST_JUMP_MPS = 1.5
LONGEST_HOLD_S = 2.0


def without_position_jumps(log: Log, reading: Reading) -> tuple[Log, Floats]:
    """A jump is a step that disagrees with most steps near it. It is given their velocity, so a
    lasting offset, as when a receiver changes its kind of fix, is removed too. Also gives the
    times of the jumps."""
    log = _without_held_rows(log, reading)
    steps_s = np.diff(log.times_s)
    middles_s = log.times_s[:-1] + steps_s / 2
    velocities = np.diff(log.values, axis=0) / steps_s[:, None]
    speeds_mps = np.linalg.norm(velocities, axis=1)
    noise_m = typical_noise(log.times_s, log.values, OF_POSITION)
    slack_m = JUMP_DEVIATIONS * noise_m + 2 * log.resolution
    excess_m = _disagreement(middles_s, velocities) * steps_s
    too_fast = (speeds_mps - TOP_SPEED_MPS) * steps_s > slack_m
    impossible = too_fast | (excess_m > max(slack_m, SMALLEST_JUMP_M))
    if impossible.any():
        step = int(impossible.argmax())
        reading.require_repair(
            log.lines[step + 1],
            f"the train jumps {speeds_mps[step] * steps_s[step]:,.0f} m in {steps_s[step]:g} s "
            f"({speeds_mps[step] / KMH_MPS:,.0f} km/h), which no train can do"
            + _worst(log.lines[1:], speeds_mps, impossible),
        )
    bad = too_fast | (excess_m > slack_m + 0.1)
    if not bad.any():
        return log, np.empty(0)
    _require_mostly_sound(bad, log, reading)
    reading.note(f"repaired position jumps at {rows_from(bad.sum(), log.lines[1:][bad][0])}.")
    for axis in velocities.T:
        axis[bad] = np.interp(middles_s[bad], middles_s[~bad], axis[~bad])
    moved = np.cumsum(velocities * steps_s[:, None], axis=0)
    return replace(log, values=np.vstack([np.zeros_like(moved[:1]), moved])), middles_s[bad]


def without_speed_spikes(log: Log, reading: Reading) -> Log:
    speeds_mps = log.values[:, 0]
    slack_mps = 6 * typical_noise(log.times_s, log.values, OF_SPEED) + log.resolution
    too_fast = np.abs(speeds_mps) > TOP_SPEED_MPS
    bad = too_fast | (_disagreement(log.times_s, log.values) > max(slack_mps, SMALLEST_JUMP_MPS))
    sudden = np.abs(np.diff(speeds_mps)) > HARDEST_MPS2 * np.diff(log.times_s) + max(
        slack_mps, SMALLEST_JUMP_MPS
    )
    impossible = too_fast | np.r_[False, sudden]
    if not impossible.any():
        return log
    row = int(impossible.argmax())
    speeds_kmh = speeds_mps / KMH_MPS
    reading.require_repair(
        log.lines[row],
        f"no train runs at {speeds_kmh[row]:,.0f} km/h, so the value or its unit is wrong"
        if too_fast[row]
        else f"the speed jumps from {speeds_kmh[row - 1]:.0f} to {speeds_kmh[row]:.0f} km/h in "
        f"{log.times_s[row] - log.times_s[row - 1]:g} s, which no train can do",
    )
    # A spike can be too low to outvote its neighbours and still be left and reached too fast.
    bad[1:-1] |= sudden[:-1] & sudden[1:] & (np.diff(speeds_mps)[:-1] * np.diff(speeds_mps)[1:] < 0)
    _require_mostly_sound(bad, log, reading)
    reading.note(f"repaired speed jumps at {rows_from(impossible.sum(), log.lines[row])}.")
    mended = np.interp(log.times_s, log.times_s[~bad], speeds_mps[~bad])
    return replace(log, values=eased(log.times_s, mended)[:, None])


def eased(times_s: Floats, speeds_mps: Floats) -> Floats:
    """The speeds with each impossible change spread over the time around it."""
    hard = np.abs(np.diff(speeds_mps)) > HARDEST_MPS2 * np.diff(times_s)
    if not hard.any():
        return speeds_mps
    # Midway between the highest curve below the speeds and the lowest above, of limited slope.
    reach = REPAIRED_MPS2 * times_s

    def below(speeds: Floats) -> Floats:
        forward = np.minimum.accumulate(speeds - reach) + reach
        return np.minimum.accumulate((forward + reach)[::-1])[::-1] - reach

    return (below(speeds_mps) - below(-speeds_mps)) / 2


def _without_held_rows(log: Log, reading: Reading) -> Log:
    """Drop rows that only repeat the last fix: from a logger faster than its receiver, or from
    a receiver that froze while the train ran on."""
    steps_m = np.linalg.norm(np.diff(log.values, axis=0), axis=1)
    kept = np.ones(len(log.times_s), dtype=bool)
    steps_s = np.diff(log.times_s)
    leaps = np.r_[steps_m > HARDEST_MPS2 * steps_s**2 + SMALLEST_JUMP_M + log.resolution, False]
    for first, last in runs_of(steps_m == 0):
        if log.times_s[last] - log.times_s[first] <= LONGEST_HOLD_S:
            # At the end of the log, only a train that was still running cannot have stopped.
            at_end = last == len(steps_m)
            kept[first + 1 : last + 1] = at_end and (first == 0 or steps_m[first - 1] < 2)
        elif leaps[last] and reading.options.repair:
            reading.note(f"bridged a frozen position from line {log.lines[first]}.")
            kept[first + 1 : last + 1] = False
    return log.only(kept)


def _disagreement(times_s: Floats, velocities: Floats) -> Floats:
    """By how much each velocity is out of reach of most of its neighbours."""
    count = len(times_s)
    width = min(2 * NEIGHBOURS + 1, count)
    if width < 3:
        return np.zeros(count)
    first = np.clip(np.arange(count) - NEIGHBOURS, 0, count - width)
    excess = np.empty((count, width))
    for offset in range(width):
        other = first + offset
        reach = HARDEST_MPS2 * np.abs(times_s[other] - times_s)
        excess[:, offset] = np.linalg.norm(velocities[other] - velocities, axis=1) - reach
    return np.asarray(np.median(excess, axis=1))


def _worst(lines: NDArray[np.int64], speeds_mps: Floats, impossible: Flags) -> str:
    if impossible.sum() == 1:
        return ""
    step = int(np.argmax(speeds_mps * impossible))
    return (
        f". It is the first of {impossible.sum()} jumps; the worst, on line {lines[step]}, "
        f"implies {speeds_mps[step]:,.0f} m/s"
    )


def _require_mostly_sound(bad: Flags, log: Log, reading: Reading) -> None:
    if bad.mean() > 0.5:
        raise reading.error(
            log.lines[bad.argmax()],
            "most of the run is impossible, so it cannot be repaired. Check the units and columns.",
        )
