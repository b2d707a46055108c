"""Narrow FM at complex baseband, in both directions.

The receiver never shifts the spectrum. Its filters are centred on the signal and decimation lets it
alias, so a radio's DC spike stays at 0 Hz, and the discriminator takes the offset out at the end.
"""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkstack.errors import InputError
from linkstack.recordings.dc_spike import SpikeRemover
from linkstack.recordings.decimator import Decimator
from linkstack.recordings.formats import Audio, Iq

__all__: list[str] = []

DEVIATION_HZ = 2500.0
SIGNAL_HALF_WIDTH_HZ = 4700.0
"""Deviation plus the higher tone, by Carson's rule."""
TUNING_ERROR_HZ = 3000.0
WIDE_RATE_HZ = 48_000
CHANNEL_RATE_HZ = 24_000
AUDIO_RATE_HZ = 12_000
LARGEST_VALUE = 1e12
TAIL_S = 0.05
"""More than the filters and the spike remover hold back."""


def require_offset(offset_hz: float, rate_hz: float) -> None:
    if not abs(offset_hz) <= rate_hz / 2 - SIGNAL_HALF_WIDTH_HZ:
        raise InputError(
            f"--offset: a signal {offset_hz:.10g} Hz from the centre does not fit in IQ at "
            f"{rate_hz:.10g} Hz. Give its distance from the tuned frequency, not the frequency."
        )


def fm_modulate(audio: Audio, rate_hz: float, offset_hz: float) -> Iq:
    """A carrier of amplitude 1, which audio of amplitude 1 swings by the full deviation."""
    frequency_hz = offset_hz + DEVIATION_HZ * audio.astype(np.float64)
    return np.exp(2j * np.pi / rate_hz * np.cumsum(frequency_hz)).astype(np.complex64)


class FmReceiver:
    """IQ in, audio at `audio_rate_hz` out, with no shift in time."""

    def __init__(self, rate_hz: float, offset_hz: float = 0.0) -> None:
        require_offset(offset_hz, rate_hz)
        self._rate_hz = rate_hz
        edge_hz = SIGNAL_HALF_WIDTH_HZ + TUNING_ERROR_HZ
        self._filters = []
        if rate_hz >= 2 * WIDE_RATE_HZ:
            self._filters.append(Decimator(rate_hz, WIDE_RATE_HZ, 24_000, 28_000, offset_hz))
            rate_hz = self._filters[-1].rate_hz
        self._filters.append(Decimator(rate_hz, CHANNEL_RATE_HZ, edge_hz, 4000, offset_hz))
        rate_hz = self._filters[-1].rate_hz
        self._spike = SpikeRemover(rate_hz)
        self._turn_back = np.complex64(np.exp(-2j * np.pi * offset_hz / rate_hz))
        self._audio_filter = Decimator(rate_hz, AUDIO_RATE_HZ, 3800, 2000)
        self.audio_rate_hz = self._audio_filter.rate_hz
        self._last_input: Iq = np.zeros(1, np.complex64)
        self._last_channel: Iq = np.zeros(0, np.complex64)
        self._taken = self._given = 0

    def feed(self, pairs: Audio) -> Audio:
        """`pairs` has I and Q in each row."""
        if not len(pairs):
            return np.zeros(0, np.float32)
        if not -LARGEST_VALUE < pairs.min() <= pairs.max() < LARGEST_VALUE:
            pairs = np.where(np.abs(pairs) < LARGEST_VALUE, pairs, np.float32(0))
        samples: NDArray[Any] = np.ascontiguousarray(pairs).view(np.complex64)[:, 0]
        self._taken += len(samples)
        self._last_input = samples[-1:].copy()
        for stage in self._filters:
            samples = stage.feed(samples)
        audio = self._audio_filter.feed(self._discriminate(self._spike.feed(samples)))
        self._given += len(audio)
        return audio

    def tail(self) -> Audio:
        """The audio still held back, as it would be if the stream ended here. Changes nothing."""
        owed = math.ceil(self._taken / self._rate_hz * self.audio_rate_hz) - self._given
        padding = np.repeat(self._last_input, round(TAIL_S * self._rate_hz))
        return copy.deepcopy(self).feed(padding.view(np.float32).reshape(-1, 2))[:owed]

    def _discriminate(self, channel: Iq) -> Audio:
        before = self._last_channel if len(self._last_channel) else channel[:1]
        joined = np.concatenate([before, channel])
        self._last_channel = joined[-1:]
        turns = joined[1:] * joined[:-1].conj() * self._turn_back
        return np.asarray(np.angle(turns), np.float32)
