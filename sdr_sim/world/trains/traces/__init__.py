"""Measured runs, from a logger's file to a motion that starts at time 0 and position 0."""

from pathlib import Path
from typing import NamedTuple

from sdr_sim.progress import stages
from sdr_sim.world.trains.motion import Motion
from sdr_sim.world.trains.traces.log import TraceOptions as TraceOptions


class Trace(NamedTuple):
    motion: Motion
    notes: list[str]
    """What was assumed or repaired, for standard error."""


def load_trace(path: Path, options: TraceOptions) -> Trace:
    # Imported here so that a scenario without traces does not pay for scipy and the XML parser.
    from sdr_sim.world.trains.traces.formats import read_log
    from sdr_sim.world.trains.traces.kinematics import motion_of
    from sdr_sim.world.trains.traces.log import Reading

    with stages() as show:
        reading = Reading(str(path), options, show)
        return Trace(motion_of(read_log(path, reading), reading), reading.notes)


def read_trace(path: Path, options: TraceOptions) -> Motion:
    return load_trace(path, options).motion
