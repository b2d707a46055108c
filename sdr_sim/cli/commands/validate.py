from typing import Annotated

import typer

from linkstack.errors import InputError
from sdr_sim.cli.options import VIOLATION_FOUND, ForceOption, JsonOption, OutOption, json_text, note


def command(
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the manual's validation page.")
    ] = False,
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Check the models against the figures of five publications."""
    from sdr_sim.reports.folder import PAGE_NAME, OutFolder
    from sdr_sim.reports.tables import visible
    from sdr_sim.studies.validate.study import validate

    if markdown and as_json:
        raise InputError("--markdown and --json both write to standard output. Give only one.")
    folder = OutFolder(out, ("result.json", PAGE_NAME), force=force) if out else None
    validation = validate()
    document = json_text(validation.document())
    if markdown or as_json:
        print(validation.markdown() if markdown else document, end="")
    else:
        validation.table().print()
        print("", *validation.notes(), "", validation.summary(), sep="\n")
    if folder:
        folder.write_text("result.json", document)
        note(f"Report: {visible(str(folder.write_text(PAGE_NAME, validation.html())))}")
    if validation.verdicts["differs"]:
        raise typer.Exit(VIOLATION_FOUND)
