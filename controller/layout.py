"""The stations on one side of the road on one track, as seen from the road."""

from dataclasses import dataclass

from controller.envelope import Envelope
from controller.site import Site, StationSite

DETECTION_LEAD_M = 0.5
"""How far from a sensor a train's end may be when the detector changes state."""


@dataclass(frozen=True, slots=True)
class Pair:
    """A station's two sensors."""

    unit: int
    spacing_m: float
    distance_m: float
    """From the sensor nearer the road to the road's edge."""

    @property
    def far_m(self) -> float:
        """From the other sensor."""
        return self.distance_m + self.spacing_m + 2 * DETECTION_LEAD_M


class Approach:
    """`pairs[0]` is the nearest station. Section k lies between pair k and the next one inward."""

    def __init__(self, site: Site, stations: list[StationSite], side: int) -> None:
        self.side = side
        self.envelope = Envelope(site.limits, side, site.road_width_m)
        self.pairs = sorted(
            (
                Pair(
                    station.unit,
                    station.spacing_m,
                    abs(station.position_m)
                    - (station.spacing_m + site.road_width_m) / 2
                    - DETECTION_LEAD_M,
                )
                for station in stations
                if station.position_m * side > 0
            ),
            key=lambda pair: pair.distance_m,
        )

    def inner_end_m(self, section: int) -> float:
        return self.pairs[section - 1].distance_m if section else 0.0
