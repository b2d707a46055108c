"""The tracker under cyclic supervision. Its third invariant: **silence is never evidence.**

A station's *word* is the moment up to which its count is known to be complete. A train may have
passed it at any time since. So no bound waits for a report: it stays as it was, and red comes when
it runs out. Only a newer word or a train's progress can make a bound later.
"""

import math

from controller.bounds import Bound
from controller.counts import HIGH_END, LOW_END, Change
from controller.policies import WarningPolicy
from controller.prediction import drop_overdue, follow, follow_progress
from controller.reports import APPEARING, Report, inferred_report
from controller.sections import ROAD, Section, Side
from controller.site import Site, StationSite
from controller.track import Call, Track
from linkstack.link.states import Progress
from linkstack.motion import longest_passage_s, top_speed_mps

STANDING_MPS = 5.5
"""A train that shows no movement can still be nearly this fast."""
SPARE_S = 0.3
"""For a frame to be sent and read."""
ROUNDING_S = 1e-6


class CyclicTrack(Track):
    def __init__(
        self,
        site: Site,
        stations: list[StationSite],
        policy: WarningPolicy,
        word_s: float,
        cycle_s: float,
    ) -> None:
        super().__init__(site, stations, policy)
        self.words_s = [word_s] * len(self.units)
        self.awaited: list[int] = []
        """Red is on because a train could have entered unseen. These stations may end that."""
        self.ends_heard = (0,) * len(self.units)
        self.last_to_count = 0
        """For the listeners: each station's count with no wrap, and which changed last."""
        self._speeds: dict[int, tuple[float, float]] = {}
        """By station: the last speed that it measured of a train over it, and when."""
        self._spare_s = cycle_s + SPARE_S
        self._setback_lead_s = self._lead_s + (site.preemption_lead_s or 0.0) + ROUNDING_S
        self._setback_shown_s = math.inf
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
        """No end has passed this station but those that it counted. True if the signals may
        change now. A bound that has only become later can wait for its old time."""
        self.words_s[index] = word_s
        if not (offset := index - self._road):
            return False
        side, number = (self.sides[1], offset) if offset > 0 else (self.sides[0], -offset)
        if number > side.outermost or (section := side.sections[number]).bound is None:
            return False
        is_sure = not self._is_in_question(index)
        if not is_sure or self._is_in_question(index + side.side):
            section.entered_s = word_s
        if not is_sure:
            return False
        was_setting_back = self._shows_setback(section)
        fronts = len(section.fronts)
        self._relax_by_word(side, number, word_s)
        is_shown_still = section.bound.return_s - self._lead_s <= word_s
        return (was_setting_back and not is_shown_still) or len(section.fronts) != fronts

    def is_learning(self, now_s: float) -> bool:
        """Whether later words may tell more than these did: that a prediction is overdue, or that
        a train which has been so long in its section must be slow."""
        mps2 = self._site.limits.acceleration_mps2
        for section in (section for side in self.sides for section in side.sections):
            inside_s = now_s - section.entered_s - self._spare_s
            is_slowing = inside_s > 0 and mps2 * inside_s**2 <= 2 * section.length_m
            if section.fronts or (section.bound and is_slowing):
                return True
        return False

    def take_touch(self, index: int, covered: int, progress: Progress | None, now_s: float) -> bool:
        """A train has come to one sensor of a station, and may have passed the other unseen. If it
        is the outer one, the train was no nearer than that at the station's word."""
        offset = index - self._road
        side, station = self.sides[offset > 0], abs(offset) - 1
        if not offset or station == side.outermost or covered != (2 if offset > 0 else 1):
            return False
        section, pair = side.sections[station + 1], side.approach.pairs[station]
        if section.bound is None or self._is_in_question(index):
            return False
        passing_mps, kinematics = section.bound.passing_mps, side.kinematics
        arrival_s = self.words_s[index] + pair.spacing_m / passing_mps
        arrival_s += kinematics.time_from_s(station + 1, passing_mps)
        if progress and progress.top_mps <= self.line_mps:
            # No train of the section can arrive before the one that leads them.
            distance_m = pair.distance_m - progress.run_m
            bound = kinematics.coming(station, now_s, distance_m, progress.top_mps)
            arrival_s = max(arrival_s, bound.arrival_s)
        section.relax(Bound(arrival_s, arrival_s, passing_mps))
        if progress:  # It comes only when the front has lingered between the sensors.
            if progress.top_mps <= STANDING_MPS:
                section.fronts = []
            self._release(section, now_s)
        return True

    def take_first_progress(self, index: int, progress: Progress, word_s: float) -> bool:
        """An end takes its bound with it from the section outside, but may not be the end that was
        counted into that. So the bound is kept only as far as this station bears it out. True if
        it is now wider."""
        offset = index - self._road
        side, station = self.sides[offset > 0], abs(offset) - 1
        section = side.sections[station]
        if not offset or progress.heading == side.side or (taken := section.bound) is None:
            return False
        own = side.kinematics.coming(station, word_s, *self._state_of(side, station, progress))
        section.bound = taken.widened(own)
        return section.bound != taken

    def take_progress(self, index: int, progress: Progress, word_s: float) -> bool | None:
        """As `take_word`; or None if it is of no use. For that, the train's end that faces the road
        must be alone in its section."""
        offset = index - self._road
        side, station = self.sides[offset > 0], abs(offset) - 1
        if not offset or self._is_in_question(index):
            return None
        if progress.heading == side.side:
            return self._take_departure(side, station, progress, word_s)
        if side.section_of_lone_end(station) != station:
            return None
        section = side.sections[station]
        was_setting_back = self._shows_setback(section)
        distance_m, top_mps = self._state_of(side, station, progress)
        bound = side.kinematics.coming(station, word_s, distance_m, top_mps)
        if top_mps > self.line_mps and section.bound:
            # As with a report, a train that is measured above line speed is believed.
            section.bound = section.bound.widened(bound)
        section.relax(bound)
        if index in self.occupied or not section.fronts:
            follow_progress(side, station, progress, word_s)
        if index in self.occupied:
            is_stopping = self._is_stopping(index, index + side.side, progress, word_s, distance_m)
            # Not on its first progress, which a sensor that came back to life could have misled.
            is_borne_out = bool(section.fronts[0].first)
            if is_borne_out and (is_stopping or top_mps <= STANDING_MPS):
                self._release(section, word_s)
        return was_setting_back or not section.warning

    def withdraw_progress(self, index: int, entered_s: float, now_s: float) -> None:
        """Nothing is known of that train after all, but when it passed."""
        for side, station in self._places(index):
            if station != ROAD and side.sections[station].bound:
                report = inferred_report(APPEARING, entered_s, now_s)
                side.sections[station].take(side.kinematics.entered(station, report), now_s)

    def is_inner_island(self, index: int) -> bool:
        return index == self._road and 0 < index < len(self.units) - 1

    def cannot_have_left(self, index: int, heading: int, word_s: float) -> bool:
        """Whether an end is said to have passed a station away from the road, out of a section
        that surely holds no end. One that is said to be coming is always believed."""
        is_coming = heading * (index - self._road) < 0
        return not is_coming and self._holds_no_end(index, index - heading, word_s)

    def doubt_outermost(self, index: int, now_s: float) -> bool:
        """Before a station confirms its count. No report can be lost, so if two such counts cannot
        both be true, a sensor has misled one. If either is an outermost station's, that may have
        missed a train, and is treated as if it had restarted. True if that happens."""
        found = self.counts.outermost_at_odds(index)
        for outer in found:
            self.counts.update(outer, Change(lapsed=True))
            self.sides[outer > 0].assume_the_worst(now_s)
            if (unit := self.units[outer]) is not None:
                self.lost_at.add(unit)
            self._moved_s = now_s
            self._recount(now_s, outer)
        return bool(found)

    def _state_of(self, side: Side, station: int, progress: Progress) -> tuple[float, float]:
        """The least distance of a coming front from the road, and its highest speed."""
        top_mps = min(progress.top_mps, max(self.line_mps, progress.speed_mps or 0.0))
        return side.approach.pairs[station].distance_m - progress.run_m, top_mps

    def _holds_no_end(self, index: int, other: int, word_s: float) -> bool:
        """Of the section between a station and its neighbour, as far as a train could have come."""
        counters = self.counts.counters
        if not (0 <= other < len(counters) and counters[other].usable and counters[index].usable):
            return False
        low = min(index, other)
        section = next(s for side in self.sides for s in side.sections[:ROAD] if s.low == low)
        is_recent = word_s - self.words_s[other] < section.length_m / self.line_mps / 2
        return is_recent and not any(
            self.counts.most(low, low + 1, end, end) for end in (LOW_END, HIGH_END)
        )

    def answer(self, call: Call, unsound_units: object) -> None:
        super().answer(call, ())
        self.awaited, self._setback_shown_s = [], call.now_s + self._setback_lead_s
        for stations in self._least_times_s:
            # A train that no station has counted had reached none of them by its word.
            unseen_s = -math.inf
            for index, least_s in stations:
                if self.words_s[index] + least_s > unseen_s:
                    unseen_s = self.words_s[index] + least_s
            if call.has_come(unseen_s - self._lead_s):
                call.warning = True
                self.awaited += [index for index, least_s in stations if least_s > self._lead_s]

    def _take_departure(
        self,
        side: Side,
        station: int,
        progress: Progress,
        word_s: float,
    ) -> bool | None:
        """A train that is still rolling away has yet to begin its stand before it sets back. One
        false edge can turn a heading round, so this says nothing of an end that was coming."""
        number = side.section_of_lone_end(station)
        if (
            number is None
            or not progress.speed_mps
            or self._road + side.side * (station + 1) not in self.occupied
        ):
            return None
        if (bound := side.sections[number].bound) and bound.arrival_s < math.inf:
            return None
        was_setting_back = self._shows_setback(side.sections[number])
        spacing_m = side.approach.pairs[station].spacing_m
        rolled_s = word_s - longest_passage_s(spacing_m, self._site.limits.acceleration_mps2)
        report = inferred_report(APPEARING, rolled_s, word_s, side.side)
        side.sections[number].relax(side.kinematics.departing(number, report, spacing_m))
        return was_setting_back

    def _shows_setback(self, section: Section) -> bool:
        """Whether, at the last call, a train in it could soon have been on its way back."""
        return bool(section.bound and section.bound.return_s <= self._setback_shown_s)

    def _relax_by_word(self, side: Side, number: int, word_s: float) -> None:
        section, mps2 = side.sections[number], self._site.limits.acceleration_mps2
        assert section.bound
        slow_mps = top_speed_mps(section.length_m, word_s - section.entered_s, mps2)
        passing_mps = min(
            section.bound.passing_mps, max(slow_mps, side.kinematics.from_rest_mps[number])
        )
        arrival_s = word_s + side.kinematics.time_from_s(number, passing_mps)
        section.relax(Bound(arrival_s, arrival_s, passing_mps))
        if section.fronts and self._is_guaranteed:
            drop_overdue(side, number, word_s, self._policy)

    def _is_stopping(
        self, index: int, outside: int, progress: Progress, word_s: float, distance_m: float
    ) -> bool:
        """Whether it has lost speed so fast since the station before that it will stop short."""
        if not (speed_mps := progress.speed_mps):
            return False
        self._speeds[index] = speed_mps, word_s
        then_mps, then_s = self._speeds.get(outside, (0.0, -math.inf))
        return (then_mps - speed_mps) * 2 * distance_m > speed_mps**2 * (word_s - then_s)

    def _release(self, section: Section, now_s: float) -> None:
        """Red that has begun ends again for a train that stands, or brakes to a stand, if it need
        not come back before the next word."""
        if section.warning and section.bound:
            calls_s = [
                section.bound.arrival_s - self._lead_s,
                *map(self._policy.call_s, section.fronts),
            ]
            section.warning = min(calls_s) < now_s + self._spare_s

    def _follow(self, side: Side, station: int, report: Report) -> None:
        """Progress makes the fronts. Until it comes `guaranteed` has its bound, and the other
        policies keep the front that they had."""
        if self._is_guaranteed or station == ROAD:
            return
        outer = side.sections[station + 1].fronts if station < side.outermost else []
        if report.status is APPEARING and report.heading == -side.side and outer:
            side.sections[station].fronts.append(outer[0])
        elif not report.heading:
            follow(side, station, report, self._policy)

    def _is_heard_in_time(self, side: Side, number: int, bound: Bound, unsound: object) -> bool:
        return False
