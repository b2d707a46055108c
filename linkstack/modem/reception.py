"""What the receiver reports of one burst."""

from dataclasses import dataclass

from linkstack.modem.waveform import Tone
from linkstack.profiles import Message

__all__ = ["Reception"]

FRAME = "frame"
COLLISION = "collision"
OTHER_CROSSING = "other_crossing"
AMBIGUOUS = "ambiguous"
"""Where the frame starts cannot be told."""
WEAK = "weak"
"""The bits pass their checks, but are too poorly received for parity to vouch for them."""


@dataclass(frozen=True, slots=True)
class Reception:
    """A burst that the receiver found, and what it made of it."""

    time_s: float
    """The start of the burst, from the start of the stream."""
    outcome: str
    """`frame`, `collision`, or the name of a rejection."""
    bits: str
    message: Message | None
    """Set only when the outcome is `frame`."""
    ebn0_db: float
    dead_tone: Tone | None = None
