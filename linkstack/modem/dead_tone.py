"""A burst whose one oscillator is dead: the other tone, keyed on and off.

The dead tone's bits are silent, so the burst's edges do not show where the frame starts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkstack.modem.baseband import NOISE_DIMENSIONS, STEPS, Baseband, Positions
from linkstack.modem.framing import TAIL_BITS
from linkstack.modem.slicer import bit_clock, median

LEAST_EBN0 = 10 ** (13 / 10)
"""On-off keying needs 3 dB more than two tones do, and more again to be framed."""
ON_ABOVE = 0.53
GUARD_BITS = 6


class Keying(NamedTuple):
    dead: int
    """0 mark, 1 space."""
    positions: Positions
    tones: Positions
    starts: list[int]
    """Every slot from which a frame would hold all of the keyed tone, and nothing foreign."""
    cut: bool
    """Some starts are hidden by an end of the stream, or by other sound."""
    pulses: int
    ebn0_db: float


def find_keying(band: Baseband, frame_bits: int) -> Keying | None:
    """None unless the burst is one tone alone, in two pulses or more."""
    expected = slice(band.expected, band.expected + STEPS * frame_bits)
    energies = np.square(band.amplitudes[:, expected]).sum(axis=1)
    if energies.min() >= 0.4 * energies.max():
        return None
    dead, live = (int(tone) for tone in energies.argsort())
    positions, near = bit_clock(np.square(band.amplitudes[live]), band.expected, frame_bits)
    frame = slice(near, near + frame_bits)
    own, other = band.amplitudes[live, positions], band.amplitudes[dead, positions]

    level = median(own[frame][own[frame] >= np.sort(own[frame])[-3] / 2])
    rest = np.maximum(band.powers(positions) - own**2, 0)
    noise = median(rest[frame]) / (NOISE_DIMENSIONS - 1.3)
    if level**2 <= LEAST_EBN0 * noise:
        return None
    clean = rest < 8 * noise + 0.15 * level**2
    on = clean & (own > ON_ABOVE * level) & (own < 1.6 * level)
    off = clean & (own <= ON_ABOVE * level) & (other < 0.45 * level)
    keyed = on[frame].nonzero()[0] + near
    pulses = 1 + int((np.diff(keyed) > 1).sum())
    if pulses < 2:
        return None

    possible = range(keyed[-1] - frame_bits - TAIL_BITS + 1, keyed[0] + 1)
    starts = [
        start
        for start in possible
        if _fits(on, on | off, slice(start, start + frame_bits))
        and band.holds(positions[start : start + frame_bits])
    ]
    if not starts:
        return None
    ebn0_db = band.ebn0_db(positions[keyed], np.full(len(keyed), live))
    tones = np.where(on, live, dead)
    return Keying(dead, positions, tones, starts, len(starts) < len(possible), pulses, ebn0_db)


def _fits(on: NDArray[np.bool_], clear: NDArray[np.bool_], frame: slice) -> bool:
    """Every slot of the frame is clearly on or off, and the keying does not go on outside it."""
    if frame.start < 0 or frame.stop > len(on) or not clear[frame].all():
        return False
    end = frame.stop + TAIL_BITS
    sides = slice(max(0, frame.start - GUARD_BITS), frame.start), slice(end, end + GUARD_BITS)
    # Loud noise now and then looks like a pulse, but then it is not among clear slots.
    return not any(on[side].any() and clear[side].all() for side in sides)
