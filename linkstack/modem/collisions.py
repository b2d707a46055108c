"""Signs that two senders were on at once."""

import numpy as np

from linkstack.modem.baseband import NOISE_DIMENSIONS, STEPS, Baseband, Floats
from linkstack.modem.framing import HOLE, TAIL_BITS
from linkstack.modem.slicer import Slots

__all__: list[str] = []

RIVAL_RATIO = 0.7
"""A second tone this close to the first in amplitude leaves the bit in doubt."""


def contested_bits(slots: Slots, frame: slice) -> int:
    """Bits with both tones at once, too strong to be noise and too close to tell apart."""
    amplitudes = slots.amplitudes[:, frame]
    weaker = amplitudes.min(axis=0)
    # Two senders agree on some bits, and there the weaker tone shows the noise alone.
    noise = np.sort(weaker)[len(weaker) // 3] ** 2 / np.log(1.5)
    relative = amplitudes / slots.levels[:, None]
    close = (weaker > RIVAL_RATIO * amplitudes.max(axis=0)) | (
        relative.min(axis=0) > RIVAL_RATIO * relative.max(axis=0)
    )
    return int((close & (weaker**2 > 10 * noise) & (relative.min(axis=0) > HOLE)).sum())


def disturbed_bits(slots: Slots, strengths: Floats, frame: slice) -> int:
    """Slots in the frame and next to it whose tones are unlike a lone sender's."""
    near = slice(max(0, frame.start - 2 * TAIL_BITS), frame.stop + 2 * TAIL_BITS)
    levels = slots.levels[:, None]
    misfits = slots.powers[near] - (levels * (2 * slots.amplitudes[:, near] - levels)).max(axis=0)
    limit = max(8 * slots.noise, 0.12 * float(levels.prod()))
    return int(((misfits > limit) & (strengths[near] > HOLE)).sum())


def is_garbled(band: Baseband, slots: Slots, frame: slice) -> bool:
    """The burst fits far worse than the noise around it explains, and its envelope beats."""
    first, last = band.recorded
    powers = slots.powers[(slots.positions >= first) & (slots.positions + STEPS <= last)]
    if len(powers) < 8:
        return False
    floor = np.convolve(powers, np.full(8, 1 / 8), "valid").min()
    misfit = np.sort(slots.misfits[frame])[-(frame.stop - frame.start) // 8]
    envelope = np.abs(band.analytic[slots.positions[frame.start] : slots.positions[frame.stop]])
    return bool(
        misfit > max(8 * floor, 0.2 * slots.levels.prod())
        and envelope.std() > 0.2 * envelope.mean()
    )


def is_tonal(slots: Slots, frame: slice) -> bool:
    """The two tones hold more of the power than they would of noise, in many of the slots."""
    tones, powers = np.square(slots.amplitudes[:, frame]).sum(axis=0), slots.powers[frame]
    return bool(
        tones.sum() > (2 / NOISE_DIMENSIONS + 0.11) * powers.sum()
        and tones.sum() ** 2 > len(tones) / 5 * (tones @ tones)
    )
