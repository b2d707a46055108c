"""Where a burst begins and ends. Evidence is a log-likelihood ratio, in nats.

With no preamble, the edges are all that frames a burst, and one slice in 32 of any long signal
passes parity. So a frame is taken only from a burst that is seen to begin and to end.
"""

import math

import numpy as np

from linkstack.modem.baseband import NOISE_DIMENSIONS, STEPS, Baseband, Floats
from linkstack.modem.slicer import Slots

TAIL_BITS = 4
"""Tone that may follow a frame."""
TAIL_COST = 4.0
SHIFT_BITS = 20
"""How far a frame may lie from where the search put it."""
PLAUSIBLE = 4.5
"""A start is in the running if it is this close to the best."""
DECISIVE = 3.0
"""Of two starts that both give a valid frame, the better must lead by this much."""
EDGE_EVIDENCE = 7.5
SURE_BIT = 5.0
NEIGHBOUR_BITS = 16
HOLE = 0.33
"""A slot this far under the burst's amplitude holds no bit."""


def presence(slots: Slots) -> Floats:
    """Evidence that each slot is a bit of the burst, and neither quiet nor something else."""
    noise, powers = slots.noise, slots.powers
    # Heavy tails, so that a weaker burst underneath does not make a bit look foreign.
    shape = 10
    as_bit, as_quiet = (
        -(shape + NOISE_DIMENSIONS) * np.log1p(left / (shape * noise))
        for left in (slots.misfits, powers)
    )
    # Squelch noise or an impulse: noise of whatever power the slot has.
    loudness = np.maximum(powers, 0.5 * slots.levels.prod()) / (NOISE_DIMENSIONS * noise)
    as_foreign = -NOISE_DIMENSIONS * (1 + np.log(loudness)) - 1
    result: Floats = np.logaddexp(as_bit - 0.7, as_foreign - 4) - np.logaddexp(as_quiet, as_foreign)
    return result


def plausible_starts(evidence: Floats, near: int, frame_bits: int) -> dict[int, float]:
    """Slots at which the frame may start, best first, each with its shortfall from the best."""
    total = np.concatenate([[0], evidence.cumsum()])
    last = min(near + SHIFT_BITS, len(evidence) - frame_bits - TAIL_BITS - 2)
    starts = np.arange(max(near - SHIFT_BITS, 2), last + 1)
    ends = total[starts[:, None] + frame_bits + np.arange(TAIL_BITS + 1)]
    ends[:, 1:] -= TAIL_COST
    scores = ends.max(axis=1) - total[starts]
    shortfalls = scores.max() - scores
    return {
        int(starts[index]): float(shortfalls[index])
        for index in shortfalls.argsort()[:3]
        if shortfalls[index] < PLAUSIBLE
    }


class Edges:
    """Tests of whether the burst in `slots` has the extent of a frame."""

    def __init__(self, band: Baseband, slots: Slots, evidence: Floats) -> None:
        self._band, self._positions, self._presence = band, slots.positions, evidence
        self.strengths: Floats = np.hypot(*(slots.amplitudes / slots.levels[:, None]))
        """1 for either tone at the burst's level, whatever its phase and timing."""
        noise = slots.noise * float((slots.levels**-2).sum())
        off, on = math.sqrt(noise), math.sqrt(1 + noise / 2)
        self._quiet = np.clip(((on + off) / 2 - self.strengths) * (on - off) * 4 / noise, -8, 8)

    def is_filled(self, frame: slice) -> bool:
        """The burst is not too short for the frame."""
        quiet = self._quiet[frame]
        return bool(
            self._band.holds(self._positions[frame])
            and min(self.strengths[frame.start], self.strengths[frame.stop - 1]) > HOLE
            and max(quiet.cumsum().max(), quiet[::-1].cumsum().max()) < 10
        )

    def is_bounded(self, frame: slice) -> bool:
        """The burst is not too long for the frame."""
        before, after = self._outward(frame)
        # A clear bit between quiet and the frame is the burst's true first bit.
        if self._presence[frame.start - 1] > SURE_BIT and self._quiet[frame.start - 2] > SURE_BIT:
            return False
        return self._stops(before, 0) and self._stops(after, TAIL_BITS + 1)

    def meets_signal(self, frame: slice) -> bool:
        """Tones, whoever sends them, run into the frame from one side or the other."""
        return any(
            not self._falls_quiet(side, 0) and self._is_signal(side)
            for side in self._outward(frame)
        )

    @staticmethod
    def _outward(frame: slice) -> tuple[slice, slice]:
        return slice(frame.start - 1, None, -1), slice(frame.stop, None)

    def _stops(self, side: slice, slack_bits: int) -> bool:
        if self._falls_quiet(side, slack_bits):
            return True
        # With no quiet gap, it must give way to noise: to tones, it would be a collision.
        beyond = self._presence[side][slack_bits : slack_bits + NEIGHBOUR_BITS]
        absent = beyond[:2].sum() < 2 * SURE_BIT and beyond.sum() < -2 * EDGE_EVIDENCE
        return bool(absent) and not self._is_signal(side)

    def _falls_quiet(self, side: slice, slack_bits: int) -> bool:
        """There is a quiet gap that begins within `slack_bits` of the frame."""
        total = lowest = 0.0
        for index, quiet in enumerate(self._quiet[side][: slack_bits + 10].tolist()):
            if index <= slack_bits:
                lowest = min(lowest, total)
            total += quiet
            if total - lowest > EDGE_EVIDENCE:
                return True
            if total - lowest < -EDGE_EVIDENCE and index >= slack_bits:
                break
        return False

    def _is_signal(self, side: slice) -> bool:
        """The search's test of purity, at every timing, on the neighbouring slots."""
        positions = self._positions[side][2 : 2 + NEIGHBOUR_BITS]
        mark, space = self._band.amplitudes[:, positions + np.arange(STEPS)[:, None] - STEPS // 2]
        explained = np.square(np.abs(mark - space).sum(axis=1))
        return bool((explained > 0.55 * len(positions) * (mark**2 + space**2).sum(axis=1)).any())
