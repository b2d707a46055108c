"""Options, whether they come as a command's flags or as a function's keywords."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from linkstack.errors import InputError
from sdr_sim.inputs.units import TIME, Dimension

LONGEST_VALUE = 500

Names = str | Sequence[str]
Paths = str | Path | Sequence[str | Path]
Pairs = str | Sequence[str] | Mapping[str, Any]
"""One `KEY=VALUE`, several, or a mapping."""


@dataclass(frozen=True)
class Option:
    """In a keyword's annotation, it makes the keyword a flag too: `web_port` is `--web-port`."""

    help: str
    metavar: str | None = None
    least: int | None = None
    most: int | None = None
    aliases: tuple[str, ...] = ()
    shapes_result: bool = True
    """False for one that says only where the work is done or kept."""
    replaces_tables: bool = False
    """It prints something else in their place, and so does not go with `--json`."""


def flag_of(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def many(given: object) -> list[Any]:
    """An option that may be repeated takes one value, or a list of them."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def quantity(option: str, written: str, dimension: Dimension) -> float:
    """The SI value of an option such as `--speed 100km/h`."""
    try:
        return dimension.parse(written)
    except InputError as error:
        raise InputError(f"{option}: {error}.") from None


def refuse_unused(options: Mapping[str, object], why_and_cure: str) -> None:
    """Of options that would have no effect, refuse the first that was given."""
    for name, value in options.items():
        if value is not None and value is not False and value != []:
            raise InputError(f"{name} {why_and_cure}")


def positive_time_s(option: str, written: str) -> float:
    time_s = quantity(option, written, TIME)
    if not 0 < time_s <= 86_400:
        raise InputError(f"{option}: {written} is out of range. Give more than 0 s, up to 1 d.")
    return time_s


def read_value(written: str) -> Any:
    """A value as TOML would read it, where text needs no quotes."""
    if len(written) > LONGEST_VALUE or written.count("[") + written.count("{") > 16:
        raise InputError("A value on the command line is too long. Put it in the scenario.")
    try:
        return tomllib.loads(f"value = {written}")["value"]
    except ValueError:
        return written


def settings_under(key: str, changes: Mapping[str, Any]) -> dict[str, bool]:
    """The `--set` options for a key or a table, as `refuse_unused` takes them. One that empties
    a table does not count."""
    return {
        f"--set {one}": value != []
        for one, value in changes.items()
        if f"{one.lower()}.".startswith(f"{key}.")
    }


def pairs(given: Pairs | None, *, lists: bool = False) -> list[str]:
    """As `KEY=VALUE`. With `lists`, a key's list of values is joined by commas."""
    if not isinstance(given, Mapping):
        return many(given)
    values = {key: many(value) if lists else [value] for key, value in given.items()}
    return [f"{key}={','.join(map(_written, each))}" for key, each in values.items()]


def _written(value: Any) -> str:
    """The text of which `read_value` makes `value`."""
    if isinstance(value, str) and read_value(value) == value.strip():
        return value
    return _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_toml(key)} = {_toml(one)}' for key, one in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)
