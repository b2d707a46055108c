"""How much a train distorts the earth's field at a sensor under it."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

BODY_GAUSS = 20.0
COUPLER_GAUSS = 8.0
AXLE_GAUSS = 15.0
"""Above the body's field."""
CAR_M = 20.0
AXLES_FROM_CAR_END = (0.1, 0.225)
"""As shares of the car's length: two bogies of two axles."""
AXLE_REACH_M = 0.8
END_REACH_M = 0.5
"""The field rises from nothing to the body's over twice this, centred on the train's end."""
_STEP_M = 0.02


def car_length_m(train_length_m: float) -> float:
    return train_length_m / max(round(train_length_m / CAR_M), 1)


@lru_cache(maxsize=64)
def axle_positions_m(train_length_m: float) -> NDArray[np.float64]:
    """How far behind the leading end each axle is."""
    near, far = AXLES_FROM_CAR_END
    car_m = car_length_m(train_length_m)
    cars = np.arange(round(train_length_m / car_m))[:, None]
    return np.asarray((cars + np.array([near, far, 1 - far, 1 - near])).ravel() * car_m)


@lru_cache(maxsize=64)
def _car_profile(car_m: float) -> NDArray[np.float64]:
    along_m = np.arange(0, car_m + _STEP_M, _STEP_M)
    from_end_m = np.minimum(along_m, car_m - along_m)
    gauss = np.interp(from_end_m, [0.25, 1.0], [COUPLER_GAUSS, BODY_GAUSS])
    for share in AXLES_FROM_CAR_END:
        gauss += AXLE_GAUSS * np.maximum(1 - np.abs(from_end_m - share * car_m) / AXLE_REACH_M, 0)
    return np.asarray(gauss)


def field_gauss(train_length_m: float, behind_front_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """The field at points that lie so far behind the front; negative is ahead of it."""
    car_m = car_length_m(train_length_m)
    inside_m = np.minimum(behind_front_m, train_length_m - behind_front_m)
    in_car_m = inside_m - np.floor(inside_m / car_m) * car_m
    gauss = _car_profile(car_m).take((in_car_m / _STEP_M).astype(np.intp), mode="clip")
    near_end = inside_m < 1.0
    if near_end.any():
        rise = (inside_m[near_end] + END_REACH_M) / (2 * END_REACH_M)
        gauss[near_end] = BODY_GAUSS * np.clip(rise, 0, 1)
    return np.asarray(gauss)
