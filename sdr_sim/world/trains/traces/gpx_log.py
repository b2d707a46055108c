"""The timed points of a GPX file."""

import io
import re
from dataclasses import dataclass
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl, InputSource

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from sdr_sim.inputs.table import MOST_ROWS
from sdr_sim.world.trains.traces.earth import log_of_places
from sdr_sim.world.trains.traces.log import Log, Reading, quoted, rows_from
from sdr_sim.world.trains.traces.times import read_stamps

DEEPEST_NESTING = 100
_POINT_TAGS = ("trkpt", "rtept", "wpt")
_DEGREES = re.compile(r"[-+]?(\d{1,3}([.,]\d*)?|\.\d+)([eE]-\d{1,2})?")


@dataclass
class _Point:
    line: int
    latitude: str
    longitude: str
    time: str = ""


class _PointCollector(ContentHandler):
    def __init__(self, reading: Reading) -> None:
        super().__init__()
        self.points: dict[str, list[_Point]] = {tag: [] for tag in _POINT_TAGS}
        self._reading = reading
        self._open: list[str] = []
        self._locator: object = None

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.rpartition(":")[2].lower()
        line = self._locator.getLineNumber()  # type: ignore[attr-defined]
        if not self._open and tag != "gpx":
            raise self._reading.error(line, "this XML is not GPX. Export the run as GPX or CSV.")
        self._open.append(tag)
        if len(self._open) > DEEPEST_NESTING:
            raise self._reading.error(
                line, f"elements nest more than {DEEPEST_NESTING} deep. Export the run again."
            )
        if tag in self.points:
            named = {key.lower(): value.strip() for key, value in attrs.items()}
            self.points[tag].append(_Point(line, named.get("lat", ""), named.get("lon", "")))
            if len(self.points[tag]) > MOST_ROWS:
                raise self._reading.error(line, f"more than {MOST_ROWS:,} points. Shorten the run.")

    def endElement(self, name: str) -> None:
        self._open.pop()

    def characters(self, content: str) -> None:
        if self._open[-1] == "time" and self._open[-2] in self.points:
            point = self.points[self._open[-2]][-1]
            point.time = (point.time + content)[:200]


def read_gpx_log(text: str, reading: Reading) -> Log:
    """Track points; failing those, the points of a route, or waypoints."""
    by_tag = _collect(text, reading)
    points = next((found for found in by_tag if any(p.time.strip() for p in found)), None)
    if points is None:
        raise reading.error(
            None, "no point has a <time>. Export a recorded track, not a planned route."
        )
    if untimed := [point.line for point in points if not point.time.strip()]:
        reading.note(f"left out {rows_from(len(untimed), untimed[0])}: no <time>.")
        points = [point for point in points if point.time.strip()]
    lines = np.array([point.line for point in points], dtype=np.int64)
    times_s = read_stamps([point.time.strip() for point in points], lines, reading)
    degrees = [[_degrees(p, x, reading) for x in (p.latitude, p.longitude)] for p in points]
    return log_of_places(lines, times_s, np.array(degrees), reading)


def _collect(text: str, reading: Reading) -> list[list[_Point]]:
    collector = _PointCollector(reading)
    parser = create_parser()
    parser.setContentHandler(collector)
    source = InputSource()
    # The text is decoded already, and a declaration may not follow blank lines.
    source.setCharacterStream(io.StringIO(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)))
    try:
        parser.parse(source)
    except SAXParseException as error:
        raise reading.error(
            error.getLineNumber(),
            f"the XML is broken or cut short ({error.getMessage()}). Export the run again.",
        ) from None
    except DefusedXmlException:
        raise reading.error(
            None, "GPX has no use for entities or outside files. Remove the DOCTYPE."
        ) from None
    return list(collector.points.values())


def _degrees(point: _Point, written: str, reading: Reading) -> float:
    if not _DEGREES.fullmatch(written):
        raise reading.error(
            point.line, f"lat and lon must be decimal degrees, not {quoted(written)}. Correct it."
        )
    return float(written.replace(",", "."))
