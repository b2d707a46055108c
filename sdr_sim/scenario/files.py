"""Reads and writes scenario files."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from linkstack.errors import InputError
from sdr_sim.inputs import display
from sdr_sim.inputs.fields import ForPeople
from sdr_sim.inputs.text import read_text
from sdr_sim.inputs.units import SPEED, System
from sdr_sim.scenario.changes import COMMAND_LINE, apply_change
from sdr_sim.scenario.problems import Place, ScenarioProblem, problem_of
from sdr_sim.scenario.references import resolve_references
from sdr_sim.scenario.setup import Setup, build_setup
from sdr_sim.scenario.tables import SCENARIO_FORMAT, Scenario

EXAMPLES = Path(__file__).parent / "examples"
DEFAULT_EXAMPLE = "default"
LARGEST_SCENARIO_BYTES = 4 * 1024 * 1024
DEEPEST_NESTING = 16
MAPPING = "the scenario"

Source = str | Path | Mapping[str, Any]
"""The name of a bundled example, a file, or the tables that a file would hold."""

_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{DEEPEST_NESTING}}}")


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def example_path(name: str) -> Path:
    plain = name.lower().replace("_", "-")
    if plain not in example_names():
        raise InputError(f"There is no example named {name!r}. {_known_examples()}")
    return EXAMPLES / f"{plain}.toml"


def locate(name: str | Path) -> Path:
    """A scenario file, or else the bundled example of that name."""
    path = Path(name)
    plain = str(name).lower().replace("_", "-")
    if plain in example_names() and not path.is_file():
        return example_path(plain)
    if not path.exists():
        raise InputError(f"{name} is neither a file nor an example. {_known_examples()}")
    return path


def _known_examples() -> str:
    return f"The examples are: {', '.join(example_names())}."


def load_setup(name: Source, changes: Mapping[str, Any] | None = None) -> Setup:
    """Read a scenario and all that it names. `changes` replace its values: each has a key such
    as `seed` or `crossing.policy`, and a value as the file would give it, or None for no change."""
    if isinstance(name, Mapping):
        return _setup_of(lambda: _document_of(name), MAPPING, "", Path(), changes)
    path = locate(name)
    text, notes = _read(path)
    setup = setup_from_text(text, str(name), path.parent, changes)
    return replace(setup, notes=(*notes, *setup.notes))


def load_scenario(name: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario without the traces and keys that it names."""
    source, text = (
        (MAPPING, "") if isinstance(name, Mapping) else (str(name), _read(locate(name))[0])
    )
    try:
        document = _document_of(name) if isinstance(name, Mapping) else _parse(text, source)
        for key, value in plain(changes or {}).items():
            apply_change(document, key, value)
        display.adopt(_own_system(document))
        return _validate(document)
    except ScenarioProblem as problem:
        raise InputError(problem.message(source, text)) from None


def setup_from_text(
    text: str,
    source: str = "scenario",
    folder: Path = Path(),
    changes: Mapping[str, Any] | None = None,
) -> Setup:
    return _setup_of(lambda: _parse(text, source), source, text, folder, changes)


def _setup_of(
    read: Callable[[], dict[str, Any]],
    source: str,
    text: str,
    folder: Path,
    changes: Mapping[str, Any] | None,
) -> Setup:
    changed: list[Place] = []
    try:
        document = read()
        for key, value in plain(changes or {}).items():
            changed += apply_change(document, key, value)
        display.adopt(system := _own_system(document))
        return replace(build_setup(_validate(document), folder), units=system)
    except ScenarioProblem as problem:
        if any(tuple(problem.place[: len(place)]) == place for place in changed):
            raise InputError(problem.message(COMMAND_LINE, "")) from None
        raise InputError(problem.message(source, text)) from None


def _own_system(document: dict[str, Any]) -> System:
    crossing = document.get("crossing")
    return SPEED.system_of(crossing.get("line_speed") if isinstance(crossing, dict) else None)


def plain(value: Any, depth: int = 0) -> Any:
    """A copy of what a program gave, in the types that TOML gives. None stands for no key."""
    if depth > DEEPEST_NESTING:
        raise InputError(
            f"A scenario is nested more than {DEEPEST_NESTING} deep. Check its tables."
        )
    if isinstance(value, Mapping):
        return {str(key): plain(one, depth + 1) for key, one in value.items() if one is not None}
    if isinstance(value, list | tuple | range):
        return [plain(one, depth + 1) for one in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _document_of(tables: Mapping[str, Any]) -> dict[str, Any]:
    return dict(_lower_keys(plain(tables), ()))


def scenario_text(
    scenario: Scenario, folder: Path | None = None, style: ForPeople | None = None
) -> str:
    """TOML that reads back as `scenario`, exactly unless `style` rounds it. Its paths, relative to
    `folder`, are made absolute."""
    import tomli_w

    document = scenario.model_dump(
        mode="json", by_alias=True, exclude_none=True, exclude_unset=True, context=style
    )
    document["crossing"]["id"] = f"0x{scenario.crossing.id:05X}"
    for link, table in zip(scenario.links, document["link"], strict=True):
        table["kind"] = link.kind
    for table in (document["crossing"], *document.get("train", [])):
        for key in ("keys", "trace"):
            if folder and key in table:
                table[key] = str((folder / table[key]).resolve())
    return tomli_w.dumps({"format": SCENARIO_FORMAT} | document)


def _read(path: Path) -> tuple[str, list[str]]:
    """The file's text, with a title row made a comment, and notes on what was assumed."""
    notes: list[str] = []
    text = read_text(path, largest_bytes=LARGEST_SCENARIO_BYTES, note=notes.append)
    first, _, rest = text.lstrip().partition("\n")
    if first[:1].isalnum() and "=" not in first and "=" in rest:
        notes.append(f"{path}: the first line, {first[:60]!r}, was taken for a title and left out.")
        text = text.replace(first, "#", 1)
    return text, notes


def _parse(text: str, source: str) -> dict[str, Any]:
    _require_shallow(text, source)
    try:
        # Text copied from a page brings no-break spaces, which TOML does not take as space.
        document = tomllib.loads(text.replace("\u00a0", " "))
    except ValueError as error:
        raise InputError(_syntax_message(str(error), text, source)) from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply for a scenario. Check the file.") from None
    if not document:
        raise InputError(f"{source} is empty. `linkstack init` writes a scenario to start from.")
    return dict(_lower_keys(document, ()))


def _require_shallow(text: str, source: str) -> None:
    depth = 0
    for number, line in enumerate(_STRING_OR_COMMENT.sub("", text).split("\n"), 1):
        too_deep = _LONG_DOTTED_KEY.search(line) is not None
        for bracket in re.findall(r"[][{}]", line):
            depth += 1 if bracket in "[{" else -1
            too_deep |= depth > DEEPEST_NESTING
        if too_deep:
            raise InputError(
                f"{source}, line {number}: nested more than {DEEPEST_NESTING} deep. "
                "Check the brackets and dots."
            )


def _syntax_message(error: str, text: str, source: str) -> str:
    found = re.search(r" \(at line (\d+), column \d+\)", error)
    if found is None:
        return f"{source} is not TOML: {error[:200]}. Check for an unclosed quote or bracket."
    line = text.split("\n")[int(found[1]) - 1].strip()
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        cure = 'Use straight quotes ("), not typographic ones.'
    elif "\\" in line:
        cure = "Write a path with forward slashes, or in single quotes; and save as UTF-8."
    elif "overwrite" in error or "twice" in error:
        cure = "Give each key once; a table that repeats takes [[double brackets]]."
    elif "=" not in line and not line.startswith("["):
        cure = "A title or remark must begin with #."
    else:
        cure = 'Write key = value, with text and units in quotes: warning_time = "25 s".'
    return f"{source}, line {found[1]}: cannot read {line[:60]!r}: {error[: found.start()]}. {cure}"


def _lower_keys(value: Any, place: Place) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, (*place, index)) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for written, item in value.items():
        key = written.strip().lower()
        if key in lowered:
            problem = "is given twice, in different letter case. Remove one"
            raise ScenarioProblem((*place, key), problem)
        is_word = key == "kind" and isinstance(item, str)
        lowered[key] = item.strip().lower() if is_word else _lower_keys(item, (*place, key))
    return lowered


def _validate(document: dict[str, Any]) -> Scenario:
    version = document.get("format", SCENARIO_FORMAT)
    if type(version) is int and version != SCENARIO_FORMAT:
        problem = f"this release reads format {SCENARIO_FORMAT}. Correct it, or upgrade linkstack"
        raise ScenarioProblem(("format",), problem)
    try:
        return resolve_references(Scenario.model_validate(document))
    except ValidationError as error:
        raise problem_of(error) from None
