"""Signs that two senders were on at once, and not one whose sound was spoilt."""

import numpy as np
from numpy.typing import NDArray

from linkstack.modem.baseband import ONE_BIT, STEPS, Baseband, Floats, Positions
from linkstack.modem.framing import HOLE, NEIGHBOUR_BITS, Edges
from linkstack.modem.reception import COLLISION, DISTORTED
from linkstack.modem.slicer import Slots, median

DIGITAL_SILENCE = 1e-7
"""Quiet this far under a burst was edited in, and says nothing of the noise on the burst."""
RIVAL_RATIO = 0.7
"""A second tone this close to the first in amplitude leaves the bit in doubt."""


def _line_noise(band: Baseband, slots: Slots, frame: slice) -> float:
    """The noise power in one correlator, without what another sender adds to it."""
    # Two senders agree on some bits, and there the weaker tone shows the noise alone.
    weaker = np.sort(slots.amplitudes[:, frame].min(axis=0))
    noise = float(weaker[len(weaker) // 3] ** 2 / np.log(1.5))
    powers = slots.powers[band.covers(slots.positions)]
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
    both = weaker[close & (relative.min(axis=0) > HOLE)]
    return len(both) and int((both**2 > 10 * _line_noise(band, slots, frame)).sum())


def diagnose(band: Baseband, slots: Slots, edges: Edges, frame: slice) -> str | None:
    """`collision` or `distorted` for a burst whose envelope beats or swells. One clean sender's is
    flat, whatever its bit rate."""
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
    runs_on = (
        shared[near].any()
        and _adds_up(envelopes[near], shared[near], level)
        and edges.meets_signal(frame)
    )
    if signs < 3 and not runs_on:
        return None

    # Steady senders, however many, make a few shapes of slot over and over, because the tones
    # differ by one cycle a bit. What a speech codec or an impulse adds never comes twice.
    usual = float(np.sort(slots.powers[frame])[-len(slots.powers[frame]) // 5])
    sounding = (slots.powers >= 0.1 * usual).nonzero()[0]
    repeated = _unlikeness(band, slots, sounding) < 2.5 * noise + 0.006 * usual
    if repeated.sum() < min(frame.stop - frame.start, 1.2 * len(sounding)) / 4:
        return DISTORTED
    # Frames that differ in only a few bits have few beats, but those hold just the two tones.
    pure = slots.powers - weaker**2 - stronger**2 < 2 * noise + 0.03 * slots.powers
    steady_beats = (beats & shared)[sounding] & (repeated | pure[sounding])
    extent = edges.extent(frame)
    too_long = (
        (shared & beats)[frame].sum() >= 2
        and not edges.is_bounded(frame)
        and (extent is None or extent.stop - extent.start > frame.stop - frame.start + 2)
    )
    return COLLISION if runs_on or too_long or steady_beats.sum() >= 2 else DISTORTED


def _adds_up(envelopes: Floats, shared: NDArray[np.bool_], level: float) -> bool:
    """Two tones at once peak above either. A tone that is switched on in mid-slot does not."""
    means = envelopes.mean(axis=1)
    alone = means[~shared & (means > HOLE * level)]
    return not len(alone) or bool(envelopes[shared].max() > 1.3 * median(alone))


def _unlikeness(band: Baseband, slots: Slots, chosen: Positions) -> Floats:
    """The power by which each chosen slot differs, in any phase, from the one most like it."""
    shapes = band.analytic[slots.positions[chosen, None] + ONE_BIT]
    powers = slots.powers[chosen]
    distances = powers + powers[:, None] - 2 * np.abs(shapes @ shapes.conj().T) / STEPS
    np.fill_diagonal(distances, np.inf)
    nearest: Floats = distances.min(axis=1)
    return nearest
