"""The cheap look at every millisecond of the stream that says where a burst may be.

All of its tests are ratios, so the level of the stream never matters.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkstack.modem.waveform import BIT_RATE_HZ, TONES_HZ

PHASES = 4
"""Timings tried in each bit."""
ROW_BITS = 2 - 1 / PHASES
CACHED_BITS = 512
"""Correlated at a time, so that their samples stay in the processor's cache."""
PEAK_BITS = 16
"""A place must be the best for this far on each side."""
CLAIM_BITS = 40
"""This close to a clean burst, only another plain one is looked at."""
SIDE_BITS = 12
SIDE_REACH_BITS = 16
"""A frame is compared with `SIDE_BITS` on each side, which reach this far from it."""
STEADY_BITS = 56
IDLE_BITS = 24
IDLE_OVERLAP_BITS = 12
"""A frame may begin or end with the idle tone, so it is looked for this far into it."""
CONTEXT_BITS = CLAIM_BITS + PEAK_BITS + SIDE_REACH_BITS
"""Bits needed before the first place searched, and after a frame at the last."""

# Purity is 0.135 +- 0.025 in white noise, 0.4 for a burst at 9 dB, and near 1 for a clean one.
NOISE_PURITY = 0.135
FAINT_PURITY = 0.8
"""Over that of noise, times the square root of a frame's length."""
LEAST_PURITY = 0.15
SURE_PURITY = 0.29
CLEAN_PURITY = 0.6
ONE_SIDED_TILT = 0.65
LEVEL_STEP = 2.5
BIG_LEVEL_STEP = 3.75
LARGEST_SAMPLE = 1e30

Floats = NDArray[np.floating]
Mask = NDArray[np.bool_]


@lru_cache(maxsize=16)
def _correlators(rate_hz: float) -> NDArray[np.float32]:
    """One-bit correlators by (real or imaginary, tone, timing), blind to DC and to hum's slope."""
    time_bits = np.arange(math.ceil(ROW_BITS * rate_hz / BIT_RATE_HZ)) * BIT_RATE_HZ / rate_hz
    since_start = time_bits - np.arange(PHASES)[:, None] / PHASES
    tones = np.exp(2j * np.pi * np.outer(TONES_HZ, time_bits) / BIT_RATE_HZ)
    gated = tones[:, None] * ((since_start > -1e-9) & (since_start < 1 - 1e-9))
    columns = np.stack([gated.real, gated.imag]).reshape(-1, len(time_bits)).T
    trend = np.linalg.qr(np.vander(time_bits, 2))[0]
    columns = (columns - trend @ (trend.T @ columns)) * BIT_RATE_HZ / rate_hz
    return np.ascontiguousarray(columns, np.float32)


def tone_powers(
    samples: NDArray[np.float32], bit_starts: NDArray[np.intp], rate_hz: float
) -> Floats:
    """Power by (tone, timing, bit). Samples that are not numbers are set to zero, in place."""
    correlators = _correlators(rate_hz)
    width = len(correlators)
    rows = np.ndarray((len(samples) - width + 1, width), np.float32, samples, strides=(4, 4))
    by_bit = np.empty((len(bit_starts), 4 * PHASES), np.float32)
    with np.errstate(all="ignore"):
        # BLAS is twice as fast this way round, even with the transposing.
        for first in range(0, len(bit_starts), CACHED_BITS):
            some = slice(first, first + CACHED_BITS)
            np.matmul(rows[bit_starts[some]], correlators, out=by_bit[some])
        parts: Floats = by_bit.T.copy()
        parts *= parts
    if not 1e-20 < parts.max() < 1e20 and samples.any():
        # Rare, and squares this far out need double precision.
        samples[~(np.abs(samples) < LARGEST_SAMPLE)] = 0
        parts = np.square(rows[bit_starts] @ correlators, dtype=np.float64).T
    return (parts[: 2 * PHASES] + parts[2 * PHASES :]).reshape(2, PHASES, -1)


class Start(NamedTuple):
    bit: int
    by_idle: bool = False
    """It was found at the end of a long idle tone."""


def likely_starts(powers: Floats, frame_bits: int, *, faint: bool = False) -> list[Start]:
    """Where a burst may start, leaving out `CONTEXT_BITS` at each end. `faint` asks also for
    bursts that are too weak to be read alone."""
    mark, space = powers
    amplitudes = np.sqrt(powers)
    terms = np.empty((2 * PHASES + 1, mark.shape[1]), powers.dtype)
    np.abs(amplitudes[0] - amplitudes[1], out=terms[:PHASES])
    np.add(mark, space, out=terms[PHASES:-1])
    np.subtract(mark[0], space[0], out=terms[-1])

    sums = _sliding(np.add, terms, frame_bits)[:, SIDE_REACH_BITS:-SIDE_REACH_BITS]
    energies = sums[PHASES:-1] + _least_energy(powers)
    # The share of a frame's power that one tone at a time, at one steady level, would explain.
    purity = (np.square(sums[:PHASES]) / energies).max(axis=0) / frame_bits
    # From 1 for all mark to -1 for all space. Tilted noise looks purer than white.
    tilt = sums[-1] / energies[0]
    peaks = _peaks(purity)
    sure = NOISE_PURITY + FAINT_PURITY / math.sqrt(frame_bits) if faint else SURE_PURITY
    chosen = peaks & (purity > sure + 0.55 * tilt * tilt)

    searched = slice(CONTEXT_BITS - SIDE_REACH_BITS, SIDE_REACH_BITS - CONTEXT_BITS - 1)
    unclaimed = np.ones(len(purity), bool)
    for clean in (chosen & (purity > CLEAN_PURITY)).nonzero()[0].tolist():
        unclaimed[max(0, clean - CLAIM_BITS) : clean + CLAIM_BITS + 1] = False
    if unclaimed[searched].any():
        sides = _sliding(np.add, terms[PHASES::PHASES], SIDE_BITS) * (frame_bits / SIDE_BITS)
        chosen |= unclaimed & _stands_out(energies[0], tilt, sides, peaks & (purity > LEAST_PURITY))

    starts = [
        Start(start)
        for start in (chosen[searched].nonzero()[0] + CONTEXT_BITS).tolist()
        if not _is_steady(terms[PHASES, start - STEADY_BITS : start + frame_bits + STEADY_BITS])
    ]
    if (tonal := purity[searched] > sure).any():
        beside = _beside_idle(powers, frame_bits)[CONTEXT_BITS:][: len(tonal)] & tonal
        starts += [Start(start, True) for start in (beside.nonzero()[0] + CONTEXT_BITS).tolist()]
    return sorted(starts)


def _beside_idle(powers: Floats, frame_bits: int) -> Mask:
    """Starts of frames in which a long run of one tone gives way to the other, or sets in.

    Idle tone is as pure as a frame, so purity has no peak there to go by.
    """
    tones = powers[:, 0] + powers[:, PHASES // 2]
    halves = _sliding(np.add, tones, IDLE_BITS // 2)
    early, late = halves[:, : -IDLE_BITS // 2], halves[:, IDLE_BITS // 2 :]
    sums = early + late
    # A few bits of one tone next to quiet are just the end of a burst.
    lasting = 10 * np.minimum(early, late) > sums
    idles = lasting & (sums > 4 * sums[::-1])
    found = np.zeros(tones.shape[1], bool)
    if not idles.any():
        return found
    before, after = slice(None, -IDLE_BITS), slice(IDLE_BITS, None)
    for idle_side, keyed_side, offset in (
        (before, after, -IDLE_OVERLAP_BITS),
        (after, before, IDLE_OVERLAP_BITS - frame_bits),
    ):
        idle, keyed = sums[:, idle_side], sums[:, keyed_side]
        for tone, other in ((0, 1), (1, 0)):
            rise = keyed[other] - 3 * idle[other]
            edges = idles[tone, idle_side] & (rise > 0.01 * keyed[tone])
            edges &= idle[tone] > 0.1 * (keyed[0] + keyed[1])
            if edges.any():
                starts = (
                    (edges & _peaks(np.where(edges, rise, 0))).nonzero()[0] + IDLE_BITS + offset
                )
                found[starts[starts >= 0]] = True
    return found


def _stands_out(energy: Floats, tilt: Floats, sides: Floats, faint: Mask) -> Mask:
    """Places that are not pure enough by that test alone, but differ from what is around them."""
    (before, before_tilt), (after, after_tilt) = sides[:, : len(energy)], sides[:, -len(energy) :]
    low, high = energy / LEVEL_STEP, energy * LEVEL_STEP
    found: Mask = ((before < low) | (before > high)) & ((after < low) | (after > high))

    # A dead tone in squelch noise: that tone is far quieter here than on one side.
    if (one_sided := np.abs(tilt) > ONE_SIDED_TILT).any():
        sign = np.sign(tilt)
        outside = np.maximum(before - sign * before_tilt, after - sign * after_tilt)
        found |= one_sided & (outside > BIG_LEVEL_STEP * energy * (1 - sign * tilt))
    found &= faint

    # Collisions, sparse frames with a dead tone and bursts hit by an impulse show only as energy.
    if (bump := np.minimum(before, after) * BIG_LEVEL_STEP < energy).any():
        found |= bump & _peaks(energy)
    return found


def _least_energy(powers: Floats) -> float:
    """Keeps silence from dividing by zero."""
    return 1e-32 if powers.dtype == np.float32 else 1e-200


def _sliding(combine: np.ufunc, values: Floats, width: int) -> Floats:
    """By doubling: unlike a running sum, one huge value cannot spoil what comes after it."""
    result, span = values.ravel(), 1
    flat = result
    for digit in f"{width:b}"[1:]:
        result = combine(result[:-span], result[span:])
        span *= 2
        if digit == "1":
            result = combine(result[:-1], flat[span:])
            span += 1
    # Rows were worked end to end, which is faster; leave out what straddles two of them.
    *rows, count = values.shape
    strides = (*(count * result.itemsize for _ in rows), result.itemsize)
    return np.ndarray((*rows, count - width + 1), result.dtype, result, strides=strides)


def _peaks(values: Floats) -> Mask:
    """Where nothing within `PEAK_BITS` is higher; on a flat top, its first place."""
    highest = _sliding(np.maximum, values, PEAK_BITS)
    inner = values[PEAK_BITS:-PEAK_BITS]
    peaks = np.zeros(len(values), bool)
    peaks[PEAK_BITS:-PEAK_BITS] = (inner > highest[: len(inner)]) & (
        inner >= highest[PEAK_BITS + 1 :]
    )
    return peaks


def _is_steady(power: Floats) -> bool:
    """A long signal with no edge in sight needs no closer look."""
    return bool(power.max() < 8 * power.min())
