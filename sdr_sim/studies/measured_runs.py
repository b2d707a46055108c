"""Measured runs that are given as an option, not in the scenario."""

import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, TypeVar

from controller.site import Site
from linkstack.errors import InputError
from sdr_sim.inputs.options import Option, Pairs, Paths, many, pairs
from sdr_sim.reports.console import advise
from sdr_sim.world.trains.generators.design import measured_trains
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.traces import TraceOptions

Read = TypeVar("Read")
ReadingOption = Annotated[
    Pairs | None, Option("How to read the measured runs: speed_unit=m/s, repair=true.", "KEY=VALUE")
]
READING_NEEDS_A_TRACE = (
    "is for a run that is named on the command line. Add --trace FILE, or leave it out. A trace "
    "in the scenario takes these keys in its [[train]] table."
)
_SCENARIO_CURE = re.compile(r'add `(\w+) = "?([^`"]*)"?` to this train in the scenario')


def paths_of(given: Paths | None) -> list[Path]:
    return [Path(one) for one in many(given)]


def open_runs(site: Site, paths: list[Path], reading: Pairs | None, reach_m: float) -> list[Train]:
    """Their approaches."""
    return read_with(reading, lambda options: measured_trains(site, paths, options, reach_m))


def read_with(
    reading: Pairs | None, read: Callable[[TraceOptions], tuple[Read, list[str]]]
) -> Read:
    """Call `read` with the options of `--reading`, and show the notes that it gives."""
    keys = [field.name for field in fields(TraceOptions)]
    options: dict[str, Any] = {}
    for setting in pairs(reading):
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in keys or not value:
            raise InputError(
                f"--reading {setting[:80]}: write it as KEY=VALUE, with one of {', '.join(keys)}."
            )
        if key == "repair" and value.lower() not in ("true", "false"):
            raise InputError("--reading repair: write repair=true or repair=false.")
        options[key] = value.lower() == "true" if key == "repair" else value
    try:
        result, notes = read(TraceOptions(**options))
    except InputError as error:
        raise InputError(_for_the_command_line(str(error))) from None
    advise("note", [_for_the_command_line(text) for text in notes])
    return result


def _for_the_command_line(message: str) -> str:
    return _SCENARIO_CURE.sub(r'pass --reading "\1=\2"', message)
