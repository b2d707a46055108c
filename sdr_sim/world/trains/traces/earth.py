"""Latitude and longitude as points in space, where neither poles nor the date line are special."""

import numpy as np
from numpy.typing import NDArray

from sdr_sim.world.trains.traces.log import Floats, Log, Measure, Reading, rounding_step

WGS84_RADIUS_M = 6_378_137.0
WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3
DEGREE_M = 111_200.0


def from_degrees_and_minutes(written: Floats) -> Floats:
    """NMEA's 5230.5 is 52 degrees and 30.5 minutes."""
    degrees, minutes = np.divmod(np.abs(written), 100)
    return np.asarray(np.sign(written) * (degrees + minutes / 60))


def log_of_places(
    lines: NDArray[np.int64],
    times_s: Floats,
    degrees: Floats,
    speeds: Floats | None,
    reading: Reading,
) -> Log:
    """`degrees` has a latitude and a longitude in each row."""
    outside = (np.abs(degrees) > (90, 360)).any(axis=1)
    if outside.any():
        row = int(outside.argmax())
        raise reading.error(
            lines[row],
            f"latitude {degrees[row, 0]:g} and longitude {degrees[row, 1]:g} are not a place on "
            "the earth. Give both in decimal degrees, or in CSV give their `degree_unit`.",
        )
    latitude, longitude = np.radians(degrees).T
    normal_m = WGS84_RADIUS_M / np.sqrt(1 - WGS84_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    points_m = np.column_stack(
        [
            normal_m * np.cos(latitude) * np.cos(longitude),
            normal_m * np.cos(latitude) * np.sin(longitude),
            normal_m * (1 - WGS84_ECCENTRICITY_SQUARED) * np.sin(latitude),
        ]
    )
    log = Log(Measure.PLACE, lines, times_s, points_m, rounding_step(degrees) * DEGREE_M, speeds)
    no_fix = (degrees == 0).all(axis=1)
    # A receiver without a fix writes zeros, but a made-up run may really start there.
    if no_fix.any() and np.abs(degrees[~no_fix]).max(axis=1).min(initial=90) > 0.5:
        reading.left_out(lines[no_fix], "no satellite fix")
        return log.only(~no_fix)
    return log
