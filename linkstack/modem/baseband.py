"""A stretch of audio around one burst, brought from any sample rate to eight samples a bit."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkstack.modem.waveform import BIT_RATE_HZ, TONES_HZ

STEPS = 8
"""Samples a bit."""
TONE_RAD_PER_STEP = 2 * np.pi * np.array(TONES_HZ)[:, None] / (STEPS * BIT_RATE_HZ)
LOW_EDGE_HZ = 430
HIGH_EDGE_HZ = 3350
EDGE_WIDTH_HZ = 170
NOISE_DIMENSIONS = 2.78
"""The filter's noise bandwidth over the bit rate: its noise power over one correlator's."""
OWN_RINGING = 2.5e-4
"""What the filter's ringing after a change of tone adds to the noise, against the tone's power."""
HIGHEST_EBN0 = 1e6
ONE_BIT = np.arange(STEPS)

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]


def window_bits(frame_bits: int) -> int:
    """A multiple of 40 ms is a whole number of samples at every usual rate."""
    return 40 * math.ceil((frame_bits + 64) / 40)


def lead_bits(frame_bits: int) -> int:
    return (window_bits(frame_bits) - frame_bits) // 2


@lru_cache(maxsize=32)
def _responses(bit_count: int) -> NDArray[np.complex128]:
    """The band filter alone, then followed by each tone's one-bit correlator.

    Its edges are Gaussian so that a loud neighbour's ringing is gone within a few bits.
    """
    frequency_hz = np.arange(bit_count * STEPS // 2) * BIT_RATE_HZ / bit_count
    band = [
        math.erf((hz - LOW_EDGE_HZ) / EDGE_WIDTH_HZ) - math.erf((hz - HIGH_EDGE_HZ) / EDGE_WIDTH_HZ)
        for hz in frequency_hz
    ]
    offset_rad = 2 * np.pi * frequency_hz / (STEPS * BIT_RATE_HZ) - TONE_RAD_PER_STEP
    correlators = np.exp(1j * offset_rad[..., None] * ONE_BIT).mean(axis=-1)
    responses = np.vstack([np.ones(len(band)), correlators], dtype=np.complex128) * band
    responses[:, 0] = 0
    return responses


@lru_cache(maxsize=32)
def _unturning(step_count: int) -> NDArray[np.complex128]:
    turns: NDArray[np.complex128] = np.exp(-1j * TONE_RAD_PER_STEP * np.arange(step_count))
    return turns


class Window(NamedTuple):
    """Audio around a likely start."""

    samples: NDArray[np.float32]
    bit_count: int
    lead_bits: int
    """How many of them come before that start."""
    recorded: tuple[float, float]
    """The positions of the stream's two ends."""


class Baseband(NamedTuple):
    """Tones are indexed mark first. Position n of a correlation covers samples n to n + 7."""

    analytic: NDArray[np.complex128]
    correlations: NDArray[np.complex128]
    amplitudes: Floats
    contrast: Floats
    """The stronger tone's amplitude less the weaker's."""
    expected: int
    """The position at which the search expects the burst to start."""
    recorded: tuple[float, float]
    """The positions of the stream's two ends, outside which is only padding."""
    gains: Floats | None = None
    """By position, where a change in the burst's level has been taken out."""

    def powers(self, positions: Positions) -> Floats:
        """The mean power in the band, over one bit from each position."""
        parts = self.analytic.take(positions[:, None] + ONE_BIT).view(np.float64)
        result: Floats = np.einsum("ij,ij->i", parts, parts) / STEPS
        return result

    def phasors(self, positions: Positions) -> NDArray[np.complex128]:
        """By tone, the correlations without the turning of that tone's nominal frequency."""
        unturning = _unturning(len(self.analytic)).take(positions, axis=1)
        return self.correlations.take(positions, axis=1) * unturning

    def covers(self, positions: Positions) -> NDArray[np.bool_]:
        """Which of these bits are wholly in the stream."""
        first, last = self.recorded
        return (positions >= first) & (positions + STEPS <= last)

    def amplified(self, gains: Floats) -> "Baseband":
        analytic = self.analytic * gains
        turns = np.exp(1j * TONE_RAD_PER_STEP * ONE_BIT) / STEPS
        correlations = np.array(
            [np.correlate(analytic, turn, "full")[STEPS - 1 :] for turn in turns]
        )
        band = _baseband(analytic, correlations, self.expected, self.recorded)
        return band._replace(gains=np.roll(gains, -STEPS // 2))

    def holds(self, positions: Positions) -> bool:
        """Whether the stream covers these bits, to within half a bit."""
        first, last = self.recorded
        return bool(first - STEPS / 2 <= positions[0] and positions[-1] + STEPS / 2 <= last)

    def is_tonal(self, frame_bits: int) -> bool:
        """At some timing, the two tones hold more of the frame's power than they would of noise."""
        span = slice(self.expected, self.expected + frame_bits * STEPS)
        tones = np.square(self.amplitudes[:, span]).sum(axis=0).reshape(frame_bits, STEPS)
        squares = np.square(np.abs(self.analytic[span.start : span.stop + STEPS - 1]))
        powers = np.convolve(squares, np.full(STEPS, 1 / STEPS), "valid").reshape(tones.shape)
        # A few impulses must not outweigh the rest.
        cap = np.sort(powers.max(axis=1))[-6]
        if not cap > 0:
            return False
        capped = np.minimum(powers / cap, 1)
        shares = (tones / np.maximum(powers, cap)).sum(axis=0) / capped.sum(axis=0)
        busy_bits = capped.sum() ** 2 / np.square(capped).sum() / STEPS
        return bool(shares.max() > 2 / NOISE_DIMENSIONS + min(0.2, 0.75 / math.sqrt(busy_bits)))

    def ebn0_db(self, positions: Positions, tones: Positions) -> float:
        """From the power that is not the tone, measured where the tone does not change.

        Across the joint of two equal bits, neither a timing error nor an echo adds much to it.
        """
        steady = (
            (tones[1:] == tones[:-1]) & (positions[1:] - positions[:-1] < 2 * STEPS - 2)
        ).nonzero()[0]
        if len(steady) >= 4:
            positions, tones = positions[steady] + STEPS // 2, tones[steady]
        own = self.amplitudes[tones, positions]
        tone = float(own @ own)
        in_band = self.analytic[positions[:, None] + ONE_BIT]
        rest = float(np.vdot(in_band, in_band).real) / STEPS - tone
        noise = rest / (NOISE_DIMENSIONS - 0.95) - OWN_RINGING * tone
        if noise < 2 * OWN_RINGING * tone:
            # The other tone's correlator gives a rougher figure, but sees less of the ringing.
            other = self.amplitudes[1 - tones, positions]
            noise = float(other @ other) / 0.92
        if noise <= tone / HIGHEST_EBN0:
            return 10 * math.log10(HIGHEST_EBN0)
        return 10 * math.log10(max(tone / noise - 1, 0.1))


def limited(window: Window, frame_bits: int) -> Window | None:
    """The window with what is far louder than its burst clipped on both sides; None if nothing is.

    The band filter would spread the edge of loud noise over the burst's first and last bits.
    """
    samples = window.samples
    first, stop = (
        len(samples) * (window.lead_bits + bits) // window.bit_count for bits in (3, frame_bits - 3)
    )
    centred: NDArray[np.float32] = samples - samples[first:stop].mean()
    inside = np.abs(centred[first:stop])
    limit = 1.3 * float(np.sort(inside)[-len(inside) // 16])
    if not np.abs(centred).max() > 3 * limit > 0:
        return None
    for part in (centred[:first], centred[stop:]):
        part.clip(-limit, limit, out=part)
    return window._replace(samples=centred)


def to_baseband(window: Window) -> Baseband:
    """Keeping one side of the spectrum resamples it too."""
    samples, bit_count, lead, recorded = window
    responses = _responses(bit_count)
    spectrum = np.fft.rfft(samples.astype(np.float64))[: responses.shape[1]]
    filtered = np.fft.ifft(responses * spectrum, bit_count * STEPS)
    return _baseband(filtered[0], filtered[1:], lead * STEPS, recorded)


def _baseband(
    analytic: NDArray[np.complex128],
    correlations: NDArray[np.complex128],
    expected: int,
    recorded: tuple[float, float],
) -> Baseband:
    amplitudes = np.abs(correlations)
    contrast = np.abs(amplitudes[0] - amplitudes[1])
    return Baseband(analytic, correlations, amplitudes, contrast, expected, recorded)
