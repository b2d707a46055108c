"""What one station is believed to have over it, from reports that may be lost or wrong.

A warning starts on one frame. Nothing that could end or delay one is done on fewer than two.
"""

from typing import Protocol

from controller.reports import COPIES_WITHIN_S, Report, inferred_report
from linkstack.frame import Status

__all__: list[str] = []


class Follower(Protocol):
    """Who is told of the trains at a station."""

    def appeared(self, at: "Occupancy", report: Report) -> None:
        """On the first word of a train."""

    def confirmed(self, at: "Occupancy", report: Report) -> None:
        """When more evidence bears that word out."""

    def refuted(self, at: "Occupancy", report: Report) -> None:
        """When better evidence says that it was a wrong frame."""

    def left(self, at: "Occupancy", appearing: Report, leaving: Report) -> None:
        """When the train has gone beyond doubt. Either report may be inferred."""


class Occupancy:
    def __init__(self, unit: int, follower: Follower) -> None:
        self.unit = unit
        self.train: Report | None = None
        """The confirmed appearing of the train that is here."""
        self.clear_since_s: float | None = None
        """The last time that the station said that it had no train, if it has none now."""
        self._follower = follower
        self._unconfirmed: list[Report] = []
        self._leaving: Report | None = None
        """Heard once only."""
        self._last_event_s = -COPIES_WITHIN_S
        self._absences = 0
        self._vanished: tuple[Report, float] | None = None
        """The train that check-ins last said had gone, and when."""

    @property
    def occupied(self) -> bool:
        return self.train is not None or bool(self._unconfirmed)

    def restates(self, appearing: Report) -> bool:
        """Whether this is the train that is here already, now timed or heard of at first hand."""
        train = self.train
        if train is None:
            return False
        overtaken = train.inferred and appearing.latest_s - train.latest_s < COPIES_WITHIN_S
        return overtaken or train.speed_mps == 0

    def take(self, report: Report) -> None:
        """A report's first copy."""
        self._last_event_s = report.latest_s
        if report.status is Status.TRAIN_APPEARING:
            self._suspect(report)
        else:
            self._leaving = report
        if report.confirmed:
            self.confirm(report)

    def confirm(self, report: Report) -> None:
        report.confirmed = True
        if report.status is Status.TRAIN_LEAVING:
            self._leave(report)
        elif report in self._unconfirmed:
            if self.train and self._leaving and self._leaving.latest_s < report.latest_s:
                earlier_leaving, others = self._leaving, self._unconfirmed
                self._unconfirmed = []
                self._leave(earlier_leaving)
                self._unconfirmed = others
            self._accept(report)

    def presume(self, report: Report) -> None:
        """Other stations show that a train is here, although this one has not said so."""
        if not self.occupied:
            self.train, self.clear_since_s, self._absences = report, None, 1

    def vacate(self) -> None:
        """Other stations show that the train has gone, although this one has not said so."""
        self.train = self._leaving = None

    def check_in(self, now_s: float, *, present: bool, certain: bool) -> None:
        """`certain` is for a frame with a check value, which needs no second one."""
        if now_s - self._last_event_s < COPIES_WITHIN_S:
            return  # It may have been overtaken on its way.
        if present:
            self._absences, self._leaving = 0, None
            if self._unconfirmed:
                if now_s - self._unconfirmed[0].latest_s > COPIES_WITHIN_S:
                    self._accept(self._unconfirmed[0])
            elif self.train is None:
                self._suspect(inferred_report(Status.TRAIN_APPEARING, now_s))
                if certain:
                    self._accept(self._unconfirmed[0])
            return
        if self._leaving and self.occupied:
            self._leave(self._leaving)
        self._leaving = None
        self._refute_all()
        if self.train:
            self._absences += 1
            if self._absences > 1 or certain:
                self._vanished = self.train, now_s
                self._leave(inferred_report(Status.TRAIN_LEAVING, now_s))
        if not self.occupied:
            self.clear_since_s = now_s

    def _suspect(self, report: Report) -> None:
        self._unconfirmed.append(report)
        self.clear_since_s = None
        self._follower.appeared(self, report)

    def _accept(self, report: Report) -> None:
        report.confirmed = True
        self._unconfirmed.remove(report)
        self._follower.confirmed(self, report)
        self.train, self._absences = report, 0
        self._refute_all()

    def _refute_all(self) -> None:
        while self._unconfirmed:
            self._follower.refuted(self, self._unconfirmed.pop())

    def _leave(self, leaving: Report) -> None:
        if self._vanished and not self.occupied:
            # A check-in overtook this report, so it is no news of another train.
            train, vanished_s = self._vanished
            self.train = train if leaving.latest_s - vanished_s < COPIES_WITHIN_S else None
            self._vanished = None
        if self.train is None:
            if not self._unconfirmed:
                self._suspect(
                    inferred_report(Status.TRAIN_APPEARING, leaving.latest_s, leaving.heading)
                )
            agreeing = [r for r in self._unconfirmed if r.heading == leaving.heading]
            self._accept((agreeing or self._unconfirmed)[-1])
        appearing, self.train, self._leaving = self.train, None, None
        self.clear_since_s = leaving.latest_s
        if appearing:
            self._follower.left(self, appearing, leaving)
