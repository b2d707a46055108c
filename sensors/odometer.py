"""Bounds on how far a train has run over a pair, and how fast it is, from the times of its axles.

A *mark* is the train's front, an axle or its tail. Marks pass the first sensor and then the second
in the same order, and each has run the pair's spacing in between. Between marks, the bounds grow as
fast as the train may gain speed, and no farther than it could go without a mark passing a sensor.

The order holds only while the train keeps moving. A mark that takes longer over the pair than a
train would from rest may belong to one that has turned back, so no more marks are then matched.
"""

import math
from collections import deque
from typing import NamedTuple

from linkstack.link.states import Progress
from linkstack.link.timing import SECOND_US
from linkstack.motion import HARDEST_BRAKING_MPS2, longest_passage_s, top_speed_mps
from sensors.hall import AXLE, FOUND, OFF, ON, ROLLING, Change, Edge

TIMING_ERROR_S = 0.003
PLACE_ERROR_M = 0.1
CLOCK_ERROR = 0.004
"""All three of a mark's passage from one sensor to the other."""
AXLE_WIDTH_M = 1.0
"""A train can move so far with the same axle over a sensor."""
MARKS_TO_AGREE = 3
SENT_AFTER_TAIL_S = 15.0
INSTANT_S = 1e-6


class TrainLimits(NamedTuple):
    acceleration_mps2: float
    axle_gap_m: float
    """The longest from one axle to the next, or to the train's end."""


_Mark = tuple[Change, float, float]
"""Its kind, when it passed the first sensor, and the bound on the front's run then."""
_Passage = tuple[float, float, float, float]
"""Of a mark between the sensors: from when, until when, and its least and most mean speed."""


class Odometer:
    """Give it every edge. Anything that sound sensors under a rolling train would not show makes it
    withdraw all that it has said of that train."""

    def __init__(self, spacing_m: float, limits: TrainLimits) -> None:
        self.withdrawn = False
        self.axles = [0, 0]
        """That each sensor has seen, since both were last clear."""
        self._spacing_m, self._mps2 = spacing_m, limits.acceleration_mps2
        self._longest_m = (spacing_m + PLACE_ERROR_M) * (1 + CLOCK_ERROR)
        self._longest_s = longest_passage_s(spacing_m, limits.acceleration_mps2)
        gap_m = limits.axle_gap_m
        over_both_m = min(max(spacing_m, gap_m - spacing_m), gap_m)
        self._unseen_m = math.inf, gap_m + AXLE_WIDTH_M, over_both_m + AXLE_WIDTH_M
        """How far a train can run with no mark passing, by the number of sensors that it covers."""
        self._on, self._covered = [False, False], 0
        self._begin(0, 0.0)
        self.is_following = False

    def take(self, edge: Edge) -> None:
        time_us, sensor, change = edge
        if change is AXLE:
            self.take_axle(time_us, sensor)
        elif change is not ROLLING:
            if change is ON and not self._covered:
                self._begin(sensor, time_us / SECOND_US)
            elif self.is_following:
                self._follow(time_us / SECOND_US, sensor, change, self._is_expected(sensor, change))
            self._on[sensor] = change in (ON, FOUND)
            self._covered = sum(self._on)

    def take_axle(self, time_us: int, sensor: int) -> None:
        if self.is_following:
            self._follow(time_us / SECOND_US, sensor, AXLE, self._on[sensor])
        self.axles[sensor] += 1

    def cannot_have_turned(self, edge: Edge) -> bool:
        """Of a sensor that clears: whether it is the second, before the first, under a train that
        is still rolling or whose axles have not come back. It is then blind."""
        if edge.sensor == self._first or self._covered < 2:
            return False
        is_rolling = self.is_following and self._is_in_order(edge.time_us / SECOND_US)
        return is_rolling or self.axles[edge.sensor] < 2 * (self._matched - 1) - 1

    def leaves_axles_behind(self, edge: Edge) -> bool:
        """Of a sensor that clears: whether it is the last, and has not seen all the axles."""
        is_last = self.is_following and self._covered == 1
        return is_last and self.axles[edge.sensor] < self.axles[1 - edge.sensor]

    def withdraw(self) -> None:
        self.withdrawn |= self.is_following and self._matched > 0
        self.is_following = False

    def progress(self, now_us: int) -> Progress | None:
        if not self.is_following:
            return None
        now_s = now_us / SECOND_US
        if not self._covered and now_s > self._at_s + SENT_AFTER_TAIL_S:
            self.is_following = False
            return None
        in_order = self._is_in_order(now_s)
        run_m, top_mps = self._bounds(now_s)
        if top_mps == math.inf or (in_order and self._matched < MARKS_TO_AGREE and self._covered):
            return None
        last = self._last if in_order else None
        speed_mps = last and min(sum(last[2:]) / 2, top_mps)
        return Progress(-1 if self._first else 1, max(run_m, 0.0), top_mps, speed_mps)

    def _begin(self, sensor: int, time_s: float) -> None:
        self.axles = [0, 0]
        self._first, self.is_following = sensor, True
        self._at_s, self._run_m, self._top_mps = time_s, -self._spacing_m, math.inf
        self._front = ON, time_s, self._run_m
        self._marks: deque[_Mark] | None = deque([self._front])
        """Those between the sensors. None once their order is in doubt."""
        self._matched = 0
        self._last: _Passage | None = None
        self._shown_mps = math.inf
        """The highest speed by the last mark alone."""

    def _is_expected(self, sensor: int, change: Change) -> bool:
        is_first = sensor == self._first
        if change is ON:
            return not is_first and not self._matched
        return change is OFF and self._matched > 0 and self._on[1 - sensor] == is_first

    def _follow(self, time_s: float, sensor: int, change: Change, is_expected: bool) -> None:
        if not is_expected:
            self.withdraw()
            return
        in_order = self._is_in_order(time_s)
        self._run_m, self._top_mps = self._bounds(time_s)
        self._at_s = time_s
        if change is ON:
            self.withdrawn = False
            self._marks = self._marks if in_order else None
            # The front can be no other mark, however long it took.
            self._match(self._marks.popleft() if self._marks else self._front, time_s)
        elif self._marks is None or not in_order:
            self._marks = None
        elif sensor == self._first:
            self._marks.append((change, time_s, self._run_m))
        elif self._marks and self._marks[0][0] is change:
            self._match(self._marks.popleft(), time_s)
        else:
            self.withdraw()

    def _match(self, mark: _Mark, time_s: float) -> None:
        change, from_s, run_m = mark
        longest_m, mps2 = self._longest_m, self._mps2
        if (least_s := time_s - from_s - TIMING_ERROR_S) < INSTANT_S:
            least_s = INSTANT_S
        slowest_mps = (self._spacing_m - PLACE_ERROR_M) / (least_s + 2 * TIMING_ERROR_S)
        fastest_mps = longest_m / least_s
        top_mps = shown_mps = top_speed_mps(longest_m, least_s, mps2)
        if self._last:
            last_from_s, last_to_s, last_slowest_mps, last_fastest_mps = self._last
            # One false edge must not lower the bound, so it is the higher of two marks'.
            if (then_mps := self._shown_mps + mps2 * (time_s - last_to_s)) > top_mps:
                top_mps = then_mps
            apart_s = max(from_s - last_from_s, time_s - last_to_s)
            gained_mps, lost_mps = slowest_mps - last_fastest_mps, last_slowest_mps - fastest_mps
            if gained_mps > 2 * mps2 * apart_s or lost_mps > HARDEST_BRAKING_MPS2 * apart_s:
                self.withdraw()
        self._last = from_s, time_s, slowest_mps, fastest_mps
        self._matched, self._shown_mps = self._matched + 1, shown_mps
        if run_m + longest_m < self._run_m:
            self._run_m = run_m + longest_m
        if change is ON and self._marks:
            # The marks that came before the front reached the second sensor were short of it.
            self._marks = deque((*mark[:2], min(mark[2], self._run_m)) for mark in self._marks)
        if top_mps < self._top_mps:
            self._top_mps = top_mps

    def _is_in_order(self, now_s: float) -> bool:
        if self._marks is None:
            return False
        oldest_s = self._marks[0][1] if self._marks else self._at_s
        return not self._covered or now_s - oldest_s < self._longest_s

    def _bounds(self, now_s: float) -> tuple[float, float]:
        mps2, unseen_m = self._mps2, self._unseen_m[self._covered]
        if (since_s := now_s - self._at_s) < INSTANT_S:
            since_s = INSTANT_S
        run_m = since_s * (self._top_mps + mps2 * since_s / 2)
        top_mps = self._top_mps + mps2 * since_s
        if run_m <= unseen_m:
            return self._run_m + run_m, top_mps
        return self._run_m + unseen_m, min(top_mps, top_speed_mps(unseen_m, since_s, mps2))
