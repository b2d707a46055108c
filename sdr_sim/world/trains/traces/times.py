"""Clock times and time stamps, as seconds from the first."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkstack.errors import InputError
from sdr_sim.world.trains.traces.log import Floats, Reading, add_key, quoted

DAY_S = 86_400
_STAMP = re.compile(
    r"(?:(?P<date>.{6,40}?)(?:T|,? +|_))?"
    r"(?P<first>\d{1,4}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d|60))?(?P<fraction>[.,]\d+)?"
    r" ?(?P<half>[AP]\.?M\.?)?"
    r" ?(?P<zone>Z|UTC|GMT)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT_ISO = re.compile(r"^(\d{8}T\d\d)(\d\d)(\d\d)")
_DATE_LAYOUTS = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%a %d %b %Y"),
    *("%y%m%d", "%d%m%y"),
)


class _Stamp(NamedTuple):
    date: str
    clock_s: float
    zoned: bool


def is_stamp(cell: str) -> bool:
    return _match(cell) is not None


def read_stamps(
    cells: list[str], lines: NDArray[np.int64], reading: Reading, last_field_s: float | None = None
) -> Floats:
    """`last_field_s` tells minutes and seconds (1) from hours and minutes (60) in `12:30`."""
    stamps = [
        _read_stamp(cell, line, reading, last_field_s)
        for cell, line in zip(
            reading.counted(cells, "Reading times in"), lines.tolist(), strict=True
        )
    ]
    for stamp, cell, line in zip(stamps, cells, lines.tolist(), strict=True):
        if (stamp.zoned, bool(stamp.date)) != (stamps[0].zoned, bool(stamps[0].date)):
            raise reading.error(
                line,
                f"{quoted(cell)} is not written like the first time, {quoted(cells[0])}. "
                "Give every time a date and a zone, or none.",
            )
    clocks_s = np.array([stamp.clock_s for stamp in stamps])
    if stamps[0].date:
        clocks_s = clocks_s + DAY_S * _days([stamp.date for stamp in stamps], lines, reading)
    elif clocks_s.max() <= DAY_S + 1:
        two_fields = cells[0].count(":") == 1 and last_field_s != 60
        clocks_s = np.unwrap(clocks_s, period=3600 if two_fields else DAY_S)
    return np.asarray(np.round(clocks_s - clocks_s[0], 6))


def read_dated_clocks(
    dates: list[str],
    clocks: list[str],
    lines: NDArray[np.int64],
    reading: Reading,
    last_field_s: float | None = None,
) -> Floats:
    """As `read_stamps`, for times whose dates stand apart and may be missing."""
    times_s = read_stamps(clocks, lines, reading, last_field_s)
    dated = np.flatnonzero([bool(date) for date in dates])
    if len(set(dates) - {""}) < 2 or _read_stamp(clocks[0], lines[0], reading, last_field_s).date:
        return times_s
    try:
        days = _days([dates[row] for row in dated], lines[dated], reading)
    except InputError:
        reading.note("the dates could not be read, so the times were taken from the clock alone.")
        return times_s
    first_s = _read_stamp(clocks[0], lines[0], reading, last_field_s).clock_s
    steps_s = np.diff(times_s[dated])
    missed_days = np.diff(days - np.round(first_s + times_s[dated], 6) // DAY_S)
    # A local date beside a UTC clock turns over while the clock ticks on as usual.
    missed_days[np.abs(steps_s) <= 3 * np.median(np.abs(steps_s))] = 0
    skips_s = np.zeros(len(times_s))
    skips_s[dated[1:]] = DAY_S * missed_days
    return times_s + np.cumsum(skips_s)


def _match(cell: str) -> re.Match[str] | None:
    plain = " ".join(cell[:100].split())
    return _STAMP.fullmatch(_COMPACT_ISO.sub(r"\1:\2:\3", plain))


def _read_stamp(cell: str, line: int, reading: Reading, last_field_s: float | None) -> _Stamp:
    match = _match(cell)
    if match is None:
        raise reading.error(
            line, f"{quoted(cell)} is not a time. Write it like 09:32:54 or 2022-02-25T09:32:54."
        )
    first, second = int(match["first"]), int(match["second"])
    clock_s = float("0" + (match["fraction"] or "").replace(",", "."))
    if match["half"]:
        first = first % 12 + (12 if match["half"][0] in "pP" else 0)
    if match["third"] or match["date"] or match["half"] or last_field_s == 60:
        clock_s += first * 3600 + second * 60 + int(match["third"] or 0)
    elif match["fraction"] or last_field_s == 1:
        clock_s += first * 60 + second
    else:
        cure = add_key('time_unit = "s"')
        raise reading.error(
            line,
            f"{quoted(cell)} could be minutes and seconds, or hours and minutes. "
            f'For the first, {cure}; for the second, `time_unit = "min"`.',
        )
    if match["sign"]:
        offset_s = int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60
        clock_s -= offset_s if match["sign"] == "+" else -offset_s
    return _Stamp(match["date"] or "", clock_s, bool(match["zone"] or match["sign"]))


def _days(dates: list[str], lines: NDArray[np.int64], reading: Reading) -> Floats:
    """Days since the first date. Only the time between rows matters, so of the ways to read
    01/02/2024 the one that keeps the run shortest is right."""
    layouts: dict[str, dict[str, int]] = {layout: {} for layout in _DATE_LAYOUTS}
    for date in dict.fromkeys(dates):
        fields = " ".join(re.findall(r"[^\W_]+", date))
        for layout in list(layouts):
            try:
                layouts[layout][date] = datetime.strptime(fields, layout).toordinal()
            except ValueError:
                del layouts[layout]
        if not layouts:
            raise reading.error(
                lines[dates.index(date)],
                f"{quoted(date)} is not a date, or not written like those above it. "
                "Write it like 2022-02-25.",
            )
    days = min(layouts.values(), key=lambda days: max(days.values()) - min(days.values()))
    return np.array([days[date] - days[dates[0]] for date in dates], dtype=np.float64)
