"""Reads protected frames, which are true and in order, and show how many reports were lost."""

from controller.readers.base import News, Reader
from controller.reports import APPEARING, LEAVING, Report, inferred_report
from linkstack.link.tally import CHECK_IN_WRAPS, Tally


class NumberedReader(Reader):
    """Each lost report is pending, as an end that went either way, until the next check-in. Its
    tally then gives the direction. Without a tally the count stays wide."""

    def __init__(self, now_s: float) -> None:
        super().__init__(now_s)
        self._lost = 0
        self._unplaced = 0
        """Those of the lost that have not yet been held against the station's state."""
        self._missing: list[Report] = []
        """The passings that the lost reports can have told of."""
        self._may_be_covered = False
        """Reports are lost, and no frame since has said whether a train is over the station."""
        self._parity = 0
        """Of the ends counted so far."""
        self._tally: Tally | None = Tally()
        """What the station's tally is if nothing was lost."""

    def miss(self, reports: int) -> None:
        self._lost += reports
        self._unplaced += reports

    def lapse(self, now_s: float) -> None:
        super().lapse(now_s)
        self._tally = None

    def report(self, report: Report) -> News:
        appears = report.status is APPEARING
        covered_before = not (appears or report.is_touch)
        self._reports += self._place(report.latest_s, covered_before, report)
        if report.is_touch:
            self._touch = report.heading if appears else None
        else:
            self._count(report)
            self._covered, self._touch = appears, None
        self._reports.append(report)
        self.complete_s = report.latest_s
        return self.tell()

    def refuse(self, now_s: float) -> News:
        """For a frame that shows a loss, but came too late to be believed."""
        self._reports += self._place(now_s, None)
        return self.tell()

    def check_in(self, now_s: float, present: bool | None, tally: Tally | None = None) -> News:
        """`present` is None if a fault status stands in its place."""
        if tally and self._tally and self._lost < CHECK_IN_WRAPS.undirected:
            self._catch_up(now_s, tally.since(self._tally, CHECK_IN_WRAPS))
        elif tally or present is not None:
            covered = bool(sum(tally) % 2 if tally else present)
            if not tally and self._touch is not None and not self._lost:
                covered = False
            self._reports += self._place(now_s, covered)
            # The lost reports that were no ends were touches, or of a touch that went on.
            self._add(Tally(undirected=self._lost - (self._lost + self._parity + covered) % 2))
        else:
            return self.refuse(now_s)
        if self._covered or present is False:
            self._touch = None
        elif present and self._touch is None:
            self._touch = 0
            self._reports.append(inferred_report(APPEARING, self.complete_s, now_s))
        self._lost, self._missing, self._tally = 0, [], tally or self._tally
        self._may_be_covered = False
        self.complete_s = now_s
        return self.tell(complete=True)

    def clear(self) -> None:
        super().clear()
        if self._lost or self._parity:
            self._tally = None
        self._lost, self._unplaced, self._parity, self._missing = 0, 0, 0, []

    def _place(
        self, now_s: float, covered: bool | None, then: Report | None = None
    ) -> list[Report]:
        """The passings that newly lost reports can have told of, if the station is now so."""
        ends = []
        if self._unplaced > 1 or (self._unplaced and covered is None):
            ends = self._either_end(now_s)
        elif covered is not None and covered != self._covered:
            ends = [self._missing_end(APPEARING if covered else LEAVING, now_s, then)]
            self._lost = self._lost if self._unplaced else self._lost + 1
        self._may_be_covered = covered is None and (self._may_be_covered or bool(ends))
        self._covered = self._covered if covered is None else covered
        self._missing, self._unplaced = [*self._missing[:2], *ends], 0
        return ends

    def _catch_up(self, now_s: float, unheard: Tally) -> None:
        if not (self._lost or any(unheard)):
            return
        self._add(unheard)
        ends = self._place(now_s, bool(self._parity))
        if abs(unheard.ends) < self._lost:
            self._reports += ends
        if any(unheard):
            heading = 0 if unheard.undirected else 1 if unheard.ends > 0 else -1
            since_s = min(end.earliest_s for end in self._missing or self._either_end(now_s))
            statuses = (
                [self._missing[0].status] if len(self._missing) == 1 else [APPEARING, LEAVING]
            )
            self._reports += [inferred_report(each, since_s, now_s, heading) for each in statuses]

    def _add(self, ends: Tally) -> None:
        super()._add(ends)
        self._parity = (self._parity + sum(ends)) % 2
        self._tally = self._tally and self._tally.plus(ends)

    def tell(self, *, complete: bool = False) -> News:
        return self._news(self._lost, [], self._may_be_covered, complete=complete)
