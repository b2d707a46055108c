"""Narrow FM at complex baseband, in both directions.

The receiver's first filters are centred on the signal and let it alias as they decimate. So nothing
is mixed at the full rate, and a radio's DC spike stays at 0 Hz until it is removed.
"""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkstack.errors import InputError
from linkstack.recordings.decimator import Decimator
from linkstack.recordings.formats import Audio, Iq
from linkstack.recordings.trackers import ChannelFilter, Discriminator, SpikeRemover, Tuner

DEVIATION_HZ = 2500.0
SIGNAL_HALF_WIDTH_HZ = 4700.0
"""Deviation plus the higher tone, by Carson's rule."""
WIDE_RATE_HZ = 48_000
CHANNEL_RATE_HZ = 24_000
AUDIO_RATE_HZ = 12_000
LARGEST_VALUE = 1e12


def require_offset(offset_hz: float, rate_hz: float) -> None:
    if not abs(offset_hz) <= rate_hz / 2 - SIGNAL_HALF_WIDTH_HZ:
        raise InputError(
            f"--offset: a signal {offset_hz:.10g} Hz from the centre does not fit in IQ at "
            f"{rate_hz:.10g} Hz. Give its distance from the tuned frequency, not the frequency."
        )


def fm_modulate(audio: Audio, rate_hz: float, offset_hz: float) -> Iq:
    """A carrier of amplitude 1, which audio of amplitude 1 swings by the full deviation."""
    frequency_hz = offset_hz + DEVIATION_HZ * audio.astype(np.float64)
    return np.asarray(np.exp(2j * np.pi / rate_hz * np.cumsum(frequency_hz)), np.complex64)


class FmReceiver:
    """IQ in, audio at `audio_rate_hz` out, with no shift in time."""

    def __init__(self, rate_hz: float, offset_hz: float = 0.0) -> None:
        require_offset(offset_hz, rate_hz)
        self._stages: list[Decimator | ChannelFilter | SpikeRemover | Tuner | Discriminator] = []
        if rate_hz >= 2 * WIDE_RATE_HZ:
            rate_hz = self._add_filter(rate_hz, WIDE_RATE_HZ, 24_000, 24_000, offset_hz)
        channel = ChannelFilter(rate_hz, CHANNEL_RATE_HZ, offset_hz)
        rate_hz = channel.rate_hz
        self._stages += [channel, SpikeRemover(rate_hz), Tuner(rate_hz, offset_hz)]
        rate_hz = self._add_filter(rate_hz, CHANNEL_RATE_HZ, 4100, 3500, 0.0)
        self._stages.append(Discriminator(rate_hz))
        self.audio_rate_hz = self._add_filter(rate_hz, AUDIO_RATE_HZ, 3800, 2000, None)

    def feed(self, pairs: Audio, *, ending: bool = False) -> Audio:
        """`pairs` has I and Q in each row."""
        if not -LARGEST_VALUE < pairs.min(initial=0) <= pairs.max(initial=0) < LARGEST_VALUE:
            pairs = np.where(np.abs(pairs) < LARGEST_VALUE, pairs, np.float32(0))
        samples: NDArray[Any] = np.ascontiguousarray(pairs).view(np.complex64)[:, 0]
        for stage in self._stages:
            samples = stage.feed(samples, ending)
        return samples

    def tail(self) -> Audio:
        """The audio still held back, as it would be if the stream ended here. Changes nothing."""
        return copy.deepcopy(self).feed(np.zeros((0, 2), np.float32), ending=True)

    def _add_filter(
        self, rate_hz: float, least_hz: float, edge_hz: float, width_hz: float, at_hz: float | None
    ) -> float:
        stage = Decimator(rate_hz, least_hz, edge_hz, width_hz, at_hz)
        self._stages.append(stage)
        return stage.rate_hz
