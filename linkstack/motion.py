"""The one law of motion that a station and a controller both rely on."""

import math


def top_speed_mps(distance_m: float, time_s: float, acceleration_mps2: float) -> float:
    """The highest speed that a train can have reached, if it has stayed within `distance_m` for the
    last `time_s`. It may have braked as hard as it likes, and even have turned back."""
    if time_s <= 0 or distance_m == math.inf:
        return math.inf
    if acceleration_mps2 * time_s**2 > 2 * distance_m:
        return math.sqrt(2 * acceleration_mps2 * distance_m)
    return distance_m / time_s + acceleration_mps2 * time_s / 2
