"""Makes the changes of `--set` in a scenario that has been parsed."""

from typing import Any, get_origin

from linkstack.errors import InputError
from sdr_sim.scenario.problems import Place, ScenarioProblem, suggest
from sdr_sim.scenario.tables import Scenario

COMMAND_LINE = "on the command line"
_REPEATED_TABLES = {
    field.alias for field in Scenario.model_fields.values() if get_origin(field.annotation) is tuple
}


def apply_change(document: dict[str, Any], key: str, value: Any) -> list[Place]:
    """A key under a repeated table changes every entry, or the named one: `link.radio.power`.
    Gives the places at and under which a problem is now the change's, and not the file's."""
    name, _, rest = key.partition(".")
    try:
        if rest and name in _REPEATED_TABLES and not document.get(name):
            raise ScenarioProblem(
                (key,),
                f"the scenario has no [[{name}]] to change. Add one to its file, or give the "
                f"whole list: --set '{name}=[{{ key = \"value\", ... }}]'",
            )
        return _change(document, (), key, value)
    except ScenarioProblem as problem:
        raise InputError(problem.message(COMMAND_LINE, "")) from None


def _change(table: dict[str, Any], above: Place, key: str, value: Any) -> list[Place]:
    name, _, rest = key.partition(".")
    place = (*above, name)
    if not rest:
        table[name] = value
        return [place]
    if name not in table:
        table[name] = {}
        _change(table[name], place, rest, value)
        return [place]
    inner = table[name]
    if isinstance(inner, dict):
        return _change(inner, place, rest, value)
    if not isinstance(inner, list):
        raise ScenarioProblem(place, f"is one value, with no {rest} in it. Write {name}=VALUE")
    entry_name, _, entry_key = rest.rpartition(".")
    entries = {index: entry for index, entry in enumerate(inner) if isinstance(entry, dict)}
    chosen = [index for index, entry in entries.items() if entry_name in ("", entry.get("name"))]
    if not chosen:
        names = [str(entry["name"]) for entry in entries.values() if "name" in entry]
        cure = suggest(entry_name, names) if names else f"Write {name}.{entry_key} to change all"
        raise ScenarioProblem(place, f"none is named {entry_name!r}. {cure}")
    for index in chosen:
        entries[index][entry_key] = value
    return [(*place, index, entry_key) for index in chosen]
