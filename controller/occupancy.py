"""What one station is believed to have over it, from reports that may be lost or wrong.

A warning starts on one frame. Nothing that could end or delay one is done on fewer than two.
"""

from typing import Protocol

from controller.envelope import SPEED_TOLERANCE
from controller.reports import COPIES_WITHIN_S, Report, inferred_report
from controller.site import StationSite
from linkstack.frame import Status
from linkstack.link.timing import COPIES, CRAWL_MPS

__all__: list[str] = []

LEAST_SPEED_MPS = 0.1 / 3.6
"""The frame's step, and what a train that stood on one sensor for any time is reported with."""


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
    def __init__(self, station: StationSite, follower: Follower, acceleration_mps2: float) -> None:
        self.unit = station.unit
        self.train: Report | None = None
        """The confirmed appearing of the train that is here."""
        self.clear_since_s: float | None = None
        """The last time that the station said that it had no train, if it has none now."""
        self._spacing_m = station.spacing_m
        self._follower = follower
        self._acceleration_mps2 = acceleration_mps2
        self._unconfirmed: list[Report] = []
        self._leavings: list[Report] = []
        """Each heard once only."""
        self._last_event_s = -COPIES_WITHIN_S
        self._absences = 0
        self._behind_another = False
        """The train that is here came before the last one was heard to leave."""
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
        since_s = appearing.latest_s - train.latest_s - COPIES_WITHIN_S
        if train.speed_mps == 0 or (train.inferred and since_s < 0):
            return True
        if appearing.speed_mps is None or appearing.speed_mps > CRAWL_MPS:
            return False
        # So slow a train was on one sensor, and spoken of, well before it could be timed.
        least_mps = appearing.speed_mps - LEAST_SPEED_MPS if appearing.speed_mps else CRAWL_MPS
        return since_s * least_mps < self._spacing_m

    def take(self, report: Report) -> None:
        """A report's first copy."""
        self._last_event_s = report.latest_s
        if report.status is Status.TRAIN_APPEARING:
            self._suspect(report)
        else:
            self._leavings = [*self._leavings[-COPIES:], report]
        if report.confirmed:
            self.confirm(report)

    def confirm(self, report: Report) -> None:
        report.confirmed = True
        if report.status is Status.TRAIN_LEAVING:
            self._leave(report)
        elif report in self._unconfirmed:
            if self.train and self._leavings and self._leavings[-1].latest_s < report.latest_s:
                others, self._unconfirmed = self._unconfirmed, []
                self._leave(self._leaving_borne_out())
                self._unconfirmed = others
            self._accept(report)

    def presume(self, report: Report) -> None:
        """Other stations show that a train is here, although this one has not said so."""
        if not self.occupied:
            self.train, self.clear_since_s, self._absences = report, None, 1

    def vacate(self) -> None:
        """Other stations show that a train has gone, although this one has not said so."""
        if self._behind_another:
            self._behind_another = False
        else:
            self.train, self._leavings = None, []

    def check_in(self, now_s: float, *, present: bool, certain: bool) -> None:
        """`certain` is for a frame with a check value, which needs no second one."""
        if not certain and now_s - self._last_event_s < COPIES_WITHIN_S:
            return  # It may have been overtaken on its way.
        if present:
            self._absences, self._leavings = 0, []
            if self._unconfirmed:
                if now_s - self._unconfirmed[0].latest_s > COPIES_WITHIN_S:
                    self._accept(self._appearing_borne_out(now_s))
            elif self.train is None:
                self._suspect(inferred_report(Status.TRAIN_APPEARING, now_s))
                if certain:
                    self._accept(self._unconfirmed[0])
            return
        if self._leavings and self.occupied:
            self._leave(self._leaving_borne_out())
        self._leavings = []
        self._absences += self.occupied
        if self._absences > 1 or certain:
            self._refute_all()
            if self.train:
                self._vanished = self.train, now_s
                self._leave(inferred_report(Status.TRAIN_LEAVING, now_s))
        if not self.occupied:
            self.clear_since_s = now_s

    def _suspect(self, report: Report) -> None:
        self._unconfirmed.append(report)
        self.clear_since_s, self._absences = None, 0
        self._follower.appeared(self, report)

    def _appearing_borne_out(self, now_s: float, leaving: Report | None = None) -> Report:
        """A later message shows that a train came, but not that one copy has it right."""
        heading = leaving.heading if leaving else 0
        heard = [r for r in self._unconfirmed if r.heading == heading] or self._unconfirmed
        if len({report.heading for report in heard}) != 1:
            self._suspect(inferred_report(Status.TRAIN_APPEARING, now_s, heading))
            return self._unconfirmed[-1]
        report = max(heard, key=lambda each: each.speed_mps or 0)
        if report.speed_mps and not (leaving and self._could_reach(report, leaving)):
            # A speed that is too low would put the warning off.
            report.speed_mps = None
        return report

    def _could_reach(self, appearing: Report, leaving: Report) -> bool:
        if appearing.speed_mps is None or leaving.speed_mps is None:
            return False
        gain_mps = self._acceleration_mps2 * (leaving.latest_s - appearing.earliest_s)
        return leaving.speed_mps <= appearing.speed_mps * (1 + SPEED_TOLERANCE) + gain_mps

    def _leaving_borne_out(self) -> Report:
        """A later message shows that the train went. That it turned back, one copy cannot show."""
        leaving = self._leavings[-1]
        came = [self.train] if self.train else self._unconfirmed
        if len({report.heading for report in (*came, *self._leavings)} - {0}) > 1:
            return inferred_report(Status.TRAIN_LEAVING, leaving.latest_s)
        return leaving

    def _accept(self, report: Report) -> None:
        report.confirmed = True
        self._unconfirmed.remove(report)
        self._follower.confirmed(self, report)
        self._behind_another = self.train is not None and not self.restates(report)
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
            self._accept(self._appearing_borne_out(leaving.latest_s, leaving))
        appearing, self.train, self._leavings = self.train, None, []
        self.clear_since_s = leaving.latest_s
        if appearing:
            self._follower.left(self, appearing, leaving)
