"""Which of a site's declared limits a train breaks. Each is told as what the train does."""

from collections.abc import Iterator
from itertools import pairwise

from controller.site import Limits, Site
from sdr_sim.inputs import display
from sdr_sim.world.trains.approaches import BEYOND_REACH_M, state_at
from sdr_sim.world.trains.motion import Stretch, Train
from sdr_sim.world.trains.routes import site_reach_m

TOLERANCE = 1.005


def stretches_within(train: Train, reach_m: float) -> list[Stretch]:
    """From when it first comes so near the road until it last leaves, or its speed last changes."""
    front = train.front
    if not (spans := train.spans_over(-reach_m, reach_m)):
        return []
    from_s = spans[0][0]
    to_s = max(min(spans[-1][1], front.stretches[-1].start_s), from_s)
    inside = [stretch for stretch in front.stretches if from_s < stretch.start_s < to_s]
    return [state_at(front, from_s), *inside, state_at(front, to_s)]


def speeding(train: Train, limits: Limits, reach_m: float) -> Iterator[str]:
    top_mps = max((abs(s.speed_mps) for s in stretches_within(train, reach_m)), default=0.0)
    if top_mps > limits.line_speed_mps * TOLERANCE:
        yield f"reaches {display.speed(top_mps, '.0f')}, which is over line_speed"


def broken_limits(train: Train, limits: Limits, reach_m: float) -> Iterator[str]:
    """Of speed, acceleration and power, within `reach_m` of the road."""
    yield from speeding(train, limits, reach_m)
    gain_mps2 = power_w_per_kg = 0.0
    for first, then in pairwise(stretches_within(train, reach_m)):
        gain_mps = abs(then.speed_mps) - abs(first.speed_mps)
        if gain_mps > 1e-9 and then.start_s > first.start_s:
            mps2 = gain_mps / (then.start_s - first.start_s)
            gain_mps2 = max(gain_mps2, mps2)
            power_w_per_kg = max(power_w_per_kg, mps2 * abs(then.speed_mps))
    if gain_mps2 > limits.acceleration_mps2 * TOLERANCE:
        yield f"gains {display.acceleration(gain_mps2, '.2f')}, which is over max_acceleration"
    if limits.power_w_per_kg and power_w_per_kg > limits.power_w_per_kg * TOLERANCE:
        yield f"needs {display.specific_power(power_w_per_kg, '.1f')}, which is over max_power"
    for zone in limits.local:
        low_m, high_m = sorted((zone.from_m, zone.to_m))
        top_mps = _top_speed_mps(train, max(low_m, -reach_m), min(high_m, reach_m))
        if top_mps > zone.speed_mps * TOLERANCE:
            yield (
                f"reaches {display.speed(top_mps, '.0f')} within the speed_limit of "
                f"{display.speed(zone.speed_mps)} from {display.length.number(low_m)} to "
                f"{display.length(high_m)}"
            )


def _top_speed_mps(train: Train, low_m: float, high_m: float) -> float:
    """While the end that leads is between two positions."""
    front, top_mps = train.front, 0.0
    if low_m >= high_m:
        return top_mps
    for heading, behind_m in ((train.facing, 0.0), (-train.facing, train.facing * train.length_m)):
        for from_s, to_s in front.spans_between(low_m + behind_m, high_m + behind_m):
            to_s = max(from_s, min(to_s, front.stretches[-1].start_s))
            times_s = [s.start_s for s in front.stretches if from_s < s.start_s < to_s]
            top_mps = max(top_mps, *(heading * front.speed_at(s) for s in (from_s, *times_s, to_s)))
    return top_mps


def hasty_setbacks(train: Train, site: Site) -> Iterator[str]:
    """Returns to the road from between stations, after less of a stand than `setback_wait`."""
    positions_m = [0.0, *(s.position_m for s in site.stations if s.track == train.track)]
    on_site = train.spans_over(min(positions_m), max(positions_m))
    on_road = train.spans_over(-site.road_width_m / 2, site.road_width_m / 2)
    for (_, left_s), (back_s, _) in pairwise(on_road):
        if any(left_s < gone_s < back_s for _, gone_s in on_site):
            continue
        stood_s = sum(
            then.start_s - first.start_s
            for first, then in pairwise(train.front.stretches)
            if left_s <= first.start_s < back_s and abs(first.speed_mps) + abs(then.speed_mps) < 0.1
        )
        if stood_s * TOLERANCE < site.limits.setback_wait_s:
            yield f"sets back to the road after standing {stood_s:.0f} s, under setback_wait"


def passes_limits(train: Train, site: Site) -> bool:
    """Whether, on or near the site, it is faster or gains speed faster than is declared."""
    return any(broken_limits(train, site.limits, near_m(site)))


def near_m(site: Site) -> float:
    return max(site_reach_m(site), site.road_width_m) + BEYOND_REACH_M
