"""When a train calls for the warning, under each of the four policies."""

import math

from controller.layout import Approach, Nose
from controller.reports import Report
from controller.site import Policy, Site
from linkstack.link.timing import COPIES_END_WITHIN_US, CRAWL_MPS, SECOND_US

__all__: list[str] = []

TIMING_MARGIN_S = 0.35
"""For the detector's filter, a wait for a quiet cable, and the error of a time stamp."""
REPORT_DELAY_S = COPIES_END_WITHIN_US / SECOND_US + TIMING_MARGIN_S
"""The longest time from a train passing a pair to the controller knowing of it."""
UNTIMED_OVERRUN_M = 35.0
"""How far past a pair a train may be when one sensor alone finds that the other is blind."""
JUST_PAST_M = 100.0
GENTLE_BRAKING_MPS2 = 0.3


class WarningPolicy:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._policy = site.policy
        self._line_mps = site.limits.line_speed_mps

    def call_s(self, nose: Nose, next_post_is_sound: bool) -> float:
        """When an inbound train calls for the warning, if nothing more is heard of it."""
        if nose.report.inferred:
            return nose.report.latest_s
        if self._policy is Policy.FIXED:
            beyond = nose.section > fixed_post(self._site, nose.approach)
            return math.inf if beyond else nose.report.latest_s
        call_s = self.arrival_s(nose) - self._site.warning_s
        if self._policy is Policy.GUARANTEED:
            call_s = min(call_s, self._bound_call_s(nose, next_post_is_sound))
        return call_s

    def drop_s(self, warning_since_s: float) -> float:
        """When a warning is given up if its train has not come."""
        if self._policy in (Policy.SPEED, Policy.ACCELERATION):
            return warning_since_s + 2 * self._site.warning_s
        return math.inf

    def arrival_s(self, nose: Nose) -> float:
        """The predicted arrival; infinite for a train that is expected to stop short."""
        measured = self._measured(nose)
        if measured is None:
            return _likely_s(nose.report) + nose.distance_m / self._line_mps
        speed_mps, measured_s = measured
        mps2 = 0.0
        earlier = nose.before and self._measured(nose.before)
        if earlier and self._policy is not Policy.SPEED and measured_s - earlier[1] > 1:
            mps2 = (speed_mps - earlier[0]) / (measured_s - earlier[1])
        cap_mps = max(self._line_mps, speed_mps)
        speed_mps = min(speed_mps + mps2 * (_likely_s(nose.report) - measured_s), cap_mps)
        return _likely_s(nose.report) + _travel_s(nose.distance_m, speed_mps, mps2, cap_mps)

    def caution_s(self, nose: Nose) -> float:
        """When an outbound train could be back before a station gives the minimum warning."""
        if self._policy is not Policy.GUARANTEED:
            return math.inf
        approach, report = nose.approach, nose.report
        outer = approach.posts[nose.section]
        outer_m, inner_m = outer.distance_m + outer.spacing_m, nose.distance_m
        _, run_up_mps = approach.envelope.run(outer_m, inner_m, CRAWL_MPS)
        if self._warns_in_time(approach, inner_m, run_up_mps):
            return math.inf
        if nose.stopping:
            return report.latest_s
        return_s = self._site.limits.setback_wait_s + approach.envelope.run(inner_m, 0, 0.1)[0]
        wait_s = return_s - self._site.minimum_warning_s - TIMING_MARGIN_S
        if report.speed_mps and nose.section == 0:
            wait_s = min(wait_s, 2 * outer_m / report.speed_mps + 5)
        return report.earliest_s + wait_s

    def _measured(self, nose: Nose) -> tuple[float, float] | None:
        """A speed, and the time at which the train had it."""
        report, before = nose.report, nose.before
        if report.speed_mps is not None:
            speed_mps = report.speed_mps or CRAWL_MPS
            spacing_m = nose.approach.posts[nose.section].spacing_m
            return speed_mps, _likely_s(report) - spacing_m / speed_mps / 2
        if before is None or before.report.inferred or before.distance_m <= nose.distance_m:
            return None
        between_s = _likely_s(report) - _likely_s(before.report)
        if between_s <= 0:
            return None
        return (before.distance_m - nose.distance_m) / between_s, _likely_s(report) - between_s / 2

    def _bound_call_s(self, nose: Nose, next_post_is_sound: bool) -> float:
        approach, report = nose.approach, nose.report
        envelope = approach.envelope
        distance_m, speed_mps = self._worst_state(nose)
        if next_post_is_sound and self._site.trust_silence and nose.section:
            inner_m = approach.inner_end_m(nose.section)
            _, passing_mps = envelope.run(distance_m, inner_m, speed_mps)
            if self._warns_in_time(approach, inner_m, passing_mps):
                return math.inf
        arrival_s = report.earliest_s + envelope.run(distance_m, 0, speed_mps)[0]
        if nose.tail:
            # The tail's speed is the train's. The nose may have run ahead, but no faster than this.
            tail, post = nose.tail
            reach_m = envelope.reach_m(speed_mps, tail.latest_s - report.earliest_s)
            tail_mps = self._top_speed(approach, tail.speed_mps or 0.0, post.spacing_m)
            left_s = envelope.run(distance_m - reach_m, 0, tail_mps)[0]
            if left_s:
                arrival_s = max(arrival_s, tail.earliest_s + left_s)
        return arrival_s - self._site.minimum_warning_s - TIMING_MARGIN_S

    def _worst_state(self, nose: Nose) -> tuple[float, float]:
        """The least distance and the highest speed that the train can have had at its report."""
        report, before = nose.report, nose.before
        post = nose.approach.posts[nose.section]
        if report.speed_mps is not None:
            return post.distance_m, self._top_speed(nose.approach, report.speed_mps, post.spacing_m)
        distance_m = post.distance_m - UNTIMED_OVERRUN_M
        if before is None or before.report.inferred or before.distance_m <= nose.distance_m:
            return distance_m, self._line_mps
        between_s = max(report.earliest_s - before.report.latest_s, 0.1)
        covered_m = before.distance_m + nose.approach.posts[before.section].spacing_m - distance_m
        top_mps = nose.approach.envelope.speed_after_pair(covered_m / between_s, covered_m)
        return distance_m, min(top_mps, self._line_mps)

    def _top_speed(self, approach: Approach, mean_mps: float, spacing_m: float) -> float:
        top_mps = approach.envelope.speed_after_pair(mean_mps, spacing_m)
        return min(top_mps, max(self._line_mps, mean_mps))

    def _warns_in_time(self, approach: Approach, distance_m: float, speed_mps: float) -> bool:
        """Whether a station at `distance_m` is soon enough for a train that passes it so fast."""
        left_s = approach.envelope.run(distance_m, 0, speed_mps)[0]
        return left_s >= self._site.minimum_warning_s + REPORT_DELAY_S


def fixed_post(site: Site, approach: Approach) -> int:
    """The last post that gives a line-speed train the warning time, and the minimum even if its
    report is late; or else the farthest."""
    needed_s = max(site.warning_s, site.minimum_warning_s + REPORT_DELAY_S)
    needed_m = site.limits.line_speed_mps * needed_s
    far_enough = (i for i, post in enumerate(approach.posts) if post.distance_m >= needed_m)
    return next(far_enough, len(approach.posts) - 1)


def stops_just_past(front_mps: float | None, tail_mps: float | None, between_s: float) -> bool:
    """From the speeds of a train's two ends over the island."""
    if tail_mps is None:
        return False
    if tail_mps < CRAWL_MPS:
        return True
    if not front_mps or between_s <= 0:
        return False
    braking_mps2 = (front_mps - tail_mps) / between_s
    if tail_mps < 0.75 * front_mps:
        # A long train may have begun to brake well after its front passed.
        braking_mps2 = max(braking_mps2, GENTLE_BRAKING_MPS2)
    return tail_mps**2 < 2 * braking_mps2 * JUST_PAST_M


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
