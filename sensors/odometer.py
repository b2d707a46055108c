"""Bounds on how far a train has run over a pair, and how fast it is, from the times of its axles.

Each mark has run the pair's spacing between one sensor and the other. Between marks, the bounds
grow as fast as the train may gain speed, and no farther than it could go with no mark passing.

**The bounds hold even if a sensor was blind when the front reached it.** So they are the worst that
any `Pairing` gives which the marks have not yet refuted, and the front's own passage gives none.

The order holds only while the train keeps moving. A mark that takes longer over the pair than a
train would from rest may belong to one that has turned back, so no more marks are then matched.
Still, no axle has run on from the first sensor past the second while the second has seen none.
"""

import math
from collections import deque
from typing import NamedTuple

from linkstack.link.states import Progress
from linkstack.link.timing import SECOND_US
from linkstack.motion import HARDEST_BRAKING_MPS2, longest_passage_s, top_speed_mps
from sensors.hall import AXLE, FOUND, OFF, ON, ROLLING, Change, Edge
from sensors.pairing import INSTANT_S, TIMING_ERROR_S, Pairing, Passage, longest_passage_m

AXLE_WIDTH_M = 1.0
"""A train can move so far with the same axle over a sensor."""
MARKS_TO_AGREE = 3
SENT_AFTER_TAIL_S = 15.0


class TrainLimits(NamedTuple):
    acceleration_mps2: float
    axle_gap_m: float
    """The longest from one axle to the next, or to the train's end."""


_Mark = tuple[Change, float, float]
"""Its kind, when it passed the first sensor, and the bound on the front's run then."""


class Odometer:
    """Give it every edge. Anything that sound sensors under a rolling train would not show makes it
    withdraw all that it has said of that train."""

    def __init__(self, spacing_m: float, limits: TrainLimits) -> None:
        self.withdrawn = False
        self.axles = [0, 0]
        """That each sensor has seen, since both were last clear."""
        self._spacing_m, self._mps2 = spacing_m, limits.acceleration_mps2
        self._longest_m = longest_passage_m(spacing_m)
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
        last = self._pairings[0].last if in_order and self._pairings else None
        speed_mps = last and min(sum(last[2:]) / 2, top_mps)
        return Progress(-1 if self._first else 1, max(run_m, 0.0), top_mps, speed_mps)

    def _begin(self, sensor: int, time_s: float) -> None:
        self.axles = [0, 0]
        self._first, self.is_following = sensor, True
        self._at_s, self._run_m, self._top_mps = time_s, -self._spacing_m, math.inf
        self._front_s = time_s, time_s
        """When each sensor says that the front reached it."""
        self._marks: deque[_Mark] | None = deque([(ON, time_s, self._run_m)])
        """Those between the sensors. None once their order is in doubt."""
        self._matched = 0
        self._pairings: list[Pairing] = []
        """In the order of how many axles they suppose missed. The first supposes none."""
        self._short: _Mark | None = None
        """With their order in doubt: the oldest axle that cannot have reached the second sensor."""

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
        if self._marks is None or not in_order:
            self._marks = None
        if change is ON:
            self._take_front(time_s)
        elif self._marks is None:
            if sensor != self._first:
                self._short = None
            elif change is AXLE and self._covered == 2:
                self._short = self._short or (change, time_s, self._run_m)
        elif sensor == self._first:
            self._marks.append((change, time_s, self._run_m))
        else:
            self._match(self._marks, change, time_s)

    def _take_front(self, time_s: float) -> None:
        """At the second sensor, which may have missed any of the axles that the first has seen."""
        self.withdrawn, self._matched = False, 1
        self._front_s, self._run_m = (self._front_s[0], time_s), max(self._run_m, 0.0)
        if self._marks:
            counts = range(len(self._marks))
            self._pairings = [Pairing(missed, self._spacing_m, self._mps2) for missed in counts]
            self._pairings[0].take(self._marks.popleft()[1], time_s)

    def _match(self, marks: deque[_Mark], change: Change, time_s: float) -> None:
        was_in_doubt, pairings = len(self._pairings) > 1, []
        for pairing in self._pairings:
            if pairing.missed < len(marks):
                kind, from_s, its_run_m = marks[pairing.missed]
                if kind is change and pairing.take(from_s, time_s):
                    # The more axles were missed, the farther and faster the train is.
                    worst, run_m = pairing, its_run_m + self._longest_m
                    pairings.append(pairing)
        if not pairings or pairings[0].missed:
            self.withdraw()
            return
        marks.popleft()
        self._pairings, self._matched = pairings, self._matched + 1
        if worst.top_mps < self._top_mps:
            self._top_mps = worst.top_mps
        if worst.last and (was_in_doubt or self._matched <= MARKS_TO_AGREE):
            run_m = min(run_m, self._run_since_front_m(worst.last))
        if run_m < self._run_m and change is AXLE:
            self._run_m = run_m

    def _run_since_front_m(self, passage: Passage) -> float:
        """At the end of a passage, by whichever sensor gives more. Looking back from that passage,
        the train was fastest if it was braking as hard as it can."""
        from_s, to_s, _, fastest_mps = passage
        first_s, second_s = self._front_s
        from_mps = fastest_mps + HARDEST_BRAKING_MPS2 * (to_s - from_s) / 2
        by_first_m = _longest_run_m(from_s - first_s, from_mps) + self._longest_m - self._spacing_m
        return max(by_first_m, _longest_run_m(to_s - second_s, self._top_mps))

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
        if run_m > unseen_m:
            run_m, top_mps = unseen_m, min(top_mps, top_speed_mps(unseen_m, since_s, mps2))
        if self._short is None:
            return self._run_m + run_m, top_mps
        _, from_s, from_m = self._short
        if (least_s := now_s - from_s - TIMING_ERROR_S) < self._longest_s:
            top_mps = min(top_mps, top_speed_mps(self._longest_m, least_s, mps2))
        return min(self._run_m + run_m, from_m + self._longest_m), top_mps


def _longest_run_m(time_s: float, end_mps: float) -> float:
    return time_s * (end_mps + HARDEST_BRAKING_MPS2 * time_s / 2) if time_s else 0.0
