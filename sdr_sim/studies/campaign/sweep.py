"""Reads `--sweep KEY=VALUES` into the points of a grid."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import product

from linkstack.errors import InputError

MOST_POINTS = 1000
LONGEST_SWEEP = 20_000

_NUMBER = r"\s*([-+]?(?:\d{1,12}(?:\.\d{0,9})?|\.\d{1,9}))\s*([^:\d\s.][^:]*?)?\s*"
_RANGE = re.compile(":".join([_NUMBER] * 3), re.ASCII)
_TOO_MANY = f"--sweep: a campaign has at most {MOST_POINTS} points. Give fewer values."


def read_sweeps(sweeps: Sequence[str]) -> dict[str, list[str]]:
    """Each key's values, as `--set` takes them."""
    values: dict[str, list[str]] = {}
    for sweep in sweeps:
        key, equals, written = (part.strip() for part in sweep.partition("="))
        if not (equals and written and 0 < len(key) < 200 and len(sweep) <= LONGEST_SWEEP):
            raise InputError(
                f"--sweep {sweep[:80]}: write it as KEY=VALUES, such as "
                "crossing.check_in=15s,30s,60s or crossing.warning_time=20s:40s:5s."
            )
        if key in values:
            raise InputError(f"--sweep: {key} is given twice. Put all its values in one list.")
        items = [value for item in _split(key, written) for value in _expanded(key, item)]
        values[key] = list(dict.fromkeys(items))
    return values


def points_of(sweeps: dict[str, list[str]]) -> list[dict[str, str]]:
    if math.prod(map(len, sweeps.values())) > MOST_POINTS:
        raise InputError(_TOO_MANY)
    return [dict(zip(sweeps, values, strict=True)) for values in product(*sweeps.values())]


def _split(key: str, written: str) -> list[str]:
    """At the commas that are outside quotes and brackets."""
    items, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', written, re.S):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if not all(item.strip() for item in items):
        raise InputError(f"--sweep {key}: a value is empty. Remove the extra comma.")
    return [item.strip() for item in items]


def _expanded(key: str, item: str) -> list[str]:
    if item.count(":") != 2 or item[0] in '"[{':
        return [item]
    match = _RANGE.fullmatch(item) if len(item) < 100 else None
    units = {unit for unit in match.groups()[1::2] if unit} if match else set()
    if match and len(units) <= 1:
        first, last, step = map(Decimal, match.groups()[::2])
        if step > 0 and last >= first:
            if last - first > step * MOST_POINTS:
                raise InputError(_TOO_MANY)
            numbers = (first + index * step for index in range(int((last - first) // step) + 1))
            return [" ".join([f"{number.normalize():f}", *units]) for number in numbers]
    raise InputError(
        f"--sweep {key}: {item[:80]!r} is no range. Write FROM:TO:STEP in one unit, rising, "
        "with a step above 0."
    )
