"""Finds when a cyclic site only repeats itself, and for how long it will go on doing so.

A *round* is as many cycles as it takes for every sign to have had its turn. Each device gives all
the times at which it may change by itself. The site is *steady* if, from round to round, no frame
is news or is lost by chance, and each of those times either stays or moves on by one round.
"""

from collections.abc import Sequence

from linkstack.link.timing import NEVER

ROUNDS_TO_AGREE = 2
"""A burst that was keyed before the last change may have been read in the first of them."""
ROUNDING_US = 2


class Steadiness:
    def __init__(self, round_us: int) -> None:
        self._round_us = round_us
        self._times_us: Sequence[int] | None = None
        self._agreed = 0

    def lose(self) -> None:
        self._times_us = None

    def rounds_ahead(self, now_us: int, times_us: Sequence[int] | None) -> int:
        """Call at the start of each round. Gives the rounds that will be as the last was."""
        before_us, self._times_us = self._times_us, times_us
        until_us = self._first_that_stays_us(now_us, before_us, times_us)
        self._agreed = self._agreed + 1 if until_us > now_us else 0
        return (until_us - now_us) // self._round_us if self._agreed >= ROUNDS_TO_AGREE else 0

    def _first_that_stays_us(
        self, now_us: int, before_us: Sequence[int] | None, times_us: Sequence[int] | None
    ) -> int:
        """Of those from the last round on. 0 if one has neither stayed nor moved by a round."""
        if times_us is None or before_us is None or len(before_us) != len(times_us):
            return 0
        until_us = NEVER
        for was_us, is_us in zip(before_us, times_us, strict=True):
            if is_us != was_us:
                if abs(is_us - was_us - self._round_us) > ROUNDING_US:
                    return 0
            elif now_us - self._round_us <= is_us < until_us:
                until_us = is_us
        return until_us
