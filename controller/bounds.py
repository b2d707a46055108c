"""Worst-case kinematics: how soon a train end that faces the road can reach it.

Only the end that faces the road can arrive. A bound that was once true of an end stays true,
whatever the train does next, so keeping an old one is always safe. Later news only relaxes it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from controller.envelope import SPEED_TOLERANCE
from controller.layout import DETECTION_LEAD_M, Approach, Pair
from controller.reports import Report
from controller.site import Site, StationSite
from linkstack.link.timing import COPIES_END_WITHIN_US, CRAWL_MPS, SECOND_US
from linkstack.motion import HARDEST_BRAKING_MPS2

TIMING_MARGIN_S = 0.35
"""For the detector's filter, a wait for a quiet cable, and the error of a time stamp."""
REPORT_DELAY_S = COPIES_END_WITHIN_US / SECOND_US + TIMING_MARGIN_S
"""The longest time from a train passing a pair to the controller knowing of it."""
UNTIMED_OVERRUN_M = 35.0
"""How far past a pair a train may be when one sensor alone finds that the other is blind."""
AT_REST_MPS = 0.01


class Bound(NamedTuple):
    """For all the ends in one section that face the road."""

    arrival_s: float = math.inf
    """The earliest arrival of one that is coming."""
    return_s: float = math.inf
    """The earliest arrival of one that has passed the road, and sets back."""
    passing_mps: float = 0.0
    """The highest speed at which either can pass the next station inward."""

    def widened(self, other: "Bound") -> "Bound":
        """For the ends of both."""
        return Bound(
            min(self.arrival_s, other.arrival_s),
            min(self.return_s, other.return_s),
            max(self.passing_mps, other.passing_mps),
        )


class Kinematics:
    """The bounds of one approach. It has no state, so controllers of one site share it. A frame
    has few speeds, and each copy of a report asks the same, so its answers are kept."""

    def __init__(self, site: Site, approach: Approach) -> None:
        self.line_mps = site.limits.line_speed_mps
        self.approach = approach
        self._site = site
        self._envelope = approach.envelope
        self.from_rest_mps = [
            self._envelope.run(pair.far_m, approach.inner_end_m(section), CRAWL_MPS)[1]
            for section, pair in enumerate(approach.pairs)
        ]
        """At a section's inner end, after drawing back to its outer end."""

    def coming(self, section: int, time_s: float, distance_m: float, speed_mps: float) -> Bound:
        """For an end that was no nearer and no faster than this at that time."""
        run_s, passing_mps = self._run_in(section, distance_m, speed_mps)
        return Bound(time_s + run_s, math.inf, passing_mps)

    def entered(self, section: int, report: Report) -> Bound:
        """For an end that was reported at a section's outer station, on its way in."""
        run_s, passing_mps = self._run_from_pair(section, report.speed_mps, report.inferred)
        return Bound(report.earliest_s + run_s, math.inf, passing_mps)

    def after_tail(self, section: int, front: Report, tail: Report, pair: Pair) -> Bound:
        """The tail's speed is the train's. The front may have run ahead, but only so far."""
        distance_m, speed_mps = self._state_at(section, front.speed_mps, front.inferred)
        distance_m -= self._envelope.reach_m(speed_mps, tail.latest_s - front.earliest_s)
        if distance_m <= 0:
            return Bound(-math.inf, passing_mps=math.inf)
        top_mps = self._top_mps(tail.speed_mps or 0.0, pair)
        return self.coming(section, tail.earliest_s, distance_m, top_mps)

    def drawn_back(self, section: int, report: Report) -> Bound:
        """For an end that went outward over a section's inner station, and may return at once."""
        inner_m = self.approach.inner_end_m(section)
        bound = self.coming(section, report.earliest_s, inner_m, 0.0)
        return bound._replace(
            passing_mps=self.line_mps if report.inferred else self.from_rest_mps[section]
        )

    def departing(self, section: int, report: Report, spacing_m: float) -> Bound:
        """For a train that has passed the road, and of which one end has just gone outward over a
        pair. It has to stop, stand for `setback_wait`, and come back."""
        speed_mps = report.speed_mps if report.confirmed else None
        return_s = report.earliest_s + self._setting_back_s(section, speed_mps, spacing_m)
        return Bound(math.inf, return_s, self.from_rest_mps[section])

    @lru_cache(maxsize=4096)
    def time_from_s(self, section: int, speed_mps: float) -> float:
        """The least time to the road from a section's inner station."""
        return self._envelope.run(self.approach.inner_end_m(section), 0, speed_mps)[0]

    def _run_in(self, section: int, distance_m: float, speed_mps: float) -> tuple[float, float]:
        """The least time to the road, and the highest speed at the next station."""
        speed_mps = max(speed_mps, AT_REST_MPS)
        run_s = self._envelope.run(distance_m, 0, speed_mps)[0]
        return run_s, self._passing_mps(section, speed_mps)

    @lru_cache(maxsize=4096)
    def _passing_mps(self, section: int, speed_mps: float) -> float:
        # It may be farther back, and so have longer in which to gain speed.
        run_up_m = self.approach.pairs[section].distance_m, self.approach.inner_end_m(section)
        return max(self._envelope.run(*run_up_m, speed_mps)[1], self.from_rest_mps[section])

    @lru_cache(maxsize=4096)
    def _run_from_pair(
        self, section: int, mean_mps: float | None, inferred: bool
    ) -> tuple[float, float]:
        return self._run_in(section, *self._state_at(section, mean_mps, inferred))

    @lru_cache(maxsize=4096)
    def _setting_back_s(self, section: int, mean_mps: float | None, spacing_m: float) -> float:
        speed_mps = 0.0
        if mean_mps:
            mean_mps *= 1 - SPEED_TOLERANCE
            speed_mps = max(mean_mps - HARDEST_BRAKING_MPS2 * spacing_m / mean_mps / 2, 0.0)
        stop_s = speed_mps / HARDEST_BRAKING_MPS2
        away_m = max(stop_s * speed_mps / 2 - DETECTION_LEAD_M, 0.0)
        back_s = self._envelope.run(self.approach.inner_end_m(section) + away_m, 0, AT_REST_MPS)[0]
        return stop_s + self._site.limits.setback_wait_s + back_s

    def _state_at(
        self, section: int, mean_mps: float | None, inferred: bool
    ) -> tuple[float, float]:
        """The least distance and the highest speed that an end can have had at its report."""
        pair = self.approach.pairs[section]
        if mean_mps is not None:
            return pair.distance_m, self._top_mps(mean_mps, pair)
        return pair.distance_m - (0 if inferred else UNTIMED_OVERRUN_M), self.line_mps

    def _top_mps(self, mean_mps: float, pair: Pair) -> float:
        top_mps = self._envelope.speed_after_pair(mean_mps, pair.spacing_m)
        return min(top_mps, max(self.line_mps, mean_mps))


@lru_cache(maxsize=256)
def kinematics_of(site: Site, stations: tuple[StationSite, ...], side: int) -> Kinematics:
    return Kinematics(site, Approach(site, list(stations), side))
