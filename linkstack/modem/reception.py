"""What the receiver reports of one burst."""

from dataclasses import dataclass
from typing import NamedTuple

from linkstack.modem.waveform import Tone
from linkstack.profiles import Message

__all__ = ["Reception", "Recovery"]

FRAME = "frame"
COLLISION = "collision"
OTHER_CROSSING = "other_crossing"
AMBIGUOUS = "ambiguous"
"""Where the frame starts cannot be told."""
WEAK = "weak"
"""The bits pass their checks, but are too poorly received for parity to vouch for them."""
DISTORTED = "distorted"
"""Well above the noise, and yet not one clean burst, with no sign of a second sender."""


class Recovery(NamedTuple):
    """How a frame that failed its check was mended."""

    copies: int
    """The bursts that were combined, or 1 for a burst alone."""
    flipped_bits: int
    """How many bits of the result were then changed to pass the check."""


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
    duration_s: float | None = None
    """For the outcome `length`: how long the tones last, if both of their ends were seen."""
    recovery: Recovery | None = None
    """Set for a frame that did not pass its check as it was received."""
