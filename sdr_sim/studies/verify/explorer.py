"""Breadth-first search over the truth, the stations and the controller together.

The truth is how many train ends have passed each station upward. Three trains begin below the
lowest, and may go up and down as they please, so every way of entering and leaving is among them.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache
from operator import getitem
from typing import NamedTuple

from controller.bounds import REPORT_DELAY_S, TIMING_MARGIN_S
from controller.layout import Approach
from controller.site import Site
from linkstack.link.ports import Scheme
from linkstack.profiles import Profile
from sdr_sim.studies.verify.automaton import automaton_of, unheard_road
from sdr_sim.studies.verify.cyclic import CyclicSubject, StateModel
from sdr_sim.studies.verify.stations import StationModel
from sdr_sim.studies.verify.steps import Act, Fate, Scope, Step
from sdr_sim.studies.verify.subjects import CountingCore, Shown, Subject, Tracker, track_of
from sdr_sim.studies.verify.truth import Limits, allows, limits_of

OUTSIDE_THE_SET = "the truth is not among the states that the counts allow"
NO_RED_ON_THE_ROAD = "a train is on the road, and red is off"
NO_RED_FOR_A_TRAIN = "red is off for a train that is known to be coming"
DARK_FOR_A_TRAIN = "all is dark for a train that could arrive within the minimum warning time"
NOT_DARK_AGAIN = "the track is empty and nothing is unheard, but it is not taken to be empty"


State = tuple[int, ...]
"""Each station's node; then a bit for each train that has been on the road since it came to the
site; and the subject's state. A plain tuple, as there can be millions."""
_PASSED, _SUBJECT = -2, -1
_Move = tuple[Step, bool, int, int]
"""A step, whether it is a fault, the station's next node, and what the subject is told."""
_EVERY_CHECK_IN = Step(None, Act.CHECK_IN)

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
        nodes, self._told = automaton_of(model, scope, self._subject.meaning)
        self._nodes = [nodes if unit else unheard_road(scope) for unit in self.units]
        self._road = sum(station.position_m < 0 for station in stations)
        self._is_near = self._near_sections([Approach(site, stations, side) for side in (-1, 1)])
        self._own_moves = cache(self._moves_of)
        self._next: list[list[dict[int, int]]] = [[{} for _ in self._told] for _ in self.units]
        """The subject's steps so far, by the station and what it tells."""
        self._limits: dict[int, Limits] = {}
        self.start = (*(0 for _ in self.units), 0, self._subject.start)

    def explore(self, most_states: int) -> Explored:
        """A state is looked at again only if it is reached with fewer faults."""
        most_faults, fewest = self._scope.faults, {self.start: 0}
        queue: deque[tuple[State, int, Path]] = deque([(self.start, 0, None)])
        while queue:
            if len(fewest) > most_states:
                return Explored(len(fewest), is_complete=False)
            state, faults, path = queue.popleft()
            for step, is_fault, then in self.successors(state, may_fail=faults < most_faults):
                spent = faults + is_fault
                if fewest.get(then, spent + 1) > spent:
                    fewest[then] = spent
                    if broken := self.broken(then, spent):
                        return Explored(len(fewest), False, broken, _unrolled((path, step)))
                    queue.append((then, spent, (path, step)))
        return Explored(len(fewest), is_complete=True)

    def ends(self, state: State) -> list[int]:
        return [nodes[number].ends for nodes, number in zip(self._nodes, state, strict=False)]

    def successors(
        self, state: State, *, may_fail: bool, idle_check_ins: bool = False
    ) -> list[tuple[Step, bool, State]]:
        """Each step that can come next, whether it is a fault, and where it leads."""
        nodes = list(map(getitem, self._nodes, state))
        bounds = [2 * self._scope.trains, *[node.ends for node in nodes], 0]
        late = next((at for at, node in enumerate(nodes) if node.is_late), None)
        is_free, subject, found = late is None, state[_SUBJECT], []
        rest = may_fail and is_free, is_free, idle_check_ins
        for at, node in enumerate(nodes):
            room = node.ends < bounds[at], node.ends > bounds[at + 2]
            for step, is_fault, number, told in self._own_moves(at, state[at], *room, *rest):
                then = list(state)
                then[at] = number
                if told:
                    known = self._next[at][told].get(subject)
                    then[_SUBJECT] = self._step(subject, at, told) if known is None else known
                if late is not None and late != at:
                    self._tell(then, late, None)
                if self._scope.signals:
                    then[_PASSED] = self._passed(self.ends(tuple(then)), state[_PASSED])
                found.append((step, is_fault, tuple(then)))
        if is_free and self._scope.check_ins:
            is_idle = all(n.is_settled for n in nodes) and self._subject.counts(subject).is_plain
            if idle_check_ins or not is_idle:
                then = list(state)
                for at in range(len(nodes)):
                    self._tell(then, at, Act.CHECK_IN)
                found.append((_EVERY_CHECK_IN, False, tuple(then)))
        return found

    def broken(self, state: State, faults: int) -> str | None:
        """The first property that does not hold. While a fault is hidden, none can be asked
        for, except that a cyclic site is not dark for a train."""
        nodes, subject = list(map(getitem, self._nodes, state)), state[_SUBJECT]
        ends, shown = [node.ends for node in nodes], self._subject.shown(subject)
        if any([node.hides_a_fault for node in nodes]):  # noqa: C419 (a list is quicker)
            if shown and self._is_cyclic:
                return self._dark_for_a_train(ends, state, shown, faults)
            return None
        counts = self._subject.counts(subject)
        if (limits := self._limits.get(subject)) is None:
            limits = self._limits[subject] = limits_of(counts)
        if not allows(limits, tuple(ends)):
            return OUTSIDE_THE_SET
        is_empty = ends[0] == ends[-1] and not ends[0] % 2
        # A state makes up for every lost one, so only a restart leaves a cyclic site in doubt.
        is_made_good = not faults or (self._is_cyclic and not self._scope.restarts)
        if is_empty and is_made_good and self.units[0] and self.units[-1]:
            is_lit = shown and (shown.red_later or shown.caution_later)
            if is_lit or counts.most(0, len(ends) - 1, 1, 0):
                return NOT_DARK_AGAIN
        return shown and self._unsafe(ends, state, shown, faults)

    def _moves_of(
        self,
        at: int,
        number: int,
        may_rise: bool,
        may_fall: bool,
        may_fail: bool,
        is_free: bool,
        idle_check_ins: bool,
    ) -> list[_Move]:
        """Those of a node's inputs that its neighbours, and the faults so far, allow."""
        node = self._nodes[at][number]
        has_news = idle_check_ins or not node.is_settled
        is_possible = {
            Act.UP: may_rise,
            Act.DOWN: may_fall,
            Act.CHECK_IN: is_free and has_news and self.units[at] is not None,
            Act.RESTART: is_free,
        }
        steps = [(Step(at, act, fate), move) for (act, fate), move in node.moves.items() if act]
        return [
            (step, step.is_fault, *move)
            for step, move in steps
            if is_possible[step.act] and (may_fail or not step.is_fault)
        ]

    def _unsafe(self, ends: list[int], state: State, shown: Shown, faults: int) -> str | None:
        road = self._road
        is_lit = shown.red_later or shown.caution_later
        if ends[road] % 2:
            if self.units[road] and not (shown.red_at_once and shown.red_later):
                return NO_RED_ON_THE_ROAD
            if not is_lit and 0 < road < len(ends) - 1:
                return NO_RED_ON_THE_ROAD
        return self._dark_for_a_train(ends, state, shown, faults)

    def _dark_for_a_train(
        self, ends: list[int], state: State, shown: Shown, faults: int
    ) -> str | None:
        road, is_lit = self._road, shown.red_later or shown.caution_later
        may_set_back = self._site.limits.setback_wait_s < math.inf
        for train in range(self._scope.trains):
            # The section of the end that faces the road, numbered by the station below it.
            is_below = ends[road] <= 2 * train
            section = sum(count > 2 * train + (not is_below) for count in ends) - 1
            if ends[road] == 2 * train + 1 or not self._is_near.get(section):
                continue
            has_passed = state[_PASSED] >> train & 1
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

    def _passed(self, ends: list[int], passed: int) -> int:
        for train in range(self._scope.trains):
            if ends[self._road] == 2 * train + 1:
                passed |= 1 << train
            elif ends[0] <= 2 * train or ends[-1] >= 2 * train + 2:
                passed &= ~(1 << train)
        return passed

    def _tell(self, state: list[int], at: int, act: Act | None) -> None:
        state[at], told = self._nodes[at][state[at]].moves[act, Fate.HEARD]
        if told:
            known = self._next[at][told].get(state[_SUBJECT])
            state[_SUBJECT] = self._step(state[_SUBJECT], at, told) if known is None else known

    def _step(self, subject: int, at: int, told: int) -> int:
        then = self._next[at][told][subject] = self._subject.step(subject, at, self._told[told])
        return then


def _unrolled(path: Path) -> tuple[Step, ...]:
    steps = []
    while path:
        path, step = path
        steps.append(step)
    return tuple(reversed(steps))
