"""What the steps of reading a trace hand to each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from linkstack.errors import InputError
from sdr_sim.inputs import display
from sdr_sim.progress import Show, percentage

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Item = TypeVar("Item")

LARGEST_CHANGE = 0.2
"""A repair that changes a figure of the run by more than this share makes it another run."""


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
    degree_unit: str | None = None
    decimal: str | None = None
    vehicle: str | None = None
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
    speeds: Floats | None = None
    """Measured beside the positions: as written, without sign, and NaN where there is none."""
    speed_scale: float | None = None
    """The size of their unit, if the file gives one."""
    from_receiver: bool = False
    """In a format that receivers and phones write themselves, faults and all."""

    def only(self, rows: Any) -> Self:
        return replace(
            self,
            lines=self.lines[rows],
            times_s=self.times_s[rows],
            values=self.values[rows],
            speeds=None if self.speeds is None else self.speeds[rows],
        )


@dataclass(frozen=True)
class Reading:
    """One file being read: what the user asked for, and what they should be told."""

    name: str
    options: TraceOptions
    show: Show
    notes: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(f"{self.name}: {message}")

    def counted(
        self, items: Sequence[Item], doing: str = "Reading", every: int = 10_000
    ) -> Iterator[Item]:
        """The items, with progress shown."""
        for first in range(0, len(items), every):
            self.show(f"{doing} {self.name}: {percentage(first, len(items))}")
            yield from items[first : first + every]

    def left_out(self, lines: Sequence[int] | NDArray[np.int64], reason: str) -> None:
        if len(lines):
            self.note(f"left out {rows_from(len(lines), lines[0])}: {reason}.")

    def discard(self, lines: NDArray[np.int64], total: int, reason: str) -> None:
        """As `left_out`, for a repair."""
        if 2 * len(lines) > total:
            raise self.error(
                lines[0],
                f"a repair would leave out {len(lines):,} of {total:,} rows ({reason}), so it is "
                "refused. Check the columns and their units, and that the file holds one run.",
            )
        self.left_out(lines, reason)

    def require_similar(
        self,
        figure: str,
        written: float,
        repaired: float,
        measure: display.Measure | None,
        negligible: float,
    ) -> None:
        """Of values in SI units. Without a `measure` they are times."""
        if abs(repaired - written) > max(LARGEST_CHANGE * min(written, repaired), negligible):
            if measure:
                written, repaired = measure.value(written), measure.value(repaired)
            unit = measure.unit if measure else "s"
            raise self.error(
                None,
                f"a repair would change the {figure} from {written:,.0f} to {repaired:,.0f} "
                f"{unit}, so it is refused. Check the columns and their units, or keep only the "
                "sound part of the run.",
            )

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {message}")

    def require_repair(self, line: int | None, fault: str) -> None:
        if not self.options.repair:
            raise self.error(line, f"{fault}. Correct the file, or {add_key('repair = true')}.")


def speeds_of(written: list[float]) -> Floats | None:
    """For `Log.speeds`. Phones write -1 where they have no speed."""
    speeds = np.array(written, dtype=np.float64)
    speeds[speeds == -1] = np.nan
    return np.abs(speeds) if np.isfinite(speeds).any() else None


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
