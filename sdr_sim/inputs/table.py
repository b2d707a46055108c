"""Delimited text as spreadsheets save it: any separator, titles above the header, empty rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from linkstack.errors import InputError

HEADER_SEARCH_ROWS = 200
MOST_ROWS = 1_000_000
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]{3,7}[!?])")
# A comma comes late because it also stands inside the cells of files with another separator.
_SEPARATORS = "\t;|, "


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class TextTable:
    separator: str
    header: Row
    rows: list[Row]


def read_table(
    text: str,
    name: str,
    is_header: Callable[[list[str]], bool],
    advance: Callable[[int], None] = lambda _: None,
) -> TextTable | None:
    """The rows under the first one that `is_header` accepts, or None if there is no such row.
    `advance` is told now and then which line has been reached."""
    found = [
        (header.line, separator, header)
        for separator in _SEPARATORS
        if (header := _find_header(text, name, separator, is_header))
    ]
    if not found:
        return None
    # Spaces split any title into words, so they are the last resort.
    _, separator, header = min(found, key=lambda entry: (entry[1] == " ", entry[0]))
    rows = []
    for row in _rows(text, name, separator):
        if row.line <= header.line or row.cells == header.cells or _is_comment(row):
            continue
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"{name}, line {row.line}: there are {len(row.cells)} values under "
                f"{len(header.cells)} headings. Name every column, and put quotes round a value "
                f"that holds {separator!r}."
            )
        rows.append(row)
        if not len(rows) % 10_000:
            advance(row.line)
        if len(rows) > MOST_ROWS:
            raise InputError(f"{name} has more than {MOST_ROWS:,} rows. Keep the part you need.")
    return TextTable(separator, header, rows)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not SPREADSHEET_ERROR.fullmatch(row.cells[0])


def _find_header(
    text: str, name: str, separator: str, is_header: Callable[[list[str]], bool]
) -> Row | None:
    rows = islice(_rows(text[:200_000], name, separator), HEADER_SEARCH_ROWS)
    try:
        for row, below in _with_next(rows):
            if is_header(row.cells) and not (below and is_header(below.cells)):
                return row
    except InputError:
        pass  # Quotes that are sound under one separator can be broken under another.
    return None


def _with_next(rows: Iterator[Row]) -> Iterator[tuple[Row, Row | None]]:
    row = next(rows, None)
    while row is not None:
        below = next(rows, None)
        yield row, below
        row = below


def _rows(text: str, name: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, with cells trimmed and empty cells at the end dropped."""
    if separator == " ":
        text = re.sub(r"(?m)^[# ]+(?=[A-Za-z])|^ +", "", re.sub(r"(?<=\w) (?=[(\[])", "", text))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for written in reader:
            cells = [cell.strip().strip("\u200b") for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells and "\n" in cells[-1] and written[-1].endswith("\n"):
                raise csv.Error
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a value runs on without end. Close its quotation mark."
        ) from None
