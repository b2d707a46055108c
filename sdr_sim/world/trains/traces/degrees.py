"""Latitudes and longitudes that a logger has scaled to whole numbers, or left as NMEA has them."""

import re

import numpy as np

from sdr_sim.world.trains.traces.earth import DEGREE_M, from_degrees_and_minutes
from sdr_sim.world.trains.traces.log import Floats, Reading, quoted

DEGREES_AND_MINUTES = "ddmm"
_SIZES = {"deg": 1.0, "1e-5": 1e-5, "1e-6": 1e-6, "1e-7": 1e-7, "semicircles": 180 / 2**31}
_SIZES["mas"] = 1 / 3_600_000
_IN_HEADING = {
    r"(?:e-?0?|10\^-?)([567])(?!\d)": "1e-{}",
    r"semicircle|^position_lat$": "semicircles",  # The second is how FIT files name it.
    r"(?<![a-z])mas(?![a-z])|milliarc": "mas",
    r"ddmm": DEGREES_AND_MINUTES,
}
FASTEST_USUAL_MPS = 100.0
SPEED_TOLERANCE = 0.07
"""A semicircle is 16 % less than 1e-7 degrees."""


def in_degrees(
    written: Floats, times_s: Floats, speeds_mps: Floats | None, heading: str, reading: Reading
) -> Floats:
    """`written` has a latitude and a longitude in each row, and `heading` is the latitude's."""
    unit = reading.options.degree_unit
    if unit is not None:
        unit = re.sub(r"e-0", "e-", unit.strip().lower())
        if unit not in (*_SIZES, DEGREES_AND_MINUTES):
            choices = ", ".join((*_SIZES, DEGREES_AND_MINUTES))
            raise reading.error(None, f"`degree_unit` is one of {choices}, not {quoted(unit)}.")
        return _converted(written, unit)
    fixed = written.any(axis=1)
    if not fixed.any() or not (np.abs(written[fixed]) > (90, 360)).any(axis=1).all():
        return written
    measured_mps = np.full(len(written), np.nan) if speeds_mps is None else speeds_mps
    unit = _headed_unit(heading) or _likeliest_unit(
        written[fixed], times_s[fixed], measured_mps[fixed]
    )
    if unit is None:
        return written
    degrees = _converted(written, unit)
    latitude, longitude = degrees[fixed][0]
    reading.note(
        f"took latitude and longitude to be in the unit {unit!r}, which starts the run at "
        f"{latitude:.4f}, {longitude:.4f}; `degree_unit` can say otherwise."
    )
    return degrees


def _converted(written: Floats, unit: str) -> Floats:
    if unit == DEGREES_AND_MINUTES:
        return from_degrees_and_minutes(written)
    return written * _SIZES[unit]


def _headed_unit(heading: str) -> str | None:
    for pattern, unit in _IN_HEADING.items():
        if found := re.search(pattern, heading.lower()):
            return unit.format(*found.groups())
    return None


def _likeliest_unit(written: Floats, times_s: Floats, measured_mps: Floats) -> str | None:
    """Of those that give places on the earth and the speed of a train: the one that gives the
    measured speed, or else the largest."""
    sizes = np.abs(written)
    if (sizes < (9000, 18_000)).all():
        return DEGREES_AND_MINUTES if (sizes % 100 < 60).all() else None
    rows = np.unique(np.linspace(0, len(written) - 1, 50).astype(int))
    steps_s = np.abs(np.diff(times_s[rows]))
    steps = np.diff(written[rows], axis=0)[steps_s > 0] / steps_s[steps_s > 0, None]
    measured_mps = measured_mps[np.isfinite(measured_mps)]
    fast_mps = np.percentile(measured_mps, 90) if len(measured_mps) else np.nan
    possible = []
    for unit, size in _SIZES.items():
        if (sizes * size <= (90, 180)).all() and len(steps):
            across = np.cos(np.radians(written[0, 0] * size))
            speeds_mps = np.hypot(steps[:, 0], across * steps[:, 1]) * size * DEGREE_M
            placed_mps = np.percentile(speeds_mps, 90)
            if abs(placed_mps - fast_mps) < SPEED_TOLERANCE * fast_mps:
                return unit
            if placed_mps <= FASTEST_USUAL_MPS:
                possible.append(unit)
    return next(iter(possible), None)
