"""Finding what no train can do, and mending it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_sim.inputs import display
from sdr_sim.inputs.units import KMH_MPS
from sdr_sim.world.trains.traces.log import Flags, Floats, Log, Measure, Reading, rows_from
from sdr_sim.world.trains.traces.smoothing import (
    OF_POSITION,
    OF_SPEED,
    running_median,
    runs_of,
    typical_noise,
)
from sdr_sim.world.trains.traces.strays import SERVICE_MPS2, without_strays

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
SLOWEST_FROZEN_MPS = 1.0
ORDINARY_JUMP_M = 100.0
"""Any satellite receiver jumps this far now and then."""
LARGEST_LASTING_JUMP_M = 1000.0
"""A longer one that never comes back may be two journeys in one file."""
LASTING_ROWS = 31
NEGLIGIBLE_M = 100.0
NEGLIGIBLE_MPS = 15 * KMH_MPS


class Mended(NamedTuple):
    log: Log
    jumps_s: Floats
    """The times of the steps that were replaced."""
    shift_m: float
    """How far that moved the end of the run."""


class _Steps:
    """A jump is a step that disagrees with most steps near it."""

    def __init__(self, log: Log) -> None:
        self.lines = log.lines[1:]
        self.lengths_s = np.diff(log.times_s)
        self.middles_s = log.times_s[:-1] + self.lengths_s / 2
        self.velocities = np.diff(log.values, axis=0) / self.lengths_s[:, None]
        self.speeds_mps = np.linalg.norm(self.velocities, axis=1)
        noise_m = typical_noise(log.times_s, log.values, OF_POSITION)
        self._slack_m = JUMP_DEVIATIONS * noise_m + 2 * log.resolution
        self._excess_m = disagreement(self.middles_s, self.velocities) * self.lengths_s
        self._too_far_m = (self.speeds_mps - TOP_SPEED_MPS) * self.lengths_s

    def jumps(self, least_m: float = 0.0) -> Flags:
        too_fast = self._too_far_m > max(self._slack_m, least_m - SMALLEST_JUMP_M)
        return np.asarray(too_fast | (self._excess_m > max(self._slack_m + 0.1, least_m)))

    def rejoined(self) -> Floats:
        """The positions from the first, with each jump given its neighbours' velocity."""
        bad, velocities = self.jumps(), self.velocities.copy()
        for axis in velocities.T if not bad.all() else []:
            axis[bad] = np.interp(self.middles_s[bad], self.middles_s[~bad], axis[~bad])
        moved = np.cumsum(velocities * self.lengths_s[:, None], axis=0)
        return np.vstack([np.zeros((1, moved.shape[1])), moved])

    def require_repair(self, least_m: float, reading: Reading) -> None:
        """If a jump is as long as `least_m`. The message begins at the first of any size."""
        if not self.jumps(least_m).any():
            return
        impossible = self.jumps(SMALLEST_JUMP_M)
        step = int(impossible.argmax())
        speed_mps, step_s = self.speeds_mps[step], self.lengths_s[step]
        reading.require_repair(
            self.lines[step],
            f"the train jumps {display.length(speed_mps * step_s, ',.0f')} in {step_s:g} s "
            f"({display.speed(speed_mps, ',.0f')}), which no train can do"
            + _worst(self.lines, self.speeds_mps, impossible),
        )


def without_position_jumps(log: Log, reading: Reading) -> Mended:
    """Stray fixes are left out. A jump that remains is given its neighbours' velocity, so a
    lasting offset, as when a receiver changes its kind of fix, is removed too."""
    is_place = log.measure is Measure.PLACE
    trusted = reading.options.repair or log.from_receiver or (is_place and log.speeds is not None)
    log = _without_held_rows(log, reading, bridging=trusted)
    reading.show(f"Looking for jumps in {reading.name}")
    steps = _Steps(log)
    if not trusted:
        steps.require_repair(ORDINARY_JUMP_M if is_place else SMALLEST_JUMP_M, reading)
    if is_place and (kept := without_strays(log, steps.rejoined(), reading)) is not log:
        log, steps = kept, _Steps(kept)
    steps.require_repair(LARGEST_LASTING_JUMP_M, reading)
    bad = steps.jumps()
    if not bad.any():
        return Mended(log, np.empty(0), 0.0)
    _require_mostly_sound(bad, log, reading)
    reading.note(f"repaired position jumps at {rows_from(bad.sum(), steps.lines[bad][0])}.")
    moved = steps.rejoined()
    shift_m = float(np.linalg.norm(log.values[-1] - log.values[0] - moved[-1]))
    return Mended(replace(log, values=moved), steps.middles_s[bad], shift_m)


def require_same_top_speed(written_mps: Floats, repaired_mps: Floats, reading: Reading) -> None:
    """Of speeds at the same instants. Only a speed that lasts counts, since a spike is a fault."""
    written, repaired = (
        float(np.abs(_lasting(speeds_mps)).max()) for speeds_mps in (written_mps, repaired_mps)
    )
    reading.require_similar("top speed", written, repaired, display.speed, NEGLIGIBLE_MPS)


def _lasting(speeds_mps: Floats) -> Floats:
    # Mirrored, so that a spike at either end does not count as lasting.
    padded = np.pad(speeds_mps, LASTING_ROWS, mode="reflect")
    return running_median(padded, LASTING_ROWS)[LASTING_ROWS:-LASTING_ROWS]


def without_speed_spikes(log: Log, reading: Reading) -> Log:
    speeds_mps = log.values[:, 0]
    slack_mps = 6 * typical_noise(log.times_s, log.values, OF_SPEED) + log.resolution
    too_fast = np.abs(speeds_mps) > TOP_SPEED_MPS
    bad = too_fast | (disagreement(log.times_s, log.values) > max(slack_mps, SMALLEST_JUMP_MPS))
    sudden = np.abs(np.diff(speeds_mps)) > HARDEST_MPS2 * np.diff(log.times_s) + max(
        slack_mps, SMALLEST_JUMP_MPS
    )
    impossible = too_fast | np.r_[False, sudden]
    if not impossible.any():
        return log
    row = int(impossible.argmax())
    speed = display.speed(speeds_mps[row], ",.0f")
    reading.require_repair(
        log.lines[row],
        f"no train runs at {speed}, so the value or its unit is wrong"
        if too_fast[row]
        else f"the speed jumps from {display.speed.number(speeds_mps[row - 1], '.0f')} to "
        f"{speed} in {log.times_s[row] - log.times_s[row - 1]:g} s, which no train can do",
    )
    # A spike can be too low to outvote its neighbours and still be left and reached too fast.
    bad[1:-1] |= sudden[:-1] & sudden[1:] & (np.diff(speeds_mps)[:-1] * np.diff(speeds_mps)[1:] < 0)
    _require_mostly_sound(bad, log, reading)
    reading.note(f"repaired speed jumps at {rows_from(impossible.sum(), log.lines[row])}.")
    mended = np.interp(log.times_s, log.times_s[~bad], speeds_mps[~bad])
    mended = eased(log.times_s, mended)
    require_same_top_speed(speeds_mps, mended, reading)
    written_m, repaired_m = (
        float(np.trapezoid(np.abs(_lasting(speeds)), log.times_s))
        for speeds in (speeds_mps, mended)
    )
    reading.require_similar("length", written_m, repaired_m, display.length, NEGLIGIBLE_M)
    return replace(log, values=mended[:, None])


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


def _without_held_rows(log: Log, reading: Reading, *, bridging: bool) -> Log:
    """Drop rows that only repeat the last fix: from a logger faster than its receiver, or from
    a receiver that froze while the train ran on."""
    steps_m = np.linalg.norm(np.diff(log.values, axis=0), axis=1)
    kept = np.ones(len(log.times_s), dtype=bool)
    frozen = ~kept
    steps_s = np.diff(log.times_s)
    leaps = np.r_[steps_m > SERVICE_MPS2 * steps_s**2 / 2 + SMALLEST_JUMP_M + log.resolution, False]
    for first, last in runs_of(steps_m == 0):
        if log.times_s[last] - log.times_s[first] <= LONGEST_HOLD_S:
            # At the end of the log, only a train that was still running cannot have stopped.
            at_end = last == len(steps_m)
            kept[first + 1 : last + 1] = at_end and (first == 0 or steps_m[first - 1] < 2)
        elif leaps[last] and bridging:
            # A phone also holds its fix at a platform, and lets go a few metres late.
            held_s = log.times_s[last] - log.times_s[first]
            frozen[first : last + 1] = steps_m[last] > SLOWEST_FROZEN_MPS * held_s
    reading.discard(log.lines[frozen], int(kept.sum()), "the position is frozen")
    return log.only(kept & ~frozen)


def disagreement(times_s: Floats, velocities: Floats) -> Floats:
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
        f"implies {display.speed(speeds_mps[step], ',.0f')}"
    )


def _require_mostly_sound(bad: Flags, log: Log, reading: Reading) -> None:
    if bad.mean() > 0.5:
        raise reading.error(
            log.lines[bad.argmax()],
            "most of the run is impossible, so it cannot be repaired. Check the units and columns.",
        )
