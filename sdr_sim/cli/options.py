"""Arguments and options that several commands share."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from linkstack.errors import InputError
from linkstack.profiles import Profile
from sdr_sim.inputs.units import Dimension
from sdr_sim.progress import erase_progress

VIOLATION_FOUND = 1
INTERRUPTED = 130
LARGEST_SEED = 2**63 - 1

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a bundled example.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Keep the data and report.html here.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace files that already exist.")]
SeedOption = Annotated[
    int | None, typer.Option(min=0, max=LARGEST_SEED, help="The seed of everything random.")
]
PolicyOption = Annotated[
    str | None,
    typer.Option(help="fixed, speed, acceleration or guaranteed, in place of the scenario's."),
]
ProfileOption = Annotated[
    Profile | None, typer.Option(case_sensitive=False, help="How frames are protected.")
]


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


def json_text(document: Any) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def note(message: str) -> None:
    """On standard error, with whatever could steer a terminal written as an escape."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    erase_progress()
    print(shown, file=sys.stderr, flush=True)
