"""Times that a logger spreads over several columns, or packs into one number."""

import re

import numpy as np

from sdr_sim.inputs.table import Row, TextTable
from sdr_sim.world.trains.traces.columns import words_of
from sdr_sim.world.trains.traces.log import Floats
from sdr_sim.world.trains.traces.numbers import is_missing

_PARTS = {
    "date": "date datum",
    "year": "year yr yyyy yy jahr annee",
    "month": "month mon mo monat mois",
    "day": "day dd tag jour",
    "hour": "hour hours hr hrs hh h stunde heure",
    "minute": "minute minutes min mins mm mn",
    "second": "second seconds sec secs ss s sekunde seconde",
    "millisecond": "millisecond milliseconds millis msec ms",
}
_PART_NAMED = {word: part for part, words in _PARTS.items() for word in words.split()}
_QUALIFIERS = frozenset(["utc", "gps", "gnss", "local", "time", "rtc"])
_WHOLE = re.compile(r"(\d{1,4})(?:[.,]0*)?")
_SECONDS = re.compile(r"([0-5]?\d|60)(?:[.,](\d*))?")
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:[.,]\d+)?)")
_PACKED_DATE = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[ _-]?(\d{6})(?:[.,]?(\d+))?")
ROWS_SAMPLED = 200

Parts = dict[str, int]
"""The column of each part of a time."""


def parts_named(cells: list[str]) -> Parts:
    parts: Parts = {}
    for index, cell in enumerate(cells[:2000]):
        words = [word for word in words_of(cell) if word not in _QUALIFIERS]
        part = _PART_NAMED.get(words[0]) if words else None
        if words == ["mm"] and "hour" not in parts:
            part = "month"
        if part and (part == "date" or all(_PART_NAMED.get(word) == part for word in words)):
            parts.setdefault(part, index)
    return parts


def has_split_clock(table: TextTable, parts: Parts) -> bool:
    """Whether the columns are fields of one clock, and not one time in several units."""
    if not {"minute", "second"} <= parts.keys():
        return False
    rows = table.rows[:: len(table.rows) // ROWS_SAMPLED + 1]
    rows = [row for row in rows if not is_missing(row.cell(parts["second"]))]
    return 2 * sum(split_clock(row, parts) is not None for row in rows) > len(rows)


def split_clock(row: Row, parts: Parts) -> str | None:
    hour = _WHOLE.fullmatch(row.cell(parts["hour"]) if "hour" in parts else "0")
    minute = _WHOLE.fullmatch(row.cell(parts["minute"]))
    second = _SECONDS.fullmatch(row.cell(parts["second"]))
    if not (hour and minute and second):
        return None
    hours, minutes = divmod(60 * int(hour[1]) + int(minute[1]), 60)
    clock = f"{minutes}:{second[1]}.{second[2] or 0}"
    return f"{hours}:{clock}" if hours or "hour" in parts else clock


def date_of(row: Row, parts: Parts) -> str:
    """Empty if the row has none."""
    if {"year", "month", "day"} <= parts.keys():
        year, month, day = (row.cell(parts[part]) for part in ("year", "month", "day"))
        return f"{'20' * (len(year) == 2)}{year}-{month}-{day}"
    return row.cell(parts["date"]) if "date" in parts else ""


def fractions_s(rows: list[Row], parts: Parts, times_s: Floats) -> Floats | float:
    """What a column of milliseconds adds to a clock in whole seconds."""
    if "millisecond" not in parts or (times_s % 1).any():
        return 0.0
    cells = [row.cell(parts["millisecond"]) for row in rows]
    if not all(re.fullmatch(r"\d{1,3}", cell, re.ASCII) for cell in cells):
        return 0.0
    return np.array(cells, dtype=np.float64) / 1000


def unpacked_clocks(cells: list[str], *, certain: bool) -> list[str] | None:
    """`075500` or `20240506075500` as stamps, if that is what they are. `certain` says that the
    heading or a date beside them marks six digits as a clock."""
    if _PACKED_DATE.fullmatch(cells[0]):
        dated = [_PACKED_DATE.fullmatch(cell) for cell in cells]
        return [
            f"{found[1]}T{found[2]}.{found[3] or 0}" if found else cell
            for found, cell in zip(dated, cells, strict=True)
        ]
    clocks = []
    for cell in cells:
        whole, _, fraction = cell.replace(",", ".").partition(".")
        if not (found := _PACKED_CLOCK.fullmatch(f"{whole:0>6}.{fraction or 0}")):
            return None
        clocks.append(":".join(found.groups()))
    # Read as seconds, a clock would skip 40 of them at the end of each minute, and nowhere else.
    values = np.array([cell.replace(",", ".") for cell in cells], dtype=np.float64)
    steps, turns = np.abs(np.diff(values)), np.diff(values // 100) != 0
    if turns.any() and not turns.all() and len(cells) >= 10:
        usual = np.median(steps[~turns])
        if usual < 20 and np.median(steps[turns]) - 40 <= 2 * usual:
            return clocks
    return clocks if certain and all(len(cell) >= 5 for cell in cells) else None
