"""What wheel sensors at fixed distances from the road, and one on it, see of a train."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from sdr_sim.world.trains.motion import Train

ROAD = "road"


class Passing(NamedTuple):
    time_s: float
    sensor: str
    inward: bool
    """On the road: the train has come onto it."""
    speed_mps: float = 0.0


def passings(
    train: Train, distances_m: Mapping[str, float], road_width_m: float, after_s: float
) -> list[Passing]:
    """In order. Only the end that faces the road counts, and a train that goes out past a sensor
    counts only if it came in on that side."""
    edge_m = road_width_m / 2
    found = [
        Passing(time_s, ROAD, inward)
        for span in train.spans_over(-edge_m, edge_m)
        for time_s, inward in zip(span, (True, False), strict=True)
    ]
    on_road_s = [passing.time_s for passing in found]
    for sensor, distance_m in distances_m.items():
        for in_s, out_s in train.spans_over(-edge_m - distance_m, edge_m + distance_m):
            if in_s > train.front.start_s:
                found.append(Passing(in_s, sensor, True, abs(train.front.speed_at(in_s))))
            if not any(in_s <= time_s <= out_s for time_s in on_road_s):
                found.append(Passing(out_s, sensor, False))
    return sorted(passing for passing in found if after_s < passing.time_s < math.inf)
