"""The sections on one side of the road, and the bound on the train ends in each.

The counts say how many ends a section may hold. This module keeps the other half of invariant 1:
**every end that faces the road is within the bound of a section that may hold it.** An end gets
into a section only over a station, so each passing that may have happened widens the bound on its
far side. A bound is dropped only when the counts show the section to be empty.
"""

import math
from collections.abc import Container
from dataclasses import dataclass, field
from itertools import pairwise

from controller.bounds import REPORT_DELAY_S, Bound, kinematics_of
from controller.counts import HIGH_END, LOW_END, Counts
from controller.policies import Front
from controller.reports import APPEARING, LEAVING, Report
from controller.site import Site, StationSite
from linkstack.link.timing import CRAWL_MPS

ROAD = -1
"""In place of a section's number."""
MOST_FRONTS = 16


@dataclass(slots=True, eq=False)
class Section:
    low: int
    high: int
    """The stations at its two ends. For the road they are the same."""
    length_m: float
    most: float = 0
    """Of the ends that face the road. For the road itself, of trains."""
    bound: Bound | None = None
    entry: Report | None = None
    """The report of its only end, if it has but one and that one is known."""
    warning: bool = False
    """Red has begun for an end in it."""
    moved_s: float = -math.inf
    """The last time that a train may have been moving into it, or was surely there."""
    entered_s: float = -math.inf
    """The last time that an end may have come into it."""
    known: bool = False
    """It may hold a train that surely exists."""
    fronts: list[Front] = field(default_factory=list)
    """For prediction alone, nearest first."""

    @property
    def crawl_s(self) -> float:
        """The time in which a moving train gets through it."""
        return self.length_m / CRAWL_MPS

    def take(self, bound: Bound, now_s: float, entry: Report | None = None) -> None:
        """One more end may have come in; or, with the same `entry`, more is known of it."""
        if self.bound is None:
            self.bound, self.entry = bound, entry
        elif entry is not None and entry is self.entry:
            self.relax(bound)
        else:
            self.bound, self.entry = self.bound.widened(bound), None
        if now_s > self.moved_s:
            self.moved_s = now_s
        if now_s > self.entered_s:
            self.entered_s = now_s

    def relax(self, bound: Bound) -> None:
        """Its only end is within `bound` too. What that leaves infinite, it says nothing of."""
        if old := self.bound:
            arrival_s, return_s, passing_mps = bound
            self.bound = Bound(
                arrival_s if old.arrival_s < arrival_s < math.inf else old.arrival_s,
                return_s if old.return_s < return_s < math.inf else old.return_s,
                passing_mps if passing_mps < old.passing_mps else old.passing_mps,
            )

    def empty(self) -> None:
        self.bound, self.entry, self.fronts = None, None, []
        self.warning, self.known, self.moved_s = False, False, -math.inf


class Side:
    """Sections are numbered outward from 0, and `sections[ROAD]` is the road as it is reached from
    this side. Station `k` of a side is the one at the outer end of its section `k`."""

    def __init__(self, site: Site, stations: list[StationSite], side: int, road: int) -> None:
        self.kinematics = kinematics_of(site, tuple(stations), side)
        self.approach = self.kinematics.approach
        self.side = side
        self._site = site
        self._island_spacing_m = next((s.spacing_m for s in stations if not s.position_m), 0.0)
        self.sections = []
        for number, pair in enumerate(self.approach.pairs):
            low = road + number if side > 0 else road - number - 1
            length_m = pair.far_m - self.approach.inner_end_m(number)
            self.sections.append(Section(low, low + 1, length_m))
        self.outermost = len(self.sections) - 1
        self.sections.append(Section(road, road, self.sections[0].length_m if self.sections else 0))
        self.numbered = [(n, self.sections[n]) for n in range(ROAD, self.outermost + 1)]
        """From the road outward."""
        end = HIGH_END if side < 0 else LOW_END
        spans = [(section.low, section.high, end, end) for section in self.sections[:ROAD]]
        self._spans = (*spans, (road, road, HIGH_END, LOW_END))
        self._in_time_s = site.minimum_warning_s + REPORT_DELAY_S

    @property
    def has_coming(self) -> bool:
        return any(s.bound and s.bound.arrival_s < math.inf for s in self.sections[:ROAD])

    def is_reported_in_time(self, number: int, bound: Bound) -> bool:
        """Whether the report of the next station inward would still leave the minimum warning."""
        if number < 1:
            return False
        return self.kinematics.time_from_s(number, bound.passing_mps) >= self._in_time_s

    def note(self, station: int, report: Report, now_s: float) -> None:
        """Widen the bounds for a passing that may have happened. `station` is ROAD for the island.
        Only two of the four kinds of passing are of an end that faces the road."""
        if report.status is LEAVING:
            if report.heading != -self.side:
                self._go_out(station, report, now_s)
        elif report.heading != self.side:
            inner = self.sections[station]
            outer = self.sections[station + 1] if station < self.outermost else None
            if outer and outer.bound and not report.heading:
                self.share(outer, inner, now_s)
            elif report.heading or not outer or not (inner.bound or station == ROAD):
                self._come_in(station, report, now_s)

    def retime(self, station: int, report: Report) -> None:
        """A later copy of a classic report has shown that its passing was not so early."""
        for section in self.sections:
            if section.entry is report:
                self.note(station, report, section.moved_s)

    def note_far_end(self, station: int, report: Report) -> None:
        """The end that faces away from the road shows how its train moves. That is of use only
        if the train's other end is alone in its section."""
        appears = report.status is APPEARING
        is_far_end = report.heading == (self.side if appears else -self.side)
        if station == ROAD or not (is_far_end and report.confirmed and report.speed_mps):
            return
        number = self.section_of_lone_end(station)
        if number is None:
            return
        section, pair = self.sections[number], self.approach.pairs[station]
        if appears:
            section.relax(self.kinematics.departing(number, report, pair.spacing_m))
        else:
            front = section.entry
            is_heard = front and front.status is APPEARING and not front.inferred
            if front and is_heard and report.earliest_s > front.latest_s:
                section.relax(self.kinematics.after_tail(number, front, report, pair))

    def section_of_lone_end(self, station: int) -> int | None:
        """Where the first end inward of a station is, if it is the only one there."""
        for number in range(station, ROAD, -1):
            if most := self.sections[number].most:
                return number if most == 1 else None
        return None

    def share(self, source: Section, target: Section, now_s: float = -math.inf) -> None:
        """An end of `source` may be in the next section by now, with no report to say when."""
        if source.bound:
            arrival_s, return_s, _ = source.bound
            bound = Bound(arrival_s, return_s, self.kinematics.line_mps)
            target.take(bound, max(source.moved_s, now_s))
            target.warning |= source.warning

    def share_past(self, open_stations: Container[int]) -> None:
        """Let the bounds flow both ways past the stations whose counts are in question."""
        pairs = [
            (inner, outer)
            for (_, inner), (_, outer) in pairwise(self.numbered)
            if (inner.high if self.side > 0 else inner.low) in open_stations
        ]
        for inner, outer in reversed(pairs):
            self.share(outer, inner)
        for inner, outer in pairs:
            self.share(inner, outer)

    def take_from_over_the_road(self, road: Section) -> None:
        """A train that may have reached the road from the other side may be past it by now."""
        if road.bound and self.outermost > ROAD:
            passed_s = min(road.bound.arrival_s, road.bound.return_s)
            wait_s = self._site.limits.setback_wait_s
            return_s = passed_s + wait_s if wait_s < math.inf else math.inf
            self.sections[0].take(Bound(math.inf, return_s, self.kinematics.line_mps), road.moved_s)

    def assume_the_worst(self, now_s: float) -> None:
        """Nothing is known of where in its section any train is, or how it moves."""
        for section in self.sections:
            section.take(Bound(-math.inf, passing_mps=self.kinematics.line_mps), now_s)

    def recount(self, counts: Counts, occupied: Container[int], now_s: float) -> None:
        """`occupied` holds the stations that a train may be over."""
        for section, most in zip(self.sections, counts.most_in(self._spans)):  # noqa: B905
            section.most = most
            if section.bound is None and not section.fronts:
                continue
            if not most:
                section.empty()
                continue
            fronts = section.fronts
            while len(fronts) > most or len(fronts) > MOST_FRONTS:
                fronts.remove(min(fronts, key=lambda front: front.report.confirmed))
            if section.bound:
                if section.known:
                    section.moved_s = now_s
                low, high = section.low, section.high
                if low == high:
                    low, high = max(low - 1, 0), min(high + 1, len(counts.counters) - 1)
                is_at_an_end = low in occupied or high in occupied
                section.known = is_at_an_end or counts.may_hold_sure_ends(low, high)

    def _come_in(self, station: int, report: Report, now_s: float) -> None:
        inner = self.sections[station]
        outer = self.sections[station + 1] if station < self.outermost else None
        if station == ROAD:
            bound = Bound(report.earliest_s)
        else:
            bound = self.kinematics.entered(station, report)
        if outer and outer.bound:
            inner.warning |= outer.warning
            if report.inferred and report.confirmed and station != ROAD:
                # It was surely in the section outside, so that bound is true of it too.
                known_s = min(outer.bound.arrival_s, outer.bound.return_s)
                if bound.arrival_s < known_s < math.inf:
                    bound = bound._replace(arrival_s=known_s)
            # A caution that has begun must last until the train is on the road.
            if outer.bound.return_s - self._site.minimum_warning_s < now_s + 1:
                bound = bound._replace(return_s=outer.bound.return_s)
        inner.take(bound, now_s, report)

    def _go_out(self, station: int, report: Report, now_s: float) -> None:
        if station == self.outermost or report.is_touch:
            return
        inner, outer = self.sections[station], self.sections[station + 1]
        # A train that both sensors saw leave the island has been on the road.
        has_passed = station == ROAD and bool(report.heading)
        if has_passed or inner.bound is None or inner.bound.arrival_s == math.inf:
            spacing_m = self.approach.pairs[station].spacing_m if station != ROAD else 0.0
            spacing_m = spacing_m or self._island_spacing_m
            outer.take(self.kinematics.departing(station + 1, report, spacing_m), now_s, report)
        else:
            outer.take(self.kinematics.drawn_back(station + 1, report), now_s, report)
            outer.warning |= inner.warning
