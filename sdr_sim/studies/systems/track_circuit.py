"""The true impedance at a predictor's feed: rails, ballast, bad bonds, shunts and the train."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_sim.world.trains.motion import Train
from sensors.track_impedance.line import Impedances, Rails

BROKEN_RAIL_OHM = 100.0
"""What is left of the path, through the ballast round the gap."""

Floats = NDArray[np.float64]


class Bond(NamedTuple):
    distance_m: float
    resistance_ohm: float


class Section(NamedTuple):
    """The track that one predictor sees: from its feed, `side` way, to a terminating shunt."""

    feed_m: float
    side: int
    length_m: float

    def shunt_distances_m(self, train: Train, times_s: Floats) -> Floats:
        """To the nearest axle in the section, or else to the terminating shunt."""
        fronts_m = self.side * (train.front.positions_at(times_s) - self.feed_m)
        tails_m = fronts_m - self.side * train.facing * train.length_m
        inside = (np.maximum(fronts_m, tails_m) > 0) & (times_s >= train.front.start_s)
        nearest_m = np.clip(np.minimum(fronts_m, tails_m), 0, self.length_m)
        return np.where(inside, nearest_m, self.length_m)


def impedances_ohm(
    rails: Rails, ballast_ohm_km: float, shunts_m: Floats, shunt_ohm: float, bonds: Iterable[Bond]
) -> Impedances:
    """Worked from the shunt back to the feed. A train hides the bonds that are beyond it."""
    seen_ohm = np.full(len(shunts_m), shunt_ohm, np.complex128)
    for distance_m, resistance_ohm in sorted(bonds, reverse=True):
        seen_ohm = rails.input_ohm(ballast_ohm_km, np.maximum(shunts_m - distance_m, 0), seen_ohm)
        seen_ohm += resistance_ohm * (shunts_m > distance_m)
        shunts_m = np.minimum(shunts_m, distance_m)
    return rails.input_ohm(ballast_ohm_km, shunts_m, seen_ohm)
