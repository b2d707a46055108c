"""What every reader keeps of its station, and what it tells the tracker."""

from typing import NamedTuple

from controller.counts import Change
from controller.reports import APPEARING, LEAVING, Report, inferred_report
from linkstack.frame import Status
from linkstack.link.tally import Tally

_NONE = Tally()


class News(NamedTuple):
    """All that one frame tells the tracker."""

    change: Change
    reports: tuple[Report, ...] = ()
    """The passings that may have happened, in order."""
    occupied: bool = False
    """A train may be over a sensor."""
    unsure: bool = False
    """Ends are known to have passed, but not which way."""


class Reader:
    """A station is clear and covered by turns, so a report that is missing shows at its next
    frame. A train that *touches* it is on one sensor only, and no end has passed yet."""

    def __init__(self, now_s: float) -> None:
        self.complete_s = now_s
        """When the station's count was last known to be complete."""
        self._covered = False
        self._touch: int | None = None
        """The heading of a train that touches the station; 0 if that is not known."""
        self._added = Tally()
        self._lapsed = False
        self._reports: list[Report] = []

    def lapse(self, now_s: float) -> None:
        """Any number of reports may be lost."""
        self._lapsed = True
        self._reports += self._either_end(now_s)

    def clear(self) -> None:
        """A maintainer has found the track empty."""
        self._covered, self._touch = False, None

    def _either_end(self, now_s: float) -> list[Report]:
        return [inferred_report(status, self.complete_s, now_s) for status in (APPEARING, LEAVING)]

    def _missing_end(self, status: Status, now_s: float, then: Report | None) -> Report:
        """A front that is followed by its tail leaves a train on the side to which the tail went,
        whichever way the front itself did. So for the bounds it may as well have gone that way."""
        heading = then.heading if then and status is APPEARING else 0
        return inferred_report(status, self.complete_s, now_s, heading)

    def _add(self, ends: Tally) -> None:
        self._added = self._added.plus(ends)

    def _count(self, report: Report) -> None:
        self._add(Tally(report.heading, int(not report.heading)))

    def _news(self, unknown: int, maybe: list[int], occupied: bool, *, complete: bool) -> News:
        """`unknown` ends have passed either way. Those in `maybe`, by heading, may have."""
        maybe = maybe if self._touch is None else [*maybe, self._touch]
        either = unknown + maybe.count(0)
        pending = (-either - maybe.count(-1), either + maybe.count(1))
        change = Change(*self._added, self._lapsed, pending, complete)
        occupied |= self._covered or self._touch is not None
        news = News(change, tuple(self._reports), occupied, unknown > 0)
        self._added, self._lapsed, self._reports = _NONE, False, []
        return news
