"""Reads classic frames, which may be wrong, and which come in no sure order.

One frame alone is only *pending*, and widens the count. It takes a second frame to make it part of
the count, or two to the contrary to take it back.
"""

from dataclasses import replace

from controller.counts import Change
from controller.readers.base import News, Reader
from controller.reports import APPEARING, COPIES_WITHIN_S, LEAVING, Report, inferred_report
from linkstack.frame import Status
from linkstack.link.tally import Tally

MOST_LONE_FRAMES = 8
"""More can only be forged, and the oldest are then dropped."""
NOTHING_NEW = {covered: News(Change(complete=True), (), covered) for covered in (False, True)}


class ClassicReader(Reader):
    def __init__(self, now_s: float) -> None:
        super().__init__(now_s)
        self._lone: list[Report] = []
        """Heard once. A check-in that disagrees with the count is here as an inferred report."""
        self._missing: list[Report] = []
        """Ends that passed unheard, and of which a late copy may yet come."""
        self._heard_s = self._confirmed_s = now_s - COPIES_WITHIN_S
        self._denied_once = False

    def report(self, report: Report) -> News:
        """Its first copy; and again, confirmed, for its second."""
        self._heard_s, self._denied_once = max(self._heard_s, report.latest_s), False
        if report.confirmed:
            self._lone = [lone for lone in self._lone if lone is not report]
            self._take(report)
        else:
            self._lone = [*self._lone[1 - MOST_LONE_FRAMES :], report]
            if self._out_of_turn()[-1]:
                other = LEAVING if report.status is APPEARING else APPEARING
                self._reports.append(self._missing_end(other, report.latest_s, report))
        self._reports.append(report)
        return self.tell()

    def check_in(self, now_s: float, present: bool | None) -> News:
        """`present` is None if a fault status stands in its place."""
        may_be_overtaken = now_s - self._heard_s < COPIES_WITHIN_S
        if present == self._covered and not may_be_overtaken and self._is_settled():
            return self.check_in_again(now_s)
        if present is None or may_be_overtaken or not self._is_borne_out(now_s, present):
            return self.tell()
        self._settle(now_s, present)
        awaited = [end for end in self._missing if now_s - end.latest_s < COPIES_WITHIN_S]
        self._add(Tally(undirected=len(self._missing) - len(awaited)))
        self._lone, self._missing, self._denied_once = [], awaited, False
        self.complete_s = now_s - COPIES_WITHIN_S
        return self.tell(complete=True)

    def check_in_again(self, now_s: float) -> News:
        """One that agrees with all that is known."""
        self.complete_s, self._denied_once = now_s - COPIES_WITHIN_S, False
        return NOTHING_NEW[self._covered]

    def clear(self) -> None:
        super().clear()
        self._lone, self._missing = [], []

    def _is_settled(self) -> bool:
        """Nothing is in question or waits to be told, as at nearly every check-in."""
        return self._touch is None and not (self._lone or self._missing or self._reports)

    def _take(self, report: Report) -> None:
        now_s, appears = report.latest_s, report.status is APPEARING
        follows_closely = abs(now_s - self._confirmed_s) < COPIES_WITHIN_S
        self._confirmed_s = now_s
        late = [
            end
            for end in self._missing
            if end.status is report.status and now_s - end.latest_s < COPIES_WITHIN_S
        ]
        if report.is_touch:
            # A touch takes seconds to report, so one that follows closely was overtaken.
            if appears and follows_closely:
                return
            if self._covered:
                self._supply(LEAVING, now_s)
            self._touch = report.heading if appears else None
        elif late:
            self._missing.remove(late[0])
            self._count(report)
        else:
            if appears == self._covered:
                self._supply(LEAVING if appears else APPEARING, now_s, report)
            self._count(report)
            self._covered, self._touch = appears, None
        self._lone = [lone for lone in self._lone if now_s - lone.latest_s < COPIES_WITHIN_S]
        self.complete_s = max(self.complete_s, report.earliest_s - COPIES_WITHIN_S)

    def _is_borne_out(self, now_s: float, present: bool) -> bool:
        """Whether this check-in has a second frame on its side, or none against it."""
        status, other = (APPEARING, LEAVING) if present else (LEAVING, APPEARING)
        told = {lone.status for lone in self._lone}
        if status in told:
            return True
        if present != (self._covered or self._touch is not None):
            self._lone.append(inferred_report(status, self.complete_s, now_s))
            self._reports.append(self._lone[-1])
            return False
        is_second, self._denied_once = self._denied_once, True
        return is_second or other not in told

    def _settle(self, now_s: float, present: bool) -> None:
        status, other = (APPEARING, LEAVING) if present else (LEAVING, APPEARING)
        passed = {lone.status for lone in self._lone if not lone.is_touch}
        if present == self._covered and other in passed and self._has_lone(status):
            # Two frames are not both wrong, so a train has come and gone, or gone and come.
            self._supply(other, now_s)
        touches = [lone.heading for lone in self._lone if lone.is_touch and lone.status is status]
        touch = touches[-1] if touches else self._touch
        if present == self._covered:
            self._touch = None
        elif present and touch is not None and not self._lone_passings(APPEARING):
            self._touch = touch
        else:
            self._supply(status, now_s)

    def _supply(self, status: Status, now_s: float, then: Report | None = None) -> None:
        """An end must have passed. Take the lone copy that told of it, or count it as missing."""
        heard = self._lone_passings(status)
        self._lone = [lone for lone in self._lone if lone.status is not status]
        if len({lone.heading for lone in heard}) == 1:
            self._count(heard[0])
            for lone in heard:
                lone.confirmed = True  # So that a late copy is not counted again.
            if status is APPEARING:
                # A later frame shows that it came, but not that one copy has its speed right.
                self._reports.append(replace(heard[0], speed_mps=None))
        else:
            self._missing.append(self._missing_end(status, now_s, then))
            self._reports.append(self._missing[-1])
        self._covered, self._touch = status is APPEARING, None

    def _out_of_turn(self) -> list[bool]:
        """For each lone frame, whether an end must have passed unheard if the frame is true."""
        covered, found = self._covered, []
        for lone in self._lone:
            is_passing = not (lone.is_touch or lone.inferred)
            found.append(is_passing and (lone.status is APPEARING) == covered)
            covered = lone.status is APPEARING if is_passing else covered
        return found

    def _has_lone(self, status: Status) -> bool:
        return status in [lone.status for lone in self._lone]

    def _lone_passings(self, status: Status) -> list[Report]:
        return [r for r in self._lone if r.status is status and not (r.is_touch or r.inferred)]

    def tell(self, *, complete: bool = False) -> News:
        lone = self._lone
        if not lone:
            return self._news(len(self._missing), [], False, complete=complete)
        maybe = [report.heading for report in lone] + [0] * sum(self._out_of_turn())
        return self._news(len(self._missing), maybe, self._has_lone(APPEARING), complete=complete)
