"""Which kind of log a file is, by its content."""

from pathlib import Path

from linkstack.errors import InputError
from sdr_sim.inputs.text import BinaryDataError, read_text
from sdr_sim.world.trains.traces.csv_log import read_csv_log
from sdr_sim.world.trains.traces.gpx_log import read_gpx_log
from sdr_sim.world.trains.traces.layout import find_table
from sdr_sim.world.trains.traces.log import Log, Reading
from sdr_sim.world.trains.traces.nmea_log import is_nmea, read_nmea_log
from sdr_sim.world.trains.traces.sumo_log import (
    is_sumo_header,
    one_vehicle,
    read_sumo_table,
    read_sumo_xml,
)
from sdr_sim.world.trains.traces.xml_events import root_of

LARGEST_TRACE_BYTES = 64 * 2**20


def read_log(path: Path, reading: Reading) -> Log:
    text = _text_of(path)
    if text.lstrip().startswith("<") and (root := root_of(text)):
        if root == "fcd-export":
            return read_sumo_xml(text, reading)
        if root != "gpx":
            raise reading.error(
                None, "this XML is not GPX or SUMO's floating-car output. Export it as GPX or CSV."
            )
        _refuse_vehicle(reading)
        return read_gpx_log(text, reading)
    try:
        table = find_table(text, reading, is_sumo_header)
    except InputError:
        if not is_nmea(text):
            raise
        _refuse_vehicle(reading)
        return read_nmea_log(text, reading)
    if not is_sumo_header(table.header.cells):
        _refuse_vehicle(reading)
        return read_csv_log(table, reading)
    table = one_vehicle(table, reading)
    named = any(key.endswith("_column") and value for key, value in vars(reading.options).items())
    return read_csv_log(table, reading) if named else read_sumo_table(table, reading)


def _text_of(path: Path) -> str:
    try:
        return read_text(path, largest_bytes=LARGEST_TRACE_BYTES)
    except BinaryDataError as error:
        # Receivers mix their own binary messages with NMEA, and some loggers pad with NUL.
        if is_nmea(error.text):
            return error.text
        if error.text.startswith("INDEX,TAG,"):
            return error.text.replace("\0", "")
        raise


def _refuse_vehicle(reading: Reading) -> None:
    if reading.options.vehicle is not None:
        raise reading.error(None, "`vehicle` is for SUMO's floating-car output. Remove the key.")
