"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sdr_sim.inputs.options import quantity as quantity
from sdr_sim.inputs.options import refuse_unused as refuse_unused
from sdr_sim.inputs.units import System
from sdr_sim.reports.console import advise
from sdr_sim.reports.console import json_text as json_text
from sdr_sim.reports.console import note as note

INTERRUPTED = 130


class Units(StrEnum):
    METRIC = "metric"
    US = "us"


def system_of(units: Units | None) -> System | None:
    return None if units is None else "us" if units is Units.US else "metric"


UnitsOption = Annotated[
    Units | None, typer.Option(case_sensitive=False, help="Of the lengths and speeds shown.")
]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a bundled example.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Keep the data and report.html here.")
]
PcapOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="Write every frame for Wireshark, to a file, a named pipe or - for standard output.",
    ),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace files that already exist.")]
PluginOption = Annotated[
    list[str] | None,
    typer.Option("--plugin", metavar="FILE_OR_MODULE", help="Load your own plug-ins."),
]
ProfileOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="classic, crc, mac, or one from --plugin.")
]


def use_plugins(given: list[str] | None) -> None:
    from sdr_sim.plugins.loading import load_plugins

    advise("warning", load_plugins(given or ()))
