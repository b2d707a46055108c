"""Numbers with a decimal point or comma, and perhaps thousands separators."""

import re
from collections.abc import Iterable

from sdr_sim.inputs.table import SPREADSHEET_ERROR
from sdr_sim.world.trains.traces.log import Reading, add_key, quoted

LARGEST_NUMBER = 1e20
_MISSING = frozenset(
    ["", "-", "--", "\u2013", "\u2014", "nan", "na", "n/a", "null", "none", "nat", "\\n"]
)
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_NUMBER_AND_UNIT = re.compile(
    r"'?([-+]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*(?:[eE][-+]?\d{1,3})?) ?([^\d:]{0,20})"
)
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or SPREADSHEET_ERROR.fullmatch(cell) is not None


def split_number(cell: str) -> tuple[str, str] | None:
    """The digits and the unit after them, if the cell holds a number."""
    match = _NUMBER_AND_UNIT.fullmatch(cell.translate(_TYPOGRAPHY)) if len(cell) < 80 else None
    return (match[1].replace(" ", "").replace("'", ""), match[2]) if match else None


def _shown_mark(digits: str) -> str | None:
    """The decimal mark, if this number alone proves it. `1,234` proves nothing."""
    mark = "," if digits.rfind(",") > digits.rfind(".") else "."
    if mark not in digits:
        return None
    if _GROUPED[mark].fullmatch(digits):
        return _OTHER_MARK[mark] if digits.count(mark) > 1 else None
    return mark


class NumberReader:
    """Reads a file's numbers, each of which may help to show how the others are meant."""

    def __init__(self, numbers: Iterable[str], separator: str, reading: Reading) -> None:
        self._reading = reading
        self._stated = _stated_mark(reading)
        shown = {mark for digits in numbers if (mark := _shown_mark(digits))}
        self._mark = self._stated or (shown.pop() if len(shown) == 1 else None)
        self._point_is_usual = separator != ";" and not shown

    def read(self, digits: str, line: int, *, small: bool = False) -> float:
        """`small` says that the value cannot reach a thousand."""
        mark = self._stated or _shown_mark(digits) or self._mark
        if mark is None or (small and not self._stated):
            mark = self._unproven_mark(digits, line, small)
        whole, _, fraction = digits.partition(mark)
        thousands = _OTHER_MARK[mark]
        if _GROUPED[thousands].fullmatch(whole):
            whole = whole.replace(thousands, "")
        try:
            value = float(
                "x" if thousands in whole else f"{whole}.{fraction}" if fraction else whole
            )
        except ValueError:
            raise self._reading.error(
                line, f"{quoted(digits)} is not a number with {mark!r} as decimal mark. Correct it."
            ) from None
        if abs(value) > LARGEST_NUMBER:
            raise self._reading.error(line, f"{quoted(digits)} is absurdly large. Correct it.")
        return value

    def _unproven_mark(self, digits: str, line: int, small: bool) -> str:
        mark = "," if "," in digits else "."
        if small or mark not in digits or (mark == "." and self._point_is_usual):
            return mark
        as_decimal, as_thousands = (f'decimal = "{m}"' for m in (mark, _OTHER_MARK[mark]))
        raise self._reading.error(
            line,
            f"{quoted(digits)} could be {digits.replace(mark, '.')} or {digits.replace(mark, '')}. "
            f"For the first, {add_key(as_decimal)}; for the second, `{as_thousands}`.",
        )


def _stated_mark(reading: Reading) -> str | None:
    stated = reading.options.decimal
    marks = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
    if stated is not None and stated.strip().lower() not in marks:
        raise reading.error(None, f'`decimal` is "." or ",", not {quoted(stated)}.')
    return None if stated is None else marks[stated.strip().lower()]
