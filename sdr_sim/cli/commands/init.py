import re
from pathlib import Path
from typing import Annotated

import typer

from linkstack.files import write_text
from sdr_sim.cli.options import ForceOption, Units, UnitsOption, note, refuse_unused
from sdr_sim.inputs import display

_METRIC = re.compile(r"(?<![\w.])\d+(?:\.\d+)? (km/h/s|km/h|m/s2|kW/t|km|m)\b")
_MEASURES = (display.length, display.speed, display.acceleration, display.specific_power)


def command(
    example: Annotated[
        str | None,
        typer.Argument(
            metavar="[EXAMPLE]", help="The bundled example to start from. [default: default]"
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The file to write; - is standard output. [default: scenario.toml]",
        ),
    ] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    units: UnitsOption = None,
    force: ForceOption = False,
) -> None:
    """Write a commented scenario to start from."""
    from sdr_sim.scenario.files import DEFAULT_EXAMPLE, example_names, example_path, load_scenario

    if list_examples:
        refuse_unused(
            {"EXAMPLE": example, "--output": output, "--units": units},
            "has no meaning beside --list. Leave one of them out.",
        )
        for name in example_names():
            print(f"{name:16}{load_scenario(example_path(name)).name}")
        return
    output = output or Path("scenario.toml")
    text = example_path(DEFAULT_EXAMPLE if example is None else example).read_text(encoding="utf-8")
    if units is Units.US:
        with display.showing("us"):
            text = _METRIC.sub(_converted, text)
    if str(output) == "-":
        print(text, end="")
    else:
        write_text(output, text, overwrite=force)
        note(f"Wrote {output}. Edit it, then try `linkstack check` and `linkstack run` on it.")


def _converted(written: re.Match[str]) -> str:
    measure = next(one for one in _MEASURES if written[1] in one.dimension.units)
    return measure(measure.dimension.parse(written[0]))
