"""Measured runs, from CSV or GPX to a motion that starts at time 0 and position 0."""

from pathlib import Path
from typing import NamedTuple

from sdr_sim.inputs.text import read_text
from sdr_sim.world.trains.motion import Motion
from sdr_sim.world.trains.traces.log import TraceOptions as TraceOptions

LARGEST_TRACE_BYTES = 64 * 2**20


class Trace(NamedTuple):
    motion: Motion
    notes: list[str]
    """What was assumed or repaired, for standard error."""


def load_trace(path: Path, options: TraceOptions) -> Trace:
    # Imported here so that a scenario without traces does not pay for scipy and the XML parser.
    from sdr_sim.world.trains.traces.csv_log import read_csv_log
    from sdr_sim.world.trains.traces.gpx_log import read_gpx_log
    from sdr_sim.world.trains.traces.kinematics import motion_of
    from sdr_sim.world.trains.traces.log import Reading

    reading = Reading(str(path), options)
    text = read_text(path, largest_bytes=LARGEST_TRACE_BYTES)
    read_log = read_gpx_log if text.lstrip().startswith("<") else read_csv_log
    return Trace(motion_of(read_log(text, reading), reading), reading.notes)


def read_trace(path: Path, options: TraceOptions) -> Motion:
    return load_trace(path, options).motion
