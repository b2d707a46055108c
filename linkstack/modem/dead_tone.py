"""A burst whose one oscillator is dead: the other tone, keyed on and off.

The dead tone's bits are silent, so the burst's edges do not show where the frame starts.
"""

from typing import NamedTuple

import numpy as np

from linkstack.modem.baseband import NOISE_DIMENSIONS, Baseband, Positions
from linkstack.modem.framing import TAIL_BITS
from linkstack.modem.slicer import bit_clock, median

__all__: list[str] = []

LEAST_EBN0 = 10 ** (13 / 10)
GUARD_BITS = 6


class Keying(NamedTuple):
    live: int
    """0 mark, 1 space."""
    positions: Positions
    tones: Positions
    starts: list[int]
    """Every slot from which a frame would hold all of the keyed tone, and nothing foreign."""
    first_on: int
    pulses: int
    ebn0_db: float


def find_keying(band: Baseband, frame_bits: int) -> Keying | None:
    expected = slice(band.expected, band.expected + 8 * frame_bits)
    energies = np.square(band.amplitudes[:, expected]).sum(axis=1)
    if energies.min() >= 0.4 * energies.max():
        return None
    live = int(energies.argmax())
    positions, near = bit_clock(np.square(band.amplitudes[live]), band.expected, frame_bits)
    frame = slice(near, near + frame_bits)
    own, other = band.amplitudes[live, positions], band.amplitudes[1 - live, positions]
    powers = band.powers(positions)

    level = median(own[frame][own[frame] >= np.sort(own[frame])[-3] / 2])
    rest = np.maximum(powers - own**2, 0)
    noise = median(rest[frame]) / (NOISE_DIMENSIONS - 1.3)
    if level**2 <= LEAST_EBN0 * noise:
        return None
    clean = rest < 8 * noise + 0.15 * level**2
    on = clean & (own > 0.53 * level) & (own < 1.6 * level)
    off = clean & (own <= 0.53 * level) & (other < 0.45 * level)
    marked = on[frame].nonzero()[0] + near
    if len(marked) < 3:
        return None

    starts = []
    for start in range(max(0, marked[-1] - frame_bits - TAIL_BITS + 1), marked[0] + 1):
        stop = start + frame_bits
        if stop > len(on) or not (on | off)[start:stop].all():
            continue
        sides = (
            slice(max(0, start - GUARD_BITS), start),
            slice(stop + TAIL_BITS, stop + TAIL_BITS + GUARD_BITS),
        )
        # Loud noise now and then looks like a pulse, but then it is not among quiet slots.
        if band.holds(positions[start:stop]) and not any(
            on[side].any() and (on | off)[side].all() for side in sides
        ):
            starts.append(start)
    pulses = 1 + int((np.diff(marked) > 1).sum())
    if not starts or pulses < 2:
        return None
    ebn0_db = band.ebn0_db(positions[marked], np.full(len(marked), live))
    return Keying(
        live, positions, np.where(on, live, 1 - live), starts, int(marked[0]), pulses, ebn0_db
    )
