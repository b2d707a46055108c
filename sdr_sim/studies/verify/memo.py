"""Numbers the states of real objects, so that each transition of theirs is run only once."""

import math
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from controller.reports import Report

Thing = TypeVar("Thing")
_PLAIN = (bool, int, str, type(None))


class Numbered(Generic[Thing]):
    """Things with the same key are taken for one, and the first stands for all."""

    def __init__(self, key_of: Callable[[Thing], Hashable]) -> None:
        self.things: list[Thing] = []
        self._key_of = key_of
        self._numbers: dict[Hashable, int] = {}

    def number(self, thing: Thing) -> int:
        number = self._numbers.setdefault(self._key_of(thing), len(self.things))
        if number == len(self.things):
            self.things.append(thing)
        return number


def timeless(value: Any) -> Hashable:
    """All of a value but its times, which are its floats. Steps are so far apart that only whether
    a time is finite can matter."""
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, float):
        return math.isfinite(value) or value
    if isinstance(value, Report):
        return value.status, value.heading, value.speed_mps, value.confirmed, value.inferred
    if isinstance(value, list | tuple):
        return tuple(map(timeless, value))
    if isinstance(value, set):
        return frozenset(value)
    return tuple(map(timeless, vars(value).values()))


def shallow(thing: Thing) -> Thing:
    """As `copy.copy`, in a fifth of the time."""
    twin = object.__new__(type(thing))
    twin.__dict__ = thing.__dict__.copy()
    return twin


def copied(thing: Thing) -> Thing:
    """With its own lists, sets and dictionaries, but the same things in them."""
    twin = shallow(thing)
    for name, value in vars(thing).items():
        if isinstance(value, list | set | dict):
            setattr(twin, name, value.copy())
    return twin
