"""The Marquardt grade crossing predictor's relays. Any one that drops starts the warning."""

import math
from collections import deque

SELF_CHECK_S = 4.5
SELF_CHECK_DEPTH = 0.1
"""The drive is cut by this much, which reads as a train that has come a tenth nearer."""
SELF_CHECK_HOLD_S = 5.0
SLOPE_SAMPLES = 4
RELEASE_S = 3.0
ADJACENT_HOLD_S = 7.0
"""Bridges the time in which a train passes from one predictor's track to the next one's."""


class Prediction:
    """Solves L + T dL/dt = 0, with L from the feed and `offset_m` from the feed to the road."""

    def __init__(self, warning_s: float, offset_m: float) -> None:
        self._warning_s = warning_s
        self._offset_m = offset_m
        self._recent: deque[tuple[float, float]] = deque(maxlen=SLOPE_SAMPLES + 1)

    def forget(self) -> None:
        self._recent.clear()

    def calls(self, now_s: float, distance_m: float | None) -> bool:
        if distance_m is None:
            self.forget()
            return False
        self._recent.append((now_s, distance_m))
        if len(self._recent) <= SLOPE_SAMPLES:
            return False
        then_s, then_m = self._recent[0]
        speed_mps = (distance_m - then_m) / (now_s - then_s)
        return distance_m + self._offset_m + self._warning_s * speed_mps <= 0


class Predictor:
    """One unit, which looks one way along one track.

    An `adjacent` unit stands at a crossing upstream, and predicts for this one: a train that
    stands on its feed does not call, and its calls are held for longer.
    """

    def __init__(
        self,
        now_s: float,
        warning_s: float,
        offset_m: float,
        minimum_m: float,
        *,
        adjacent: bool = False,
    ) -> None:
        self._by_reactance = Prediction(warning_s, offset_m)
        self._by_ballast = Prediction(warning_s, offset_m)
        self._minimum_m = minimum_m
        self._adjacent = adjacent
        self._hold_s = ADJACENT_HOLD_S if adjacent else RELEASE_S
        self._apparent_m = math.inf
        self._checked_s = now_s
        self._called_s = -math.inf

    def take(
        self,
        now_s: float,
        apparent_m: float,
        corrected_m: float | None,
        jumped: bool,
        rail_broken: bool,
    ) -> bool:
        """Whether the warning is on. A corrected distance can only bring it forward."""
        self._apparent_m = apparent_m
        if jumped:
            self._by_reactance.forget()
            self._by_ballast.forget()
        predicted = self._by_reactance.calls(now_s, apparent_m)
        predicted |= self._by_ballast.calls(now_s, corrected_m)
        near = apparent_m < self._minimum_m and not self._adjacent
        if predicted or near or rail_broken or now_s > self._checked_s + SELF_CHECK_HOLD_S:
            self._called_s = now_s
        return now_s < self._called_s + self._hold_s

    def self_check(self, now_s: float, apparent_m: float, *, feed_occupied: bool) -> None:
        """Take the distance read with the drive cut, just after a normal reading. A train on the
        feed leaves nothing to cut, so the crossing's own track circuit then excuses the check."""
        expected_m = SELF_CHECK_DEPTH * self._apparent_m
        answered = abs(self._apparent_m - apparent_m - expected_m) < 0.6 * expected_m
        if answered or (feed_occupied and self._apparent_m < self._minimum_m):
            self._checked_s = now_s
