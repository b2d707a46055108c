"""What device logic hands to its links, and gets from them."""

from enum import StrEnum
from typing import NamedTuple

from linkstack.frame import LinkKind


class Link(NamedTuple):
    """A way between devices, under a name that all of them use."""

    name: str
    kind: LinkKind
    key_up_us: int = 0
    """From a device starting a burst until its first bit is on air."""


class Outgoing(NamedTuple):
    """A burst to start now. Its first bit follows after the link's key-up."""

    link: str
    bits: str


class Heard(NamedTuple):
    """Bits that a receiver read, and when it found that the burst began."""

    link: str
    start_us: int
    bits: str
    dead_tone: bool = False
    """They were read from one tone alone."""


class Scheme(StrEnum):
    """How the controller learns that a station is alive."""

    PERIODIC = "periodic"
    POLLED = "polled"
    CONTINUOUS = "continuous"
    CYCLIC = "cyclic"
