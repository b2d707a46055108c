"""Slow Rician fading, as a function of absolute time."""

import cmath
import math
from functools import lru_cache

from sdr_sim.seeds import child_seed
from sdr_sim.world.channels.propagation import power_ratio
from sdr_sim.world.channels.settings import VhfLink

_HALF_SEED = 1 << 31


def fading_gain(link: VhfLink, seed: int, one_m: float, other_m: float, time_us: int) -> float:
    """The amplitude on the path between two places, with a mean square of 1.

    The scattered part is drawn afresh every `fade_time` and turned smoothly from one draw to the
    next, which keeps it Gaussian. Both directions, and both kinds of channel, see the same fade.
    """
    near, far = (one_m, other_m) if one_m < other_m else (other_m, one_m)
    knot, part = divmod(time_us / 1e6 / link.fade_time_s, 1)
    before, after = _scatter(seed, near, far, knot), _scatter(seed, near, far, knot + 1)
    scatter = before * math.cos(part * math.pi / 2) + after * math.sin(part * math.pi / 2)
    steady, total = _amplitudes(link.rice_factor_db)
    return abs(steady + scatter) / total


@lru_cache(maxsize=64)
def _amplitudes(rice_factor_db: float) -> tuple[float, float]:
    """Of the steady part and of the whole, where the scattered part's is 1."""
    steady_power = power_ratio(rice_factor_db)
    return math.sqrt(steady_power), math.sqrt(steady_power + 1)


@lru_cache(maxsize=256)
def _scatter(seed: int, near_m: float, far_m: float, knot: float) -> complex:
    drawn = child_seed(seed, round(near_m), round(far_m), int(knot))
    size, angle = divmod(drawn >> 1, _HALF_SEED)
    return cmath.rect(
        math.sqrt(-math.log((size + 0.5) / _HALF_SEED)), math.tau * angle / _HALF_SEED
    )
