"""Whether a frame's slots are one unbroken burst.

The decided bits are modulated again, as two steady oscillators, and each slot is divided by the
result. One clean burst leaves 1 everywhere. Lost or repeated samples leave a step in the phase,
since a shift in time turns the two tones, and a gap leaves a hole.
"""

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
from linkstack.modem.framing import HOLE
from linkstack.modem.slicer import Slots, median

STEP_SLOTS = 4
"""The phase is compared over this many slots of one tone, on each side of a place."""
LARGEST_STEP = 30.0
"""Chi-squared, of two degrees of freedom, at the worst place in a frame."""
LARGEST_STEP_WITH_STRAY_BITS = 18.0
END_SLOTS = 6
LARGEST_STEP_AT_A_RAGGED_END = 11.0
"""A slip of nearly a bit turns the phase little, and near an end few slots show it."""
LEAST_SCATTER_RAD = 0.05
"""What filters and the grid of timings do to a slot's phase, however clean the line is."""
SCATTER_OF_WHOLE_BURST_RAD = 0.2
"""A burst of the right length has slipped by under a bit, and if that matters it turns the phase by
a radian or more. A weaker sender's smaller steps need not cost the frame."""
IMPULSE = 0.1
CLEAR_BIT = 0.25
WHOLE_BIT = 0.75
HALF_A_BIT = 0.55
"""In less of a bit's time, the two tones are much alike."""
PART_OF_A_BIT = 0.42
STRONG_EBN0 = 10 ** (16 / 10)
NOISE_OF_A_SLIP = 2.5
FEWEST_JOINTS = 10


class Remainder(NamedTuple):
    """By slot of the frame."""

    tones: Positions
    own: Floats
    """The decided tone's amplitude, against that tone's level."""
    other: Floats
    phases_rad: Floats
    noise: Floats
    """The variance of each of those three."""
    foreign: Floats
    """The power in neither tone, as of an impulse, against the tone's."""
    struck: NDArray[np.bool_]
    """The slot has more power than a bit. No slip or gap does that, so it is judged as noise."""

    def is_broken(self, *, exact_length: bool, stray_ends: tuple[bool, bool]) -> bool:
        """`exact_length`: the burst is seen to last just as long as a frame. `stray_ends`: a few
        spare bits lie before the frame, or after it."""
        own = np.where(self.struck, np.inf, self.own)
        beside_a_hole = (own < HALF_A_BIT) & (own.min() < HOLE)
        if ((own - self.other < CLEAR_BIT) | beside_a_hole).sum() >= 2:
            return True  # Parity vouches for one unclear bit, but not for two.
        # A slip can turn a good bit so far that the other tone is taken for it.
        overruled = self.other - self.own > 0.3
        if overruled.sum() >= 2 or (overruled & (self.own < 0.4) & (self.foreign < 0.25)).any():
            return True
        if min(own[0], own[-1]) < PART_OF_A_BIT or (not exact_length and self._has_flaw()):
            return True
        short_ends = own[0] < WHOLE_BIT, own[-1] < WHOLE_BIT
        whole = exact_length and not any(short_ends + stray_ends)
        steps = self._steps(SCATTER_OF_WHOLE_BURST_RAD if whole else LEAST_SCATTER_RAD)
        ends = zip((steps[:END_SLOTS], steps[-END_SLOTS:]), short_ends, stray_ends, strict=True)
        largest = LARGEST_STEP_WITH_STRAY_BITS if any(stray_ends) else LARGEST_STEP
        return bool(steps.max() > largest) or any(
            near.max() > LARGEST_STEP_AT_A_RAGGED_END
            for near, short, stray in ends
            if short or stray
        )

    def _steps(self, least_scatter_rad: float) -> Floats:
        """Between each two slots, how far the phases jump, against how they scatter elsewhere."""
        count = len(self.tones)
        total = np.zeros(count - 1)
        where = [(self.tones == tone).nonzero()[0] for tone in (0, 1)]
        turns = np.concatenate([_wrapped(np.diff(self.phases_rad[slots])) for slots in where])
        # An echo or a weaker sender scatters the phases too, but all through the frame.
        scatter = max(float(np.square(np.sort(np.abs(turns))[: -4 or None]).mean()) / 1.4, 0)
        variances = np.maximum(self.noise, max(scatter, least_scatter_rad**2))
        variances = np.maximum(variances, (self.foreign - IMPULSE) / 2)
        # Only part of such a slot holds its tone, so its phase says little.
        variances[[0, -1]] += self.own[[0, -1]] < WHOLE_BIT
        for slots in where:
            weights = np.concatenate([[0], (1 / variances[slots]).cumsum()])
            phasors = np.exp(1j * self.phases_rad[slots]) / variances[slots]
            sums = np.concatenate([[0], phasors.cumsum()])
            at = np.searchsorted(slots, np.arange(1, count))
            first, last = np.maximum(at - STEP_SLOTS, 0), np.minimum(at + STEP_SLOTS, len(slots))
            step_rad = np.angle((sums[last] - sums[at]) * (sums[at] - sums[first]).conj())
            before, after = weights[at] - weights[first], weights[last] - weights[at]
            total += step_rad**2 * before * after / np.maximum(before + after, 1e-9)
        return total

    def _has_flaw(self) -> bool:
        """Some slot is not one whole bit."""
        slack = 3.5 * np.sqrt(self.noise)
        faint = self.own < 0.88 - slack
        mixed = (self.other > 0.25 + slack) | (self.own - self.other < 0.7 - 1.2 * slack)
        return bool((faint | mixed | (np.abs(self.phases_rad) > 1 + slack)).any())


def _noise(slots: Slots, frame: slice) -> float:
    """Taken without the phase, or a step would pass for noise."""
    return _noise_beside(slots.amplitudes[:, frame].max(axis=0), slots.powers[frame])


def _noise_beside(amplitudes: Floats, powers: Floats) -> float:
    rest = powers - amplitudes**2
    return max(median(rest), 0.0) / (NOISE_DIMENSIONS - 1.3)


def is_strong(band: Baseband, slots: Slots, frame: slice) -> bool:
    """Noise alone would leave every bit clear. A slip mistimes the slots, and so passes for noise
    in them; but not across the joint of two equal bits."""
    most_noise = slots.levels.prod() / STRONG_EBN0
    noise = _noise(slots, frame)
    if not most_noise <= noise < NOISE_OF_A_SLIP * most_noise:
        return bool(noise < most_noise)
    tones = slots.tones[frame]
    steady = (tones[1:] == tones[:-1]).nonzero()[0]
    if len(steady) < FEWEST_JOINTS:
        return False
    joints = slots.positions[frame][steady] + STEPS // 2
    amplitudes = band.amplitudes[tones[steady], joints]
    return bool(_noise_beside(amplitudes, band.powers(joints)) < most_noise)


def remainder(band: Baseband, slots: Slots, frame: slice) -> Remainder:
    positions, tones = slots.positions[frame], slots.tones[frame]
    index = np.arange(frame.start, frame.stop)
    phasors = band.phasors(positions)[tones, np.arange(len(tones))]
    phases_rad = np.angle(phasors * slots.references[tones, index].conj())
    own, other = slots.amplitudes[tones, index], slots.amplitudes[1 - tones, index]
    levels = slots.levels[tones]
    gains = 1.0 if band.gains is None else np.maximum(band.gains[positions], 1)
    variances = _noise(slots, frame) * np.square(gains / levels) / 2
    foreign = (slots.powers[frame] - own**2 - other**2) / levels**2
    return Remainder(
        tones,
        own / levels,
        other / slots.levels.max(),
        phases_rad,
        variances,
        foreign,
        slots.powers[frame] > 1.3 * levels**2,
    )


def _wrapped(angles_rad: Floats) -> Floats:
    return (angles_rad + np.pi) % (2 * np.pi) - np.pi
