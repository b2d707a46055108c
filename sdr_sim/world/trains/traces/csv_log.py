"""The samples of a CSV trace."""

import math
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from linkstack.errors import InputError
from sdr_sim.inputs.table import Row, TextTable
from sdr_sim.world.trains.traces.columns import LATITUDE, LONGITUDE, SPEED, TIME, words_of
from sdr_sim.world.trains.traces.degrees import in_degrees
from sdr_sim.world.trains.traces.earth import log_of_places
from sdr_sim.world.trains.traces.layout import Column, Layout, find_layout
from sdr_sim.world.trains.traces.log import (
    Floats,
    Log,
    Measure,
    Reading,
    add_key,
    quoted,
    rounding_step,
    speeds_of,
)
from sdr_sim.world.trains.traces.numbers import NumberReader, is_missing, split_number
from sdr_sim.world.trains.traces.split_times import (
    date_of,
    fractions_s,
    split_clock,
    unpacked_clocks,
)
from sdr_sim.world.trains.traces.times import is_stamp, read_dated_clocks

LONGEST_FOOTER_ROWS = 10
_HEMISPHERES = {"": 1.0, "n": 1.0, "e": 1.0, "s": -1.0, "w": -1.0}
_UNIX_TIME_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))
_ABOUT_THE_FIX = re.compile(
    r"(gps|gnss)?(fix(type|mode|quality|status|valid|ok)?|valid(ity)?|(?P<status>status))|g[pn]s+qual(ity)?"
)
_SATELLITES = re.compile(r"(gps|gnss|num|no|n)?(sats?|satellites|svs?)(used|count|inuse)?")
_NO_FIX = {"none", "no fix", "nofix", "no_fix", "invalid", "void", "v"}

_Written = list[tuple[str, str]]


def read_csv_log(table: TextTable, reading: Reading) -> Log:
    layout = find_layout(table, reading)
    rows = _complete_rows(layout, reading)
    lines = np.array([row.line for row in rows], dtype=np.int64)
    clocks = _clocks(rows, layout, reading)
    written = {
        column.index: _split_cells(rows, column, reading)
        for column in layout.values + ([] if clocks else [layout.time])
    }
    numbers = NumberReader(
        (digits for cells in written.values() for digits, _ in reading.counted(cells, "Checking")),
        layout.table.separator,
        reading,
    )

    def read(column: Column) -> tuple[Floats, float]:
        return _read_column(column, written[column.index], lines, numbers, layout, reading)

    if clocks:
        dates = [date_of(row, layout.parts) for row in rows]
        times_s = read_dated_clocks(dates, clocks, lines, reading, _last_field_s(layout.time))
        times_s = times_s + fractions_s(rows, layout.parts, times_s)
    else:
        times_s = read(layout.time)[0]
        times_s = np.round(times_s - times_s[0], 6)
    speeds, speed_scale = _speeds_beside(rows, layout, reading)
    if layout.measure is Measure.PLACE:
        angles = np.column_stack([read(column)[0] for column in layout.values])
        speeds_mps = speeds * speed_scale if speeds is not None and speed_scale else None
        degrees = in_degrees(angles, times_s, speeds_mps, layout.values[0].heading, reading)
        log = log_of_places(lines, times_s, degrees, speeds, reading)
    else:
        values, resolution = read(layout.values[0])
        log = Log(layout.measure, lines, times_s, values[:, None], resolution, speeds)
    return replace(log, speed_scale=speed_scale)


def _clocks(rows: list[Row], layout: Layout, reading: Reading) -> list[str] | None:
    """Each row's time as a stamp, unless the times are plain numbers."""
    time = layout.time
    if layout.split_clock:
        clocks = [
            split_clock(row, layout.parts) for row in reading.counted(rows, "Joining times in")
        ]
        if None in clocks:
            raise reading.error(
                rows[clocks.index(None)].line,
                "the hour, minute and second are not a time. Correct them, or remove the row.",
            )
        return list(map(str, clocks))
    cells = [row.cell(time.index) for row in rows]
    if is_stamp(cells[0]):
        return cells
    if time.scale is not None:
        return None
    certain = "date" in layout.parts or "hhmmss" in time.heading.lower()
    if unpacked := unpacked_clocks(cells, certain=certain):
        reading.note(f"took {quoted(time.heading)} to be a clock; `time_unit` can say otherwise.")
    return unpacked


def _speeds_beside(
    rows: list[Row], layout: Layout, reading: Reading
) -> tuple[Floats | None, float | None]:
    """The speeds beside the positions, and their unit. No fault in them refuses the file."""
    if (column := layout.speed) is None:
        return None, None
    cells = [
        split_number(row.cell(column.index)) for row in reading.counted(rows, "Reading speeds in")
    ]
    digits = (cell[0] for cell in cells if cell)
    numbers = NumberReader(digits, layout.table.separator, reading)
    scales = {unit: SPEED.scale_of(unit) for unit in {cell[1] for cell in cells if cell} - {""}}
    speeds = [math.nan] * len(cells)
    for index, cell in enumerate(reading.counted(cells, "Reading speeds in")):
        if cell:
            with suppress(InputError):
                speeds[index] = numbers.read(cell[0], 0, small=True) * (scales.get(cell[1]) or 1)
    return speeds_of(speeds), 1.0 if any(scales.values()) else column.scale


def _complete_rows(layout: Layout, reading: Reading) -> list[Row]:
    rows = list(layout.table.rows)
    footer: list[int] = []
    while rows and len(footer) < LONGEST_FOOTER_ROWS and _is_footer(rows[-1], layout):
        footer.insert(0, rows.pop().line)
    reading.left_out(footer, "text below the data")
    lost = _without_fix(rows, layout.table.header.cells) if layout.measure is Measure.PLACE else []
    reading.left_out(lost, "no satellite fix")
    indexes = [column.index for column in (layout.time, *layout.values)]
    gaps = {
        row.line
        for row in reading.counted(rows, "Checking rows in")
        if any(is_missing(row.cell(index)) for index in indexes)
    }
    reading.left_out(sorted(gaps.difference(lost)), "a value is missing")
    gaps.update(lost)
    if len(rows) - len(gaps) < 2:
        raise reading.error(
            layout.table.rows[0].line,
            f"a trace needs two rows or more with both a time and {layout.measure.value}. "
            "Check the columns, and that every row has the header's separator.",
        )
    return [row for row in rows if row.line not in gaps]


def _without_fix(rows: list[Row], headings: list[str]) -> list[int]:
    """The lines on which a column about the fix says that there is none."""
    lost: set[int] = set()
    for index, heading in enumerate(headings[:2000]):
        name = "".join(words_of(heading))
        if _SATELLITES.fullmatch(name):
            blind = [row.line for row in rows if row.cell(index) in ("0", "00", "0.0")]
            # Phones write 0 for most fixes when they have no count.
            lost.update(blind if 2 * len(blind) < len(rows) else ())
        if not (found := _ABOUT_THE_FIX.fullmatch(name)):
            continue
        marks = [row.cell(index).lower() for row in rows]
        seen = set(marks)
        none = _NO_FIX | (set() if found["status"] else {"0", "0.0", "no", "false"})
        # Where 2 and 3 count the dimensions, 1 means no fix; in GGA's quality it means a good one.
        if "3" in seen and "qual" not in found[0] and not found["status"]:
            none |= {"1"}
        if seen - none:
            lost.update(row.line for row, mark in zip(rows, marks, strict=True) if mark in none)
    return sorted(lost)


def _is_footer(row: Row, layout: Layout) -> bool:
    time = row.cell(layout.time.index)
    return time[:1].isalpha() and not is_stamp(time)


def _split_cells(rows: list[Row], column: Column, reading: Reading) -> _Written:
    written = []
    for row in reading.counted(rows, f"Reading {quoted(column.heading)} in"):
        parts = split_number(cell := row.cell(column.index))
        if parts is None:
            raise reading.error(
                row.line,
                f"{quoted(cell)} under {quoted(column.heading)} is not a "
                f"{column.quantity.key}. Correct it, or remove the row.",
            )
        written.append(parts)
    return written


def _read_column(
    column: Column,
    written: _Written,
    lines: NDArray[np.int64],
    numbers: NumberReader,
    layout: Layout,
    reading: Reading,
) -> tuple[Floats, float]:
    """The values in SI units or degrees, and the step to which they were rounded."""
    is_angle = column.quantity in (LATITUDE, LONGITUDE)
    counted = reading.counted(written, f"Converting {quoted(column.heading)} in")
    values = np.array(
        [
            numbers.read(digits, line, small=is_angle and digits.count(",") + digits.count(".") < 2)
            for (digits, _), line in zip(counted, lines.tolist(), strict=True)
        ]
    )
    units = [unit for _, unit in written]
    scales = {}
    for unit in dict.fromkeys(units):
        if is_angle:
            scale = _HEMISPHERES.get(unit.strip("\u00b0 ").lower())
        elif unit:
            scale = column.quantity.scale_of(unit)
        else:
            scale = column.scale or _unstated_scale(column, values, layout, reading)
        if scale is None:
            raise reading.error(
                lines[units.index(unit)],
                f"{quoted(unit)} cannot follow a {column.quantity.key}. Write a plain number.",
            )
        scales[unit] = scale
    return values * [scales[unit] for unit in units], rounding_step(values) * max(scales.values())


def _unstated_scale(column: Column, values: Floats, layout: Layout, reading: Reading) -> float:
    quantity = column.quantity
    if quantity is TIME and _looks_like_days(values):
        cure = add_key('time_unit = "d"')
        raise reading.error(
            layout.table.header.line,
            f"{quoted(column.heading)} looks like a spreadsheet's dates, which count in days. "
            f"If it is, {cure}; if not, give its unit there.",
        )
    if quantity is TIME and not column.unknown_unit:
        unit = next((unit for least, unit in _UNIX_TIME_UNITS if values.min() > least), "s")
        reading.note(
            f"took {quoted(column.heading)} to be in {'seconds' if unit == 's' else unit}; "
            "`time_unit` can say otherwise."
        )
        return TIME.units[unit]
    first, *others = quantity.usual_units
    cure = add_key(f'{quantity.key}_unit = "{first}"')
    raise reading.error(
        layout.table.header.line,
        f"the heading {quoted(column.heading)} gives no unit that is known. If it is {first}, "
        f"{cure}; other units are {', '.join(others)}.",
    )


def _looks_like_days(values: Floats) -> bool:
    """Whether these could be a spreadsheet's dates or times, which count in days."""
    is_date_or_time = 20_000 < values.min() < 80_000 or values.max() < 1
    return bool(is_date_or_time and 0 < np.ptp(values) < 1)


def _last_field_s(time: Column) -> float | None:
    if re.search(r"(?<!:)\bmm?:ss", time.heading, re.IGNORECASE):
        return 1
    return 60 if re.search(r"h:mm(?!:)", time.heading, re.IGNORECASE) else time.scale
