"""Shares the cases among profiles and depths, and gathers the result."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.studies.fuzz.bits import Advance, BitTrial, FamilyTally
from sdr_sim.studies.fuzz.cases import Depth, Threat
from sdr_sim.studies.fuzz.decoders import our_codec
from sdr_sim.studies.fuzz.findings import Finding, FindingLog, Kind, add_counts
from sdr_sim.studies.fuzz.outside import OutsideDecoder
from sdr_sim.studies.fuzz.patterns import PatternTally, every_pattern_count
from sdr_sim.studies.fuzz.residual_errors import Odds
from sdr_sim.studies.fuzz.sequences import Target, ThreatTally

Key = TypeVar("Key")
SPARE_PATTERNS = 150_000
"""Drawn at random once every pattern up to four bits has been tried."""


class Plan(NamedTuple):
    """How many cases of each sort one profile gets."""

    patterns: int = 0
    frames: int = 0
    samples: int = 0
    sequences: int = 0


DEPTHS = (Depth.BITS, Depth.BITS, Depth.SAMPLES, Depth.SEQUENCES)
"""Of each sort in a plan."""


def shares(total: int, keys: Sequence[Key]) -> dict[Key, int]:
    return {key: (total + len(keys) - 1 - n) // len(keys) for n, key in enumerate(keys)}


def plan_of(profile: AnyProfile, cases: int | None, depths: Sequence[Depth]) -> Plan:
    """The slower sorts grow with the root of `cases`, and the fastest that is asked for gets the
    rest."""
    if cases is None:
        wanted = Plan(every_pattern_count(profile) + SPARE_PATTERNS, 5000, 300, 700)
        counts = [n * (depth in depths) for n, depth in zip(wanted, DEPTHS, strict=True)]
        return Plan(*counts)
    root = math.isqrt(cases)
    wanted = Plan(
        0, min(cases // 2, 50 * root), min(cases // 8, 2 * root), min(cases // 4, 5 * root)
    )
    counts = [n * (depth in depths) for n, depth in zip(wanted, DEPTHS, strict=True)]
    if Depth.BITS in depths:
        counts[0] = cases - sum(counts)
        return Plan(*counts)
    even = shares(cases, depths)
    return Plan(0, 0, even.get(Depth.SAMPLES, 0), even.get(Depth.SEQUENCES, 0))


@dataclass
class ProfileResult:
    logs: dict[Depth, FindingLog] = field(default_factory=dict)
    patterns: list[PatternTally] = field(default_factory=list)
    frames: dict[str, FamilyTally] = field(default_factory=dict)
    samples: dict[str, FamilyTally] = field(default_factory=dict)
    threats: dict[Threat, ThreatTally] = field(default_factory=dict)
    states: set[Hashable] = field(default_factory=set)
    """That the controller reached."""
    channels: list[Odds] = field(default_factory=list)

    def merge(self, other: "ProfileResult") -> None:
        for depth, log in other.logs.items():
            self.logs.setdefault(depth, FindingLog()).merge(log)
        for ours, theirs in ((self.frames, other.frames), (self.samples, other.samples)):
            for family, tally in theirs.items():
                add_counts(ours.setdefault(family, FamilyTally()), tally)
        for more in other.patterns:
            if same := [one for one in self.patterns if one.errors == more.errors]:
                add_counts(same[0], more, but="flipped_bits")
            else:
                self.patterns.append(more)
        for threat, outcomes in other.threats.items():
            self.threats.setdefault(threat, ThreatTally()).merge(outcomes)
        self.states |= other.states
        self.channels += other.channels


@dataclass
class Fuzzed:
    seed: int
    profiles: dict[AnyProfile, ProfileResult]
    target: Target | None = None
    """None where a user's decoder was on trial."""

    def logs(self) -> Iterator[FindingLog]:
        return (log for result in self.profiles.values() for log in result.logs.values())

    @property
    def findings(self) -> list[Finding]:
        """Defects first, then what leaves a train unwarned."""
        found = [finding for log in self.logs() for finding in log.findings.values()]
        return sorted(found, key=lambda f: (f.cause.kind is Kind.WEAKNESS, not f.cause.violation))


def fuzz_outside(
    decoder: OutsideDecoder, counts: dict[AnyProfile, int], seed: int, advance: Advance
) -> Fuzzed:
    results = {}
    for profile, count in counts.items():
        log, trial = FindingLog(), BitTrial(decoder, our_codec)
        decoder.forgive()
        frames = trial.fuzz(profile, count, seed, log, advance)
        decoder.forgive()
        trial.shrink(log)
        results[profile] = ProfileResult({Depth.BITS: log}, frames=frames)
    return Fuzzed(seed, results)
