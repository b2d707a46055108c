"""Which explorations are made of a site, and what they add up to."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from controller.site import Policy, Site, StationSite
from linkstack.errors import InputError
from linkstack.link.ports import Scheme
from linkstack.profiles import Profile
from sdr_sim.reports.progress import progress_bar
from sdr_sim.studies.runner.memory import collection_paused
from sdr_sim.studies.runner.workers import local_cores, run_locally
from sdr_sim.studies.verify.explorer import Explored, Explorer, State
from sdr_sim.studies.verify.passes import CYCLIC_PASSES, MOST_STATES, PASSES, Pass, kept
from sdr_sim.studies.verify.steps import Scope, Step, read_words, sentence_of, words_of

VERIFY_FORMAT = 1
MOST_TRAINS, MOST_FAULTS = 3, 2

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

    @property
    def stations(self) -> tuple[StationSite, ...]:
        return kept(self.site.stations_on(self.tracks[0]), self.own.stations)

    def explorer(self) -> Explorer:
        site = replace(self.site, stations=self.stations)
        return Explorer(site, self.tracks[0], self.profile, self.own.scope)

    def includes(self, other: "Job") -> bool:
        ours, theirs = self.own.scope, other.own.scope
        return (
            (self.tracks, self.stations) == (other.tracks, other.stations)
            and (ours.signals, ours.faults) == (theirs.signals, theirs.faults)
            and ours.trains >= theirs.trains
            and ours.check_ins >= theirs.check_ins
        )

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
        flags = ["--track", str(self.tracks[0])]
        flags += ["--stations", str(self.own.stations)] if self.own.stations else []
        return {
            "broken": found.broken,
            "steps": sentences,
            "replay": [*flags, "--replay", words_of(found.steps, explorer.units)],
        }


def explore(
    site: Site, profile: Profile, tracks: Sequence[int], depth: str, workers: int | None
) -> list[dict[str, Any]]:
    passes = (CYCLIC_PASSES if site.scheme is Scheme.CYCLIC else PASSES)[depth]
    jobs: list[Job] = []
    for job in (Job(site, profile, alike, own) for own in passes for alike in _alike(site, tracks)):
        if not any(earlier.includes(job) for earlier in jobs):
            jobs.append(job)

    def run(number: int) -> dict[str, Any]:
        return _explored(jobs[number], MOST_STATES[depth])

    found: dict[int, dict[str, Any]] = {}
    count = min(workers or local_cores(), len(jobs))
    results = run_locally(run, iter(range(len(jobs))), count, batch_trials=1)
    with progress_bar("Passes", len(jobs)) as advance, closing(results):
        for number, done in results:
            found[number] = done
            advance(1)
    return [found[number] for number in range(len(jobs))]


def replayed(
    site: Site, profile: Profile, track: int, text: str, stations: int | None
) -> dict[str, Any]:
    """The one pass that follows the steps of `text`, as far as the first that breaks something."""
    words = read_words(text)
    faults = sum(Step(0, act, fate).is_fault for _, act, fate in words)
    if faults > MOST_FAULTS:
        raise InputError(f"--replay: it has {faults} faults. Use no more than {MOST_FAULTS}.")
    job = Job(site, profile, (track,), Pass(Scope(True, MOST_TRAINS, faults), stations))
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
