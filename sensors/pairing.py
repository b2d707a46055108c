"""Which mark at a pair's second sensor is which at its first, and the speeds that follow from that.

A *mark* is a train's front, an axle or its tail. Marks pass both sensors in the same order. But a
second sensor that was blind, and recovers under the train, takes a later axle for the first.
"""

import math
from typing import NamedTuple

from linkstack.motion import HARDEST_BRAKING_MPS2, top_speed_mps

TIMING_ERROR_S = 0.003
PLACE_ERROR_M = 0.1
CLOCK_ERROR = 0.004
"""All three of a mark's passage from one sensor to the other."""
INSTANT_S = 1e-6


class Passage(NamedTuple):
    """Of a mark between the sensors, with the least and the most that its mean speed can be."""

    from_s: float
    to_s: float
    slowest_mps: float
    fastest_mps: float


def longest_passage_m(spacing_m: float) -> float:
    return (spacing_m + PLACE_ERROR_M) * (1 + CLOCK_ERROR)


class Pairing:
    """Supposes that the second sensor has `missed` so many of the first axles."""

    def __init__(self, missed: int, spacing_m: float, acceleration_mps2: float) -> None:
        self.missed = missed
        self.last: Passage | None = None
        self.top_mps = math.inf
        """As the last mark passed. One false edge must not lower it, so it is the higher of two."""
        self._shown_mps = math.inf
        self._shortest_m, self._longest_m = spacing_m - PLACE_ERROR_M, longest_passage_m(spacing_m)
        self._mps2 = acceleration_mps2

    def take(self, from_s: float, to_s: float) -> bool:
        """The next mark's passage. False if no train could have made both this and the last."""
        last, mps2 = self.last, self._mps2
        if (least_s := to_s - from_s - TIMING_ERROR_S) < INSTANT_S:
            least_s = INSTANT_S
        slowest_mps = self._shortest_m / (least_s + 2 * TIMING_ERROR_S)
        fastest_mps = self._longest_m / least_s
        self.last = tuple.__new__(Passage, (from_s, to_s, slowest_mps, fastest_mps))
        then_mps, self._shown_mps = self._shown_mps, top_speed_mps(self._longest_m, least_s, mps2)
        if last is None:
            return True
        last_from_s, last_to_s, last_slowest_mps, last_fastest_mps = last
        then_mps += mps2 * (to_s - last_to_s)
        self.top_mps = then_mps if then_mps > self._shown_mps else self._shown_mps
        apart_s = max(from_s - last_from_s, to_s - last_to_s)
        gained_mps, lost_mps = slowest_mps - last_fastest_mps, last_slowest_mps - fastest_mps
        return gained_mps <= 2 * mps2 * apart_s and lost_mps <= HARDEST_BRAKING_MPS2 * apart_s
