"""Breadth-first search over the truth, the stations and the controller together.

The truth is how many train ends have passed each station upward. Three trains begin below the
lowest, and may go up and down as they please, so every way of entering and leaving is among them.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.bounds import REPORT_DELAY_S, TIMING_MARGIN_S
from controller.layout import Approach
from controller.site import Site
from linkstack.link.ports import Scheme
from linkstack.profiles import Profile
from sdr_sim.studies.verify.automaton import automaton_of
from sdr_sim.studies.verify.cyclic import CyclicSubject, StateModel
from sdr_sim.studies.verify.stations import StationModel
from sdr_sim.studies.verify.steps import Act, Fate, Scope, Step
from sdr_sim.studies.verify.subjects import CountingCore, Shown, Subject, Tracker, allows, track_of

OUTSIDE_THE_SET = "the truth is not among the states that the counts allow"
NO_RED_ON_THE_ROAD = "a train is on the road, and red is off"
NO_RED_FOR_A_TRAIN = "red is off for a train that is known to be coming"
DARK_FOR_A_TRAIN = "all is dark for a train that could arrive within the minimum warning time"
NOT_DARK_AGAIN = "the track is empty and nothing is unheard, but it is not taken to be empty"


class State(NamedTuple):
    ends: tuple[int, ...]
    passed: int
    """A bit for each train that has been on the road since it came to the site."""
    stations: tuple[int, ...]
    subject: int
    late: int | None = None
    """The station whose report is on its way."""


Path = tuple["Path", Step] | None
"""The way to a state: that to the one before, and the step from there."""


class Explored(NamedTuple):
    states: int
    is_complete: bool
    broken: str | None = None
    steps: tuple[Step, ...] = ()


class Explorer:
    def __init__(self, site: Site, track: int, profile: Profile, scope: Scope) -> None:
        stations = [station for station in site.stations if station.track == track]
        tracker = track_of(site, stations)
        by_unit = {station.unit: station for station in stations}
        self.units = tracker.units
        self.names = [by_unit[unit].name if unit else "the road" for unit in self.units]
        self._site, self._scope = site, scope
        self._is_cyclic = site.scheme is Scheme.CYCLIC
        self._subject: Subject
        model: StationModel | StateModel
        if self._is_cyclic:
            self._subject, model = (
                CyclicSubject(site, stations, signals=scope.signals),
                StateModel(),
            )
        else:
            self._subject = Tracker(tracker) if scope.signals else CountingCore(tracker)
            # Listeners differ in nothing but their unit.
            model = StationModel(site, stations[0], profile)
        self._nodes, self._told = automaton_of(model, scope, self._subject.meaning)
        self._faulty = [fate for fate in model.fates(scope.faults) if fate is not Fate.HEARD]
        self._road = sum(station.position_m < 0 for station in stations)
        self._is_near = self._near_sections([Approach(site, stations, side) for side in (-1, 1)])
        self._next: dict[tuple[int, int, int], int] = {}
        self._allowed: dict[tuple[int, tuple[int, ...]], bool] = {}
        nothing = (0,) * len(self.units)
        self.start = State(nothing, 0, nothing, self._subject.start)

    def explore(self, most_states: int) -> Explored:
        """A state is looked at again only if it is reached with fewer faults."""
        fewest = {self.start: 0}
        queue: deque[tuple[State, int, Path]] = deque([(self.start, 0, None)])
        while queue:
            if len(fewest) > most_states:
                return Explored(len(fewest), is_complete=False)
            state, faults, path = queue.popleft()
            for step in self.steps(state, may_fail=faults < self._scope.faults):
                then, spent = self.after(state, step), faults + step.is_fault
                if fewest.get(then, math.inf) > spent:
                    fewest[then] = spent
                    if broken := self.broken(then, spent):
                        return Explored(len(fewest), False, broken, _unrolled((path, step)))
                    queue.append((then, spent, (path, step)))
        return Explored(len(fewest), is_complete=True)

    def steps(self, state: State, *, may_fail: bool) -> Iterator[Step]:
        ends, is_free = state.ends, state.late is None
        bounds = (2 * self._scope.trains, *ends, 0)
        unsettled = False
        for at, unit in enumerate(self.units):
            for act, is_possible in (
                (Act.UP, ends[at] < bounds[at]),
                (Act.DOWN, ends[at] > bounds[at + 2]),
            ):
                if is_possible:
                    yield Step(at, act)
                    for fate in self._faulty if may_fail and is_free and unit else ():
                        yield Step(at, act, fate)
            if unit and is_free and self._scope.check_ins:
                if not self._nodes[state.stations[at]].is_settled:
                    unsettled = True
                    yield Step(at, Act.CHECK_IN)
                if may_fail and self._scope.restarts:
                    yield Step(at, Act.RESTART)
        counts = self._subject.counts(state.subject)
        if is_free and self._scope.check_ins and (unsettled or not counts.is_plain):
            yield Step(None, Act.CHECK_IN)

    def after(self, state: State, step: Step) -> State:
        ends, passed, stations, subject, late = state
        at = step.station
        if at is None:
            for at in range(len(ends)):
                stations, subject = self._tell(stations, subject, at, step.act, step.fate)
            return State(ends, passed, stations, subject)
        if step.act is Act.UP or step.act is Act.DOWN:
            ends = (*ends[:at], ends[at] + (1 if step.act is Act.UP else -1), *ends[at + 1 :])
            passed = self._passed(ends, passed) if self._scope.signals else 0
        stations, subject = self._tell(stations, subject, at, step.act, step.fate)
        if late is not None and late != at:
            stations, subject = self._tell(stations, subject, late, None, Fate.HEARD)
        return State(ends, passed, stations, subject, at if step.fate is Fate.LATE else None)

    def broken(self, state: State, faults: int) -> str | None:
        """The first property that does not hold. While a fault is hidden, none can be asked
        for, except that a cyclic site is not dark for a train."""
        if any(self._nodes[station].hides_a_fault for station in state.stations):
            shown = self._subject.shown(state.subject) if self._is_cyclic else None
            return shown and self._dark_for_a_train(state, shown, faults)
        counts, ends = self._subject.counts(state.subject), state.ends
        if (allowed := self._allowed.get((state.subject, ends))) is None:
            allowed = self._allowed[state.subject, ends] = allows(counts, ends)
        if not allowed:
            return OUTSIDE_THE_SET
        shown = self._subject.shown(state.subject)
        is_empty = ends[0] == ends[-1] and not ends[0] % 2
        # A state makes up for every lost one, so only a restart leaves a cyclic site in doubt.
        is_made_good = not faults or (self._is_cyclic and not self._scope.restarts)
        if is_empty and is_made_good and self.units[0] and self.units[-1]:
            is_lit = shown and (shown.red_later or shown.caution_later)
            if is_lit or counts.most(0, len(ends) - 1, 1, 0):
                return NOT_DARK_AGAIN
        return shown and self._unsafe(state, shown, faults)

    def _unsafe(self, state: State, shown: Shown, faults: int) -> str | None:
        ends, road = state.ends, self._road
        is_lit = shown.red_later or shown.caution_later
        if ends[road] % 2:
            if self.units[road] and not (shown.red_at_once and shown.red_later):
                return NO_RED_ON_THE_ROAD
            if not is_lit and 0 < road < len(ends) - 1:
                return NO_RED_ON_THE_ROAD
        return self._dark_for_a_train(state, shown, faults)

    def _dark_for_a_train(self, state: State, shown: Shown, faults: int) -> str | None:
        ends, road, is_lit = state.ends, self._road, shown.red_later or shown.caution_later
        may_set_back = self._site.limits.setback_wait_s < math.inf
        for train in range(self._scope.trains):
            # The section of the end that faces the road, numbered by the station below it.
            is_below = ends[road] <= 2 * train
            section = sum(count > 2 * train + (not is_below) for count in ends) - 1
            if ends[road] == 2 * train + 1 or not self._is_near.get(section):
                continue
            has_passed = state.passed >> train & 1
            if not (faults or has_passed or shown.red_later) and self.units[-1] and self.units[0]:
                return NO_RED_FOR_A_TRAIN
            if not is_lit and (may_set_back or not has_passed):
                return DARK_FOR_A_TRAIN
        return None

    def _near_sections(self, approaches: Sequence[Approach]) -> dict[int, bool]:
        """Whether a train that stands in a section could arrive with too little warning from the
        next station, if it starts from the section's far end."""
        site, near = self._site, {}
        for approach in approaches:
            for number, pair in enumerate(approach.pairs):
                inner_m = approach.inner_end_m(number)
                passing_mps = approach.envelope.run(pair.distance_m, inner_m, 0.01)[1]
                left_s = approach.envelope.run(inner_m, 0, passing_mps)[0]
                left_s -= TIMING_MARGIN_S if self._is_cyclic else REPORT_DELAY_S
                section = self._road + number if approach.side > 0 else self._road - number - 1
                near[section] = left_s < site.minimum_warning_s or not (
                    site.trust_silence or self._is_cyclic
                )
        return near

    def _passed(self, ends: tuple[int, ...], passed: int) -> int:
        for train in range(self._scope.trains):
            if ends[self._road] == 2 * train + 1:
                passed |= 1 << train
            elif ends[0] <= 2 * train or ends[-1] >= 2 * train + 2:
                passed &= ~(1 << train)
        return passed

    def _tell(
        self, stations: tuple[int, ...], subject: int, at: int, act: Act | None, fate: Fate
    ) -> tuple[tuple[int, ...], int]:
        if not self.units[at]:
            return stations, subject
        station, told = self._nodes[stations[at]].moves[act, fate]
        key = subject, at, told
        if (then := self._next.get(key)) is None:
            then = self._next[key] = self._subject.step(subject, at, self._told[told])
        subject = then
        return (*stations[:at], station, *stations[at + 1 :]), subject


def _unrolled(path: Path) -> tuple[Step, ...]:
    steps = []
    while path:
        path, step = path
        steps.append(step)
    return tuple(reversed(steps))
