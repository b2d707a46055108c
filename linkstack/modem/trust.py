"""Whether five parity bits are enough to vouch for a classic frame, as it was received."""

import numpy as np

from linkstack.frame import DATA_BITS, FRAME_BITS, PARITY_GROUP_BITS
from linkstack.modem import collisions, framing
from linkstack.modem.baseband import Baseband, Floats
from linkstack.modem.slicer import Slots

LARGEST_ODDS = 0.1
"""Of hidden errors. It halves the wrong frames at 8 dB, for 0.4 % of the right ones at 9.4 dB."""
LARGEST_ODDS_WHEN_STRONG = 0.01
LEAST_EBN0 = 10 ** (4.5 / 10)
LARGEST_INCOHERENT_MISFIT = 0.12
"""Other modems' tones, cut into our bit times, have no steady phase and fit worse than this."""


def is_weak(
    band: Baseband, slots: Slots, edges: framing.Edges, frame: slice, *, strong: bool
) -> bool:
    """Parity vouches for one doubtful bit, but not for two."""
    holes = (edges.strengths[frame] < framing.HOLE).sum()
    misfit = np.sort(slots.misfits[frame])[:-2].mean()
    return bool(
        holes + collisions.contested_bits(band, slots, frame) >= 2
        or slots.levels.min() ** 2 < LEAST_EBN0 * slots.noise
        or (not slots.coherent and misfit > LARGEST_INCOHERENT_MISFIT * slots.levels.prod())
        or _odds_of_hidden_errors(slots, frame)
        > (LARGEST_ODDS_WHEN_STRONG if strong else LARGEST_ODDS)
    )


def odds_of_parity(slots: Slots, frame: slice) -> float:
    """That the bits which were sent in these slots pass parity, even if those decided do not."""
    marks = _in_groups((1 - slots.tones[frame]).astype(np.float64))
    failing = marks.sum(axis=1) % 2 == 1
    return float(_in_groups(_error_odds(slots, frame)).sum(axis=1)[failing].clip(max=1).prod())


def _error_odds(slots: Slots, frame: slice) -> Floats:
    odds: Floats = np.exp(-slots.certainties()[frame])
    return odds


def _in_groups(values: Floats) -> Floats:
    """A row for each parity bit and the bits that it covers. Another layout is one group."""
    if len(values) != FRAME_BITS:
        return values[None]
    return np.column_stack([values[:DATA_BITS].reshape(-1, PARITY_GROUP_BITS), values[DATA_BITS:]])


def _odds_of_hidden_errors(slots: Slots, frame: slice) -> float:
    """Against bits that pass parity: that two of them, under one parity bit, are both wrong."""
    odds = _error_odds(slots, frame)
    return float(np.square(_in_groups(odds).sum(axis=1)).sum() - odds @ odds) / 2
