"""The samples of a CSV trace."""

import re

import numpy as np
from numpy.typing import NDArray

from sdr_sim.inputs.table import Row
from sdr_sim.world.trains.traces.columns import LATITUDE, LONGITUDE, TIME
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
    rows_from,
)
from sdr_sim.world.trains.traces.numbers import NumberReader, is_missing, split_number
from sdr_sim.world.trains.traces.times import is_stamp, read_stamps

LONGEST_FOOTER_ROWS = 10
_HEMISPHERES = {"": 1.0, "n": 1.0, "e": 1.0, "s": -1.0, "w": -1.0}
_UNIX_TIME_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))

_Written = list[tuple[str, str]]


def read_csv_log(text: str, reading: Reading) -> Log:
    layout = find_layout(text, reading)
    rows = _complete_rows(layout, reading)
    lines = np.array([row.line for row in rows], dtype=np.int64)
    time_cells = [row.cell(layout.time.index) for row in rows]
    stamped = is_stamp(time_cells[0])
    written = {
        column.index: _split_cells(rows, column, reading)
        for column in layout.values + ([] if stamped else [layout.time])
    }
    numbers = NumberReader(
        (digits for cells in written.values() for digits, _ in cells),
        layout.table.separator,
        reading,
    )

    def read(column: Column) -> tuple[Floats, float]:
        return _read_column(column, written[column.index], lines, numbers, layout, reading)

    if stamped:
        times_s = read_stamps(time_cells, lines, reading, _last_field_s(layout.time))
    else:
        times_s = read(layout.time)[0]
        times_s = np.round(times_s - times_s[0], 6)
    if layout.measure is Measure.PLACE:
        degrees = np.column_stack([read(column)[0] for column in layout.values])
        return log_of_places(lines, times_s, degrees, reading)
    values, resolution = read(layout.values[0])
    return Log(layout.measure, lines, times_s, values[:, None], resolution)


def _complete_rows(layout: Layout, reading: Reading) -> list[Row]:
    rows = list(layout.table.rows)
    footer: list[int] = []
    while rows and len(footer) < LONGEST_FOOTER_ROWS and _is_footer(rows[-1], layout):
        footer.append(rows.pop().line)
    if footer:
        reading.note(f"left out {rows_from(len(footer), footer[-1])}: text below the data.")
    indexes = [column.index for column in (layout.time, *layout.values)]
    gaps = {row.line for row in rows if any(is_missing(row.cell(index)) for index in indexes)}
    if gaps:
        reading.note(f"left out {rows_from(len(gaps), min(gaps))}: a value is missing.")
    if len(rows) - len(gaps) < 2:
        raise reading.error(
            layout.table.rows[0].line,
            f"a trace needs two rows or more with both a time and {layout.measure.value}. "
            "Check the columns, and that every row has the header's separator.",
        )
    return [row for row in rows if row.line not in gaps]


def _is_footer(row: Row, layout: Layout) -> bool:
    time = row.cell(layout.time.index)
    return time[:1].isalpha() and not is_stamp(time)


def _split_cells(rows: list[Row], column: Column, reading: Reading) -> _Written:
    written = []
    for row in rows:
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
    values = np.array(
        [
            numbers.read(digits, line, small=is_angle)
            for (digits, _), line in zip(written, lines.tolist(), strict=True)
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
