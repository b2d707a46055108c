"""Many approaches from one measured run: the road is placed at even steps along it."""

import math

from sdr_sim.world.trains.motion import Motion, Stretch, Train
from sdr_sim.world.trains.script import placed

BEYOND_REACH_M = 50.0
"""So that a train starts clear of a sensor that stands at the very reach."""
SLOWEST_LEAD_IN_MPS = 5.0
BRAKING_MPS2 = 0.3
LENGTH_DOUBT = 0.004
"""A run is this much shorter on a round earth than on the ellipsoid. A place that only one of the
two would allow is left out, so that both give the same approaches."""


def measured_approaches(
    motion: Motion,
    *,
    every_m: float = 100.0,
    first_m: float = 1500.0,
    last_margin_m: float = 300.0,
    reach_m: float = 1500.0,
    length_m: float,
    track: int = 1,
    name: str,
) -> list[Train]:
    """One train, facing up, for each place of the road from `first_m` into the run to
    `last_margin_m` before its farthest point. Each starts at time 0 a little beyond `reach_m`
    from the road, and keeps its speed once its tail is as far on the other side. A run that begins
    within the reach is led in.
    """
    origin_m = motion.stretches[0].position_m
    run_m = max(stretch.position_m for stretch in motion.stretches) - origin_m
    count = math.floor((run_m * (1 - LENGTH_DOUBT) - last_margin_m - first_m) / every_m) + 1
    margin_m = reach_m + BEYOND_REACH_M
    trains = []
    for index in range(count):
        along_m = first_m + index * every_m
        road_m = origin_m + along_m
        gone_s = motion.passes(road_m + margin_m + length_m)
        part = from_position(until(motion, gone_s[0]) if gone_s else motion, road_m - margin_m)
        front = placed(part, -part.start_s, -road_m, 1)
        trains.append(Train(f"{name} at {along_m:.10g} m", track, length_m, 1, front))
    return trains


def from_position(motion: Motion, from_m: float) -> Motion:
    """A motion that sets off upward, cut or led in so that it begins at `from_m`. The lead-in is
    at the first speed, or brakes to it if that is a crawl or a stand."""
    first = motion.stretches[0]
    if first.position_m < from_m:
        from_s = motion.passes(from_m)[0]
        later = (stretch for stretch in motion.stretches if stretch.start_s > from_s)
        return Motion([state_at(motion, from_s), *later])
    lead_in: list[Stretch] = []
    left_m = first.position_m - from_m
    if left_m > 0 and first.speed_mps < SLOWEST_LEAD_IN_MPS:
        square = min(first.speed_mps**2 + 2 * BRAKING_MPS2 * left_m, SLOWEST_LEAD_IN_MPS**2)
        braking_s = (math.sqrt(square) - first.speed_mps) / BRAKING_MPS2
        left_m -= (square - first.speed_mps**2) / (2 * BRAKING_MPS2)
        first = Stretch(
            first.start_s - braking_s, from_m + left_m, math.sqrt(square), -BRAKING_MPS2
        )
        lead_in.append(first)
    if left_m > 1e-6:
        start_s = first.start_s - left_m / first.speed_mps
        lead_in.insert(0, Stretch(start_s, from_m, first.speed_mps, 0.0))
    return Motion([*lead_in, *motion.stretches])


def until(motion: Motion, end_s: float) -> Motion:
    """The motion, with its speed kept from `end_s` on."""
    earlier = (stretch for stretch in motion.stretches if stretch.start_s < end_s)
    return Motion([*earlier, state_at(motion, end_s)._replace(acceleration_mps2=0.0)])


def state_at(motion: Motion, time_s: float) -> Stretch:
    stretch = motion.stretch_at(time_s)
    return Stretch(
        time_s, stretch.position_at(time_s), stretch.speed_at(time_s), stretch.acceleration_mps2
    )
