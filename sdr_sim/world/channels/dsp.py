"""Small pieces of signal processing that the three waveform channels share."""

import cmath
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_sim.world.channels.base import RATE_HZ, SAMPLE_US, Audio, Emission

LEAD_SAMPLES = 16
"""Room before a burst for the filters, whose delay is taken out, to ring in."""
TAIL_SAMPLES = 96
FULL_SCALE = 0.9
QUIETEST_OVER_NOISE = 40.0

Response = Callable[[NDArray[Any]], NDArray[np.float64]]


class Burst(NamedTuple):
    """An emission as a spectrum, already delayed by the part of a sample that its start needs."""

    spectrum: NDArray[np.complexfloating[Any, Any]]
    size: int
    first_sample: int
    """Where in the window the transform's first sample falls."""


class BlockFilter:
    """A symmetric FIR filter as two matrix products, several times quicker than convolving.

    The input is a whole number of blocks of `len(taps) - 1` samples, and the output lacks one
    block. Every `step`th sample of it is kept.
    """

    def __init__(self, taps: Audio, step: int = 1) -> None:
        self.taps = taps
        self._block = block = len(taps) - 1
        toeplitz = np.zeros((2 * block, block // step), np.float32)
        for column in range(block // step):
            toeplitz[column * step : column * step + len(taps), column] = taps
        self._this, self._next = toeplitz[:block], toeplitz[block:]

    def apply(self, samples: Audio) -> Audio:
        rows = samples.shape[:-1]
        blocks = samples.reshape(*rows, -1, self._block)
        filtered: Audio = blocks[..., :-1, :] @ self._this
        filtered += blocks[..., 1:, :] @ self._next
        return filtered.reshape(*rows, -1)


def generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def rayleigh(random: np.random.Generator) -> complex:
    """A complex Gaussian number with a mean square of 1."""
    return cmath.rect(math.sqrt(random.standard_exponential()), math.tau * random.random())


@lru_cache(maxsize=256)
def fast_size(count: int) -> int:
    """The least size from `count` up that the FFT is quick at."""
    return min(odd << (-(-count // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 21, 25, 45))


def burst_of(emission: Emission, window_start_us: int) -> Burst:
    if emission.samples is None:
        raise ValueError("A waveform channel needs the samples of each emission.")
    whole, late_us = divmod(emission.start_us - window_start_us, SAMPLE_US)
    size = fast_size(LEAD_SAMPLES + len(emission.samples) + TAIL_SAMPLES)
    spectrum = np.fft.rfft(emission.samples, size) * _delay(size, late_us)
    return Burst(spectrum, size, whole - LEAD_SAMPLES)


@lru_cache(maxsize=512)
def _delay(size: int, late_us: int) -> NDArray[np.complex64]:
    delay_s = (LEAD_SAMPLES * SAMPLE_US + late_us) / 1e6
    return np.exp(-2j * np.pi * frequencies_hz(size) * delay_s).astype(np.complex64)


def frequencies_hz(size: int) -> NDArray[np.float64]:
    return np.arange(size // 2 + 1, dtype=np.float64) * (RATE_HZ / size)


def add_at(window: NDArray[Any], first: int, piece: NDArray[Any]) -> None:
    """Add the part of `piece` that falls in the window when it begins at sample `first`."""
    begin, end = max(first, 0), min(first + len(piece), len(window))
    if begin < end:
        window[begin:end] += piece[begin - first : end - first]


def phase_ramp(hz: float, start_us: int, count: int, rate_hz: int = RATE_HZ) -> Audio:
    """The phase of an oscillator that has run since time 0, in radians."""
    start = np.float32(math.tau * (hz * start_us / 1e6 % 1))
    # Windows come in a few short lengths; a long one is rare, and too large to keep.
    ramp = _ramp if count <= rate_hz else _ramp.__wrapped__
    return ramp(hz / rate_hz, count) + start


@lru_cache(maxsize=128)
def _ramp(cycles_per_sample: float, count: int) -> Audio:
    return (math.tau * (np.arange(count) * cycles_per_sample % 1)).astype(np.float32)


def levelled(audio: Audio, noise_rms: float) -> Audio:
    """One gain for the whole window, with a ceiling so that an idle line stays quiet."""
    peak = max(float(np.abs(audio).max(initial=0)), QUIETEST_OVER_NOISE * noise_rms)
    audio *= FULL_SCALE / peak
    return audio
