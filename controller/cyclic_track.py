"""The tracker under cyclic supervision. Its third invariant: **silence is never evidence.**

A station's *word* is the moment up to which its count is known to be complete. A train may have
passed it at any time since. So no bound waits for a report: it stays as it was, and red comes when
it runs out. Only a newer word or a train's progress can make a bound later.
"""

import math

from controller.bounds import TIMING_MARGIN_S, Bound
from controller.counts import HIGH_END, LOW_END
from controller.policies import WarningPolicy
from controller.prediction import drop_overdue, follow, follow_progress
from controller.reports import Report, inferred_report
from controller.sections import ROAD, Section, Side
from controller.site import Policy, Site, StationSite
from controller.track import Call, Track
from linkstack.frame import Status
from linkstack.link.states import Progress
from linkstack.motion import top_speed_mps

STANDING_MPS = 5.0
SPARE_S = 4.0
"""Red that has begun ends again only for a train that is no faster than the first, and that needs
this much more than the minimum warning to arrive."""


class CyclicTrack(Track):
    def __init__(
        self, site: Site, stations: list[StationSite], policy: WarningPolicy, word_s: float
    ) -> None:
        super().__init__(site, stations, policy)
        self.words_s = [word_s] * len(self.units)
        self.is_overdue = False
        """Red is on because a train could have entered since the outermost stations' words."""
        self.ends_heard = (0,) * len(self.units)
        self.last_to_count = 0
        """For the listeners: each station's count with no wrap, and which changed last."""
        self._lead_s = site.minimum_warning_s + TIMING_MARGIN_S
        self._least_times_s = [
            [
                (
                    self._road + side.side * (number + 1),
                    side.approach.envelope.least_time_s(pair.distance_m),
                )
                for number, pair in enumerate(side.approach.pairs)
            ]
            for side in self.sides
            if side.approach.pairs
        ]

    def take_word(self, index: int, word_s: float) -> bool:
        """No end has passed this station but those that it counted. True if a bound changes."""
        self.words_s[index] = word_s
        offset = index - self._road
        side, station = self.sides[offset > 0], abs(offset) - 1
        if not offset or station == side.outermost:
            return False
        section = side.sections[station + 1]
        if section.bound is None:
            return False
        is_sure = not self._is_in_question(index)
        if not is_sure or self._is_in_question(index + side.side):
            section.entered_s = word_s
        if is_sure:
            self._relax_by_word(side, station + 1, word_s)
        return is_sure

    def take_progress(self, index: int, progress: Progress, word_s: float) -> bool:
        """True if it is of a train that is coming, and whose front is alone in its section."""
        offset = index - self._road
        side, station = self.sides[offset > 0], abs(offset) - 1
        if progress.heading * offset >= 0 or self._is_in_question(index):
            return False
        if side.section_of_lone_end(station) != station:
            return False
        section, kinematics = side.sections[station], side.kinematics
        distance_m = side.approach.pairs[station].distance_m - progress.run_m
        # As with a report, a train that is measured above line speed is taken at its word.
        top_mps = min(progress.top_mps, max(self.line_mps, progress.speed_mps or 0.0))
        section.relax(kinematics.coming(station, word_s, distance_m, top_mps))
        if section.bound and (progress.speed_mps or 0.0) > self.line_mps:
            section.bound = section.bound.widened(
                kinematics.coming(station, word_s, distance_m, top_mps)
            )
        follow_progress(side, station, progress, word_s)
        if section.warning and top_mps <= STANDING_MPS:
            section.warning = self._call_s(section) < word_s + SPARE_S
        return True

    def withdraw_progress(self, index: int, entered_s: float, now_s: float) -> None:
        """Nothing is known of that train after all, but when it passed."""
        for side, station in self._places(index):
            if station != ROAD and side.sections[station].bound:
                report = inferred_report(Status.TRAIN_APPEARING, entered_s, now_s)
                side.sections[station].take(side.kinematics.entered(station, report), now_s)

    def is_surely_empty(self, index: int, other: int, word_s: float) -> bool:
        """Whether no train can have come from between a station and its neighbour."""
        if not 0 <= other < len(self.units) or not self.counts.counters[other].usable:
            return False
        low = min(index, other)
        section = next(s for side in self.sides for s in side.sections[:ROAD] if s.low == low)
        is_recent = word_s - self.words_s[other] < section.length_m / self.line_mps / 2
        return is_recent and not self.counts.most(low, low + 1, HIGH_END, LOW_END)

    def call(self, now_s: float, unsound_units: object = ()) -> Call:
        call = super().call(now_s)
        self.is_overdue = False
        for stations in self._least_times_s:
            # A train that no station has counted had reached none of them by its word.
            unseen_s = max([self.words_s[index] + least_s for index, least_s in stations])
            self.is_overdue |= call.has_come(unseen_s - self._lead_s)
        call.warning |= self.is_overdue
        return call

    def _relax_by_word(self, side: Side, number: int, word_s: float) -> None:
        section, mps2 = side.sections[number], self._site.limits.acceleration_mps2
        assert section.bound
        slow_mps = top_speed_mps(section.length_m, word_s - section.entered_s, mps2)
        passing_mps = min(
            section.bound.passing_mps, max(slow_mps, side.kinematics.from_rest_mps[number])
        )
        arrival_s = word_s + side.kinematics.time_from_s(number, passing_mps)
        section.relax(Bound(arrival_s, arrival_s, passing_mps))
        if self._site.policy is Policy.GUARANTEED:
            drop_overdue(side, number, word_s, self._policy)

    def _call_s(self, section: Section) -> float:
        predicted_s = min(map(self._policy.call_s, section.fronts), default=math.inf)
        return min(
            predicted_s, section.bound.arrival_s - self._lead_s if section.bound else math.inf
        )

    def _follow(self, side: Side, station: int, report: Report) -> None:
        """Progress makes the fronts. Where there is none, `guaranteed` has its bound."""
        if self._site.policy is not Policy.GUARANTEED and not report.heading:
            follow(side, station, report, self._policy)

    def _is_heard_in_time(self, side: Side, number: int, bound: Bound, unsound: object) -> bool:
        return False
