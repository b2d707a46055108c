"""Prediction: when a train calls for the warning, under each of the four policies.

Nothing here bears on safety under `guaranteed`, where a prediction can only make red earlier.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

from controller.bounds import REPORT_DELAY_S
from controller.layout import Approach
from controller.reports import Report
from controller.site import Policy, Site
from linkstack.link.timing import CRAWL_MPS


@dataclass(slots=True, eq=False)
class Front:
    """The leading end of a train that was heard coming into a section."""

    approach: Approach
    section: int
    report: Report
    before: Self | None = None
    """Most likely the same train, at the station before."""
    warning_since_s: float | None = None
    run_m: float = 0.0
    """Past the station, if the report is of its progress."""
    first: Self | None = None
    """Its first progress at this station."""

    @property
    def distance_m(self) -> float:
        """Where it was at its report."""
        return self.approach.pairs[self.section].distance_m - self.run_m

    @property
    def time_s(self) -> float:
        """The earliest that it can have been there."""
        return self.report.earliest_s

    @property
    def speed_mps(self) -> float | None:
        """As its station measured it, if it did."""
        return self.report.speed_mps


class WarningPolicy:
    """Carries out the site's policy. For one of your own, replace `call_s` in a subclass."""

    builds_on: ClassVar[str] = Policy.FIXED
    """The site's policy as the bench sets it beneath a subclass."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._policy = Policy(site.policy)
        self._line_mps = site.limits.line_speed_mps

    @property
    def aims_at_warning_time(self) -> bool:
        """Nothing is known of what a subclass aims at."""
        return type(self) is WarningPolicy

    def call_s(self, front: Front) -> float:
        """When an inbound train calls for the warning, if nothing more is heard of it."""
        if front.report.inferred:
            return front.report.latest_s
        if self._policy is Policy.FIXED:
            beyond = front.section > fixed_pair(self.site, front.approach)
            return math.inf if beyond else front.report.latest_s
        return self.arrival_s(front) - self.site.warning_s

    def drop_s(self, warning_since_s: float) -> float:
        """When a warning is given up if its train has not come."""
        if self._policy in (Policy.SPEED, Policy.ACCELERATION):
            return warning_since_s + 2 * self.site.warning_s
        return math.inf

    def arrival_s(self, front: Front) -> float:
        """The predicted arrival; infinite for a train that is expected to stop short."""
        return self.passing_s(front, 0.0)

    def passing_s(self, front: Front, at_m: float) -> float:
        """The same, for a place that far from the road."""
        measured, distance_m = self._measured(front), front.distance_m - at_m
        if measured is None:
            return _likely_s(front.report) + distance_m / self._line_mps
        speed_mps, measured_s = measured
        mps2 = 0.0
        earlier = front.before and self._measured(front.before)
        if earlier and self._policy is not Policy.SPEED and measured_s - earlier[1] > 1:
            mps2 = (speed_mps - earlier[0]) / (measured_s - earlier[1])
        cap_mps = max(self._line_mps, speed_mps)
        speed_mps = min(speed_mps + mps2 * (_likely_s(front.report) - measured_s), cap_mps)
        return _likely_s(front.report) + _travel_s(distance_m, speed_mps, mps2, cap_mps)

    def _measured(self, front: Front) -> tuple[float, float] | None:
        """A speed, and the time at which the train had it."""
        report, before = front.report, front.before
        if report.speed_mps is not None:
            speed_mps = report.speed_mps or CRAWL_MPS
            spacing_m = front.approach.pairs[front.section].spacing_m
            return speed_mps, _likely_s(report) - spacing_m / speed_mps / 2
        if before is None or before.report.inferred or before.distance_m <= front.distance_m:
            return None
        between_s = _likely_s(report) - _likely_s(before.report)
        if between_s <= 0:
            return None
        return (before.distance_m - front.distance_m) / between_s, _likely_s(report) - between_s / 2


def fixed_pair(site: Site, approach: Approach) -> int:
    """The last pair that gives a line-speed train the warning time, and the minimum even if its
    report is late; or else the farthest."""
    needed_s = max(site.warning_s, site.minimum_warning_s + REPORT_DELAY_S)
    needed_m = site.limits.line_speed_mps * needed_s
    far_enough = (i for i, pair in enumerate(approach.pairs) if pair.distance_m >= needed_m)
    return next(far_enough, len(approach.pairs) - 1)


def _likely_s(report: Report) -> float:
    """A prediction aims at the middle of what is possible. The bound takes the earliest."""
    return (report.earliest_s + report.latest_s) / 2


def _travel_s(distance_m: float, speed_mps: float, mps2: float, cap_mps: float) -> float:
    if distance_m <= 0:
        return 0.0
    end_squared = speed_mps**2 + 2 * mps2 * distance_m
    if speed_mps <= 0 or end_squared < 0:
        return math.inf
    if mps2 <= 0 or end_squared <= cap_mps**2:
        return 2 * distance_m / (speed_mps + math.sqrt(end_squared))
    push_s = (cap_mps - speed_mps) / mps2
    return push_s + (distance_m - push_s * (speed_mps + cap_mps) / 2) / cap_mps
