"""The cheap look at every millisecond of the stream that says where a burst may be.

Both of its tests are ratios, so the level of the stream never matters.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from linkstack.modem.waveform import BIT_RATE_HZ, TONES_HZ

__all__: list[str] = []

PHASES = 4
"""Timings tried in each bit."""
ROW_BITS = 2 - 1 / PHASES
PEAK_BITS = 16
"""A place must be the best for this far on each side."""
BUMP_BITS = 40
SIDE_BITS = 12
SIDE_GAP_BITS = 4
STEADY_BITS = 56
CONTEXT_BITS = BUMP_BITS + PEAK_BITS + SIDE_GAP_BITS + SIDE_BITS
"""Bits needed before the first place searched, and after a frame at the last."""

# Purity is 0.135 +- 0.025 in white noise, 0.4 for a burst at 9 dB, and near 1 for a clean one.
SURE_PURITY = 0.29
LEAST_PURITY = 0.15
CLEAN_PURITY = 0.6
ONE_SIDED = 0.65
LEVEL_STEP = 2.5
LARGEST_SAMPLE = 1e30

Floats = NDArray[np.floating]


@lru_cache(maxsize=16)
def _correlators(rate_hz: float) -> NDArray[np.float32]:
    """One-bit correlators by (real or imaginary, tone, timing), blind to DC and to hum's slope."""
    time_bits = np.arange(math.ceil(ROW_BITS * rate_hz / BIT_RATE_HZ)) * BIT_RATE_HZ / rate_hz
    since_start = time_bits - np.arange(PHASES)[:, None] / PHASES
    tones = np.exp(2j * np.pi * np.outer(TONES_HZ, time_bits) / BIT_RATE_HZ)
    gated = tones[:, None] * ((since_start > -1e-9) & (since_start < 1 - 1e-9))
    rows = np.stack([gated.real, gated.imag]).reshape(-1, len(time_bits))
    trend = np.linalg.qr(np.vander(time_bits, 2))[0]
    return np.asarray((rows - rows @ trend @ trend.T) * BIT_RATE_HZ / rate_hz, np.float32)


def tone_powers(
    samples: NDArray[np.float32], row_starts: NDArray[np.intp], rate_hz: float
) -> Floats:
    """Power by (tone, timing, bit). Samples that are not numbers are set to zero, in place."""
    correlators = _correlators(rate_hz)
    width = correlators.shape[1]
    rows = np.ndarray((len(samples) - width + 1, width), np.float32, samples, strides=(4, 4))
    with np.errstate(all="ignore"):
        parts: Floats = correlators @ rows[row_starts].T
        parts *= parts
        if not 1e-20 < parts.max() < 1e20 and samples.any():
            # Rare, and squares this far out need double precision.
            samples[~(np.abs(samples) < LARGEST_SAMPLE)] = 0
            parts = np.square(correlators @ rows[row_starts].T, dtype=np.float64)
    return (parts[: 2 * PHASES] + parts[2 * PHASES :]).reshape(2, PHASES, -1)


def _sliding(combine: np.ufunc, values: Floats, width: int) -> Floats:
    """By doubling: unlike a running sum, one huge value cannot spoil what comes after it."""
    result, span = values, 1
    for digit in f"{width:b}"[1:]:
        result = combine(result[..., :-span], result[..., span:])
        span *= 2
        if digit == "1":
            result = combine(result[..., :-1], values[..., span:])
            span += 1
    return result


def likely_starts(powers: Floats, frame_bits: int) -> list[int]:
    """Bits at which a burst may start, leaving out `CONTEXT_BITS` at each end."""
    mark, space = powers
    amplitudes = np.sqrt(powers)
    terms = np.empty((2 * PHASES + 1, mark.shape[1]), powers.dtype)
    np.abs(amplitudes[0] - amplitudes[1], out=terms[:PHASES])
    np.add(mark, space, out=terms[PHASES:-1])
    np.subtract(mark[0], space[0], out=terms[-1])
    power = terms[PHASES]

    side = SIDE_GAP_BITS + SIDE_BITS
    sums = _sliding(np.add, terms, frame_bits)[:, side:-side]
    tiny = 1e-32 if powers.dtype == np.float32 else 1e-200  # Keeps silence from dividing by zero.
    energies = sums[PHASES:-1] + tiny
    energy = energies[0]
    # The share of the power that one tone at a time, at one steady level, would explain.
    purity = (np.square(sums[:PHASES]) / energies).max(axis=0) / frame_bits
    # Noise that is stronger at one tone than at the other looks purer, and must clear a higher bar.
    tilt = sums[-1] / energy
    sure = purity > SURE_PURITY + 0.55 * np.square(tilt)

    sides = _sliding(np.add, terms[PHASES::PHASES], SIDE_BITS) * (frame_bits / SIDE_BITS)
    before, after = sides[:, : len(energy)], sides[:, -len(energy) :]
    low, high = energy / LEVEL_STEP, energy * LEVEL_STEP
    apart = ((before[0] < low) | (before[0] > high)) & ((after[0] < low) | (after[0] > high))
    pure = sure | (apart & (purity > LEAST_PURITY))
    if (one_sided := np.abs(tilt) > ONE_SIDED).any():
        # A dead tone in squelch noise: that tone is far quieter here than on one side.
        sign = np.sign(tilt)
        outside = np.maximum(before[0] - sign * before[1], after[0] - sign * after[1])
        pure |= one_sided & (outside > high * 1.5 * (1 - sign * tilt))
    pure = pure[PEAK_BITS:-PEAK_BITS] & _is_peak(purity, PEAK_BITS)
    peaks = pure.nonzero()[0] + PEAK_BITS

    # Collisions, sparse frames with a dead tone and bursts hit by an impulse show only as energy.
    bump = np.minimum(before[0], after[0]) + tiny < low / 1.5
    for peak in peaks[purity[peaks] > CLEAN_PURITY].tolist():
        bump[max(0, peak - BUMP_BITS) : peak + BUMP_BITS + 1] = False
    if bump.any():
        bumps = (bump[PEAK_BITS:-PEAK_BITS] & _is_peak(energy, PEAK_BITS)).nonzero()[0]
        peaks = np.union1d(peaks, bumps + PEAK_BITS)

    end = len(power) - CONTEXT_BITS - frame_bits
    return [
        start
        for start in (peaks + side).tolist()
        if CONTEXT_BITS <= start < end
        and not _is_steady(power[start - STEADY_BITS : start + frame_bits + STEADY_BITS])
    ]


def _is_peak(values: Floats, reach: int) -> NDArray[np.bool_]:
    return values[reach:-reach] >= _sliding(np.maximum, values, 2 * reach + 1)


def _is_steady(power: Floats) -> bool:
    """A long signal with no edge in sight needs no closer look."""
    return bool(power.max() < 8 * power.min())
