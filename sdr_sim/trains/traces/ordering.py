"""Putting a log's rows on a clock that only runs forward."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from sdr_sim.trains.traces.log import Floats, Log, Reading, rows_from

__all__: list[str] = []

LONGEST_RUN_S = 7 * 86_400


def in_time_order(log: Log, reading: Reading) -> Log:
    if len(log.times_s) > 1:
        repeated = (np.diff(log.times_s) == 0) & (np.diff(log.values, axis=0) == 0).all(axis=1)
        steps_s = np.diff(log.times_s)
        if (steps_s <= 0).all() and steps_s.any():
            reading.note("the newest row is first, so the file was read from its end.")
            log, repeated = log.only(slice(None, None, -1)), repeated[::-1]
        log = _spread_within_seconds(log.only(np.r_[True, ~repeated]), reading)
    stuck = np.flatnonzero(np.diff(log.times_s) <= 0)
    if len(stuck):
        row = stuck[0] + 1
        reading.require_repair(
            log.lines[row], f"the time is no later than on line {log.lines[row - 1]}"
        )
        kept = _longest_rising(log.times_s)
        dropped = np.delete(log.lines, kept)
        reading.note(f"left out {rows_from(len(dropped), dropped[0])}: out of time order.")
        log = log.only(kept)
    if len(log.times_s) < 2:
        raise reading.error(None, "a trace needs at least two different times. Add rows.")
    times_s = log.times_s - log.times_s[0]
    if times_s[-1] > LONGEST_RUN_S:
        raise reading.error(
            log.lines[np.argmax(times_s > LONGEST_RUN_S)],
            f"this is more than {LONGEST_RUN_S // 86_400} days after the first row. "
            "Check the times and `time_unit`, or keep one run in the file.",
        )
    return replace(log, times_s=times_s)


def _spread_within_seconds(log: Log, reading: Reading) -> Log:
    """A log of several rows a second often has stamps in whole seconds."""
    steps_s = np.diff(log.times_s)
    if not (set(np.unique(steps_s % 1)) == {0} and steps_s.min() == 0):
        return log
    _, starts, counts = np.unique(log.times_s, return_index=True, return_counts=True)
    if len(counts) < 3 or np.median(counts) < 2 or np.median(steps_s[steps_s > 0]) != 1:
        return log
    place = np.arange(len(log.times_s)) - np.repeat(starts, counts)
    per_second = counts.copy()
    # The first and last seconds are only partly in the file.
    per_second[[0, -1]] = np.maximum(counts[[0, -1]], counts[[1, -2]])
    place[: counts[0]] += per_second[0] - counts[0]
    reading.note("rows that share a second were spread evenly over it.")
    return replace(log, times_s=log.times_s + place / np.repeat(per_second, counts))


def _longest_rising(times_s: Floats) -> list[int]:
    """The most rows whose times rise, so that one wild time costs one row."""
    end_times_s: list[float] = []
    end_rows: list[int] = []
    before = []
    for row, time_s in enumerate(times_s.tolist()):
        length = bisect_left(end_times_s, time_s)
        before.append(end_rows[length - 1] if length else -1)
        if end_times_s[length : length + 1] != [time_s]:
            end_times_s[length : length + 1] = [time_s]
            end_rows[length : length + 1] = [row]
    rows = [end_rows[-1]]
    while before[rows[-1]] >= 0:
        rows.append(before[rows[-1]])
    return rows[::-1]
