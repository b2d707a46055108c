"""Whether the true counts are in the set, by every question that the tracker asks about it."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from operator import le

from controller.counts import HIGH_END, LOW_END, Counts

Limits = tuple[float, ...]
"""The most that each quantity of `_quantities` can be. A least number stands as its negative."""


def limits_of(counts: Counts) -> Limits:
    last = len(counts.counters) - 1
    sections = [(low, low + 1) for low in range(last)]
    return (
        *[-counts.least_ends(*span) for span in (*sections, (0, last))],
        *[counts.most(*span, end, end) for span in sections for end in (LOW_END, HIGH_END)],
        *[counts.most(at, at, HIGH_END, LOW_END) for at in range(last + 1)],
    )


@lru_cache(maxsize=16_384)
def _quantities(ends: tuple[int, ...]) -> Sequence[int]:
    """The ends in each section and in all, those of each kind, and the trains over each station."""
    sections = list(pairwise(ends))
    return (
        *[above - below for below, above in (*sections, (ends[0], ends[-1]))],
        *[
            (below + end) // 2 - (above + end) // 2
            for below, above in sections
            for end in (LOW_END, HIGH_END)
        ],
        *[count % 2 for count in ends],
    )


def allows(limits: Limits, ends: tuple[int, ...]) -> bool:
    return all(map(le, _quantities(ends), limits))
