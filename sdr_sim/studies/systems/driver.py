"""A driver who obeys a crossing's orders, and otherwise keeps to the train's planned motion.

An order is a ceiling on speed along the way ahead. Under constant acceleration the square of
speed is a straight line in distance, so the lower of plan and ceiling is found exactly.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, zip_longest

from sdr_sim.world.trains.approaches import state_at
from sdr_sim.world.trains.motion import Motion, Stretch, Train

RESUMING_MPS2 = 0.5
TINY_M = 1e-7

Knot = tuple[float, float]
"""A distance ahead of where the orders began, and the square of a speed."""


class Driver:
    """`train` is the true motion under the orders so far. An order never changes the past."""

    def __init__(self, train: Train, braking_mps2: float) -> None:
        self.train = train
        self.late_s = 0.0
        """How far behind its plan the train ends up: infinite while it is held at a signal."""
        self._late_before_s = 0.0
        self._braking_mps2 = braking_mps2
        self._plan = train.front
        self._from_s = 0.0
        self._ceiling: list[Knot] = []
        self._slowed_m = 0.0

    def pass_slowly(self, now_s: float, speed_mps: float, road_m: float) -> None:
        """Go no faster, and come to the road, `road_m` ahead, slowly enough to stop at sight."""
        now_mps = max(self._begin(now_s), speed_mps)
        braking_m = self._braking_m(now_mps, speed_mps)
        slow_m = max(road_m - self._braking_m(speed_mps, 0), braking_m)
        self._ceiling = [
            (0.0, now_mps**2),
            (slow_m - braking_m, now_mps**2),
            (slow_m, speed_mps**2),
            *self._resuming(max(road_m, slow_m), speed_mps**2),
        ]
        self._drive()

    def stop_at(self, now_s: float, signal_m: float) -> None:
        """Brake as late as still stops the train at a signal, or as soon after it as can be."""
        signal_m = max(signal_m, self._braking_m(self._begin(now_s), 0))
        self._ceiling = [(0.0, 2 * self._braking_mps2 * signal_m), (signal_m, 0.0)]
        self._drive()

    def slow_down(self, now_s: float, share: float) -> None:
        """On the way to a stop, brake at once to a share of the present speed."""
        here_m, now_mps = self._state_at(now_s)
        if not self._under_orders(now_s) or now_mps * share < 1:
            return
        signal_m, slow_mps = self._ceiling[-1][0], now_mps * share
        self._slowed_m = min(here_m + self._braking_m(now_mps, slow_mps), signal_m)
        self._ceiling = [
            *self._ceiling_until(here_m),
            (here_m, now_mps**2),
            (self._slowed_m, slow_mps**2),
            (max(signal_m - self._braking_m(slow_mps, 0), self._slowed_m), slow_mps**2),
            (signal_m, 0.0),
        ]
        self._drive()

    def proceed(self, now_s: float) -> None:
        """Lift a stop. Braking to a lower speed is finished first."""
        if self._under_orders(now_s):
            free_m = min(max(self._state_at(now_s)[0], self._slowed_m), self._ceiling[-1][0])
            kept = self._ceiling_until(free_m)
            self._ceiling = kept + self._resuming(*kept[-1])[1:]
            self._drive(go_s=now_s)
        self._ceiling = []

    def _begin(self, now_s: float) -> float:
        self._plan, self._from_s, self._slowed_m = self.train.front, now_s, 0.0
        self._late_before_s = self.late_s
        return abs(self._plan.speed_at(now_s))

    def _under_orders(self, now_s: float) -> bool:
        turned = any(self._from_s < turn_s <= now_s for turn_s, _ in turns(self.train.front))
        return bool(self._ceiling) and not turned

    def _state_at(self, now_s: float) -> tuple[float, float]:
        front = self.train.front
        ahead_m = abs(front.position_at(now_s) - front.position_at(self._from_s))
        return ahead_m, abs(front.speed_at(now_s))

    def _braking_m(self, from_mps: float, to_mps: float) -> float:
        return (from_mps**2 - to_mps**2) / (2 * self._braking_mps2)

    def _ceiling_until(self, ahead_m: float) -> list[Knot]:
        for index, (near, far) in enumerate(pairwise(self._ceiling), 1):
            if ahead_m < far[0] - TINY_M:
                return [*self._ceiling[:index], (ahead_m, _between(near, far, ahead_m))]
        return self._ceiling

    def _resuming(self, ahead_m: float, square: float) -> list[Knot]:
        top = max(square, *(stretch.speed_mps**2 for stretch in self._plan.stretches)) + 1
        return [(ahead_m, square), (ahead_m + (top - square) / (2 * RESUMING_MPS2), top)]

    def _drive(self, go_s: float = math.inf) -> None:
        stretches, late_s = _restrained(self._plan, self._from_s, self._ceiling, go_s)
        self.train = replace(self.train, front=Motion(stretches))
        self.late_s = self._late_before_s + late_s


def turns(motion: Motion) -> Iterator[tuple[float, float]]:
    """When the train sets off the other way, and its heading from then on."""
    heading = 0.0
    for start_s, _, speed_mps, mps2 in motion.stretches:
        way = speed_mps or mps2
        if way * heading < 0:
            yield start_s, math.copysign(1, way)
        heading = way or heading


def _between(near: Knot, far: Knot, ahead_m: float) -> float:
    return max(near[1] + (far[1] - near[1]) * (ahead_m - near[0]) / (far[0] - near[0]), 0.0)


def _restrained(
    plan: Motion, from_s: float, ceiling: list[Knot], go_s: float
) -> tuple[list[Stretch], float]:
    """The plan under a ceiling, and the time lost. Where the ceiling is zero the train stands
    until `go_s`. The ceiling ends where the train reverses."""
    made = [stretch for stretch in plan.stretches if stretch.start_s < from_s]
    ahead = [state_at(plan, from_s), *(s for s in plan.stretches if s.start_s > from_s)]
    origin_m = ahead[0].position_m
    heading = math.copysign(1, ahead[0].speed_mps or ahead[0].acceleration_mps2)
    stop_m = next((ahead_m for ahead_m, square in ceiling if square == 0), math.inf)
    late_s, reversed_ = 0.0, False
    for stretch, following in zip_longest(ahead, ahead[1:]):
        way = heading * (stretch.speed_mps + (following or stretch).speed_mps)
        near_m = heading * (stretch.position_m - origin_m)
        reversed_ |= way < 0
        if reversed_ or way == 0 or near_m >= ceiling[-1][0]:
            made.append(stretch._replace(start_s=stretch.start_s + late_s))
            continue
        far_m = heading * (following.position_m - origin_m) if following else ceiling[-1][0]
        planned = (near_m, stretch.speed_mps**2), (far_m, (following or stretch).speed_mps ** 2)
        now_s = stretch.start_s + late_s
        for (from_m, from_square), (to_m, to_square) in _lower(*planned, ceiling):
            from_mps, to_mps = math.sqrt(from_square), math.sqrt(to_square)
            lasts_s = 2 * (to_m - from_m) / (from_mps + to_mps)
            mps2 = heading * (to_mps - from_mps) / lasts_s
            made.append(Stretch(now_s, origin_m + heading * from_m, heading * from_mps, mps2))
            now_s += lasts_s
            if to_m > stop_m - 2 * TINY_M:
                made.append(Stretch(now_s, origin_m + heading * to_m, 0.0, 0.0))
                if go_s == math.inf:
                    return made, math.inf
                now_s, stop_m = max(now_s, go_s), math.inf
        planned_s = 2 * (far_m - near_m) / way
        late_s = now_s - stretch.start_s - planned_s
        if not following:
            made.append(Stretch(now_s, origin_m + heading * far_m, stretch.speed_mps, 0.0))
    return made, late_s


def _lower(near: Knot, far: Knot, ceiling: list[Knot]) -> Iterator[tuple[Knot, Knot]]:
    """The straight pieces of the lower of one planned stretch and the ceiling."""
    top = (max(far[0], ceiling[-1][0]), ceiling[-1][1])
    for one, other in pairwise([*ceiling, top]):
        from_m, to_m = max(near[0], one[0]), min(far[0], other[0])
        if to_m - from_m < TINY_M:
            continue
        places_m = [from_m, to_m]
        over, then_over = (_between(near, far, m) - _between(one, other, m) for m in places_m)
        if over * then_over < 0:
            places_m.insert(1, from_m + (to_m - from_m) * over / (over - then_over))
        knots = [(m, min(_between(near, far, m), _between(one, other, m))) for m in places_m]
        yield from ((a, b) for a, b in pairwise(knots) if b[0] - a[0] >= TINY_M and a[1] + b[1])
