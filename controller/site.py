"""What a controller is told about its site. Distances are in metres and times in seconds."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from linkstack.link.ports import Link, Scheme
from linkstack.link.timing import air_bits, check_in_interval_us, microseconds


class Policy(StrEnum):
    """Our ways to time the warning. Only `guaranteed` promises the minimum."""

    FIXED = "fixed"
    SPEED = "speed"
    ACCELERATION = "acceleration"
    GUARANTEED = "guaranteed"


@dataclass(frozen=True)
class SpeedLimit:
    """A lower speed that holds between two positions."""

    from_m: float
    to_m: float
    speed_mps: float


@dataclass(frozen=True)
class Limits:
    """What trains are declared never to exceed. The `guaranteed` policy rests on these."""

    line_speed_mps: float
    acceleration_mps2: float
    power_w_per_kg: float | None = None
    local: tuple[SpeedLimit, ...] = ()
    setback_wait_s: float = 180.0
    """A train that has passed the road stands at least this long before it comes back."""
    longest_stand_s: float = math.inf
    """While the counts leave it in doubt whether a train is there, none stands for longer."""
    axle_gap_m: float = 20.0
    """No train has more from one axle to the next, or to its end."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "local", tuple(self.local))


@dataclass(frozen=True)
class Device:
    """Something on the site's links that has a unit number. By itself, an advance sign."""

    name: str
    unit: int
    links: tuple[Link, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "links", tuple(self.links))


@dataclass(frozen=True)
class StationSite(Device):
    """A station as the controller knows it. Its position is midway between its sensors."""

    track: int
    position_m: float
    spacing_m: float
    standby: bool = False
    slots: int | None = None
    """In a cycle, on each link. None leaves it to the schedule."""


@dataclass(frozen=True)
class GateTiming:
    """How long after red the gates start down, and how long they take each way."""

    delay_s: float = 3.0
    descent_s: float = 10.0
    ascent_s: float = 10.0


@dataclass(frozen=True)
class Site:
    """All that a controller is told. Positions are along the track, with the road at 0."""

    crossing: int
    limits: Limits
    stations: tuple[StationSite, ...]
    signs: tuple[Device, ...] = ()
    road_width_m: float = 8.0
    warning_s: float = 25.0
    minimum_warning_s: float = 20.0
    policy: Policy | str = Policy.GUARANTEED
    trust_silence: bool = True
    """Whether a station that has reported no train is believed to have seen none."""
    scheme: Scheme = Scheme.PERIODIC
    check_in_s: float = 60.0
    missed_check_ins: int = 3
    red_on_malfunction: bool = False
    gates: GateTiming | None = None
    preemption_lead_s: float | None = None
    """How long before the lights the traffic signals are told; None if there are none."""
    self_test_s: float = 600.0
    cycle_s: float | None = None
    """Under cyclic supervision. None is the shortest that holds every slot."""

    def __post_init__(self) -> None:
        # A plain word would equal its member, and yet fail each test with `is`.
        if type(self.policy) is str:
            object.__setattr__(self, "policy", Policy(self.policy))
        object.__setattr__(self, "scheme", Scheme(self.scheme))
        # What follows from a site is cached by its hash, which a list would not have.
        object.__setattr__(self, "stations", tuple(self.stations))
        object.__setattr__(self, "signs", tuple(self.signs))

    @property
    def tracks(self) -> list[int]:
        return sorted({station.track for station in self.stations})

    @cached_property
    def has_standby(self) -> bool:
        return any(station.standby for station in self.stations)

    def stations_on(self, track: int) -> list[StationSite]:
        """In the order of `stations`."""
        return [station for station in self.stations if station.track == track]

    def check_in_interval_us(self, rank: int, frame_bits: int) -> int:
        """Of the `rank`th station. The rank after the last is that of the orders to signs."""
        nominal_us, count = microseconds(self.check_in_s), len(self.stations)
        burst_bits = air_bits(frame_bits, self.links)
        return check_in_interval_us(
            nominal_us, rank, count, burst_bits, acknowledged=self.has_standby
        )

    @cached_property
    def links(self) -> tuple[Link, ...]:
        devices = (*self.stations, *self.signs)
        return tuple(dict.fromkeys(link for device in devices for link in device.links))
