"""Signs that two senders were on at once."""

import numpy as np

from linkstack.modem.baseband import ONE_BIT, STEPS, Baseband
from linkstack.modem.framing import HOLE, NEIGHBOUR_BITS, Edges
from linkstack.modem.slicer import Slots

DIGITAL_SILENCE = 1e-7
"""Quiet this far under a burst was edited in, and says nothing of the noise on the burst."""
RIVAL_RATIO = 0.7
"""A second tone this close to the first in amplitude leaves the bit in doubt."""


def _line_noise(band: Baseband, slots: Slots, frame: slice) -> float:
    """The noise power in one correlator, without what another sender adds to it."""
    # Two senders agree on some bits, and there the weaker tone shows the noise alone.
    weaker = np.sort(slots.amplitudes[:, frame].min(axis=0))
    noise = float(weaker[len(weaker) // 3] ** 2 / np.log(1.5))
    first, last = band.recorded
    powers = slots.powers[(slots.positions >= first) & (slots.positions + STEPS <= last)]
    if len(powers) >= 8:
        quietest = float(np.convolve(powers, np.full(8, 1 / 8), "valid").min())
        if quietest > DIGITAL_SILENCE * slots.levels.prod():
            return min(noise, 0.6 * quietest)
    return noise


def contested_bits(band: Baseband, slots: Slots, frame: slice) -> int:
    """Bits with both tones, too strong to be noise and too close to tell apart."""
    amplitudes = slots.amplitudes[:, frame]
    weaker = amplitudes.min(axis=0)
    relative = amplitudes / slots.levels[:, None]
    close = (weaker > RIVAL_RATIO * amplitudes.max(axis=0)) | (
        relative.min(axis=0) > RIVAL_RATIO * relative.max(axis=0)
    )
    strong = (weaker**2 > 10 * _line_noise(band, slots, frame)) & (relative.min(axis=0) > HOLE)
    return int((close & strong).sum())


def is_collision(band: Baseband, slots: Slots, edges: Edges, frame: slice) -> bool:
    """One sender's envelope is flat, whatever its bit rate. Two senders' beats or swells."""
    noise = _line_noise(band, slots, frame)
    envelopes = np.abs(band.analytic[slots.positions[:, None] + ONE_BIT])
    weaker, stronger = np.sort(slots.amplitudes, axis=0)
    beats = (
        (envelopes.std(axis=1) > 0.36 * envelopes.mean(axis=1))
        & (weaker > 0.5 * stronger)
        & (weaker**2 > 10 * noise)
    )
    level = slots.levels.max()
    swells = np.square(np.maximum(envelopes - level, 0)).mean(axis=1) > max(
        8 * noise, 0.08 * level**2
    )
    # Impulses and FM clicks do both, but their power is not in the tones.
    shared = (beats | swells) & (weaker**2 + stronger**2 > 0.85 * slots.powers)
    near = slice(max(0, frame.start - NEIGHBOUR_BITS), frame.stop + NEIGHBOUR_BITS)
    # Two frames may differ in only two bits, so a beat far above the noise counts twice.
    signs = shared[frame].sum() + (shared & beats & (weaker**2 > 50 * noise))[frame].sum()
    return bool(signs >= 3 or (shared[near].any() and edges.meets_signal(frame)))
