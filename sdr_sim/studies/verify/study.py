"""Which explorations are made of a site, and what they add up to."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from controller.site import Policy, Site
from linkstack.errors import InputError
from linkstack.link.ports import Scheme
from linkstack.profiles import Profile
from sdr_sim.reports.progress import progress_bar
from sdr_sim.studies.runner.memory import collection_paused
from sdr_sim.studies.runner.workers import local_cores, run_locally
from sdr_sim.studies.verify.explorer import Explored, Explorer, State
from sdr_sim.studies.verify.steps import Scope, Step, read_words, sentence_of, words_of

VERIFY_FORMAT = 1
MOST_TRAINS, MOST_FAULTS = 3, 2


class Pass(NamedTuple):
    scope: Scope
    outline: bool = False
    """Of the track's stations, only the two outermost and the island."""


_QUICK = [
    Pass(Scope(signals=True, trains=2, faults=0), outline=True),
    Pass(Scope(signals=False, trains=2, faults=2), outline=True),
    Pass(Scope(signals=False, trains=3, faults=0)),
    Pass(Scope(signals=True, trains=1, faults=0)),
]
_USUAL = [
    Pass(Scope(signals=False, trains=2, faults=1, check_ins=False)),
    Pass(Scope(signals=False, trains=3, faults=0)),
    Pass(Scope(signals=True, trains=2, faults=1, check_ins=False), outline=True),
    Pass(Scope(signals=True, trains=1, faults=1), outline=True),
    Pass(Scope(signals=True, trains=1, faults=1, check_ins=False)),
    Pass(Scope(signals=False, trains=3, faults=2), outline=True),
    Pass(Scope(signals=True, trains=2, faults=0)),
    Pass(Scope(signals=False, trains=1, faults=2, check_ins=False)),
    Pass(Scope(signals=True, trains=3, faults=0), outline=True),
]
PASSES = {
    "quick": _QUICK,
    "usual": _USUAL,
    "full": [
        Pass(Scope(signals=False, trains=3, faults=2, check_ins=False)),
        Pass(Scope(signals=False, trains=1, faults=2)),
        *_USUAL[1:],
    ],
}
"""The dearest first."""
_CYCLIC = [
    Pass(Scope(signals=False, trains=3, faults=2), outline=True),
    Pass(Scope(signals=False, trains=1, faults=2, check_ins=False)),
    Pass(Scope(signals=False, trains=3, faults=0)),
    Pass(Scope(signals=True, trains=1, faults=1, check_ins=False)),
    Pass(Scope(signals=True, trains=2, faults=1, check_ins=False), outline=True),
    Pass(Scope(signals=True, trains=1, faults=1), outline=True),
    Pass(Scope(signals=True, trains=3, faults=0), outline=True),
]
CYCLIC_PASSES = {"quick": _CYCLIC[-2:], "usual": _CYCLIC, "full": [*PASSES["full"][:2], *_CYCLIC]}
"""Every frame is a check-in too, which makes for more states."""
MOST_STATES = {"quick": 50_000, "usual": 400_000, "full": 5_000_000}
"""Of one pass. A track with many stations can have more, and its pass is then cut short."""

NOT_COVERED = [
    "Times and distances. Each step waits for all timers to run out, so this shows that red is "
    "called for and stays, and not that it comes early enough. campaign measures that.",
    "Wrong frames, faulty sensors, a restart of the controller, resets and longest_stand. fuzz and "
    "failover try those.",
    "Trains that are shorter than a pair, or that turn back between its two sensors.",
]


@dataclass(frozen=True)
class Job:
    site: Site
    profile: Profile
    tracks: tuple[int, ...]
    """Those with the same layout. The first stands for all."""
    own: Pass

    def explorer(self) -> Explorer:
        stations = sorted(
            (s for s in self.site.stations if s.track == self.tracks[0]), key=lambda s: s.position_m
        )
        if self.own.outline:
            ends = stations[0], stations[-1]
            stations = [s for s in stations if s in ends or not s.position_m]
        site = replace(self.site, stations=tuple(stations))
        return Explorer(site, self.tracks[0], self.profile, self.own.scope)

    def document(self, explorer: Explorer, found: Explored) -> dict[str, Any]:
        scope = self.own.scope
        return {
            "tracks": list(self.tracks),
            "subject": "signals" if scope.signals else "counts",
            "stations": sum(unit is not None for unit in explorer.units),
            "trains": scope.trains,
            "faults": scope.faults,
            "check_ins": scope.check_ins,
            "states": found.states,
            "complete": found.is_complete,
            "counter_example": found.broken and self._counter_example(explorer, found),
        }

    def _counter_example(self, explorer: Explorer, found: Explored) -> dict[str, Any]:
        state, sentences = explorer.start, []
        for step in found.steps:
            state = _following(explorer, state)[step]
            covered = bool(explorer.ends(state)[step.station or 0] % 2)
            sentences.append(sentence_of(step, explorer.names, covered))
        flags = ["--track", str(self.tracks[0]), *["--outline"] * self.own.outline]
        return {
            "broken": found.broken,
            "steps": sentences,
            "replay": [*flags, "--replay", words_of(found.steps, explorer.units)],
        }


def explore(
    site: Site, profile: Profile, tracks: Sequence[int], depth: str, workers: int | None
) -> list[dict[str, Any]]:
    passes = (CYCLIC_PASSES if site.scheme is Scheme.CYCLIC else PASSES)[depth]
    jobs = [Job(site, profile, alike, own) for own in passes for alike in _alike(site, tracks)]
    count = min(workers or local_cores(), len(jobs))

    def run(worker: int) -> list[tuple[int, dict[str, Any]]]:
        # Back and forth, so that no worker gets the dearer of every two.
        mine = (n for n in range(len(jobs)) if n % (2 * count) in (worker, 2 * count - 1 - worker))
        return [(number, _explored(jobs[number], MOST_STATES[depth])) for number in mine]

    found: dict[int, dict[str, Any]] = {}
    results = run_locally(run, iter(range(count)), count)
    with progress_bar("Passes", len(jobs)) as advance, closing(results):
        for _, done in results:
            found |= done
            advance(len(done))
    return [found[number] for number in range(len(jobs))]


def replayed(
    site: Site, profile: Profile, track: int, text: str, *, outline: bool
) -> dict[str, Any]:
    """The one pass that follows the steps of `text`, as far as the first that breaks something."""
    words = read_words(text)
    faults = sum(Step(0, act, fate).is_fault for _, act, fate in words)
    if faults > MOST_FAULTS:
        raise InputError(f"--replay: it has {faults} faults. Use no more than {MOST_FAULTS}.")
    job = Job(site, profile, (track,), Pass(Scope(True, MOST_TRAINS, faults), outline))
    explorer = job.explorer()
    places = {unit or 0: place for place, unit in enumerate(explorer.units)}
    state, steps, spent = explorer.start, [], 0
    for number, (unit, act, fate) in enumerate(words, 1):
        step = Step(None if unit is None else places.get(unit, -1), act, fate)
        if (then := _following(explorer, state).get(step)) is None:
            raise InputError(
                f"--replay: step {number} cannot happen on track {track}. Trains begin below the "
                "lowest station, and pass the stations in order. Correct the step, or --track."
            )
        state, spent = then, spent + step.is_fault
        steps.append(step)
        if broken := explorer.broken(state, spent):
            return job.document(explorer, Explored(number + 1, False, broken, tuple(steps)))
    return job.document(explorer, Explored(len(steps) + 1, is_complete=True))


def summed(site: Site, passes: list[dict[str, Any]]) -> dict[str, Any]:
    """The part of the document that follows from the passes."""
    examples = [one.pop("counter_example") for one in passes]
    for one, example in zip(passes, examples, strict=True):
        one["holds"] = not example
    left_out = list(_left_out(site, passes))
    return {
        "holds": not any(examples),
        "states": sum(one["states"] for one in passes),
        "counter_example": min(filter(None, examples), key=lambda e: len(e["steps"]), default=None),
        "passes": passes,
        "not_covered": left_out + NOT_COVERED,
    }


def _left_out(site: Site, passes: list[dict[str, Any]]) -> Iterator[str]:
    if site.policy is not Policy.GUARANTEED:
        yield f"The {site.policy} policy, which promises nothing. The passes use guaranteed."
    if site.scheme is Scheme.CYCLIC:
        yield "A train's progress over a station, and the check of a frame against its slot."
    else:
        yield "Any moment at which a lost report, or a restart, cannot yet be known of."
    if cut := [one for one in passes if one["holds"] and not one["complete"]]:
        yield f"The later states of {len(cut)} passes that were cut short. Try --depth full."
    most = max(one["stations"] for one in passes)
    if not any((p["stations"], p["trains"], p["faults"]) == (most, 3, 2) for p in passes):
        yield "Three trains with two faults, on all the stations at once. --depth full adds that."


def _following(explorer: Explorer, state: State) -> dict[Step, State]:
    successors = explorer.successors(state, may_fail=True, idle_check_ins=True)
    return {step: then for step, _, then in successors}


def _explored(job: Job, most_states: int) -> dict[str, Any]:
    with collection_paused():
        explorer = job.explorer()
        return job.document(explorer, explorer.explore(most_states))


def _alike(site: Site, tracks: Sequence[int]) -> list[tuple[int, ...]]:
    found: dict[frozenset[tuple[float, float]], tuple[int, ...]] = {}
    for track in tracks:
        layout = frozenset((s.position_m, s.spacing_m) for s in site.stations if s.track == track)
        found[layout] = (*found.get(layout, ()), track)
    return list(found.values())
