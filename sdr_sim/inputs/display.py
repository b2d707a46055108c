"""Lengths and speeds as people read them: in metric units, or in those of US railroads.

    f"Put a station {display.length(1609.344)} out."     # "1609 m", or "5280 ft"

A study shows the system that `--units` names, or else that of the first scenario that it reads.
Values stay in SI units everywhere else, and JSON and CSV keep the units that end their keys.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

from sdr_sim.inputs import units
from sdr_sim.inputs.units import Dimension, System


@dataclass
class _Choice:
    system: System | None


_choice: ContextVar[_Choice | None] = ContextVar("units", default=None)


@contextmanager
def showing(asked: System | None) -> Iterator[None]:
    """With None, the system is left to `adopt`."""
    token = _choice.set(_Choice(asked))
    try:
        yield
    finally:
        _choice.reset(token)


def adopt(own: System) -> None:
    """Take a scenario's own system, unless one is settled already."""
    if (choice := _choice.get()) and choice.system is None:
        choice.system = own


def system() -> System:
    choice = _choice.get()
    return (choice and choice.system) or "metric"


@dataclass(frozen=True)
class Measure:
    """Call it with a value in SI units for a text such as "79 mph"."""

    dimension: Dimension
    metric: str
    us: str
    given_in: float = 1.0
    """The size of the unit in which values come, if that is not the SI unit."""

    @property
    def unit(self) -> str:
        return self.us if system() == "us" else self.metric

    def value(self, given: Any) -> Any:
        """A number or an array in `unit`, to plot."""
        return given * (self.given_in / self.dimension.units[self.unit])

    def number(self, given: float, style: str = "") -> str:
        """Unless `style` formats it: to three figures, a tenth from 100, and whole from 1000."""
        value = float(self.value(given)) + 0.0
        if style:
            return format(value, style)
        if abs(value) >= 100:
            return f"{value:.{int(abs(value) < 1000)}f}".removesuffix(".0")
        return f"{value:.3g}"

    def __call__(self, given: float, style: str = "") -> str:
        return f"{self.number(given, style)} {self.unit}"

    def rounded(self, given: float, way: Literal["up", "down"], step: float = 1) -> str:
        """To a multiple of `step` units, for advice that must still hold when it is typed in."""
        steps = round(self.value(given) / step, 9)
        return f"{(math.ceil if way == 'up' else math.floor)(steps) * step:.10g} {self.unit}"


length = Measure(units.LENGTH, "m", "ft")
distance = Measure(units.LENGTH, "km", "mi")
"""For a radio's reach or a journey."""
speed = Measure(units.SPEED, "km/h", "mph")
speed_from_kmh = Measure(units.SPEED, "km/h", "mph", units.KMH_MPS)
acceleration = Measure(units.ACCELERATION, "m/s2", "mph/s")
specific_power = Measure(units.SPECIFIC_POWER, "kW/t", "hp/ton")
