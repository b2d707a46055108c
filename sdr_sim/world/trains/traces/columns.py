"""What a heading such as `Speed (mph)` or `distance_m` says: the quantity and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from sdr_sim.inputs.units import FOOT_M, KMH_MPS, MILE_M, MPH_MPS

KNOT_MPS = 1852 / 3600


def _spellings(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in sizes.items() for word in words.split()}


_TIME_UNITS = _spellings(
    {
        "s sec secs second seconds": 1.0,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us usec micros microseconds": 1e-6,
        "ns nanos nanoseconds": 1e-9,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
    }
)
_LENGTH_UNITS = _spellings(
    {
        "m meter meters metre metres": 1.0,
        "km kilometer kilometers kilometre kilometres": 1000.0,
        "ft foot feet": FOOT_M,
        "yd yard yards": 3 * FOOT_M,
        "mi mile miles": MILE_M,
    }
)
_SPEED_UNITS = {
    length + per + time: length_m / time_s
    for length, length_m in _LENGTH_UNITS.items()
    for per in ("", "p", "per")
    for time, time_s in _TIME_UNITS.items()
    if time_s in (1, 3600)
} | _spellings(
    {
        "kph kmh1": KMH_MPS,
        "mph": MPH_MPS,
        "ms1": 1.0,
        "fps": FOOT_M,
        "kn kt kts knot knots": KNOT_MPS,
    }
)
_DEGREES = _spellings({"deg degree degrees dd": 1.0})
_NOT_THE_MEASUREMENT = frozenset(
    _spellings(
        {
            "limit max maximum min minimum target permitted allowed avg average mean vertical": 0,
            "wind accuracy acc error err std sigma delta diff step interval zone type status": 0,
            "valid quality remaining": 0,
        }
    )
)


@dataclass(frozen=True)
class Quantity:
    key: str
    """The start of its scenario keys: `speed` has `speed_column` and `speed_unit`."""
    names: tuple[str, ...]
    """Words that name it, the likeliest first. One of a single letter counts only alone."""
    units: dict[str, float]
    usual_units: tuple[str, ...] = ()

    def scale_of(self, unit: str) -> float | None:
        return self.units.get("".join(words_of(unit)))


def _names(words: str) -> tuple[str, ...]:
    return tuple(words.split())


TIME = Quantity(
    "time",
    _names("time timestamp datetime elapsed t utc clock zeit uhrzeit temps tijd czas epoch date")
    + _names("tow"),
    _TIME_UNITS,
    ("s", "ms", "min", "h", "d"),
)
SPEED = Quantity(
    "speed",
    _names("speed velocity v spd vel geschwindigkeit vitesse snelheid velocidad"),
    _SPEED_UNITS,
    ("m/s", "km/h", "mph"),
)
DISTANCE = Quantity(
    "distance",
    _names("distance dist position pos chainage odometer milepost s x d strecke weg afstand"),
    _LENGTH_UNITS,
    ("m", "km", "ft", "mi"),
)
LATITUDE = Quantity("latitude", _names("latitude lat breitengrad"), _DEGREES)
LONGITUDE = Quantity("longitude", _names("longitude lon long lng langengrad"), _DEGREES)


class Heading(NamedTuple):
    """A heading read as one quantity."""

    rank: tuple[int, int] | None
    """Lower is a better match; None if the heading does not name the quantity."""
    scale: float | None
    unknown_unit: str | None


def words_of(heading: str) -> list[str]:
    return list(_words(heading[:200]))


@lru_cache(maxsize=256)
def _words(heading: str) -> tuple[str, ...]:
    """The search for a header asks this of each cell, for one quantity after another."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)
    plain = unicodedata.normalize("NFKD", spaced).lower().replace("\u03bc", "u")
    if not plain.isascii():
        plain = "".join(c for c in plain if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", plain))


def read_heading(heading: str, quantity: Quantity) -> Heading:
    words = words_of(heading)
    scale = unknown_unit = None
    for start in range(1, len(words)):
        if (scale := quantity.units.get("".join(words[start:]))) is not None:
            words = [word for word in words[:start] if word != "in"]
            break
    else:
        if bracket := re.search(r"[(\[]([^()\[\]]{1,40})[)\]]\s*$", heading):
            words, unknown_unit = words_of(heading[: bracket.start()]), bracket[1]
        elif len(words) == 1 and len(words[0]) > 1 and words[0] in quantity.units:
            return Heading((2, 0), quantity.units[words[0]], None)
    return Heading(_rank(words, quantity), scale, unknown_unit)


def _rank(words: list[str], quantity: Quantity) -> tuple[int, int] | None:
    if "".join(words) in quantity.names:
        return (0, quantity.names.index("".join(words)))
    if len(words) > 4 or _NOT_THE_MEASUREMENT.intersection(words):
        return None
    named = [order for order, name in enumerate(quantity.names) if len(name) > 1 and name in words]
    return (1, named[0]) if named else None
