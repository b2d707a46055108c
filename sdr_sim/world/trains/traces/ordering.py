"""Putting a log's rows on a clock that only runs forward."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from sdr_sim.world.trains.traces.log import LARGEST_CHANGE, Floats, Log, Reading

LONGEST_RUN_S = 7 * 86_400
UNSET_CLOCK_S = 365 * 86_400
NEGLIGIBLE_S = 10.0


def in_time_order(log: Log, reading: Reading) -> Log:
    if log.from_receiver and len(log.times_s):
        # Until its first fix, a receiver's clock may say 1970 or 1980.
        unset = np.abs(log.times_s - np.median(log.times_s)) > UNSET_CLOCK_S
        if 0 < unset.mean() < LARGEST_CHANGE:
            reading.left_out(log.lines[unset], "the clock was not set")
            log = log.only(~unset)
    steps_s = np.diff(log.times_s)
    if (steps_s <= 0).all() and steps_s.any():
        reading.note("the newest row is first, so the file was read from its end.")
        log = log.only(slice(None, None, -1))
    same_time = np.diff(log.times_s, prepend=np.nan) == 0
    same_value = (np.diff(log.values, axis=0, prepend=np.nan) == 0).all(axis=1)
    if (same_time & ~same_value).any() and _has_several_rows_a_second(log.times_s):
        reading.note("rows that share a second were spread evenly over it.")
        log = replace(log, times_s=_spread_within_seconds(log.times_s))
    else:
        log = log.only(~(same_time & same_value))
    stuck = np.flatnonzero(np.diff(log.times_s) <= 0)
    if len(stuck):
        row = stuck[0] + 1
        if not log.from_receiver:
            reading.require_repair(
                log.lines[row], f"the time is no later than on line {log.lines[row - 1]}"
            )
        log = _without_rows_out_of_order(log, reading)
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


def _without_rows_out_of_order(log: Log, reading: Reading) -> Log:
    kept = np.zeros(len(log.times_s), dtype=bool)
    kept[_longest_rising(log.times_s)] = True
    # A second row for an instant that is kept takes nothing from the run.
    lost = ~kept & (np.diff(log.times_s, prepend=np.nan) != 0)
    reading.discard(log.lines[~kept], len(kept), "out of time order")
    # Rows that rise among themselves are a piece of the journey, as after a clock was set back.
    steps_s = np.diff(log.times_s)[lost[1:] & lost[:-1]].clip(0)
    lost_s = steps_s.clip(max=10 * np.median(steps_s)).sum() if len(steps_s) else 0.0
    kept_s = float(np.ptp(log.times_s[kept]))
    reading.require_similar("duration", kept_s + lost_s, kept_s, None, NEGLIGIBLE_S)
    return log.only(kept)


def _has_several_rows_a_second(times_s: Floats) -> bool:
    """Whether a fast logger wrote its stamps in whole seconds."""
    steps_s = np.diff(times_s)
    ticks_s = steps_s[steps_s != 0]
    return bool(
        2 <= len(ticks_s) <= 0.6 * len(steps_s)
        and ticks_s.min() == np.median(ticks_s) == 1
        and not (ticks_s % 1).any()
    )


def _spread_within_seconds(times_s: Floats) -> Floats:
    _, starts, counts = np.unique(times_s, return_index=True, return_counts=True)
    place = np.arange(len(times_s)) - np.repeat(starts, counts)
    per_second = counts.copy()
    # The first and last seconds are only partly in the file.
    per_second[[0, -1]] = np.maximum(counts[[0, -1]], counts[[1, -2]])
    place[: counts[0]] += per_second[0] - counts[0]
    return np.asarray(times_s + place / np.repeat(per_second, counts))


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
