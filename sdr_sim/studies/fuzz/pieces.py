"""Cuts a site's cases into pieces for cores or a cluster. A piece depends on its number alone, and
pieces are gathered in order, so the result is the same on any number of workers."""

import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import closing
from itertools import accumulate
from typing import Any, NamedTuple

from linkstack.profiles import Profile
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.reports.console import tell
from sdr_sim.seeds import child_seed
from sdr_sim.studies.fuzz.bits import SURELY_CAUGHT_BITS, Advance, BitTrial
from sdr_sim.studies.fuzz.cases import Depth
from sdr_sim.studies.fuzz.clean_run import site_setup
from sdr_sim.studies.fuzz.findings import FindingLog, Kind
from sdr_sim.studies.fuzz.patterns import every_pattern_count, fuzz_patterns
from sdr_sim.studies.fuzz.residual_errors import link_odds
from sdr_sim.studies.fuzz.samples import fuzz_samples
from sdr_sim.studies.fuzz.sequences import CASES_A_RUN, SequenceFuzzer, Target
from sdr_sim.studies.fuzz.study import SPARE_PATTERNS, Fuzzed, Plan, ProfileResult
from sdr_sim.studies.runner.cluster import run_on_cluster
from sdr_sim.studies.runner.workers import local_cores, run_locally

SORTS = {"frames": Depth.BITS, "patterns": Depth.BITS}
SORTS |= {"samples": Depth.SAMPLES, "sequences": Depth.SEQUENCES}
"""In the order in which they are run."""
PIECE = Plan(patterns=20_000_000, frames=50_000, samples=1500, sequences=2 * CASES_A_RUN)
"""Each takes a few seconds."""
LEAST_PIECES_A_WORKER = 0.5
"""Of full size. Less work than that does not repay a worker's start."""


class Piece(NamedTuple):
    profile: AnyProfile
    sort: str
    place: int
    """Among those of its profile and sort."""
    cases: int


class Pieces:
    def __init__(self, target: Target, plans: dict[AnyProfile, Plan], seed: int) -> None:
        self._target, self._plans, self._seed = target, plans, seed
        self._groups = [(p, sort) for p in plans for sort in SORTS if getattr(plans[p], sort)]
        self._starts = [0, *accumulate(self._count(*group) for group in self._groups)]
        self.total = self._starts[-1]

    def _first_size(self, profile: AnyProfile, sort: str) -> int:
        """Patterns that are tried in full all belong to the first piece."""
        every = every_pattern_count(profile) + SPARE_PATTERNS if sort == "patterns" else 0
        return int(max(every, getattr(PIECE, sort)))

    def _count(self, profile: AnyProfile, sort: str) -> int:
        rest = max(getattr(self._plans[profile], sort) - self._first_size(profile, sort), 0)
        return int(1 - (-rest // getattr(PIECE, sort)))

    def piece(self, number: int) -> Piece:
        group = bisect_right(self._starts, number) - 1
        (profile, sort), place = self._groups[group], number - self._starts[group]
        first, size = self._first_size(profile, sort), getattr(PIECE, sort)
        left = getattr(self._plans[profile], sort) - (first + (place - 1) * size if place else 0)
        return Piece(profile, sort, place, min(left, size if place else first))

    def run(self, number: int, advance: Advance = lambda _: None) -> ProfileResult:
        profile, sort, place, count = self.piece(number)
        seed = child_seed(self._seed, "piece", place) if place else self._seed
        target, log = self._target, FindingLog()
        result = ProfileResult({SORTS[sort]: log})
        if sort == "frames":
            result.frames = BitTrial().fuzz(profile, count, seed, log, advance)
        elif sort == "patterns":
            least_flips = SURELY_CAUGHT_BITS + 1 if place else 1
            result.patterns = fuzz_patterns(profile, count, seed, log, advance, least_flips)
        elif sort == "samples":
            result.samples = fuzz_samples(profile, count, seed, log, advance)
            if not place and isinstance(profile, Profile) and not _is_broken(result):
                setup = site_setup(target.scenario, target.changes, profile)
                result.channels = link_odds(setup, -(-self._plans[profile].samples // 4), seed)
        else:
            fuzzer = SequenceFuzzer(target, profile, seed)
            fuzzer.fuzz(count, advance, first_run=min(place, 1))
            result = ProfileResult({SORTS[sort]: fuzzer.log}, threats=fuzzer.tallies)
            result.states = fuzzer.states
        BitTrial().shrink(log)
        return result

    def run_on_a_worker(self, number: int) -> ProfileResult:
        """Only a main thread can be woken from a hang, and dask's tasks are in others."""
        if threading.current_thread() is threading.main_thread():
            return self.run(number)
        with closing(run_locally(self.run, iter([number]), 1, apart=True)) as results:
            return next(results)[1]

    def worth_workers(self) -> int:
        plans = self._plans.values()
        full = sum(cases / size for plan in plans for cases, size in zip(plan, PIECE, strict=True))
        return max(min(int(full / LEAST_PIECES_A_WORKER), local_cores()), 1)


def _is_broken(result: ProfileResult) -> bool:
    causes = (cause for log in result.logs.values() for cause in log.findings)
    return any(cause.kind in (Kind.CRASH, Kind.HANG) for cause in causes)


def _is_needless(piece: Piece, so_far: ProfileResult) -> bool:
    """The later depths lean on the codec, and would only trip over the same fault again."""
    bits = ProfileResult({Depth.BITS: so_far.logs.get(Depth.BITS, FindingLog())})
    stopped = any(log.stopped for log in so_far.logs.values())
    return stopped or (piece.sort == "samples" and _is_broken(bits))


def fuzz_site(
    target: Target,
    plans: dict[AnyProfile, Plan],
    seed: int,
    advance: Advance,
    workers: int | None = 1,
    client: Any = None,
) -> Fuzzed:
    pieces = Pieces(target, plans, seed)
    results = {profile: ProfileResult() for profile in plans}
    early: dict[int, ProfileResult] = {}
    gathered = 0

    def gather() -> None:
        nonlocal gathered
        while gathered in early:
            piece, found = pieces.piece(gathered), early.pop(gathered)
            if not _is_needless(piece, results[piece.profile]):
                results[piece.profile].merge(found)
            gathered += 1

    def wanted() -> Iterator[int]:
        for number in range(pieces.total):
            piece = pieces.piece(number)
            if _is_needless(piece, results[piece.profile]):
                early[number] = ProfileResult()
                gather()
            else:
                yield number

    count = min(workers or pieces.worth_workers(), pieces.total)
    is_here = not client and count <= 1
    if client:
        done = run_on_cluster(pieces.run_on_a_worker, wanted(), client, tell)
    elif is_here:
        done = run_locally(lambda number: pieces.run(number, advance), wanted(), 1)
    else:
        done = run_locally(pieces.run, wanted(), count, batch_trials=1)
    with closing(done):
        for number, found in done:
            early[number] = found
            gather()
            advance(0 if is_here else pieces.piece(number).cases)
    return Fuzzed(seed, results, target)
