"""Bit timing, each tone's level, phase and frequency, and from those the bits."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkstack.modem.baseband import (
    NOISE_DIMENSIONS,
    STEPS,
    Baseband,
    Floats,
    Positions,
)
from linkstack.modem.waveform import BIT_RATE_HZ

LARGEST_CLOCK_ERROR = 0.03
LARGEST_TONE_ERROR_HZ = 100
LEAST_NOISE = 0.008
"""Against a bit's energy. Filters and echoes blur a bit by this much however clean the line is."""
ERROR_FREE_EBN0 = 10 ** (14 / 10)
_TONES = np.arange(2)[:, None]


class Slots(NamedTuple):
    """The window cut into bit times, both inside the burst and around it."""

    positions: Positions
    tones: Positions
    """The likelier tone: 0 mark, 1 space."""
    amplitudes: Floats
    """By tone and slot."""
    powers: Floats
    misfits: Floats
    """The power left when the likelier tone is taken away."""
    margins: Floats
    """How much less is left than if the other tone were taken away."""
    levels: Floats
    """Each tone's amplitude."""
    noise: float
    """The noise power in one correlator, with whatever else does not fit the burst."""
    coherent: bool
    references: NDArray[np.complex128]
    """By tone and slot: the oscillator's phasor, without the turning of its nominal frequency."""

    def certainties(self) -> Floats:
        """The logarithm of the odds that each slot's tone is right."""
        # An impulse makes its own slot noisier than the rest.
        result: Floats = self.margins / np.maximum(
            self.noise, self.misfits / (1.5 * NOISE_DIMENSIONS)
        )
        return result


def bits_of(tones: Positions) -> str:
    return (ord("1") - tones).astype(np.uint8).tobytes().decode("ascii")


def median(values: Floats) -> float:
    """The upper median, at a tenth of the cost of `np.median`."""
    ordered = values.copy()
    ordered.sort()
    return float(ordered[len(values) // 2])


@lru_cache(maxsize=4)
def _timings(frame_bits: int) -> tuple[Floats, Floats, Positions]:
    """Every timing to try: its bit length, its offset, and its bits' places about the middle."""
    each_way = round(LARGEST_CLOCK_ERROR * frame_bits * STEPS / 2)
    lengths = STEPS * (1 + np.linspace(-1, 1, 2 * each_way + 1) * LARGEST_CLOCK_ERROR)
    length, offset = (grid.ravel() for grid in np.meshgrid(lengths, np.arange(STEPS) - STEPS // 2))
    places = offset[:, None] + length[:, None] * (np.arange(frame_bits) - frame_bits // 2)
    return length.astype(float), offset.astype(float), np.rint(places).astype(np.intp)


def bit_clock(merit: Floats, start: int, frame_bits: int) -> tuple[Positions, int]:
    """The slots that gather most `merit` in a frame near `start`, and which of them is there."""
    lengths, offsets, places = _timings(frame_bits)
    middle = start + STEPS * (frame_bits // 2)
    gathered = merit.take(middle + places)
    scores = gathered.sum(axis=1)
    # Most clocks are right, so a wrong one must win by more than noise would give it.
    scores[lengths == STEPS] += 0.3 * frame_bits**0.5 * gathered[scores.argmax()].std()
    best = scores.argmax()
    length, centre = lengths[best], middle + offsets[best]
    # The window's ends wrap around, which spoils two bits at each.
    before = int((centre - 2 * STEPS) / length)
    after = int((len(merit) - centre - 3 * STEPS) / length)
    positions = np.rint(centre + length * np.arange(-before, after + 1)).astype(np.intp)
    return positions, before - frame_bits // 2


def find_slots(band: Baseband, start: int, frame_bits: int) -> tuple[Slots, int]:
    """The slots of the burst near the position `start`, and which of them is at that position."""
    positions, near = bit_clock(band.contrast, start, frame_bits)
    slots = _slice_bits(band, positions, slice(near, near + frame_bits))
    if slots.coherent and slots.levels.prod() < ERROR_FREE_EBN0 * slots.noise:
        positions, near = bit_clock(_coherent_contrast(band, slots), start, frame_bits)
        if not np.array_equal(positions, slots.positions):
            slots = _slice_bits(band, positions, slice(near, near + frame_bits))
    return slots, near


def _slice_bits(band: Baseband, positions: Positions, frame: slice) -> Slots:
    """Decide every slot with the tones as they are found in `frame`."""
    amplitudes = band.amplitudes.take(positions, axis=1)
    powers = band.powers(positions)
    tones = amplitudes.argmin(axis=0) ^ 1
    leak = float(np.square(amplitudes[:, frame].min(axis=0)).mean())
    levels = _levels(amplitudes[:, frame], tones[frame], leak)

    phasors = band.phasors(positions)
    for _ in range(2):
        chosen = np.zeros(phasors.shape, bool)
        chosen[:, frame] = tones[frame] == _TONES
        references = _references(phasors, chosen, leak)
        # Against the other slots alone. If they are few, this tends to the plain amplitude.
        others = references - phasors * chosen
        in_phase = np.abs(others + phasors) - np.abs(others)
        gains = levels[:, None] * (2 * in_phase - levels[:, None])
        earlier, tones = tones, gains.argmax(axis=0)
        if earlier[frame].tobytes() == tones[frame].tobytes():
            break

    # Noise alone puts half a correlator's noise power out of phase.
    out_of_phase = (levels[:, None] * 2 * (amplitudes - in_phase))[chosen].mean()
    coherent = bool(out_of_phase < 1.3 * leak + LEAST_NOISE * levels.prod())
    if not coherent:
        gains = levels[:, None] * (2 * amplitudes - levels[:, None])
        tones = gains.argmax(axis=0)
    misfits = np.maximum(powers - gains.max(axis=0), 0)
    noise = median(misfits[frame]) / (NOISE_DIMENSIONS - (0.35 if coherent else 0.85))
    noise = max(noise, LEAST_NOISE * float(levels.prod()))
    margins = np.abs(gains[0] - gains[1])
    return Slots(
        positions, tones, amplitudes, powers, misfits, margins, levels, noise, coherent, references
    )


def _levels(amplitudes: Floats, tones: Positions, noise: float) -> Floats:
    """One level for both tones unless they differ by more than noise explains."""
    stronger = amplitudes.max(axis=0)
    # Where the burst fills only part of the frame, the quiet slots must not set its level.
    sounding = stronger >= min(max(1.5 * noise**0.5, 0.12 * np.sort(stronger)[-8]), stronger.max())
    mark, space = stronger[sounding & (tones == 0)], stronger[sounding & (tones == 1)]
    levels = np.full(2, median(stronger[sounding]))
    if len(mark) and len(space):
        apart = np.array([median(mark), median(space)])
        if (apart[0] - apart[1]) ** 2 > 6 * noise * (1 / len(mark) + 1 / len(space)):
            levels = apart
    # Noise adds to an amplitude on average.
    unbiased: Floats = np.sqrt(np.maximum(levels**2 - noise / 2, levels**2 / 2))
    return unbiased


def _references(
    phasors: NDArray[np.complex128], chosen: NDArray[np.bool_], noise: float
) -> NDArray[np.complex128]:
    """Each tone's phasors summed over its `chosen` slots, and carried to every slot.

    The tones are taken as two oscillators, each with its own phase and frequency. That covers a
    continuous phase too, since they differ by a whole cycle a bit.
    """
    count = phasors.shape[1]
    size = 1 << (8 * count).bit_length()
    reach = size * LARGEST_TONE_ERROR_HZ // BIT_RATE_HZ
    spectra = np.fft.fft(phasors * chosen, size)
    lines = np.concatenate([spectra[:, -reach:], spectra[:, : reach + 1]], axis=1)
    strengths = np.square(np.abs(lines))
    strengths[:, reach] += 3 * noise * chosen.sum(axis=1)  # As with the clock: most are on tune.
    best = strengths.argmax(axis=1)[:, None]
    turn = _turns(size).take((best - reach) * np.arange(count) & size - 1)
    result: NDArray[np.complex128] = lines[_TONES, best] * turn
    return result


@lru_cache(maxsize=8)
def _turns(size: int) -> NDArray[np.complex128]:
    """The unit circle, in `size` steps."""
    turns: NDArray[np.complex128] = np.exp(2j * np.pi / size * np.arange(size))
    return turns


def _coherent_contrast(band: Baseband, slots: Slots) -> Floats:
    """One tone against the other at each position, in phase: a steadier guide to timing."""
    positions = np.arange(band.correlations.shape[1])
    nearest = np.minimum(
        np.searchsorted(slots.positions, positions - STEPS // 2), len(slots.positions) - 1
    )
    undoing = np.exp(-1j * np.angle(slots.references))
    mark, space = (band.phasors(positions) * undoing.take(nearest, axis=1)).real
    result: Floats = np.abs(mark - space)
    return result
