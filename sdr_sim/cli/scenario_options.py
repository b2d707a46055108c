"""Loading the scenario that a command was given, with the command line's changes."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linkstack.errors import InputError
from sdr_sim.cli.options import note, refuse_unused

if TYPE_CHECKING:
    from sdr_sim.scenario.setup import Setup

LONGEST_VALUE = 500
MOST_NOTES = 10

SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a value of the scenario: crossing.check_in=30s, link.radio.power=1mW.",
    ),
]
ChannelOption = Annotated[
    str | None,
    typer.Option(help="waveform for real samples, or frame for the faster calibrated model."),
]


def read_value(written: str) -> Any:
    """A value as TOML would read it, where text needs no quotes."""
    if len(written) > LONGEST_VALUE or written.count("[") + written.count("{") > 16:
        raise InputError("A value on the command line is too long. Put it in the scenario.")
    try:
        return tomllib.loads(f"value = {written}")["value"]
    except ValueError:
        return written


def changes_of(
    settings: list[str] | None,
    *,
    seed: int | None = None,
    policy: str | None = None,
    profile: str | None = None,
    channel: str | None = None,
) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for setting in settings or []:
        key, equals, written = setting.partition("=")
        if not equals or not 0 < len(key) < 200:
            raise InputError(f"--set {setting[:80]}: write it as KEY=VALUE, such as seed=2.")
        value = read_value(written.strip())
        if key.strip().rpartition(".")[2] in ("keys", "trace") and isinstance(value, str):
            value = str(Path(value).absolute())  # Not relative to the scenario, as in its file.
        changes[key.strip()] = value
    named = {
        "seed": seed,
        "crossing.policy": policy,
        "crossing.profile": profile,
        "channel": channel,
    }
    given = {key: value for key, value in named.items() if value is not None}
    for key in given:
        flag = f"--{key.rpartition('.')[2]}"
        refuse_unused(settings_under(key, changes), f"and {flag} set one value. Leave one out.")
    return changes | given


def settings_under(key: str, changes: Mapping[str, Any]) -> dict[str, bool]:
    """The `--set` options for a key or a table, as `refuse_unused` takes them. One that empties
    a table does not count."""
    return {
        f"--set {one}": value != []
        for one, value in changes.items()
        if f"{one.lower()}.".startswith(f"{key}.")
    }


def open_setup(scenario: str, changes: dict[str, Any]) -> "Setup":
    """Load it, and say on standard error what was assumed."""
    from sdr_sim.scenario import load_setup

    setup = load_setup(scenario, changes)
    show_notes("note", list(setup.notes))
    return setup


def show_notes(label: str, notes: list[str]) -> None:
    from sdr_sim.reports.tables import visible

    for text in notes[:MOST_NOTES]:
        note(f"{label}: {visible(text)}")
    if len(notes) > MOST_NOTES:
        note(f"{label}: and {len(notes) - MOST_NOTES} more; `linkstack check` lists them.")
