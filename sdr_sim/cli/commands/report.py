from pathlib import Path
from typing import Annotated

import typer

from sdr_sim.cli.options import VIOLATION_FOUND, ForceOption, JsonOption, OutOption


def command(
    record: Annotated[
        Path, typer.Argument(help="A launch's events.jsonl, or the folder that holds it.")
    ],
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Draw the result of a launch from its event record, even if the launch was killed."""
    from sdr_sim.emulator.event_record import read_record
    from sdr_sim.emulator.summary import present_launch
    from sdr_sim.reports.folder import OutFolder
    from sdr_sim.reports.run import RUN_FILES

    folder = OutFolder(out, RUN_FILES, force=force) if out else None
    launched = read_record(record)
    present_launch(launched, folder, as_json=as_json)
    if launched.found_fault:
        raise typer.Exit(VIOLATION_FOUND)
