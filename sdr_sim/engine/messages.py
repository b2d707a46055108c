"""All that passes between nodes, and what a node is."""

from typing import NamedTuple, Protocol

from controller.signals import Alarm, Aspects
from sdr_sim.world.channels.base import Audio, Emission
from sdr_sim.world.faults import FaultTable
from sdr_sim.world.trains.motion import Train

FOREIGN_UNIT = -1
"""The sender of a burst that comes from another crossing."""

build = tuple.__new__
"""`build(Burst, (...))` is `Burst(...)` in a third of the time, with every field given. It is for
what is made for each frame."""


class Burst(NamedTuple):
    """From a device to a link's medium."""

    link: str
    sender: int
    """The device's unit; 0 is the controller."""
    addressee: int | None
    """The unit that it is for: None is the controller, and 0 every sign or, for a beacon, every
    device."""
    emission: Emission


class Window(NamedTuple):
    """From a medium to one listener: the audio around a cluster of bursts."""

    link: str
    listener: str
    start_us: int
    samples: Audio


class Delivery(NamedTuple):
    """In place of a window at frame level: the fate of one burst."""

    link: str
    listener: str
    start_us: int
    outcome: str
    bits: str
    dead_tone: bool = False


class Busy(NamedTuple):
    """From a cable to every device on it: a signal can be heard between these times."""

    link: str
    from_us: int
    until_us: int


class Decoded(NamedTuple):
    """From a device, for the record: what its receiver made of a burst."""

    link: str
    listener: str
    start_us: int
    outcome: str
    """`frame`, `collision`, or the name of a rejection."""
    bits: str
    dead_tone: bool = False
    verdict: str = ""
    """What the controller did with the frame."""


class Orders(NamedTuple):
    """From the controller to the signal head, whenever something in it changes."""

    aspects: Aspects
    alarms: frozenset[Alarm]


class PulsesLost(NamedTuple):
    """To the signal head: the controller has stopped."""


class Shown(NamedTuple):
    """For the record: what a signal now shows."""

    signal: str
    aspect: str
    source: str = ""
    """The sign's name, for `advance`."""


class Reset(NamedTuple):
    """A maintainer tells the controller that a track is empty."""

    time_s: float
    track: int


class World(NamedTuple):
    """To every node, when someone changes the trains or faults of a run that has begun."""

    trains: tuple[Train, ...]
    faults: tuple[FaultTable, ...]
    resets: tuple[Reset, ...] = ()
    """Beside those of the scenario."""


Message = Burst | Window | Delivery | Busy | Decoded | Orders | PulsesLost | Shown | World


class Node(Protocol):
    """A device with its surroundings, or a medium. Its behaviour depends on the set-up and the
    calls to `step` alone, so it is the same in this process or in one of its own."""

    name: str
    next_us: int
    """When it must be stepped, if no message comes first."""

    def step(self, now_us: int, inbox: list[Message]) -> list[Message]: ...
