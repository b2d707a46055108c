"""The bit level in bulk: every error pattern up to four bits, then random ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb
from random import Random

import numpy as np

from linkstack import bulk
from linkstack.bulk import Words
from linkstack.frame import Rejection
from linkstack.profiles import Profile
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.seeds import child_seed
from sdr_sim.studies.fuzz.bits import SURELY_CAUGHT_BITS, Advance, BitTrial, undetected
from sdr_sim.studies.fuzz.cases import BitCase
from sdr_sim.studies.fuzz.decoders import our_codec
from sdr_sim.studies.fuzz.findings import FindingLog
from sdr_sim.studies.fuzz.frames import TEST_KEYS, good_frame

BATCH = 1 << 15
CROSS_CHECK_EVERY = 2000
"""For this many frames, one that was accepted and any one other go through the codec as well."""
LONGEST_BURST_BITS = 64
_PARITY = bulk.VERDICTS.index(Rejection.PARITY)


@dataclass
class PatternTally:
    errors: str
    flipped_bits: int | None
    exhaustive: bool
    cases: int = 0
    past_parity: int = 0
    wrongly_accepted: int = 0


def every_pattern_count(profile: AnyProfile) -> int:
    """A user's check is tried a frame at a time, which is too slow for more than two flips."""
    most = SURELY_CAUGHT_BITS if isinstance(profile, Profile) else 2
    return sum(comb(profile.frame_bits, flips) for flips in range(1, most + 1))


class Patterns:
    """Errors for frames of one length, in batches."""

    def __init__(self, frame_bits: int, seed: int) -> None:
        self._bits = frame_bits
        self._random = np.random.default_rng(seed)
        lone = ["0" * place + "1" + "0" * (frame_bits - 1 - place) for place in range(frame_bits)]
        self._singles = bulk.pack(lone, frame_bits)
        self._prefixes = np.bitwise_xor.accumulate(self._singles, axis=1)

    def every(self, flips: int) -> Iterator[Words]:
        if flips == 1:
            yield self._singles
            return
        fewer = np.concatenate(list(self.every(flips - 1)), axis=1)
        for first in range(self._bits - flips + 1):
            # They are in order, so those that lie wholly after `first` are the last ones.
            later = fewer[:, -comb(self._bits - 1 - first, flips - 1) :]
            for start in range(0, later.shape[1], BATCH):
                yield later[:, start : start + BATCH] ^ self._singles[:, first, None]

    def some(self, flips: int, count: int) -> Iterator[Words]:
        while count:
            places = self._random.integers(self._bits, size=(flips, min(count, BATCH)))
            errors = np.bitwise_xor.reduce(self._singles.take(places, axis=1), axis=1)
            errors = errors.compress(np.bitwise_count(errors).sum(axis=0) == flips, axis=1)
            count -= errors.shape[1]
            yield errors

    def bursts(self, count: int) -> Iterator[Words]:
        """The first and last bit of a burst are wrong, and each between as a coin falls."""
        for start in range(0, count, BATCH):
            size = min(count - start, BATCH)
            spans = self._random.integers(1, min(LONGEST_BURST_BITS, self._bits), size=size)
            first = self._random.integers(self._bits - spans)
            ends = self._singles.take([first, first + spans], axis=1)
            inside = self._prefixes.take([first, first + spans], axis=1)
            coins = self._random.integers(2**64, size=(len(ends), size), dtype=np.uint64)
            yield (inside[:, 0] ^ inside[:, 1]) & coins | ends[:, 0] | ends[:, 1]


def _plan(
    profile: AnyProfile, count: int, patterns: Patterns, flips: int
) -> Iterator[tuple[PatternTally, Iterator[Words]]]:
    """From `flips` on, each number of flipped bits in full while the cases last. The rest are drawn
    at random."""
    while flips <= SURELY_CAUGHT_BITS and comb(profile.frame_bits, flips) <= count:
        yield PatternTally(_name(flips), flips, exhaustive=True), patterns.every(flips)
        count -= comb(profile.frame_bits, flips)
        flips += 1
    drawn = range(flips, SURELY_CAUGHT_BITS + 3)
    share = count // (len(drawn) + 1)
    for flips in drawn if share else ():
        yield PatternTally(_name(flips), flips, exhaustive=False), patterns.some(flips, share)
    if left := count - share * len(drawn):
        yield PatternTally("a burst", None, exhaustive=False), patterns.bursts(left)


def _name(flips: int) -> str:
    return "1 bit" if flips == 1 else f"{flips} bits"


def fuzz_patterns(
    profile: AnyProfile,
    count: int,
    seed: int,
    log: FindingLog,
    advance: Advance,
    least_flips: int = 1,
) -> list[PatternTally]:
    draw = Random(child_seed(seed, "patterns", profile.value))
    tallies = []
    patterns = Patterns(profile.frame_bits, draw.getrandbits(63))
    for tally, batches in _plan(profile, count, patterns, least_flips):
        tallies.append(tally)
        for errors in batches:
            if log.stopped:
                tally.exhaustive = False
                return tallies
            _try(profile, errors, tally, log, draw)
            advance(errors.shape[1])
    return tallies


def _codes(words: Words, profile: AnyProfile) -> bulk.Codes:
    if isinstance(profile, Profile):
        return bulk.check(words, profile, TEST_KEYS)
    readings = our_codec(profile, bulk.unpack(words, profile.frame_bits))
    reasons = [None if one.values else Rejection(one.reason or "layout") for one in readings]
    return np.array([bulk.VERDICTS.index(reason) for reason in reasons], np.uint8)


def _try(
    profile: AnyProfile, errors: Words, tally: PatternTally, log: FindingLog, draw: Random
) -> None:
    sent = good_frame(draw, profile)
    words = errors ^ bulk.pack([sent], profile.frame_bits)
    codes = _codes(words, profile)
    accepted = np.flatnonzero(codes == 0).tolist()
    log.cases += len(codes)
    tally.cases += len(codes)
    tally.past_parity += int(np.count_nonzero(codes != _PARITY))
    tally.wrongly_accepted += len(accepted)

    checks = -(-len(codes) // CROSS_CHECK_EVERY)
    chosen = draw.sample(accepted, min(len(accepted), checks))
    chosen += draw.sample(range(len(codes)), checks)
    frames = bulk.unpack(words[:, list(dict.fromkeys(chosen))], profile.frame_bits)
    cases = [BitCase(profile, bits, sent) for bits in frames]
    if accepted:
        log.note(cases[0], [undetected(profile, cases[0].size)], len(accepted))
    for case, causes in zip(cases, BitTrial().judge(profile, cases), strict=False):
        known = undetected(profile, case.size)
        log.note(case, [cause for cause in causes if cause != known])
