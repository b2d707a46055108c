"""Reads a burst of both tones: where its frame lies, and whether that may be believed."""

from collections.abc import Iterator

import numpy as np

from linkstack.frame import FIELD_BITS, Rejection
from linkstack.modem import collisions, framing, trust
from linkstack.modem.baseband import STEPS, Baseband
from linkstack.modem.continuity import is_strong, remainder
from linkstack.modem.envelope import levelled
from linkstack.modem.reading import Expectation, Reading, SoftBits
from linkstack.modem.reception import AMBIGUOUS, DISTORTED, FRAME, WEAK
from linkstack.modem.slicer import Slots, bits_of, find_slots
from linkstack.profiles import Message

LENGTH = Rejection.LENGTH.value
HIDDEN_SLIP_BITS = 5
"""Both tones make whole cycles in this time, so repeating that much leaves no step in the phase."""
UNSEEN_SLIP_BITS = 4
MIXED_BIT = 0.22
LONGEST_STRAY_BITS = 15
LARGEST_RIVAL_ODDS = 0.03
NEARBY_IDS = 0x1000
"""Neighbouring crossings may be numbered this closely, so knowing one rules out no other."""

Verdict = tuple[int, str, Message | None]
"""A start, and the outcome and message there."""


def read_two_tones(band: Baseband, expected: Expectation) -> Reading | None:
    """None if the window holds only idle tone."""
    count = expected.frame_bits
    slots, near = find_slots(band, band.expected, count)
    burst = _Burst(band, slots, near, expected)
    level = levelled(band, burst.slots, burst.frame_at(burst.best))
    if level is None:
        return burst.read()
    start = int(burst.slots.positions[burst.best])
    reading = _Burst(level, *find_slots(level, start, count), expected).read()
    if reading and (reading.message or reading.outcome == AMBIGUOUS):
        return reading
    # A weaker sender next to the burst also makes a change of level, and is best left weak.
    plain = burst.read()
    return plain if plain and plain.message else reading


class _Burst:
    def __init__(self, band: Baseband, slots: Slots, near: int, expected: Expectation) -> None:
        self._band, self._expected, self._count = band, expected, expected.frame_bits
        reach = framing.SHIFT_BITS * STEPS
        for tries_left in (2, 1, 0):
            evidence, idle = framing.presence(slots), framing.idleness(slots)
            if band.gains is not None:
                # A faded slot is known to sound, but is too noisy to show whether it is a bit.
                faded = band.gains[slots.positions] > 1.5
                evidence[faded] = idle[:, faded] = framing.SURE_BIT
            # Where nothing fits, as in a collision, the search's start is as good as any.
            fits = slots.levels.prod() > trust.LEAST_EBN0 * slots.noise
            placing = framing.place_frame(evidence, idle, self._count)
            starts = placing.starts if fits else {near: 0.0}
            best = next(iter(starts))
            start = min(
                max(int(slots.positions[best]), band.expected - reach), band.expected + reach
            )
            off_bits = abs(start - slots.positions[near]) / STEPS
            if not tries_left or off_bits < (0.7 if len(starts) > 1 and tries_left == 2 else 2.5):
                break
            # The tones were measured partly outside the burst, so measure them again.
            slots, near = find_slots(band, start, self._count)
        self.slots, self.best, self._bits = slots, best, bits_of(slots.tones)
        self._starts, self._start_scores = starts, placing.scores
        self._edges = framing.Edges(band, slots, evidence, idle)

    def frame_at(self, start: int) -> slice:
        return slice(start, start + self._count)

    def read(self) -> Reading | None:
        band, slots, edges = self._band, self.slots, self._edges
        start, outcome, message = (
            self._protected() if self._expected.is_protected else self._classic()
        )
        frame = self.frame_at(start)
        positions, tones = slots.positions[frame], slots.tones[frame]
        if message is None and outcome != AMBIGUOUS:
            if edges.is_idle(frame):
                return None
            outcome = collisions.diagnose(band, slots, edges, frame) or outcome
        ebn0_db = band.ebn0_db(positions, tones)
        reading = Reading(int(positions[0]), outcome, self._bits[frame], message, ebn0_db)
        if message:
            return reading
        extent = edges.extent(frame) if outcome == LENGTH else None
        mark_odds = (1 - 2 * slots.tones) * slots.certainties()
        return reading._replace(
            duration_bits=extent.stop - extent.start if extent else None,
            soft=SoftBits(slots.positions, mark_odds, self._start_scores),
        )

    def _decode(self, start: int) -> tuple[str, Message | None]:
        return self._expected.decode(self._bits[self.frame_at(start)])

    def _fits(self, start: int) -> bool:
        frame = self.frame_at(start)
        return self._edges.is_filled(frame) and self._edges.is_bounded(frame)

    def _protected(self) -> Verdict:
        fits = self._fits(self.best)
        anywhere = () if fits else range(len(self.slots.tones) - self._count)
        for start in (*self._starts, *anywhere):
            outcome, message = self._decode(start)
            if message and self._band.holds(self.slots.positions[self.frame_at(start)]):
                return start, outcome, message
        return self.best, self._decode(self.best)[0] if fits else LENGTH, None

    def _classic(self) -> Verdict:
        known = (self._expected.crossing, *self._expected.crossings_heard)
        passing = {start: found for start in self._starts if (found := self._decode(start)[1])}
        for start in self._flush_starts(self.best) - self._starts.keys():
            found = self._decode(start)[1]
            if found and found.frame.crossing in known:
                passing[start], self._starts[start] = found, framing.PLAUSIBLE
        fitting = [start for start in passing if self._fits(start)]
        if not fitting:
            return self.best, self._decode(self.best)[0] if self._fits(self.best) else LENGTH, None
        crossings = {start: passing[start].frame.crossing for start in fitting}
        start = next((at for at in fitting if crossings[at] in known), fitting[0])
        alike = sum(abs(other - crossings[start]) < NEARBY_IDS for other in crossings.values())
        frame = self.frame_at(start)
        has_idle = self._edges.has_idle(frame)

        strong = is_strong(self._band, self.slots, frame)
        if strong and has_idle and self._edges.follows_keying(frame):
            return start, LENGTH, None
        # With idle tone or a fade, the burst's length no longer shows that it is whole.
        in_doubt = has_idle or self._band.gains is not None
        if in_doubt or strong:
            stray = self._edges.stray_ends(frame, LONGEST_STRAY_BITS)
            left = remainder(self._band, self.slots, frame)
            if left.is_broken(exact_length=not in_doubt, stray_ends=stray):
                return start, DISTORTED, None
        if trust.is_weak(self._band, self.slots, self._edges, frame, strong=strong):
            return start, WEAK, None
        # Twenty bits of a known ID place a frame better than its edges do.
        if crossings[start] not in known or alike > 1:
            if has_idle and self._has_rival(start):
                return start, AMBIGUOUS, None
            if (
                len(fitting) > 1
                and self._starts[fitting[1]] - self._starts[start] < framing.DECISIVE
            ):
                return start, AMBIGUOUS, None
        if has_idle and self._may_hide_a_slip(frame, crossings[start] in known):
            return start, AMBIGUOUS, None
        return start, FRAME, passing[start]

    def _flush_starts(self, start: int) -> set[int]:
        """The starts nearby from which a frame would take in all spare bits on one side. If a bit
        of the true frame lies outside the one at `start`, it shows as a spare bit."""
        before, after = self._edges.spare_bits(self.frame_at(start))
        return {start + shift for shift in (-before, after) if abs(shift) <= LONGEST_STRAY_BITS}

    def _slid(self, start: int) -> Iterator[int]:
        """The starts that take in idle tone on one side, and leave one tone alone on the other."""
        tones, count = self.slots.tones, self._count
        before, after = self._edges.spare_bits(self.frame_at(start))
        for shift in range(1, min(before, LONGEST_STRAY_BITS) + 1):
            if np.ptp(tones[start + count - shift : start + count + bool(after)]):
                break
            yield start - shift
        for shift in range(1, min(after, LONGEST_STRAY_BITS) + 1):
            if np.ptp(tones[start - bool(before) : start + shift]):
                break
            yield start + shift

    def _has_rival(self, start: int) -> bool:
        """Another place for the frame explains the burst too, or may yet do so."""
        slots, count = self.slots, self._count
        if min(self._starts) <= 2 or max(self._starts) + count + 2 >= len(slots.tones):
            return True
        ends_with_stream = slots.positions[start + count] + 3 * STEPS > self._band.recorded[1]
        if self._expected.may_go_on and ends_with_stream:
            return True
        for rival in {*self._starts, *self._flush_starts(start), *self._slid(start)} - {start}:
            outcome, message = self._decode(rival)
            if message:
                return True
            if outcome == Rejection.PARITY and rival in self._starts:
                odds = trust.odds_of_parity(slots, self.frame_at(rival))
                if odds * np.exp(self._starts[start] - self._starts[rival]) > LARGEST_RIVAL_ODDS:
                    return True
        return False

    def _may_hide_a_slip(self, frame: slice, is_id_known: bool) -> bool:
        extent = self._edges.extent(frame)
        if extent is None:
            return False
        bits, taken = self._bits[extent], self._bits[frame]
        # Close to an end, too few bits lie beyond a slip to show its phase. One is left mixed.
        relative = self.slots.amplitudes[:, frame] / self.slots.levels[:, None]
        mixed = relative.min(axis=0) > MIXED_BIT
        before, after = self._edges.spare_bits(frame)
        ends = before and mixed[:UNSEEN_SLIP_BITS].any(), after and mixed[-UNSEEN_SLIP_BITS:].any()
        same_bits = FIELD_BITS.crossing if is_id_known else 0
        return any(
            other != taken
            and other.startswith(taken[:same_bits])
            and self._expected.decode(other)[1]
            for other in _without_a_repeat(bits, len(bits) - self._count, *map(bool, ends))
        )


def _without_a_repeat(bits: str, extra: int, at_start: bool, at_end: bool) -> Iterator[str]:
    """What `bits` were if a sound card has played `extra` of them twice, where that leaves no step
    in the phase, or close to one of these ends."""
    if 0 < extra <= LONGEST_STRAY_BITS:
        places = range(len(bits) - 2 * extra + 2)
        near_ends = [*places[:UNSEEN_SLIP_BITS]] * at_start + [*places[-UNSEEN_SLIP_BITS:]] * at_end
        for at in near_ends if extra % HIDDEN_SLIP_BITS else places:
            # The bit at the joint may be part one and part the other.
            if bits[at : at + extra - 1] == bits[at + extra : at + 2 * extra - 1]:
                yield bits[:at] + bits[at + extra :]
