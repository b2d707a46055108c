"""Where a burst begins and ends. Evidence is a log-likelihood ratio, in nats.

With no preamble, the edges are all that frames a burst, and one slice in 32 of any long signal
passes parity. So a frame is taken only from a burst that is seen to begin and to end.
A steady tone before or after the frame is idle tone: the frame then ends where the keying does.
"""

import math
from typing import NamedTuple

import numpy as np

from linkstack.modem.baseband import NOISE_DIMENSIONS, STEPS, Baseband, Floats
from linkstack.modem.slicer import Slots

TAIL_BITS = 4
"""Sound that may follow a frame without being a steady tone."""
IDLE_COST = 4.0
IDLE_SLOT_COST = 1.0
FAINTEST_IDLE = 0.6
END_OF_IDLE = 12.0
"""Evidence against a run of idle tone that ends it. A clear bit of the other tone is enough."""
ENDLESS_IDLE_BITS = (24, 68)
"""A run of mark, or of space, that bounds a frame whatever lies beyond. The stamp of a protected
frame can be 62 bits of space."""
SHIFT_BITS = 20
"""How far a frame may lie from where the search put it."""
PLAUSIBLE = 4.5
"""A start is in the running if it is this close to the best."""
DECISIVE = 3.0
"""Of two starts that both give a valid frame, the better must lead by this much."""
EDGE_EVIDENCE = 7.5
SURE_BIT = 5.0
NEIGHBOUR_BITS = 16
LIKE_A_BIT = 0.68
"""Of the burst's amplitude. Weaker tone beside a frame cannot be taken for a part of it."""
HOLE = 0.33
"""A slot this far under the burst's amplitude holds no bit."""


def presence(slots: Slots) -> Floats:
    """Evidence that each slot is a bit of the burst, and neither quiet nor something else."""
    return _evidence(slots, slots.misfits)


def _evidence(slots: Slots, misfits: Floats) -> Floats:
    noise, powers = slots.noise, slots.powers
    # Heavy tails, so that a weaker burst underneath does not make a bit look foreign.
    shape = 10
    as_bit, as_quiet = (
        -(shape + NOISE_DIMENSIONS) * np.log1p(left / (shape * noise)) for left in (misfits, powers)
    )
    # Squelch noise or an impulse: noise of whatever power the slot has.
    loudness = np.maximum(powers, 0.5 * slots.levels.prod()) / (NOISE_DIMENSIONS * noise)
    as_foreign = -NOISE_DIMENSIONS * (1 + np.log(loudness)) - 1
    result: Floats = np.logaddexp(as_bit - 0.7, as_foreign - 4) - np.logaddexp(as_quiet, as_foreign)
    return result


def idleness(slots: Slots) -> Floats:
    """By tone, the same evidence for idle tone, which may have any level and phase."""
    levels = np.maximum(slots.amplitudes, FAINTEST_IDLE * slots.levels[:, None])
    misfits = np.maximum(slots.powers - levels * (2 * slots.amplitudes - levels), 0)
    relative = slots.amplitudes / slots.levels[:, None]
    keyed = (relative < 0.4) & (relative[::-1] > 0.75)
    return _evidence(slots, misfits) - IDLE_SLOT_COST - END_OF_IDLE * keyed


def _best_runs(evidence: Floats) -> Floats:
    """For each place, the most evidence in a run of slots that ends just before it."""
    totals = np.zeros((2, evidence.shape[1] + 1))
    evidence.cumsum(axis=1, out=totals[:, 1:])
    runs = totals - np.minimum.accumulate(totals, axis=1)
    best: Floats = np.maximum(runs[0], runs[1])
    return best


class Placing(NamedTuple):
    scores: Floats
    """By slot, the evidence that the frame starts there."""
    starts: dict[int, float]
    """The plausible starts, best first, each with its shortfall from the best."""


def place_frame(evidence: Floats, idle: Floats, frame_bits: int) -> Placing:
    total = np.concatenate([[0], evidence.cumsum()])
    starts = np.arange(2, len(evidence) - frame_bits - 1)
    leads, tails = _best_runs(idle)[starts], _best_runs(idle[:, ::-1])[::-1][starts + frame_bits]
    scores = total[starts + frame_bits] - total[starts]
    scores += np.maximum(leads - IDLE_COST, 0) + np.maximum(tails - IDLE_COST, 0)
    best = scores.argmax()
    shortfalls = scores[best] - scores
    # Once there is idle tone on one side, it is no surprise on the other.
    has_idle = max(leads[best], tails[best]) > IDLE_COST
    order = shortfalls.argsort()[: None if has_idle else 3]
    order = order[shortfalls[order] < (PLAUSIBLE + 1.5 * IDLE_COST if has_idle else PLAUSIBLE)]
    plausible = dict(zip(starts[order].tolist(), shortfalls[order].tolist(), strict=True))
    return Placing(np.concatenate([[-np.inf] * 2, scores]), plausible)


class Edges:
    """Tests of whether the burst in `slots` has the extent of a frame."""

    def __init__(self, band: Baseband, slots: Slots, evidence: Floats, idle: Floats) -> None:
        self._band, self._positions, self._presence = band, slots.positions, evidence
        self._idle = idle
        self.strengths: Floats = np.hypot(*(slots.amplitudes / slots.levels[:, None]))
        """1 for either tone at the burst's level, whatever its phase and timing."""
        noise = slots.noise * float((slots.levels**-2).sum())
        off, on = math.sqrt(noise), math.sqrt(1 + noise / 2)
        self._quiet = np.clip(((on + off) / 2 - self.strengths) * (on - off) * 4 / noise, -8, 8)
        pure = slots.amplitudes.max(axis=0) ** 2 > 0.72 * slots.powers
        self._toned = (
            pure & (self._quiet < -3) & (self.strengths > LIKE_A_BIT) & (self.strengths < 2)
        )
        self._toned[0] = self._toned[-1] = False

    def is_filled(self, frame: slice) -> bool:
        """The burst is not too short for the frame."""
        quiet = self._quiet[frame]
        return bool(
            self._band.holds(self._positions[frame])
            and min(self.strengths[frame.start], self.strengths[frame.stop - 1]) > HOLE
            and max(quiet.cumsum().max(), quiet[::-1].cumsum().max()) < 10
        )

    def is_bounded(self, frame: slice) -> bool:
        """Beyond the frame there is only idle tone, and then the burst ends."""
        return all(
            self._is_bounded(side, slack_bits)
            for side, slack_bits in zip(self._outward(frame), (0, TAIL_BITS + 1), strict=True)
        )

    def has_idle(self, frame: slice) -> bool:
        """Tone goes on beside the frame, so near its level that no edge shows between them."""
        runs = (self.strengths[side][: self._idle_run(side)[1]] for side in self._outward(frame))
        return any(self.spare_bits(frame)) or any(run.sum() > LIKE_A_BIT * len(run) for run in runs)

    def stray_ends(self, frame: slice, longest_bits: int) -> tuple[bool, bool]:
        """Whether a few bits, whole or broken, lie just before the frame, and just after it."""
        before, after = (
            0 < count <= longest_bits or (not count and LIKE_A_BIT < self.strengths[side][0] < 1.2)
            for side, count in zip(self._outward(frame), self.spare_bits(frame), strict=True)
        )
        return bool(before), bool(after)

    def follows_keying(self, frame: slice) -> bool:
        """The spare bits before the frame hold both tones, whatever their phase."""
        count = self.spare_bits(frame)[0]
        # The first of them may be only part of a bit.
        lead = self._positions[frame.start - count + 1 : frame.start]
        return len(set(self._band.amplitudes[:, lead].argmax(axis=0).tolist())) > 1

    def spare_bits(self, frame: slice) -> tuple[int, int]:
        """How many slots before the frame, and after it, hold a tone at about the burst's level.

        Phase and fit are left out, since the filter blurs a burst's outermost bits.
        """
        before, after = (int(self._toned[side].argmin()) for side in self._outward(frame))
        return before, after

    def is_idle(self, frame: slice) -> bool:
        """Idle tone fills over half of the frame's slots, and goes on outside it."""
        middle, half = (frame.start + frame.stop) // 2, (frame.stop - frame.start) // 2
        (tone, back), (same, on) = map(self._idle_run, self._outward(slice(middle, middle)))
        if tone != same or min(back, on) <= 3 or max(back, on) <= half + TAIL_BITS:
            return False
        # A burst that fits badly seems noisy, and then any keying may pass for one tone.
        run = self._band.amplitudes[:, self._positions[middle - back : middle + on]]
        return bool((run.argmax(axis=0) == tone).mean() > 0.9)

    def extent(self, frame: slice) -> slice | None:
        """The sounding slots around the middle of `frame`; None if an end is out of sight."""
        middle = (frame.start + frame.stop) // 2
        sounding = np.where(self._presence > 0, -self._quiet, np.minimum(-self._quiet, -1))
        back, on = (
            int(np.maximum(side, -3).cumsum().argmax())
            for side in (sounding[middle::-1], sounding[middle:])
        )
        first, stop = middle - back, middle + on + 1
        seen = first > 2 and stop < len(sounding) - 2
        return slice(first, stop) if seen else None

    def meets_signal(self, frame: slice) -> bool:
        """Keyed tones, whoever sends them, run into the frame from one side or the other."""
        return any(
            not self._falls_quiet(side, 0)
            and self._is_signal(side)
            and not self._is_bounded(side, 0)
            for side in self._outward(frame)
        )

    @staticmethod
    def _outward(frame: slice) -> tuple[slice, slice]:
        return slice(frame.start - 1, None, -1), slice(frame.stop, None)

    def _idle_run(self, side: slice) -> tuple[int, int]:
        """The tone that idles next to the frame, and for how many slots."""
        totals = self._idle[:, side].cumsum(axis=1)
        if totals.max() <= IDLE_COST:
            return 0, 0
        # A run ends at the first clear sign that it has.
        ended = (
            np.maximum.accumulate(np.maximum(totals, 0), axis=1) - totals > END_OF_IDLE
        ).cumsum(axis=1)
        totals[ended > 0] = 0
        tone, last = divmod(int(totals.argmax()), totals.shape[1])
        return tone, last + 1 if totals[tone, last] > IDLE_COST else 0

    def _is_bounded(self, side: slice, slack_bits: int) -> bool:
        tone, idle_bits = self._idle_run(side)
        if idle_bits >= ENDLESS_IDLE_BITS[tone]:
            return True
        if idle_bits:
            step = side.step or 1
            if idle_bits + 2 >= len(self._presence[side]):
                return False
            # Its far end need not fall on the edge of a slot.
            side, slack_bits = slice(side.start + step * idle_bits, None, step), max(slack_bits, 1)
        # A clear bit here is keying that goes on.
        if self._presence[side][0] > SURE_BIT and self._quiet[side][0] < -SURE_BIT:
            return False
        return self._stops(side, slack_bits)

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
