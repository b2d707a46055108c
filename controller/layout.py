"""The stations on one side of the road on one track, and the trains that are followed there."""

from dataclasses import dataclass, field
from typing import Self

from controller.envelope import Envelope
from controller.reports import Report
from controller.site import Site, StationSite

__all__: list[str] = []

DETECTION_LEAD_M = 0.5
"""How far from a sensor a train's end may be when the detector changes state."""


@dataclass(frozen=True, slots=True)
class Post:
    """A station as seen from the road."""

    unit: int
    spacing_m: float
    distance_m: float
    """From the sensor nearer the road to the road's edge."""


class Approach:
    """`posts[0]` is the nearest station. Section k lies between post k and the next one inward."""

    def __init__(self, site: Site, stations: list[StationSite], side: int) -> None:
        self.side = side
        self.envelope = Envelope(site.limits, side, site.road_width_m)
        self.posts = sorted(
            (
                Post(
                    station.unit,
                    station.spacing_m,
                    abs(station.position_m)
                    - (station.spacing_m + site.road_width_m) / 2
                    - DETECTION_LEAD_M,
                )
                for station in stations
                if station.position_m * side > 0
            ),
            key=lambda post: post.distance_m,
        )

    def inner_end_m(self, section: int) -> float:
        return self.posts[section - 1].distance_m if section else 0.0


@dataclass(slots=True, eq=False)
class Nose:
    """The end of a train that faces the road, whichever way the train moves. Only that end can
    arrive, so following it alone serves trains that stop, reverse or follow each other."""

    approach: Approach
    section: int
    report: Report
    """Its last passing of a station."""
    inbound: bool = True
    before: Self | None = None
    """The same train at an earlier station. That one is followed too until `report` is confirmed,
    so that one wrong frame cannot put a warning off."""
    tail: tuple[Report, Post] | None = None
    """The latest speed of the same train's other end."""
    covering: set[int] = field(default_factory=set)
    """The posts that this train has reached and not yet left."""
    stopping: bool = False
    """Outbound, and seen to be stopping just past the road."""
    doubted_s: float | None = None
    """Since when reports of this train may have been lost."""
    may_be_gone: bool = False
    """Enough of them for it to have left the site."""
    heard_s: float = 0.0
    """The last sign of it since `report`."""
    warning_since_s: float | None = None
    call_s: float = 0.0
    """When it calls for the warning; outbound, for caution."""
    drop_s: float = 0.0

    @property
    def last_word_s(self) -> float:
        return max(self.report.latest_s, self.heard_s)

    @property
    def distance_m(self) -> float:
        """Where it was at its report."""
        if self.inbound:
            return self.approach.posts[self.section].distance_m
        return self.approach.inner_end_m(self.section)
