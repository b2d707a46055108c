"""The steps of an exploration, and the short words in which a counter-example is written."""

import re
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from linkstack.errors import InputError

MOST_STEPS = 1000
_WORD = re.compile(r"(all|\d{1,2}):([a-z-]{1,20})(?::([a-z-]{1,20}))?")


class Act(StrEnum):
    UP = "up"
    DOWN = "down"
    """A train's end passes a station."""
    CHECK_IN = "check-in"
    RESTART = "restart"


class Fate(StrEnum):
    """Of the report of a passing."""

    HEARD = "heard"
    LOST = "lost"
    DOUBLED = "doubled"
    LATE = "late"
    """It comes just after the next report."""
    ONE_COPY = "one-copy"


class Scope(NamedTuple):
    """How far one exploration goes."""

    signals: bool
    """The whole tracker and what it calls for, and not the counting core alone."""
    trains: int
    faults: int
    check_ins: bool = True
    """Whether check-ins may come between the moves."""

    @property
    def restarts(self) -> bool:
        return self.signals and self.check_ins


class Step(NamedTuple):
    station: int | None
    """Its place on the track, from the lowest position. None is every station in turn."""
    act: Act
    fate: Fate = Fate.HEARD

    @property
    def is_fault(self) -> bool:
        return self.fate is not Fate.HEARD or self.act is Act.RESTART


def words_of(steps: Sequence[Step], units: Sequence[int | None]) -> str:
    """Such as `1:up,2:up:lost,all:check-in`, in which the numbers are units."""
    return ",".join(
        f"{'all' if step.station is None else units[step.station] or 0}:{step.act}"
        + ("" if step.fate is Fate.HEARD else f":{step.fate}")
        for step in steps
    )


def read_words(text: str) -> list[tuple[int | None, Act, Fate]]:
    """With units in place of stations. Unit 0 is the road of a track with no island."""
    steps = []
    for word in text.split(",", MOST_STEPS):
        match = _WORD.fullmatch(word.strip().lower())
        if not match or match[2] not in list(Act) or (match[3] or "heard") not in list(Fate):
            raise InputError(
                f"--replay: {word[:40]!r} is no step. Write UNIT:ACT or UNIT:ACT:FATE, such as "
                f"1:up:lost. The acts are {', '.join(Act)}; the fates are {', '.join(Fate)}."
            )
        unit = None if match[1] == "all" else int(match[1])
        steps.append((unit, Act(match[2]), Fate(match[3] or Fate.HEARD)))
    return steps


def sentence_of(step: Step, names: Sequence[str], covered: bool) -> str:
    """`covered` is whether a train is over the station after the step."""
    if step.station is None:
        return "Every station checks in."
    name = names[step.station]
    if step.act is Act.CHECK_IN:
        return f"{name} checks in."
    if step.act is Act.RESTART:
        return f"{name} is silent for a while, and restarts."
    fate = {
        Fate.HEARD: "",
        Fate.LOST: " Its report is lost.",
        Fate.DOUBLED: " Its report comes twice.",
        Fate.LATE: " Its report comes just after the next one.",
        Fate.ONE_COPY: " Only one copy of its report comes.",
    }[step.fate]
    return f"A train going {step.act} {'reaches' if covered else 'leaves'} {name}.{fate}"
