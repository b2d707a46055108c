"""One vehicle out of the floating-car output of the traffic simulator SUMO, as XML or CSV."""

import math
from dataclasses import replace
from typing import NamedTuple
from xml.sax.xmlreader import AttributesImpl

import numpy as np

from sdr_sim.inputs.table import MOST_ROWS, TextTable
from sdr_sim.world.trains.traces.earth import log_of_places
from sdr_sim.world.trains.traces.log import Floats, Log, Measure, Reading, add_key, quoted
from sdr_sim.world.trains.traces.times import is_stamp, read_stamps
from sdr_sim.world.trains.traces.xml_events import Collector

PRECISION_M = 0.01
MOST_NAMES_SHOWN = 10


class _Step(NamedTuple):
    """`pos` is not among these, since it starts again on each lane."""

    line: int
    time: str
    odometer: str
    x: str
    y: str
    speed: str


class _Choice:
    """Picks the vehicle that the scenario names, or else the only one."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._wanted = reading.options.vehicle
        self._seen: dict[str, None] = {}

    def takes(self, name: str) -> bool:
        if name:
            self._seen[name] = None
        return bool(name) and name == (self._wanted or next(iter(self._seen)))

    def require_one(self) -> None:
        names = list(self._seen)
        if self._wanted in names or (self._wanted is None and len(names) == 1):
            return
        if not names:
            raise self._reading.error(None, "there is no vehicle in it. Give another run.")
        listed = ", ".join(map(quoted, names[:MOST_NAMES_SHOWN]))
        cure = add_key(f'vehicle = "{names[0][:40]}"')
        raise self._reading.error(
            None,
            (f"there is no vehicle {quoted(self._wanted)}" if self._wanted else "choose a vehicle")
            + f" among its {len(names)}, such as {listed}. For the first, {cure}.",
        )


class _StepCollector(Collector):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self.choice = _Choice(reading)
        self.steps: list[_Step] = []
        self._time = ""

    def begin(self, attributes: AttributesImpl, line: int) -> None:
        if self.open[-1] == "timestep":
            self._time = attributes.get("time", "")
        elif self.open[-1] == "vehicle" and self.choice.takes(attributes.get("id", "")):
            values = (attributes.get(name, "") for name in _Step._fields[2:])
            self.steps.append(_Step(line, self._time, *values))
            if len(self.steps) > MOST_ROWS:
                raise self.reading.error(line, f"more than {MOST_ROWS:,} steps. Shorten the run.")


def read_sumo_xml(text: str, reading: Reading) -> Log:
    collector = _StepCollector(reading)
    collector.collect(text)
    collector.choice.require_one()
    return _log_of(collector.steps, reading)


def _names(cells: list[str]) -> list[str]:
    return [cell.lower().replace(" ", "_") for cell in cells]


def _attributes(cells: list[str]) -> list[str]:
    return [name.removeprefix("timestep_").removeprefix("vehicle_") for name in _names(cells)]


def is_sumo_header(cells: list[str]) -> bool:
    names = set(_attributes(cells))
    marked = "timestep_time" in _names(cells) or {"pos", "lane"} <= names
    return marked and {"time", "id"} <= names


def one_vehicle(table: TextTable, reading: Reading) -> TextTable:
    choice, column = _Choice(reading), _attributes(table.header.cells).index("id")
    rows = [row for row in table.rows if choice.takes(row.cell(column))]
    choice.require_one()
    return replace(table, rows=rows)


def read_sumo_table(table: TextTable, reading: Reading) -> Log:
    names = _attributes(table.header.cells)
    columns = [names.index(name) if name in names else len(names) for name in _Step._fields[1:]]
    return _log_of([_Step(row.line, *map(row.cell, columns)) for row in table.rows], reading)


def _log_of(steps: list[_Step], reading: Reading) -> Log:
    def column(name: str) -> Floats:
        return np.array([_number(getattr(step, name), step.line, reading) for step in steps])

    first = steps[0]
    lines = np.array([step.line for step in steps], dtype=np.int64)
    if is_stamp(first.time):
        times_s = read_stamps([step.time for step in steps], lines, reading)
    else:
        times_s = np.round(column("time"), 6)
    speeds_mps = column("speed") if first.speed else None
    if first.odometer:
        return Log(Measure.DISTANCE, lines, times_s, column("odometer")[:, None], PRECISION_M)
    if speeds_mps is None:
        raise reading.error(
            first.line, "there is no speed or odometer. Add one to --fcd-output.attributes."
        )
    if not (first.x and first.y):
        return Log(Measure.SPEED, lines, times_s, speeds_mps[:, None], PRECISION_M)
    x, y = column("x"), column("y")
    # Nothing but their size says that --fcd-output.geo made x and y degrees.
    if np.hypot(np.diff(x), np.diff(y)).sum() < 1e-3 * (speeds_mps[1:] @ np.abs(np.diff(times_s))):
        log = log_of_places(lines, times_s, np.c_[y, x], speeds_mps, reading)
    else:
        log = Log(Measure.PLACE, lines, times_s, np.c_[x, y, 0 * x], PRECISION_M, speeds_mps)
    return replace(log, speed_scale=1.0)


def _number(written: str, line: int, reading: Reading) -> float:
    try:
        value = float(written.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise reading.error(
            line, f"{quoted(written)} is not a number as SUMO writes it. Correct it."
        )
    return value
