from pathlib import Path
from typing import Annotated

import typer

from linkstack.files import write_text
from sdr_sim.cli.options import ForceOption, note, refuse_unused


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
    force: ForceOption = False,
) -> None:
    """Write a commented scenario to start from."""
    from sdr_sim.scenario.files import DEFAULT_EXAMPLE, example_names, example_path, load_scenario

    if list_examples:
        refuse_unused(
            {"EXAMPLE": example, "--output": output},
            "has no meaning beside --list. Leave one of them out.",
        )
        for name in example_names():
            print(f"{name:16}{load_scenario(example_path(name)).name}")
        return
    output = output or Path("scenario.toml")
    text = example_path(DEFAULT_EXAMPLE if example is None else example).read_text(encoding="utf-8")
    if str(output) == "-":
        print(text, end="")
    else:
        write_text(output, text, overwrite=force)
        note(f"Wrote {output}. Edit it, then try `linkstack check` and `linkstack run` on it.")
