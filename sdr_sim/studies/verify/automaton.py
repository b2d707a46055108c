"""All that one station and its listener can do, as the smallest table that does the same.

A listener remembers much that makes no difference to what it will say. Merging the states that no
sequence of steps can tell apart loses nothing, and leaves far fewer to combine with the others'.
"""

from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from sdr_sim.studies.verify.cyclic import StateModel
from sdr_sim.studies.verify.stations import StationModel, Told
from sdr_sim.studies.verify.steps import Act, Fate, Scope, Step

Input = tuple[Act | None, Fate]
"""With no act, the late report comes."""
NOTHING = 0
"""The number of what is told when no frame comes."""


class Node(NamedTuple):
    ends: int
    """The truth: those that have passed upward."""
    is_late: bool
    """A report is on its way."""
    hides_a_fault: bool
    is_settled: bool
    moves: dict[Input, tuple[int, int]]
    """The next node, and the number of what the tracker is told."""


class Automaton(NamedTuple):
    nodes: list[Node]
    """The first is the start."""
    told: list[Told]


def automaton_of(
    model: StationModel | StateModel, scope: Scope, meaning: Callable[[Told], Hashable]
) -> Automaton:
    """`meaning` is the part of what is told that the subject reads."""
    told: list[Told] = [()]
    numbers = {meaning(()): NOTHING}
    moves: dict[int, dict[Input, tuple[int, int]]] = {}
    fewest, queue = {model.start: 0}, deque([model.start])
    while queue:
        state = queue.popleft()
        moves[state] = {}
        for act, fate in _inputs(model, state, scope):
            faults = fewest[state] + (act is not None and Step(0, act, fate).is_fault)
            if faults > scope.faults:
                continue
            then, said = model.step(state, act, fate)
            number = numbers.setdefault(meaning(said), len(told))
            if number == len(told):
                told.append(said)
            moves[state][act, fate] = then, number
            if faults < fewest.get(then, faults + 1):
                fewest[then] = faults
                queue.append(then)
    facts = {
        s: (model.ends(s), model.is_late(s), model.hides_a_fault(s), model.is_settled(s))
        for s in moves
    }
    kinds = _numbered(facts)
    while True:
        finer = _numbered(
            {
                state: (kinds[state], *((i, kinds[then], n) for i, (then, n) in own.items()))
                for state, own in moves.items()
            }
        )
        if finer == kinds:
            break
        kinds = finer
    nodes = {
        kinds[state]: Node(
            *facts[state],
            {step: (kinds[then], number) for step, (then, number) in own.items()},
        )
        for state, own in moves.items()
    }
    return Automaton([nodes[kind] for kind in range(len(nodes))], told)


def unheard_road(scope: Scope) -> list[Node]:
    """For a track with no island: ends pass, and the subject is told nothing."""
    return [
        Node(
            ends,
            is_late=False,
            hides_a_fault=False,
            is_settled=True,
            moves={
                (act, Fate.HEARD): (then, NOTHING)
                for act, then in ((Act.UP, ends + 1), (Act.DOWN, ends - 1), (Act.CHECK_IN, ends))
            },
        )
        for ends in range(2 * scope.trains + 1)
    ]


def _inputs(model: StationModel | StateModel, state: int, scope: Scope) -> Sequence[Input]:
    ends, is_late = model.ends(state), model.is_late(state)
    acts = [Act.UP] * (ends < 2 * scope.trains) + [Act.DOWN] * (ends > 0)
    if is_late:
        return [(act, Fate.HEARD) for act in (*acts, None)]
    others = [Act.CHECK_IN] * scope.check_ins + [Act.RESTART] * scope.restarts
    return [(act, fate) for act in acts for fate in model.fates(scope.faults)] + [
        (act, Fate.HEARD) for act in others
    ]


def _numbered(signatures: Mapping[int, Hashable]) -> dict[int, int]:
    numbers: dict[Hashable, int] = {}
    return {state: numbers.setdefault(own, len(numbers)) for state, own in signatures.items()}
