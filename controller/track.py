"""The tracker of one track: every state that could be true, and what those states call for.

Invariant 1, the truth is in the set, is kept by `counts` and `sections`. This module gives them
each station's news, and keeps invariant 2: **the signals are dark only if no state in the set has a
train on the road, or one that reaches it within the minimum warning time.**
"""

import math
from collections.abc import Container
from dataclasses import dataclass, replace

from controller.bounds import TIMING_MARGIN_S, Bound
from controller.cached_counts import CachedCounts
from controller.counts import Change, Counts
from controller.policies import Front, WarningPolicy
from controller.prediction import follow
from controller.readers.base import News
from controller.reports import APPEARING, LEAVING, Report
from controller.sections import ROAD, Section, Side
from controller.site import Policy, Site, StationSite
from linkstack.link.timing import CRAWL_MPS

HANDOVER_MARGIN_S = 10.0
"""Red outlasts the start of caution by the minimum warning and this, so that a train which comes
just too soon for the caution is still on the road before red ends."""
RESET_AFTER_S = 60.0
"""A reset is refused so soon after a train has moved."""
_NO_BOUND = Bound()


@dataclass(slots=True)
class Call:
    """What a track asks of the signals at `now_s`."""

    now_s: float
    warning: bool = False
    caution: bool = False
    warning_at_s: float = math.inf
    """When a train that does not call for the warning yet will."""
    next_s: float = math.inf
    """When any of this may next change by itself."""

    def has_come(self, time_s: float) -> bool:
        """Whether it is that late. If not, the call is to be made again then."""
        if self.now_s >= time_s:
            return True
        if time_s < self.next_s:
            self.next_s = time_s
        return False

    def is_due(self, call_s: float) -> bool:
        """The same, for the time at which a train calls for the warning."""
        if self.now_s < call_s < self.warning_at_s:
            self.warning_at_s = call_s
        return self.has_come(call_s)


class Track:
    def __init__(self, site: Site, stations: list[StationSite], policy: WarningPolicy) -> None:
        self._site = site
        self._policy = policy
        self.line_mps = site.limits.line_speed_mps
        by_position = sorted(stations, key=lambda station: station.position_m)
        island = next((station for station in stations if station.position_m == 0), None)
        self._road = sum(station.position_m < 0 for station in stations)
        self.units: list[int | None] = [station.unit for station in by_position]
        if island is None:
            # The road is then a station that is never heard.
            self.units.insert(self._road, None)
        self.counts: Counts = CachedCounts(len(self.units))
        if island is None:
            self.counts.silence(self._road)
        self.sides = [Side(site, stations, side, self._road) for side in (-1, 1)]
        self.occupied: set[int] = set()
        self._unsure: set[int] = set()
        """Both of stations, by their number in `counts`."""
        self.lost_at: set[int] = set()
        """The units whose lost reports leave the number of trains on the track in doubt."""
        self._island_spacing_m = island.spacing_m if island else 0.0
        self._road_clear_s = self._moved_s = -math.inf
        self._lead_s = site.minimum_warning_s + TIMING_MARGIN_S
        self._is_guaranteed = site.policy is Policy.GUARANTEED
        crawl_s = max(section.crawl_s for side in self.sides for section in side.sections)
        self._doubt_s = site.limits.longest_stand_s + crawl_s
        """In which any train would have stood its longest, and gone on to the next station."""
        self._no_news: dict[int, News] = {}
        """By unit: what has brought nothing since the last change, and so would not again."""

    @property
    def idle(self) -> bool:
        return not (self.occupied or any(s.bound for side in self.sides for s in side.sections))

    @property
    def fronts(self) -> list[Front]:
        return [front for side in self.sides for s in side.sections for front in s.fronts]

    def take(self, unit: int, news: News, now_s: float) -> bool:
        """False if a station's frame brings nothing new."""
        if news is self._no_news.get(unit):
            return False
        index = self.units.index(unit)
        is_outermost = index == 0 or index == len(self.units) - 1
        change, reports, occupied, unsure = news
        if reports:
            if is_outermost and not reports[0].heading:
                change, reports, *_ = self._oriented(index, news)
            self._moved_s, places = now_s, self._places(index)
            for report in reports:
                for side, station in places:
                    self._follow(side, station, report)
                    side.note(station, report, now_s)
                if index == self._road:
                    self._hold_for_tail(report)
        was_unsure = index in self._unsure
        is_new = self.counts.update(index, change) if reports else self._count(index, change)
        if occupied != (index in self.occupied):
            self.occupied ^= {index}
        elif not (is_new or reports or unsure != was_unsure):
            self._no_news[unit] = news
            return False
        if unsure != was_unsure:
            self._unsure ^= {index}
        if is_outermost and (change.lapsed or (was_unsure and change.undirected)):
            self.lost_at.add(unit)
        self._recount(now_s, index if was_unsure or change.lapsed or change.undirected else None)
        for report in reports:
            if report.confirmed and occupied == (report.status is APPEARING):
                for side, station in places:
                    side.note_far_end(station, report)
        return True

    def has_had(self, unit: int, news: News) -> bool:
        """Whether this very news is the station's last, and would bring nothing again."""
        return news is self._no_news.get(unit)

    def retime(self, unit: int, report: Report) -> None:
        for side, station in self._places(self.units.index(unit)):
            side.retime(station, report)

    def silence(self, unit: int, now_s: float) -> bool:
        """A station cannot be heard, or cannot see. What it last said no longer holds. False if
        that was known."""
        index = self.units.index(unit)
        if self.counts.counters[index].silent:
            return False
        self.occupied.discard(index)
        self.counts.silence(index)
        self._recount(now_s)
        return True

    def forget_bounds(self, now_s: float) -> None:
        """After a restart."""
        for side in self.sides:
            side.assume_the_worst(now_s)
        self._moved_s = now_s
        self._recount(now_s)

    def reset(self, now_s: float) -> bool:
        """A maintainer has found the track empty. False if the stations say otherwise."""
        if self.occupied or now_s < self._moved_s + RESET_AFTER_S:
            return False
        self.counts.clear()
        self._unsure.clear()
        for side in self.sides:
            for section in side.sections:
                section.empty()
        self._recount(now_s)
        return True

    def call(self, now_s: float, unsound_units: Container[int | None] = ()) -> Call:
        call = Call(now_s)
        self.answer(call, unsound_units)
        return call

    def answer(self, call: Call, unsound_units: Container[int | None]) -> None:
        """All that depends on the time is asked of `call.has_come`."""
        if self.counts.is_in_doubt() and call.has_come(self._moved_s + self._doubt_s):
            self.counts.assume_fewest()
            self._recount(call.now_s)
        call.warning = self._road in self.occupied or not call.has_come(self._road_clear_s)
        for side in self.sides:
            for number, section in side.numbered:
                if section.bound is None:
                    continue
                if number == ROAD and self.counts.counters[self._road].usable:
                    continue  # The island speaks for the road.
                if self._is_guaranteed:
                    self._call_by_bound(call, side, number, section.bound, unsound_units)
                else:
                    self._call_by_prediction(call, side, number, section.bound)

    def _count(self, index: int, change: Change) -> bool:
        """False if the counts say what they did, and no bound has to flow past a station."""
        counts, findings = self.counts, self.counts.findings
        if not counts.update(index, change):
            return False
        is_in_question = change.lapsed or change.undirected or self._unsure or counts.unwitnessed()
        return bool(is_in_question) or counts.findings != findings

    def _follow(self, side: Side, station: int, report: Report) -> None:
        follow(side, station, report, self._policy)

    def _call_by_bound(
        self, call: Call, side: Side, number: int, bound: Bound, unsound: Container[int | None]
    ) -> None:
        section = side.sections[number]
        if self._is_heard_in_time(side, number, bound, unsound):
            bound = _NO_BOUND
        if not section.warning:
            call_s = bound.arrival_s - self._lead_s
            for front in section.fronts:
                call_s = min(call_s, self._policy.call_s(front))
            section.warning = call_s < math.inf and call.is_due(call_s)
        if section.warning:
            self._warn(call, section)
        if bound.return_s == math.inf:
            return
        setback_s = bound.return_s - self._lead_s
        if not (section.known and (self._site.gates or self._site.red_on_malfunction)):
            call.caution |= call.has_come(setback_s)
        elif call.has_come(setback_s - (self._site.preemption_lead_s or 0.0)):
            call.warning |= call.is_due(setback_s)

    def _call_by_prediction(self, call: Call, side: Side, number: int, bound: Bound) -> None:
        """The other three policies promise nothing."""
        section = side.sections[number]
        calls = number == ROAD and bound.arrival_s < math.inf and not side.sections[0].fronts
        for front in section.fronts:
            if front.warning_since_s is None and call.is_due(self._policy.call_s(front)):
                front.warning_since_s = call.now_s
            if front.warning_since_s is not None:
                calls |= not call.has_come(self._policy.drop_s(front.warning_since_s))
        if calls:
            self._warn(call, section)
        elif not section.known and bound.arrival_s < math.inf:
            call.caution |= call.has_come(section.moved_s + section.crawl_s)

    def _warn(self, call: Call, section: Section) -> None:
        """Red for a train that is known, for as long as it takes. For one that may not exist, red
        while it could arrive if it moved, and caution from then on."""
        if section.known:
            call.warning = True
            return
        standing_s = section.moved_s + section.crawl_s
        handover_s = self._site.minimum_warning_s + HANDOVER_MARGIN_S
        call.caution |= call.has_come(standing_s)
        call.warning |= not call.has_come(standing_s + handover_s)

    def _is_heard_in_time(
        self, side: Side, number: int, bound: Bound, unsound: Container[int | None]
    ) -> bool:
        """Whether the next station inward is trusted to report an end while there is still time."""
        if number < 1 or not self._site.trust_silence:
            return False
        index = self._road + side.side * number
        if self.units[index] in unsound or self._is_in_question(index):
            return False
        return side.is_reported_in_time(number, bound)

    def _places(self, index: int) -> list[tuple[Side, int]]:
        """A station's side and its number there. The island is on both."""
        if offset := index - self._road:
            return [(self.sides[offset > 0], abs(offset) - 1)]
        return [(side, ROAD) for side in self.sides]

    def _is_in_question(self, index: int) -> bool:
        """Whether ends may be on the other side of a station than its reports put them."""
        return index in self._unsure or index in self.counts.unwitnessed()

    def _recount(self, now_s: float, in_question: int | None = None) -> None:
        self._no_news.clear()
        unwitnessed = self.counts.unwitnessed()
        if unwitnessed or self._unsure or in_question is not None:
            stations = self._unsure | unwitnessed
            if in_question is not None:
                stations.add(in_question)
            for side in self.sides:
                side.share_past(stations)
            if self._road in stations and self.counts.counters[self._road].usable:
                for side, other in zip(self.sides, reversed(self.sides), strict=True):
                    other.take_from_over_the_road(side.sections[ROAD])
                    other.share_past(stations)
        if self.lost_at and self.counts.is_exact(0, len(self.units) - 1):
            self.lost_at.clear()
        for side in self.sides:
            side.recount(self.counts, self.occupied, now_s)

    def _hold_for_tail(self, report: Report) -> None:
        """A tail that has left the island may still be on the road, if that is the wider, or if
        the sensor that works is the one before the road."""
        if report.status is LEAVING and report.confirmed:
            left_m = max(self._site.road_width_m - self._island_spacing_m, 0) / 2
            left_m += self._island_spacing_m if not report.heading else 0
            slowest_mps = max((report.speed_mps or CRAWL_MPS) / 4, 0.5)
            self._road_clear_s = report.latest_s + left_m / slowest_mps

    def _oriented(self, index: int, news: News) -> News:
        """A declared assumption: a departing train that comes to an outermost station with only
        one working sensor goes on, and leaves the site."""
        if any(report.heading or report.inferred for report in news.reports):
            return news
        side, other = self.sides if index == 0 else reversed(self.sides)
        section = side.sections[side.outermost] if side.outermost > ROAD else other.sections[0]
        if side.has_coming or not (section.bound or index - side.side in self.occupied):
            return news
        change = news.change
        return news._replace(
            change=change._replace(ends=change.ends + side.side * change.undirected, undirected=0),
            reports=tuple(replace(report, heading=side.side) for report in news.reports),
        )
