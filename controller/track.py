"""Follows every train on one track from station to station."""

import math
from collections.abc import Container, Iterable
from typing import NamedTuple

from controller.gaps import Gaps
from controller.layout import Approach, Nose, Post
from controller.matching import can_cover, heading_at_post, heading_over_island, nearest_outside
from controller.occupancy import Occupancy
from controller.overdue import HANDOVER_MARGIN_S, OVERDUE_AFTER_S, GivenUp, give_up_s, pass_doubt_on
from controller.policies import WarningPolicy, stops_just_past
from controller.reports import Report, inferred_report
from controller.site import Site, StationSite
from linkstack.frame import Status
from linkstack.link.timing import CRAWL_MPS

__all__: list[str] = []

STALE_AFTER_S = 600.0
MOST_TRAINS = 64
"""More on one track can only come of forged frames."""


class Call(NamedTuple):
    """What a track asks of the signals now, and when that may next change by itself."""

    warning: bool
    warning_at_s: float
    """When a train that does not call for the warning yet will."""
    caution: bool
    next_s: float


class Track:
    def __init__(self, site: Site, stations: list[StationSite], policy: WarningPolicy) -> None:
        self.noses: list[Nose] = []
        self.stations = {
            station.unit: Occupancy(station, self, site.limits.acceleration_mps2)
            for station in stations
        }
        self._line_mps = site.limits.line_speed_mps
        self._policy = policy
        self._approaches = {side: Approach(site, stations, side) for side in (-1, 1)}
        self._posts = {
            post.unit: (approach, index)
            for approach in self._approaches.values()
            for index, post in enumerate(approach.posts)
        }
        island = next((station for station in stations if station.position_m == 0), None)
        self._island = island and self.stations[island.unit]
        self._island_spacing_m = island.spacing_m if island else 0.0
        self._overhang_m = max(site.road_width_m - self._island_spacing_m, 0) / 2
        self._road_clear_s = 0.0
        self._left_outward_s: dict[int, float] = {}
        self._train_lost = False
        self._given_up = GivenUp(has_island=island is not None)
        self._handover_s = site.minimum_warning_s + HANDOVER_MARGIN_S
        self._gaps = Gaps(self._approaches.values())

    @property
    def idle(self) -> bool:
        return not self.noses and not (self._island and self._island.occupied)

    def call(self, now_s: float, unsound_units: Container[int]) -> Call:
        next_s = self._give_up_the_lost(now_s) if self.noses else math.inf
        warning = bool(self._island and self._island.occupied) or now_s < self._road_clear_s
        caution = self._gaps.train_unseen or self._train_lost or self._given_up.needs_caution
        warning_at_s = math.inf
        if now_s < self._road_clear_s:
            next_s = min(next_s, self._road_clear_s)
        for nose in self.noses:
            if not nose.inbound:
                caution |= now_s >= nose.call_s
                next_s = min(next_s, nose.call_s if now_s < nose.call_s else math.inf)
                continue
            if nose.warning_since_s is None:
                inner = nose.approach.posts[nose.section - 1]
                is_sound = inner.unit not in unsound_units and nose.doubted_s is None
                nose.call_s = self._policy.call_s(nose, is_sound)
                if now_s < nose.call_s:
                    warning_at_s = min(warning_at_s, nose.call_s)
                    continue
                nose.warning_since_s, nose.drop_s = now_s, self._policy.drop_s(now_s)
            if now_s < nose.drop_s:
                overdue_s = math.inf if nose.covering else nose.last_word_s + OVERDUE_AFTER_S
                caution |= now_s >= overdue_s
                warning = True
                next_s = min(next_s, nose.drop_s, overdue_s if now_s < overdue_s else math.inf)
        return Call(warning, warning_at_s, caution, min(next_s, warning_at_s))

    def doubt(self, units: Iterable[int], now_s: float) -> None:
        """Reports from these stations may have been lost."""
        self._gaps.note(units, now_s)
        for nose in self.noses:
            behind = [post.unit for post in nose.approach.posts[nose.section :]]
            nose.may_be_gone |= self._gaps.hide(behind, nose.last_word_s)
            if nose.inbound:
                ahead = self.stations.keys() - behind
                nose.may_be_gone |= self._gaps.hide(ahead, nose.last_word_s)
            if nose.inbound or nose.may_be_gone:
                nose.doubted_s = now_s

    def miss(self, unit: int, reports: int, since_s: float, now_s: float) -> None:
        """A station's count shows that so many reports were lost since it was last heard."""
        if unit in self._posts:
            approach, _ = self._posts[unit]
            known = sum(nose.inbound or nose.approach is approach for nose in self.noses)
            is_covered = self._island_or_any_covered(approach.posts)
            self._gaps.count_lost(unit, reports, since_s, max(known, is_covered))
        self.doubt([unit], now_s)

    def _give_up_the_lost(self, now_s: float) -> float:
        """Stop following the trains that are due for it, and say when the next will be."""
        next_s = math.inf
        for nose in [nose for nose in self.noses if nose.doubted_s is not None]:
            if now_s < (due_s := give_up_s(nose, self.noses, self.stations.values())):
                next_s = min(next_s, due_s)
                continue
            self.noses.remove(nose)
            self._given_up.add(nose, now_s)
            if nose.inbound and now_s < nose.drop_s:
                self._road_clear_s = max(self._road_clear_s, now_s + self._handover_s)
        return next_s

    def appeared(self, at: Occupancy, report: Report) -> None:
        if at is self._island:
            report.heading = report.heading or heading_over_island(self.noses)
            return
        approach, index = self._posts[at.unit]
        if not report.heading:
            on_island = self._island.train if self._island else None
            report.heading = heading_at_post(self.noses, approach, index, on_island)
        if report.heading == approach.side:
            return
        before = self._same_train(at, report) or nearest_outside(
            self.noses, approach, index, report, self._line_mps
        )
        nose = Nose(approach, index, report, covering={index})
        if before is not None:
            nose.before = before
            nose.covering |= before.covering
            if before.inbound and before.warning_since_s is not None:
                nose.warning_since_s, nose.drop_s = before.warning_since_s, before.drop_s
                if report.latest_s >= before.drop_s:
                    nose.warning_since_s = None
        self._follow(nose)

    def confirmed(self, at: Occupancy, report: Report) -> None:
        if at is self._island:
            if report.heading and not at.restates(report):
                self._retire_arriving(-report.heading, report)
            return
        approach, index = self._posts[at.unit]
        if report.heading == approach.side:
            self._notice_unseen_crossing(approach, index, report)
            return
        nose = next((nose for nose in self.noses if nose.report is report), None)
        if nose is None:
            return
        before = nose.before
        self._presume_covered(approach, index, before, report)
        self._move_on(before, index, report)
        if before is not None and (not before.inbound or before.section == index):
            nose.before = before.before if before.inbound else None
        for other in list(self.noses):
            if other.approach is approach and other.section == index and not other.inbound:
                # Head-on in one section: far likelier, the other's leaving was never heard.
                self.noses.remove(other)
                self._train_lost = True

    def refuted(self, at: Occupancy, report: Report) -> None:
        self.noses = [nose for nose in self.noses if nose.report is not report]

    def left(self, at: Occupancy, appearing: Report, leaving: Report) -> None:
        if leaving.inferred:
            if at is self._island:
                self._left_island_unheard(appearing)
            if not appearing.inferred or at is self._island:
                self.doubt([at.unit], leaving.latest_s)
            return
        leaving.heading = leaving.heading or appearing.heading
        if at is self._island:
            self._left_island(appearing, leaving)
            return
        approach, index = self._posts[at.unit]
        if leaving.heading == approach.side:
            self._left_outward(approach, index, appearing, leaving)
        else:
            self._left_inward(approach, index, leaving)

    def _account_for_all(self) -> None:
        self._train_lost = False
        self._given_up.note_road_clear()
        self._gaps.forget_unseen()

    def _left_island_unheard(self, appearing: Report) -> None:
        """It may be standing just past the road, until a station further out says otherwise."""
        if appearing.heading:
            self._depart(self._approaches[appearing.heading], 0, appearing, stopping=True)
        else:
            self._train_lost = True

    def _left_island(self, appearing: Report, leaving: Report) -> None:
        self._account_for_all()
        # With one sensor dead, the other may be the one before the road.
        left_m = self._overhang_m + (self._island_spacing_m if leaving.speed_mps is None else 0)
        slowest_mps = max((leaving.speed_mps or appearing.speed_mps or CRAWL_MPS) / 4, 0.5)
        self._road_clear_s = leaving.latest_s + left_m / slowest_mps
        if leaving.heading:
            through = appearing.heading == leaving.heading
            stopping = stops_just_past(
                appearing.speed_mps if through else None,
                leaving.speed_mps,
                leaving.latest_s - appearing.latest_s,
            )
            self._depart(self._approaches[leaving.heading], 0, leaving, stopping=stopping)

    def _left_inward(self, approach: Approach, index: int, leaving: Report) -> None:
        covering = [n for n in self._on(approach) if n.inbound and index in n.covering]
        for nose in covering:
            nose.covering.discard(index)
        if len(covering) == 1:
            self._note_tail(covering[0], index, leaving.latest_s)
        # A tail's speed may put a warning off, so it is used only where it is surely this train's.
        if len(covering) == 1 and leaving.confirmed and leaving.speed_mps is not None:
            nose = covering[0]
            if nose.doubted_s is None and leaving.earliest_s > nose.report.latest_s:
                nose.tail = leaving, approach.posts[index]

    def _note_tail(self, nose: Nose, index: int, now_s: float) -> None:
        """A tail shows that its train is still inside. But if the front was never timed here, and
        a train is ahead, the two may be one whose reports came out of order."""
        is_behind = self._island_or_any_covered(nose.approach.posts[:index])
        nose.heard_s = now_s
        nose.may_be_gone = is_behind and nose.section == index and nose.report.speed_mps is None
        if nose.may_be_gone:
            nose.doubted_s = now_s

    def _left_outward(
        self, approach: Approach, index: int, appearing: Report, leaving: Report
    ) -> None:
        # A report that was borne out late is of no train that has been heard of since.
        inside = [
            nose
            for nose in self._on(approach)
            if nose.section <= index and nose.report.latest_s <= leaving.latest_s
        ]
        here = [nose for nose in inside if nose.section == index]
        self._left_outward_s[approach.posts[index].unit] = leaving.latest_s
        if not here and any(
            self._left_outward_s.get(post.unit, 0) > leaving.latest_s
            for post in approach.posts[index + 1 :]
        ):
            return
        outbound = [nose for nose in inside if not nose.inbound]
        island = self._island
        if here:
            # Trains keep their order: the outermost is the last to come in, or the first to go out.
            inbound = [nose for nose in here if nose.inbound]
            self._retire(inbound[-1] if inbound else here[0])
            if not inbound and here[-1].report.latest_s - here[0].report.latest_s > STALE_AFTER_S:
                self._retire(here[-1])
                self._given_up.add(here[-1], leaving.latest_s)
        elif outbound:
            self._retire(max(outbound, key=lambda nose: nose.section))
        elif island and island.train and island.train.latest_s <= appearing.latest_s:
            # When an unheard train came is not known, so the one on the road may be the next.
            may_be_another = self._given_up.may_be_going(approach.side, leaving.latest_s)
            if not (appearing.inferred or may_be_another):
                island.vacate()
        elif inside and appearing.heading == approach.side:
            self._retire(max(inside, key=lambda nose: nose.section))
        if index + 1 == len(approach.posts):
            self._account_for_all()
            self._given_up.note_side_clear(approach.side)
        self._depart(approach, index + 1, leaving)

    def _depart(
        self, approach: Approach, section: int, leaving: Report, *, stopping: bool = False
    ) -> None:
        if section < len(approach.posts):
            nose = Nose(approach, section, leaving, inbound=False, stopping=stopping)
            nose.call_s = self._policy.caution_s(nose)
            self._follow(nose)

    def _follow(self, nose: Nose) -> None:
        self.noses.append(nose)
        if len(self.noses) > MOST_TRAINS:
            self.noses.remove(max(self.noses, key=lambda other: other.call_s))
            self._train_lost = True

    def _retire(self, nose: Nose | None) -> None:
        """Stop following a nose, and the same train's earlier ones."""
        while nose is not None and nose in self.noses:
            self.noses.remove(nose)
            nose = nose.before

    def _island_or_any_covered(self, posts: Iterable[Post]) -> bool:
        stations = [self._island, *(self.stations[post.unit] for post in posts)]
        return any(station and station.occupied for station in stations)

    def _on(self, approach: Approach) -> list[Nose]:
        """The noses on one side, oldest first."""
        return [nose for nose in self.noses if nose.approach is approach]

    def _same_train(self, at: Occupancy, report: Report) -> Nose | None:
        if not at.restates(report):
            return None
        return next((nose for nose in self.noses if nose.report is at.train), None)

    def _retire_arriving(self, side: int, report: Report) -> None:
        approach = self._approaches[side]
        nose = nearest_outside(self.noses, approach, -1, report, self._line_mps)
        self._presume_covered(approach, -1, nose, report)
        self._move_on(nose, -1, report)
        self._given_up.note_arrival(side, nose, nose.distance_m if nose else 0.0, report)

    def _move_on(self, nose: Nose | None, index: int, report: Report) -> None:
        """Stop following a nose that `report` has found at post `index`."""
        self._retire(nose)
        if nose is None or not nose.inbound or nose.section == index:
            return
        for other in self._on(nose.approach):
            if other.inbound and other.section == nose.section:
                if other.before is nose:
                    self.noses.remove(other)  # The same train, timed by a copy that came alone.
                else:
                    pass_doubt_on(nose, other, report.latest_s)

    def _presume_covered(
        self, approach: Approach, index: int, before: Nose | None, report: Report
    ) -> None:
        """Stations that a train passed unheard may yet report it leaving: that is no new train."""
        for post in approach.posts[index + 1 : before.section if before else None]:
            self.stations[post.unit].presume(
                inferred_report(Status.TRAIN_APPEARING, report.latest_s, -approach.side)
            )

    def _notice_unseen_crossing(self, approach: Approach, index: int, report: Report) -> None:
        """A train goes out on a side where none was known: it has crossed unheard."""
        if any(nose.section <= index for nose in self._on(approach)):
            return
        if self._island_or_any_covered(approach.posts[:index]):
            return
        nose = nearest_outside(
            self.noses, self._approaches[-approach.side], -1, report, self._line_mps
        )
        post = approach.posts[index]
        if (
            nose
            and nose.inbound
            and can_cover(nose, nose.distance_m + post.distance_m, report, self._line_mps)
        ):
            if self._given_up.may_be_going(approach.side, report.latest_s):
                nose.doubted_s, nose.may_be_gone = report.latest_s, True
                return
            run_m = nose.distance_m + post.distance_m
            self._given_up.note_arrival(nose.approach.side, nose, run_m, report)
            # Its tail may still be on the road, so the warning stays until it leaves this station.
            self._retire(nose)
            crossed = inferred_report(Status.TRAIN_APPEARING, report.latest_s, -approach.side)
            self._follow(Nose(approach, index, crossed))
        elif nose is None:
            self._gaps.crossed_unseen_s = report.latest_s
