"""What the receiver reports of one burst."""

from dataclasses import dataclass

from linkstack.modem.waveform import Tone
from linkstack.profiles import Message

__all__ = ["Reception"]


@dataclass(frozen=True, slots=True)
class Reception:
    time_s: float
    """The start of the burst, from the start of the stream."""
    outcome: str
    """`frame`, `collision`, or the name of a rejection."""
    bits: str
    message: Message | None
    """Set only when the outcome is `frame`."""
    ebn0_db: float
    dead_tone: Tone | None = None
