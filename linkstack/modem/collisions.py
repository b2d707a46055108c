"""Signs that two senders were on at once."""

import numpy as np

from linkstack.modem.baseband import NOISE_DIMENSIONS, STEPS, Baseband, Floats, Positions
from linkstack.modem.framing import HOLE, NEIGHBOUR_BITS
from linkstack.modem.slicer import Slots

__all__: list[str] = []

DIGITAL_SILENCE = 1e-7
"""Quiet this far under a burst was edited in, and says nothing of the noise on the burst."""
RIVAL_RATIO = 0.7
"""A second tone this close to the first in amplitude leaves the bit in doubt."""


def _quietest_power(band: Baseband, slots: Slots) -> float:
    """The noise in the band, from the quietest eight bits that were recorded."""
    first, last = band.recorded
    powers = slots.powers[(slots.positions >= first) & (slots.positions + STEPS <= last)]
    return float(np.convolve(powers, np.full(8, 1 / 8), "valid").min()) if len(powers) else 0.0


def contested_bits(band: Baseband, slots: Slots, frame: slice) -> int:
    """Bits with both tones at once, too strong to be noise and too close to tell apart."""
    amplitudes = slots.amplitudes[:, frame]
    weaker = amplitudes.min(axis=0)
    relative = amplitudes / slots.levels[:, None]
    close = (weaker > RIVAL_RATIO * amplitudes.max(axis=0)) | (
        relative.min(axis=0) > RIVAL_RATIO * relative.max(axis=0)
    )
    # Two senders agree on some bits, and there the weaker tone shows the noise alone.
    noise = np.sort(weaker)[len(weaker) // 3] ** 2 / np.log(1.5)
    outside = _quietest_power(band, slots)
    if outside > DIGITAL_SILENCE * slots.levels.prod():
        noise = min(noise, 0.6 * outside)
    return int((close & (weaker**2 > 10 * noise) & (relative.min(axis=0) > HOLE)).sum())


def disturbed_bits(slots: Slots, strengths: Floats, frame: slice) -> int:
    """Slots in the frame and next to it whose tones are unlike a lone sender's."""
    near = slice(max(0, frame.start - NEIGHBOUR_BITS), frame.stop + NEIGHBOUR_BITS)
    levels = slots.levels[:, None]
    misfits = slots.powers[near] - (levels * (2 * slots.amplitudes[:, near] - levels)).max(axis=0)
    limit = max(8 * slots.noise, 0.12 * float(levels.prod()))
    return int(((misfits > limit) & (strengths[near] > HOLE)).sum())


def is_garbled(band: Baseband, slots: Slots, frame: slice) -> bool:
    """The burst fits far worse than the noise around it explains, and its envelope beats."""
    misfit = np.sort(slots.misfits[frame])[-4]
    envelope = np.abs(band.analytic[slots.positions[frame.start] : slots.positions[frame.stop]])
    return bool(
        misfit > max(8 * _quietest_power(band, slots), 0.2 * slots.levels.prod())
        and envelope.std() > 0.2 * envelope.mean()
    )


def is_tonal(band: Baseband, positions: Positions) -> bool:
    """At some timing the two tones hold more of the power than they would of noise."""
    shifted = positions + np.arange(-STEPS // 2, STEPS // 2, 2)[:, None]
    tones = np.square(band.amplitudes[:, shifted]).sum(axis=0)
    powers = band.powers(shifted.ravel()).reshape(shifted.shape)
    busy_bits = powers[0].sum() ** 2 / (powers[0] @ powers[0])
    least_share = 2 / NOISE_DIMENSIONS + min(0.2, 0.7 / np.sqrt(busy_bits))
    return bool(busy_bits > 3 and (tones.sum(axis=1) > least_share * powers.sum(axis=1)).any())
