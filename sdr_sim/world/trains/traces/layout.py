"""Which columns of a CSV file hold the run, and in what units."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from sdr_sim.inputs.table import Row, TextTable, read_table
from sdr_sim.progress import percentage
from sdr_sim.world.trains.traces.columns import (
    DISTANCE,
    LATITUDE,
    LONGITUDE,
    SPEED,
    TIME,
    Quantity,
    read_heading,
    words_of,
)
from sdr_sim.world.trains.traces.log import Measure, Reading, TraceOptions, add_key, quoted
from sdr_sim.world.trains.traces.numbers import is_missing, split_number
from sdr_sim.world.trains.traces.split_times import Parts, has_split_clock, parts_named
from sdr_sim.world.trains.traces.times import is_stamp

# Positions come before speed, because adding up speeds also adds up their errors.
_QUANTITIES = {
    Measure.DISTANCE: (DISTANCE,),
    Measure.PLACE: (LATITUDE, LONGITUDE),
    Measure.SPEED: (SPEED,),
}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    quantity: Quantity
    scale: float | None
    """The size of its unit, if the heading or the scenario gives one."""
    unknown_unit: str | None
    rival: str | None
    """Another heading that names the quantity as well as this one does."""


@dataclass(frozen=True)
class Layout:
    table: TextTable
    time: Column
    measure: Measure
    values: list[Column]
    speed: Column | None
    """Measured beside the positions."""
    parts: Parts
    """Columns that hold a date, or a field of one or of a clock."""
    split_clock: bool
    """The clock is in `parts`, and `time` is its seconds."""


def find_table(text: str, reading: Reading, is_known: Callable[[list[str]], bool]) -> TextTable:
    """`is_known` accepts the headers of formats that have readers of their own."""
    lines = text.count("\n") + 1
    table = read_table(
        text,
        reading.name,
        lambda cells: _is_header(cells, reading.options) or is_known(cells),
        lambda line: reading.show(f"Reading {reading.name}: {percentage(line, lines)}"),
    )
    if table is None:
        raise _no_header(text, reading)
    return table


def find_layout(table: TextTable, reading: Reading) -> Layout:
    table = _with_units_row(table)
    if len(table.rows) < 2:
        raise reading.error(None, "a trace needs at least two rows under its header. Add rows.")
    time = _column(table, TIME, reading)
    parts = parts_named(table.header.cells)
    split_clock = (time is None or time.index in parts.values()) and has_split_clock(table, parts)
    if split_clock := split_clock and reading.options.time_column is None:
        time = Column(parts["second"], table.header.cells[parts["second"]], TIME, 1.0, None, None)
    if time is None:
        raise reading.error(table.header.line, "the time column is empty. Fill it in.")
    # In a split clock, `s` is not a distance.
    headings = [
        "" if split_clock and index in parts.values() else cell
        for index, cell in enumerate(table.header.cells)
    ]
    rest = replace(table, header=Row(table.header.line, headings))
    offered = {
        measure: [column for column in columns if column]
        for measure, quantities in _QUANTITIES.items()
        if all(columns := [_column(rest, quantity, reading) for quantity in quantities])
    }
    if not offered:
        raise reading.error(table.header.line, "the columns beside the time are empty. Fill one.")
    measure = min(offered, key=lambda measure: _preference(offered[measure], reading.options))
    for column in [time, *offered[measure]]:
        if column.rival:
            cure = add_key(f'{column.quantity.key}_column = "{column.heading}"')
            raise reading.error(
                table.header.line,
                f"both {quoted(column.heading)} and {quoted(column.rival)} could be the "
                f"{column.quantity.key}. To use the first, {cure}.",
            )
    # A scenario that names the positions' column, and not the speed's, asks for those alone.
    is_named = not _preference(offered[measure], reading.options)[0]
    speed = None
    if measure is not Measure.SPEED and (reading.options.speed_column or not is_named):
        (speed,) = offered.pop(Measure.SPEED, [None])
    if len(offered) > 1:
        used = " and ".join(quoted(column.heading) for column in offered[measure])
        unused = ", ".join(other.value for other in offered if other is not measure)
        reading.note(f"took the motion from {used}, not from {unused}.")
    return Layout(table, time, measure, offered[measure], speed, parts, split_clock)


def _option(options: TraceOptions, quantity: Quantity, kind: str) -> str | None:
    return getattr(options, f"{quantity.key}_{kind}", None)


def _matches(cells: list[str], quantity: Quantity, options: TraceOptions) -> list[int]:
    """The columns that could hold `quantity`, the likeliest first."""
    if (asked := _option(options, quantity, "column")) is not None:
        return [index for index, cell in enumerate(cells) if words_of(cell) == words_of(asked)]
    ranks = [(read_heading(cell, quantity).rank, index) for index, cell in enumerate(cells[:2000])]
    return [index for _, index in sorted((rank, index) for rank, index in ranks if rank)]


def _is_header(cells: list[str], options: TraceOptions) -> bool:
    times = _matches(cells, TIME, options)
    if not times and options.time_column is None:
        parts = parts_named(cells)
        times = [parts["second"]] if {"minute", "second"} <= parts.keys() else []
    return bool(times) and any(
        all(set(_matches(cells, quantity, options)) - {times[0]} for quantity in quantities)
        for quantities in _QUANTITIES.values()
    )


def _no_header(text: str, reading: Reading) -> Exception:
    lines = [line.strip() for line in text[:10_000].splitlines() if line.strip()]
    if not lines:
        return reading.error(None, "the file is empty. Give a CSV, GPX or NMEA file of a run.")
    asked = [
        f"`{key} = {quoted(value)}`"
        for key, value in vars(reading.options).items()
        if key.endswith("_column") and value is not None
    ]
    return reading.error(
        None,
        "found no header that names a time with a speed, a distance, or a latitude and longitude"
        f"{' and fits ' + ' and '.join(asked) if asked else ''}. The file begins "
        f"{quoted(lines[0])}. Head the columns like time_s,speed_kmh, or name them in the "
        "scenario with `time_column` and `speed_column` or `distance_column`.",
    )


def _with_units_row(table: TextTable) -> TextTable:
    """Loggers often put the units on a row of their own, under the names."""
    cells = table.rows[0].cells if table.rows else []
    has_unit = any(q.scale_of(cell) for cell in cells for q in (TIME, SPEED, DISTANCE, LATITUDE))
    if not has_unit or any(split_number(cell) or is_stamp(cell) for cell in cells):
        return table
    headings = [
        f"{heading} ({unit})" if (unit := table.rows[0].cell(index).strip("()[]")) else heading
        for index, heading in enumerate(table.header.cells)
    ]
    return replace(table, header=Row(table.header.line, headings), rows=table.rows[1:])


def _column(table: TextTable, quantity: Quantity, reading: Reading) -> Column | None:
    cells = table.header.cells
    asked = _option(reading.options, quantity, "column")
    matches = _matches(cells, quantity, reading.options) or _matches(
        [cell.rpartition(" (")[0] if asked else "" for cell in cells], quantity, reading.options
    )
    if asked is not None and not matches:
        raise reading.error(
            table.header.line,
            f"there is no column {quoted(asked)}. Set `{quantity.key}_column` to one of "
            f"{', '.join(map(quoted, cells[:30]))}.",
        )
    filled = [i for i in matches if not all(is_missing(row.cell(i)) for row in table.rows)]
    if not filled:
        return None
    best, *others = (read_heading(cells[index], quantity) for index in filled)
    is_utc = "utc" in words_of(cells[filled[0]])
    # One quantity in two units is no rivalry, unless only the wording tells the columns apart.
    rivals = [
        cells[index]
        for index, other in zip(filled[1:], others, strict=True)
        if (other.rank, other.scale) == (best.rank, best.scale)
        and not (is_utc and "local" in words_of(cells[index]))
        and any(row.cell(index) != row.cell(filled[0]) for row in table.rows)
    ]
    heading = cells[filled[0]]
    scale = _scale(heading, best.scale, quantity, table.header.line, reading)
    return Column(filled[0], heading, quantity, scale, best.unknown_unit, next(iter(rivals), None))


def _scale(
    heading: str, headed: float | None, quantity: Quantity, line: int, reading: Reading
) -> float | None:
    stated = _option(reading.options, quantity, "unit")
    if stated is None:
        return headed
    scale = quantity.scale_of(stated)
    if scale is None:
        raise reading.error(
            None,
            f"{quoted(stated)} is not a unit of {quantity.key}. Set `{quantity.key}_unit` to one "
            f"of {', '.join(quantity.usual_units)}.",
        )
    if headed is not None and not math.isclose(headed, scale):
        raise reading.error(
            line,
            f"the heading {quoted(heading)} contradicts `{quantity.key}_unit = {quoted(stated)}`. "
            "Remove the key, or correct the heading.",
        )
    return scale


def _preference(columns: list[Column], options: TraceOptions) -> tuple[bool, bool, bool]:
    """Lowest for what the scenario names, and then for what has a known unit."""
    quantity = columns[0].quantity
    return (
        all(_option(options, column.quantity, "column") is None for column in columns),
        _option(options, quantity, "unit") is None,
        columns[0].scale is None and quantity is not LATITUDE,
    )
