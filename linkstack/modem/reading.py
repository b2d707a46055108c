"""What the readers of one burst are given, and what they give back."""

from typing import NamedTuple

from linkstack.frame import FrameError
from linkstack.modem.baseband import Floats, Positions
from linkstack.modem.reception import FRAME, Recovery
from linkstack.modem.waveform import Tone
from linkstack.profiles import Codec, Message, Profile


class Expectation(NamedTuple):
    """All that is known of a burst before it is heard."""

    codec: Codec
    crossing: int | None = None
    crossings_heard: tuple[int, ...] = ()
    """The IDs in the stream's last frames."""
    may_go_on: bool = False
    """The stream has only stalled, so its end is not the end of a burst."""

    @property
    def frame_bits(self) -> int:
        return self.codec.frame_bits

    @property
    def is_protected(self) -> bool:
        """The check is strong enough to vouch for a frame's bits and its place by itself."""
        return self.codec.profile is not Profile.CLASSIC

    def decode(self, bits: str) -> tuple[str, Message | None]:
        try:
            return FRAME, self.codec.decode(bits)
        except FrameError as error:
            return error.reason.value, None


class SoftBits(NamedTuple):
    """By slot, inside a burst and around it."""

    positions: Positions
    mark_odds: Floats
    """The logarithm of the odds that the slot is mark and not space."""
    start_scores: Floats
    """The evidence that the frame starts at the slot."""


class Reading(NamedTuple):
    position: int
    outcome: str
    bits: str
    message: Message | None
    """Set for a valid frame, whichever crossing it is from."""
    ebn0_db: float
    dead_tone: Tone | None = None
    duration_bits: int | None = None
    soft: SoftBits | None = None
    recovery: Recovery | None = None
