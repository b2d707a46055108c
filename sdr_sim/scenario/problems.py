"""Turns a fault in a scenario into one message: the file, the line, the key and the cure."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from sdr_sim.inputs import display
from sdr_sim.inputs.units import Dimension
from sdr_sim.plugins.choices import UNKNOWN
from sdr_sim.scenario.tables import Scenario
from sdr_sim.world.channels.settings import LINK_KINDS

Place = Sequence[str | int]


class ScenarioProblem(Exception):
    """What is wrong at a place in the document, such as ("station", 2, "position")."""

    def __init__(self, place: Place, problem: str) -> None:
        super().__init__(place, problem)
        self.place = place
        self.problem = problem

    def message(self, source: str, text: str) -> str:
        line = _line_of(self.place, text)
        where = f"{source}, line {line}" if line else source
        words = ""
        for part in self.place:
            words += f" {part + 1}" if isinstance(part, int) else f", {part}"
        problem = self.problem if self.problem.endswith("?") else self.problem + "."
        return f"{where}: {words[2:]}: {problem}" if words else f"{where}: {problem}"


def suggest(word: str, known: Iterable[str]) -> str:
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]}?" if nearest else f"Use one of: {', '.join(known)}"


def unknown_name(given: Any, known: Sequence[str]) -> str:
    """Of a place where a plug-in may stand."""
    hint = f"{suggest(str(given)[:80], known)}" if known else "No such plug-in is loaded"
    stop = "" if hint.endswith("?") else "."
    return f"{_shown(given)} is not known. {hint}{stop} For one of your own, add --plugin FILE"


def problem_of(error: ValidationError, root: type[BaseModel] = Scenario) -> ScenarioProblem:
    # A misspelt key also shows as a missing one, and the misspelling is the one to name.
    detail = min(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    table, field, place = _follow(root, detail["loc"])
    kind, context, given = detail["type"], detail.get("ctx", {}), detail["input"]
    if kind == "extra_forbidden":
        known = [info.alias or name for name, info in table.model_fields.items()]
        problem = f"unknown key. {suggest(str(place[-1]), known)}"
    elif kind == "missing":
        problem = "is missing. Add it; `linkstack init` writes an example"
    elif kind.startswith("union_tag"):
        place = [*place, "kind"]
        problem = f"needs a known kind. {suggest(str(context.get('tag', '')), LINK_KINDS)}"
    elif kind in ("enum", "literal_error") and "'" in context["expected"]:
        known = re.findall(r"'([^']*)'", context["expected"])
        problem = f"{_shown(given)} is not known. {suggest(str(given)[:80], known)}"
    elif kind == UNKNOWN:
        problem = unknown_name(given, context["known"])
    elif kind in _BOUNDS:
        bound = _with_unit(next(iter(context.values())), field)
        value = _with_unit(given, field) if isinstance(given, float) else _shown(given)
        problem = f"{value} is out of range. It must be {_BOUNDS[kind]} {bound}"
    elif kind == "value_error":
        problem = str(context["error"])
    else:
        problem = _CURES.get(kind, detail["msg"]).format_map(context)
    return ScenarioProblem(place, problem)


_BOUNDS = {
    "greater_than": "more than",
    "greater_than_equal": "at least",
    "less_than": "less than",
    "less_than_equal": "at most",
}
_CURES = {
    "int_type": "must be a whole number, without quotes",
    "bool_type": "must be true or false, without quotes",
    "literal_error": "can only be true. Leave the step out otherwise",
    "string_type": "must be text, in quotes",
    "string_too_short": "is empty. Give it a value",
    "string_too_long": "is too long. Keep it to {max_length} characters",
    "too_short": "is empty. Give at least one",
    "too_long": "has too many entries. The limit is {max_length}",
    "tuple_type": "must be a list. A table that may repeat takes double brackets, [[like_this]]",
    "dict_type": "must be a table of keys and values",
    "model_type": "must be one table, under a heading in single brackets",
    "model_attributes_type": "must be a table of keys and values",
}


def _shown(value: Any) -> str:
    if isinstance(value, int) and value.bit_length() > 128:
        return "the number"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in get_args(annotation):
        yield from _within(inner)


def _with_unit(value: float, field: FieldInfo | None) -> str:
    parts = [*field.metadata, *_within(field.annotation)] if field else []
    for part in parts:
        dimension = getattr(getattr(part, "func", None), "__self__", None)
        if isinstance(dimension, Dimension):
            if dimension.us:
                return dimension.text(value, display.system(), digits=6)
            unit = next((f" {unit}" for unit, size in dimension.units.items() if size == 1), "")
            return f"{value:.10g}{unit}"
    return f"{value:.10g}"


def _follow(
    table: type[BaseModel], location: Place
) -> tuple[type[BaseModel], FieldInfo | None, list[str | int]]:
    """The table and field that a validation error is in, and its place without union tags."""
    field: FieldInfo | None = None
    place: list[str | int] = []
    inner: type[BaseModel] | None = table
    for part in location:
        if place[:1] == ["link"] and len(place) == 2 and field and part in LINK_KINDS:
            inner, field = LINK_KINDS[str(part)], None
            continue
        place.append(part)
        if isinstance(part, str) and inner:
            table = inner
            fields = {info.alias or name: info for name, info in table.model_fields.items()}
            field = fields.get(part)
            types = (t for t in _within(field.annotation) if isinstance(t, type)) if field else ()
            inner = next((t for t in types if issubclass(t, BaseModel)), None)
    return table, field, place


def _line_of(place: Place, text: str) -> int | None:
    """The line of the key, or else of its table's heading."""
    sections: dict[tuple[str, int], list[tuple[int, str]]] = {("", 0): []}
    counts: dict[str, int] = {}
    lines = sections["", 0]
    for number, line in enumerate(text.lower().split("\n"), 1):
        if heading := re.match(r"\s*\[\[?\s*(\w+)\s*\]", line):
            name = heading[1]
            counts[name] = counts.get(name, -1) + 1
            lines = sections[name, counts[name]] = []
        lines.append((number, line))
    keys = [part for part in place if isinstance(part, str)]
    if not keys:
        return None
    index = place[1] if len(place) > 1 and isinstance(place[1], int) else 0
    section = sections.get((keys[0], index))
    for key in reversed(keys):
        pattern = re.compile(rf"(^|[\s{{,.\"']){re.escape(key)}[\"']?\s*=")
        for number, line in sections["", 0] if section is None else section:
            if pattern.search(line.partition("#")[0]):
                return number
    return section[0][0] if section else None
