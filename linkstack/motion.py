"""The laws of motion that a station and a controller both rely on."""

import math

LONGEST_PASSAGE_S = 20.0
HARDEST_BRAKING_MPS2 = 5.0
"""Half of gravity: how soon a departing train can have stopped, and when two sensors disagree."""


def longest_passage_s(spacing_m: float, acceleration_mps2: float) -> float:
    """An axle that passes from one sensor of a pair to the other in less has not come from rest."""
    from_rest_s = math.sqrt(2 * spacing_m / acceleration_mps2) if acceleration_mps2 else math.inf
    return min(from_rest_s, LONGEST_PASSAGE_S)


def top_speed_mps(distance_m: float, time_s: float, acceleration_mps2: float) -> float:
    """The highest speed that a train can have reached, if it has stayed within `distance_m` for the
    last `time_s`. It may have braked as hard as it likes, and even have turned back."""
    if time_s <= 0 or distance_m == math.inf:
        return math.inf
    if acceleration_mps2 * time_s**2 > 2 * distance_m:
        return math.sqrt(2 * acceleration_mps2 * distance_m)
    return distance_m / time_s + acceleration_mps2 * time_s / 2
