"""What the steps of reading a trace hand to each other."""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from linkstack.errors import InputError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class TraceOptions:
    """Each field is the key of that name in a scenario's `[[train]]` table."""

    time_unit: str | None = None
    speed_unit: str | None = None
    distance_unit: str | None = None
    time_column: str | None = None
    speed_column: str | None = None
    distance_column: str | None = None
    latitude_column: str | None = None
    longitude_column: str | None = None
    decimal: str | None = None
    repair: bool = False


class Measure(Enum):
    SPEED = "speed"
    DISTANCE = "distance"
    PLACE = "latitude and longitude"


@dataclass(frozen=True)
class Log:
    """A file's samples in SI units. `values` has one column, or three for a place on the earth."""

    measure: Measure
    lines: NDArray[np.int64]
    times_s: Floats
    values: Floats
    resolution: float
    """The step to which the values were rounded when they were written."""

    def only(self, rows: Any) -> Self:
        return replace(
            self, lines=self.lines[rows], times_s=self.times_s[rows], values=self.values[rows]
        )


@dataclass(frozen=True)
class Reading:
    """One file being read: what the user asked for, and what they should be told."""

    name: str
    options: TraceOptions
    notes: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(f"{self.name}: {message}")

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {message}")

    def require_repair(self, line: int, fault: str) -> None:
        if not self.options.repair:
            raise self.error(line, f"{fault}. Correct the file, or {add_key('repair = true')}.")


def add_key(line: str) -> str:
    return f"add `{line}` to this train in the scenario"


def rows_from(count: int, first_line: int) -> str:
    return f"line {first_line}" if count == 1 else f"{count} rows, the first on line {first_line}"


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def rounding_step(values: Floats) -> float:
    """The largest power of ten, up to 1, of which every value is a multiple; else 0."""
    for decimals in range(8):
        scaled = values * 10.0**decimals
        if np.abs(scaled - np.round(scaled)).max(initial=0) < 1e-5:
            return float(10.0**-decimals)
    return 0.0
