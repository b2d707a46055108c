"""The timed points of a GPX file."""

import math
import re
from dataclasses import dataclass, replace
from xml.sax.xmlreader import AttributesImpl

import numpy as np

from sdr_sim.inputs.table import MOST_ROWS
from sdr_sim.world.trains.traces.earth import log_of_places
from sdr_sim.world.trains.traces.log import Log, Reading, quoted, speeds_of
from sdr_sim.world.trains.traces.times import read_stamps
from sdr_sim.world.trains.traces.xml_events import Collector

_POINT_TAGS = ("trkpt", "rtept", "wpt")
_DECIMAL = re.compile(r"[-+]?(\d{1,3}([.,]\d*)?|\.\d+)([eE]-\d{1,2})?")


@dataclass(slots=True)
class _Point:
    line: int
    latitude: str
    longitude: str
    time: str = ""
    fix: str = ""
    speed: str = ""


class _PointCollector(Collector):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self.points: dict[str, list[_Point]] = {tag: [] for tag in _POINT_TAGS}
        self._point: _Point | None = None
        self._depth = 0
        self._field: str | None = None

    def begin(self, attributes: AttributesImpl, line: int) -> None:
        prefix, _, tag = self.open[-1].rpartition(":")
        self._field = None
        if self._point:
            # GPX 1.0 lets other namespaces put a `time` of their own straight into a point.
            own = len(self.open) == self._depth + 1 and prefix == self.open[-2].rpartition(":")[0]
            own = own and "topografix.com/GPX" in attributes.get("xmlns", "topografix.com/GPX")
            wanted = tag == "speed" or (own and tag in ("time", "fix"))
            if wanted and not getattr(self._point, tag).strip():
                self._field = tag
        elif tag in self.points:
            named = {key.lower(): value.strip() for key, value in attributes.items()}
            self._point = _Point(line, named.get("lat", ""), named.get("lon", ""))
            self._depth = len(self.open)

    def endElement(self, name: str) -> None:
        self._field = None
        if self._point and len(self.open) == self._depth:
            points = self.points[self.open[-1].rpartition(":")[2]]
            points.append(self._point)
            if len(points) > MOST_ROWS:
                raise self.reading.error(
                    self._point.line, f"more than {MOST_ROWS:,} points. Shorten the run."
                )
            self._point = None
        super().endElement(name)

    def characters(self, content: str) -> None:
        if self._field:
            setattr(self._point, self._field, (getattr(self._point, self._field) + content)[:200])


def read_gpx_log(text: str, reading: Reading) -> Log:
    """Track points; failing those, the points of a route, or waypoints."""
    collector = _PointCollector(reading)
    collector.collect(text)
    by_tag = collector.points.values()
    points = next((found for found in by_tag if any(p.time.strip() for p in found)), None)
    if points is None:
        raise reading.error(
            None, "no point has a <time>. Export a recorded track, not a planned route."
        )
    reading.left_out([point.line for point in points if not point.time.strip()], "no <time>")
    points = [point for point in points if point.time.strip()]
    reading.left_out([point.line for point in points if _is_lost(point)], "no satellite fix")
    points = [point for point in points if not _is_lost(point)]
    if not points:
        raise reading.error(None, "no point has a satellite fix. Give another run.")
    lines = np.array([point.line for point in points], dtype=np.int64)
    times_s = read_stamps([point.time.strip() for point in points], lines, reading)
    degrees = [[_degrees(p, x, reading) for x in (p.latitude, p.longitude)] for p in points]
    speeds = speeds_of([_number(point.speed.strip()) for point in points])
    log = log_of_places(lines, times_s, np.array(degrees), speeds, reading)
    return replace(log, speed_scale=1.0, from_receiver=True)


def _is_lost(point: _Point) -> bool:
    return point.fix.strip().lower() == "none"


def _number(written: str) -> float:
    return float(written.replace(",", ".")) if _DECIMAL.fullmatch(written) else math.nan


def _degrees(point: _Point, written: str, reading: Reading) -> float:
    if math.isnan(degrees := _number(written)):
        raise reading.error(
            point.line, f"lat and lon must be decimal degrees, not {quoted(written)}. Correct it."
        )
    return degrees
