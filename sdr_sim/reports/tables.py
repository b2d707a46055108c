"""One table value, for the terminal, a page or a CSV file. Text in it always stays text.

table = Table(["Train", Column("Warning (s)", ".1f")], [("freight", 24.96)], title="Trains")
"""

import csv
import io
import math
import sys
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, Literal, NamedTuple

from sdr_sim.inputs.display import Measure

Tone = Literal["", "good", "warn", "bad"]
Value = str | int | float | bool | None

MISSING = "-"
UNLIMITED_WIDTH = 1_000_000
_TERMINAL_STYLES = {"": "", "good": "green", "warn": "yellow", "bad": "bold red"}
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_REORDERING_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


class Marked(NamedTuple):
    """A cell that is coloured as good, doubtful or bad, where colour can be shown."""

    value: Value
    tone: Tone


Cell = Value | Marked


class Column(NamedTuple):
    heading: str
    format: str | Callable[[Any], str] = ""
    """How its numbers are shown: a format specification, or a function. CSV keeps every digit."""
    key: str = ""
    """Its name in CSV, if that is not the heading."""


def measured(label: str, measure: Measure, style: str = "", key: str = "") -> Column:
    """A column of lengths or speeds, shown in the reader's units. CSV keeps them as they are."""
    return Column(f"{label} ({measure.unit})", partial(measure.number, style=style), key)


class Shown(NamedTuple):
    text: str
    tone: Tone


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column | str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    note: str = ""

    def headings(self) -> list[str]:
        return [visible(column.heading) for column in self._columns()]

    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so are aligned to the right."""
        return [
            bool(column.format) or any(_is_number(_marked(row[index]).value) for row in self.rows)
            for index, column in enumerate(self._columns())
        ]

    def shown_rows(self) -> list[list[Shown]]:
        columns = self._columns()
        return [
            [_shown(_marked(cell), column) for cell, column in zip(row, columns, strict=True)]
            for row in self.rows
        ]

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(csv_cell(column.key or column.heading) for column in self._columns())
        writer.writerows([csv_cell(_marked(cell).value) for cell in row] for row in self.rows)
        return text.getvalue()

    def records(self) -> list[dict[str, Value]]:
        """A dictionary for each row, with the keys of the CSV file."""
        keys = [column.key or column.heading for column in self._columns()]
        return [
            {key: _marked(cell).value for key, cell in zip(keys, row, strict=True)}
            for row in self.rows
        ]

    def print(self) -> None:
        """On standard output. A narrow terminal folds cells; a pipe gets whole lines."""
        from rich import box
        from rich.console import Console
        from rich.table import Table as Grid
        from rich.text import Text

        console = Console(width=None if sys.stdout.isatty() else UNLIMITED_WIDTH)
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for heading, numeric in zip(self.headings(), self.numeric(), strict=True):
            grid.add_column(
                Text(_printable(heading)), justify="right" if numeric else "left", overflow="fold"
            )
        for row in self.shown_rows():
            grid.add_row(*(Text(_printable(text), _TERMINAL_STYLES[tone]) for text, tone in row))
        if self.title:
            console.print(Text(_printable(visible(self.title)), "bold"))
        console.print(grid)
        if self.note:
            console.print(Text(_printable(visible(self.note))))

    def _columns(self) -> list[Column]:
        return [Column(column) if isinstance(column, str) else column for column in self.columns]


def visible(text: str) -> str:
    """`text` with whatever would steer a terminal, or reorder a line, written as an escape."""
    if text.isprintable():
        return text
    return "".join(
        repr(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or character in _REORDERING_MARKS
        else character
        for character in text
    )


def csv_cell(value: Value) -> str:
    """A value for a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if value is None:
        return ""
    if not isinstance(value, str):
        return str(value).lower()
    text = visible(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _printable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _marked(cell: Cell) -> Marked:
    return cell if isinstance(cell, Marked) else Marked(cell, "")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _shown(cell: Marked, column: Column) -> Shown:
    value = cell.value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        text = MISSING
    elif isinstance(value, bool):
        text = "yes" if value else "no"
    elif isinstance(value, str):
        text = value
    elif callable(column.format):
        text = column.format(value)
    else:
        text = format(value, column.format or ("g" if isinstance(value, float) else ""))
    return Shown(visible(text), cell.tone)


def flat_table(records: Sequence[dict[str, Any]]) -> Table:
    """Nested keys are joined with dots. A record that lacks a key has an empty cell."""

    def flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
        cells: dict[str, Any] = {}
        for key, value in record.items():
            if isinstance(value, dict):
                cells |= flat(value, f"{prefix}{key}.")
            elif value is not None:
                cells[prefix + key] = value
        return cells

    rows = [flat(record) for record in records]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return Table(keys, [[row.get(key) for key in keys] for row in rows])
