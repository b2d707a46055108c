"""Random trains that range up to a site's declared limits, and never pass them."""

import math
from itertools import pairwise
from random import Random

from controller.site import Limits, Site
from sdr_sim.world.trains.approaches import BEYOND_REACH_M
from sdr_sim.world.trains.routes import site_reach_m

KINDS = ("fastest", "accelerating", "steady", "varying")
SLOWEST_SHARE = 1 / 6
"""Of line speed, for a train that is not stopping."""
SHORTEST_M, LONGEST_M = 30.0, 750.0
HARDEST_BRAKING_MPS2 = 1.0
STOPPING_SHARE = 1 / 3
DWELL_S = (10.0, 60.0)
PLACES = 40
"""The speed is worked out at this many even steps, and wherever a limit or an aim changes."""

Knot = tuple[float, float]
"""A time and a speed. The acceleration is steady from one to the next."""


def random_run(
    site: Site, kind: str, track: int, facing: int, rng: Random
) -> tuple[float, float, list[Knot]]:
    """A train's length, where its front starts, and its speeds from there until it has left."""
    limits = site.limits
    line_mps = limits.line_speed_mps
    length_m = SHORTEST_M * (LONGEST_M / SHORTEST_M) ** rng.random()
    length_m = round(max(length_m, *(s.spacing_m + 2 for s in site.stations if s.track == track)))
    out_m = max(site_reach_m(site), site.road_width_m) + BEYOND_REACH_M
    end_m = out_m + length_m

    def any_speed_mps() -> float:
        return line_mps * rng.uniform(SLOWEST_SHARE, 1)

    # Places are along the train's way, with the road at 0. An aim holds from its place on.
    aims = {-out_m: line_mps if kind == "fastest" else any_speed_mps()}
    effort, braking_mps2, stop_m = 1.0, HARDEST_BRAKING_MPS2, None
    if kind == "accelerating":
        aims[rng.uniform(-out_m, 0)] = line_mps
    elif kind == "varying":
        aims |= {rng.uniform(-out_m, 0): any_speed_mps() for _ in range(rng.randint(1, 3))}
        effort, braking_mps2 = rng.uniform(0.3, 1), braking_mps2 * rng.uniform(0.3, 1)
        if rng.random() < STOPPING_SHARE and limits.acceleration_mps2 >= 0.01:
            stop_m = rng.uniform(-out_m + 10, -site.road_width_m / 2 - 10)

    zones = [(*sorted((facing * z.from_m, facing * z.to_m)), z.speed_mps) for z in limits.local]
    places = {*aims, *(x for zone in zones for x in zone[:2] if -out_m < x < end_m), end_m}
    if zones or len(aims) > 1:
        places.update(-out_m + (end_m + out_m) * step / PLACES for step in range(1, PLACES))
    places_m = sorted(places if stop_m is None else {*places, stop_m})
    speeds_mps, aim_mps = [], 0.0
    for place_m in places_m:
        caps_mps = [cap for low_m, high_m, cap in zones if low_m <= place_m <= high_m]
        speeds_mps.append(
            0.0 if place_m == stop_m else min(aim_mps or aims[-out_m], line_mps, *caps_mps)
        )
        aim_mps = aims.get(place_m, aim_mps)
    _keep_to_rates(places_m, speeds_mps, limits, effort, braking_mps2)

    knots = [(0.0, speeds_mps[0])]
    for (from_m, to_m), speed_mps in zip(pairwise(places_m), speeds_mps[1:], strict=True):
        time_s, before_mps = knots[-1]
        knots.append((time_s + 2 * (to_m - from_m) / (before_mps + speed_mps), speed_mps))
        if to_m == stop_m:
            knots.append((knots[-1][0] + rng.uniform(*DWELL_S), 0.0))
    return length_m, -facing * out_m, knots


def _keep_to_rates(
    places_m: list[float],
    speeds_mps: list[float],
    limits: Limits,
    effort: float,
    braking_mps2: float,
) -> None:
    """Lower each speed to one that the train can brake from, and then to one that it can reach."""
    legs_m = [to_m - from_m for from_m, to_m in pairwise(places_m)]
    for index, leg_m in reversed(list(enumerate(legs_m))):
        braked_from_mps = math.sqrt(speeds_mps[index + 1] ** 2 + 2 * braking_mps2 * leg_m)
        speeds_mps[index] = min(speeds_mps[index], braked_from_mps)
    for index, leg_m in enumerate(legs_m):
        squared, mps2 = speeds_mps[index] ** 2, limits.acceleration_mps2
        if limits.power_w_per_kg and mps2:
            mps2 = min(mps2, limits.power_w_per_kg / math.sqrt(squared + 2 * mps2 * leg_m))
        reached_mps = math.sqrt(squared + 2 * effort * mps2 * leg_m)
        speeds_mps[index + 1] = min(speeds_mps[index + 1], reached_mps)
