"""Many approaches from one measured run: the road is placed at even steps along it."""

import math
from bisect import bisect_left, bisect_right

from sdr_sim.trains.motion import Motion, Stretch, Train
from sdr_sim.trains.script import placed

__all__: list[str] = []

BEYOND_REACH_M = 50.0
"""So that a train starts clear of a sensor that stands at the very reach."""
SLOWEST_LEAD_IN_MPS = 1.0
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
    from the road, and keeps its speed once its tail is as far on the other side.

    A run that begins within the reach is led in at its first speed. One that begins at rest
    starts where it stands.
    """
    origin_m = motion.stretches[0].position_m
    run_m = max(stretch.position_m for stretch in motion.stretches) - origin_m
    count = math.floor((run_m * (1 - LENGTH_DOUBT) - last_margin_m - first_m) / every_m) + 1
    margin_m = reach_m + BEYOND_REACH_M
    trains = []
    for index in range(count):
        along_m = first_m + index * every_m
        road_m = origin_m + along_m
        part = _between(motion, road_m - margin_m, road_m + margin_m + length_m)
        front = placed(part, -part.start_s, -road_m, 1)
        trains.append(Train(f"{name} at {along_m:.10g} m", track, length_m, 1, front))
    return trains


def _between(motion: Motion, from_m: float, to_m: float) -> Motion:
    """The motion from its first pass of one position to its first pass of a farther one."""
    stretches = list(motion.stretches)
    if passes_s := motion.passes(to_m):
        kept = bisect_left(stretches, passes_s[0], key=lambda stretch: stretch.start_s)
        stretches[kept:] = [_state_at(motion, passes_s[0])._replace(acceleration_mps2=0.0)]
    first = stretches[0]
    if first.position_m < from_m:
        from_s = motion.passes(from_m)[0]
        dropped = bisect_right(stretches, from_s, key=lambda stretch: stretch.start_s)
        stretches[:dropped] = [_state_at(motion, from_s)]
    elif first.position_m > from_m and first.speed_mps >= SLOWEST_LEAD_IN_MPS:
        lead_in_s = (first.position_m - from_m) / first.speed_mps
        stretches.insert(0, Stretch(first.start_s - lead_in_s, from_m, first.speed_mps, 0.0))
    return Motion(stretches)


def _state_at(motion: Motion, time_s: float) -> Stretch:
    stretch = motion.stretch_at(time_s)
    return Stretch(
        time_s, stretch.position_at(time_s), stretch.speed_at(time_s), stretch.acceleration_mps2
    )
