"""Finds when a cyclic site only repeats itself, and for how long it will go on doing so.

A *round* is as many cycles as it takes for every sign to have had its turn. Each device gives all
the times at which it may change by itself. The site is *steady* if, from round to round, no frame
is news or is lost by chance, and each of those times either stays or moves on by one round.
"""

from collections.abc import Sequence

from linkstack.link.timing import NEVER

ROUNDING_US = 2


class Steadiness:
    def __init__(self, round_us: int) -> None:
        self._round_us = round_us
        self._times_us: Sequence[int] | None = None

    def lose(self) -> None:
        self._times_us = None

    def rounds_ahead(self, now_us: int, times_us: Sequence[int] | None) -> int:
        """Call at the start of each round. Gives the rounds that will be as the last was."""
        before_us, self._times_us = self._times_us, times_us
        if times_us is None or before_us is None or len(before_us) != len(times_us):
            return 0
        until_us = NEVER
        for was_us, is_us in zip(before_us, times_us, strict=True):
            if is_us != was_us:
                if abs(is_us - was_us - self._round_us) > ROUNDING_US:
                    return 0
            elif now_us - self._round_us <= is_us < until_us:
                until_us = is_us
        return max(until_us - now_us, 0) // self._round_us
