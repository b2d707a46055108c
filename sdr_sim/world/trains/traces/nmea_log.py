"""The fixes in a satellite receiver's NMEA 0183 sentences."""

import math
import re
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor

import numpy as np

from sdr_sim.inputs.table import MOST_ROWS
from sdr_sim.world.trains.traces.columns import KNOT_MPS
from sdr_sim.world.trains.traces.earth import from_degrees_and_minutes, log_of_places
from sdr_sim.world.trains.traces.log import Log, Reading, speeds_of
from sdr_sim.world.trains.traces.times import read_dated_clocks

# A logger may put its own stamp before or after a sentence. $P begins a maker's own sentences.
_SENTENCE = re.compile(r"\$([A-OQ-Z][A-Z](RMC|GGA|GLL|VTG),[^$*\n]{0,200})(?:\*([0-9A-Fa-f]{2}))?")
_PLACE = re.compile(r"(\d{3,4}(?:\.\d+)?),([NS]),(\d{3,5}(?:\.\d+)?),([EW])")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?|60(?:\.\d+)?)")
_KNOTS = re.compile(r"\d{1,4}(\.\d*)?")
_FIELDS = {"RMC": (1, 3, 2), "GGA": (1, 2, 6), "GLL": (5, 1, 6)}
"""Where the time, the place and the status stand."""
_NO_FIX = ("V", "0")


@dataclass(slots=True)
class _Epoch:
    """What the sentences of one instant say."""

    line: int
    clock: str
    place: tuple[float, float] | None = None
    lost: bool = False
    knots: float = math.nan
    date: str = ""


def is_nmea(text: str) -> bool:
    return len(_SENTENCE.findall(text[:100_000])) > 1


def read_nmea_log(text: str, reading: Reading) -> Log:
    epochs = _epochs(text, reading)
    if all(epoch.lost for epoch in epochs) and len({epoch.place for epoch in epochs}) > 2:
        # Converters write this for a track that does not say what kind of fix it had.
        reading.note("every fix is marked as void, yet they move, so all were used.")
        epochs = [replace(epoch, lost=False) for epoch in epochs]
    reading.left_out([e.line for e in epochs if e.lost or not e.place], "no satellite fix")
    epochs = [epoch for epoch in epochs if epoch.place and not epoch.lost]
    if not epochs:
        raise reading.error(None, "no RMC, GGA or GLL sentence has a fix. Give another run.")
    lines = np.array([epoch.line for epoch in epochs], dtype=np.int64)
    times_s = read_dated_clocks([e.date for e in epochs], [e.clock for e in epochs], lines, reading)
    degrees = from_degrees_and_minutes(np.array([epoch.place for epoch in epochs]))
    speeds = speeds_of([epoch.knots for epoch in epochs])
    log = log_of_places(lines, times_s, degrees, speeds, reading)
    return replace(log, speed_scale=KNOT_MPS, from_receiver=True)


def _epochs(text: str, reading: Reading) -> list[_Epoch]:
    epochs: list[_Epoch] = []
    damaged: list[int] = []
    sentences = [
        (number, body, kind, checksum)
        for number, line in enumerate(reading.counted(text.split("\n")), 1)
        for body, kind, checksum in _SENTENCE.findall(line)
    ]
    # Where sentences have checksums, one without has lost its end.
    checked = 2 * sum(bool(sentence[3]) for sentence in sentences) > len(sentences)
    for line, body, kind, checksum in reading.counted(sentences, "Reading fixes in"):
        if (checked or checksum) and checksum.upper() != f"{reduce(xor, map(ord, body)):02X}":
            damaged.append(line)
        else:
            _add(epochs, line, kind, body.strip().split(",") + [""] * 12)
        if len(epochs) > MOST_ROWS:
            raise reading.error(line, f"more than {MOST_ROWS:,} fixes. Shorten the run.")
    reading.left_out(damaged, "the checksum is wrong")
    return epochs


def _add(epochs: list[_Epoch], line: int, kind: str, fields: list[str]) -> None:
    if kind == "VTG":
        if epochs and math.isnan(epochs[-1].knots) and _KNOTS.fullmatch(fields[5]):
            epochs[-1].knots = float(fields[5])
        return
    time_at, place_at, status_at = _FIELDS[kind]
    if not (time := _CLOCK.fullmatch(fields[time_at])):
        return
    clock = f"{time[1]}:{time[2]}:{float(time[3]):06.3f}"
    if not epochs or epochs[-1].clock != clock:
        epochs.append(_Epoch(line, clock))
    epoch = epochs[-1]
    epoch.lost |= fields[status_at] in _NO_FIX
    if not epoch.place and (place := _PLACE.fullmatch(",".join(fields[place_at : place_at + 4]))):
        north, east = (-1 if side in "SW" else 1 for side in place.group(2, 4))
        epoch.place = north * float(place[1]), east * float(place[3])
    if kind == "RMC":
        epoch.date = fields[9]
        if _KNOTS.fullmatch(fields[7]):
            epoch.knots = float(fields[7])
