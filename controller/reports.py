"""Gathers the copies of a message into one report, and says how far it can be believed."""

from dataclasses import dataclass

from controller.site import StationSite
from linkstack.frame import Direction, Frame, Status
from linkstack.link.timing import (
    COPIES_END_WITHIN_US,
    SECOND_US,
    copy_offsets_us,
    standby_offsets_us,
)

APPEARING, LEAVING = Status.TRAIN_APPEARING, Status.TRAIN_LEAVING
COPIES_WITHIN_S = COPIES_END_WITHIN_US / SECOND_US + 0.8
"""Copies of one message all come within this time, even on a busy cable or a standby link."""


@dataclass(slots=True, eq=False)
class Report:
    """A train appearing at a station or leaving it."""

    status: Status
    heading: int
    """+1 up, -1 down, 0 unknown."""
    speed_mps: float | None
    """None if not measured, 0 if too slow to time."""
    earliest_s: float
    latest_s: float
    """The event lies between these. A classic frame does not say which of its copies it is."""
    confirmed: bool
    """By a second copy, a check value, or what the station said next."""
    inferred: bool = False
    """Never heard, but implied by what was."""

    @property
    def is_touch(self) -> bool:
        """The train has covered one sensor only, so no end has passed the pair."""
        return self.speed_mps == 0


def report_of(frame: Frame, earliest_s: float, latest_s: float, *, confirmed: bool) -> Report:
    speed_kmh = frame.speed_kmh
    if speed_kmh is None:
        return Report(frame.status, 0, None, earliest_s, latest_s, confirmed)
    heading = 1 if frame.direction is Direction.UP else -1
    return Report(frame.status, heading, speed_kmh / 3.6, earliest_s, latest_s, confirmed)


def inferred_report(status: Status, since_s: float, now_s: float, heading: int = 0) -> Report:
    return Report(status, heading, None, since_s, now_s, confirmed=False, inferred=True)


class CopyCollector:
    """For one station's classic frames."""

    def __init__(self, station: StationSite, frame_bits: int) -> None:
        offsets_us = standby_offsets_us if station.standby else copy_offsets_us
        last_us = offsets_us(station.unit, frame_bits, station.links)[-1]
        self.last_copy_s = (last_us + max(link.key_up_us for link in station.links)) / SECOND_US
        self._open: dict[tuple[int, int, int], Report] = {}

    def collect(self, frame: Frame, heard_s: float) -> tuple[Report, bool]:
        """The report that `frame` belongs to, and whether this is its first copy."""
        content = (frame.status, frame.direction, frame.speed_code)
        report = self._open.get(content)
        if report is not None and heard_s - report.latest_s <= COPIES_WITHIN_S:
            # No copy comes later after its event than the last one does.
            if (earliest_s := heard_s - self.last_copy_s) > report.earliest_s:
                report.earliest_s = earliest_s if earliest_s < report.latest_s else report.latest_s
            return report, False
        self._open = {
            key: kept
            for key, kept in self._open.items()
            if heard_s - kept.latest_s <= COPIES_WITHIN_S
        }
        report = report_of(frame, heard_s - self.last_copy_s, heard_s, confirmed=False)
        self._open[content] = report
        return report, True
