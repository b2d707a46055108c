"""What the waveform and frame-level channels are both given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from linkstack.modem import MARK_HZ

RATE_HZ = 8000
SAMPLE_US = 1_000_000 // RATE_HZ
STUCK_TONE_HZ = MARK_HZ
KEY_DOWN_US = 2000
"""How long after its tones a radio's carrier goes off."""

Audio = NDArray[np.float32]


class Emission(NamedTuple):
    """One burst, as it leaves its transmitter."""

    start_us: int
    """Of its first bit, so the link's key-up after the device started it."""
    end_us: int
    position_m: float
    samples: Audio | None
    """Audio of unit amplitude at `RATE_HZ`, or None at frame level."""
    bits: str
    """For the frame level alone."""
    dead_tone: bool = False


@dataclass(frozen=True)
class Conditions:
    """The faults that act on a link at one moment."""

    cut: bool = False
    extra_noise_db: float = 0
    fade_db: float = 0
    stuck_at_m: tuple[float, ...] = ()
    """The positions of transmitters that are stuck on, sending a steady tone."""


HEALTHY = Conditions()


class WaveformChannel(Protocol):
    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        """The audio at the listener's receiver input over a window, noise included.

        The result depends on the seed and on the calls that came before.
        """
