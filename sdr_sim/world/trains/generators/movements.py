"""Random movements of several trains on one track: queues, followers, turnbacks and shunting.

A movement grows one leg at a time. A leg takes one train from a stand to its next stand, or off the
site, and is kept only if it stays clear of all that the other trains are already to do. Every train
keeps to the site's declared limits and to the assumptions that `linkstack check` prints.
"""

import math
from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

import numpy as np

from controller.reports import COPIES_WITHIN_S
from controller.site import Site
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.script import Script

KINDS = ("queue", "followers", "turnbacks", "shunting")
SHORTEST_M, LONGEST_M = 11.0, 2000.0
SHORTEST_STAND_S = 6.0
"""A train that touches a sensor and backs off sooner looks like one over a blind sensor."""
GENTLEST_MPS2 = 0.02
TRIES_A_LEG = 6
STEP_S = 0.5
HEADWAY_S = COPIES_WITHIN_S + STEP_S


class Leg(NamedTuple):
    stand_s: float
    """Before it."""
    heading: int
    push_mps2: float
    speed_mps: float
    stop_m: float | None
    """Where the front then stops. None is off the site."""
    braking_mps2: float


@dataclass(frozen=True)
class Journey:
    """One train. Its first leg begins at speed, outside the site."""

    name: str
    track: int
    length_m: float
    facing: int
    enter_s: float
    start_m: float
    legs: tuple[Leg, ...]

    def train(self) -> Train:
        heading = self.facing
        script = Script(self.enter_s, self.start_m, heading, self.legs[0].speed_mps)
        for number, leg in enumerate(self.legs):
            if number:
                script.hold(leg.stand_s)
                if leg.heading != heading:
                    script.reverse()
                heading = leg.heading
                script.change_speed(leg.push_mps2, leg.speed_mps)
            if leg.stop_m is not None:
                script.stop_at(leg.stop_m, leg.braking_mps2)
        return Train(self.name, self.track, self.length_m, self.facing, script.motion())

    @property
    def stop_m(self) -> float | None:
        return self.legs[-1].stop_m


def random_movement(site: Site, track: int, kind: str, rng: Random) -> list[Journey]:
    """Every train has left the site by the end."""
    while True:
        if journeys := _Yard(site, track, kind, rng).movement():
            return journeys


class _Yard:
    def __init__(self, site: Site, track: int, kind: str, rng: Random) -> None:
        self._site, self._track, self._kind, self._rng = site, track, kind, rng
        stations = [station for station in site.stations if station.track == track]
        self._sensors_m = [
            s.position_m + way * s.spacing_m / 2 for s in stations for way in (-1, 1)
        ]
        self._spacing_m = max(station.spacing_m for station in stations)
        self._edge_m = site.road_width_m / 2
        self._low_m = min(-self._edge_m, *self._sensors_m)
        self._high_m = max(self._edge_m, *self._sensors_m)
        self._facings = [f for f in (1, -1) if any(s.position_m * f < 0 for s in stations)] or [1]
        limits = site.limits
        self._top_mps = min([limits.line_speed_mps, *(zone.speed_mps for zone in limits.local)])
        power_mps2 = (limits.power_w_per_kg or math.inf) / self._top_mps
        self._most_mps2 = min(limits.acceleration_mps2, power_mps2)
        self._journeys: list[Journey] = []
        self._trains: dict[str, Train] = {}
        self._now_s = rng.uniform(5, 65)

    def movement(self) -> list[Journey] | None:
        rng = self._rng
        facing, trains = rng.choice(self._facings), rng.randint(2, 4)
        for _ in range(trains + rng.randint(0, 9 if self._kind == "shunting" else 4)):
            standing = self._standing()
            if len(self._journeys) < trains and (not standing or rng.random() < 0.6):
                is_opposed = self._kind in ("turnbacks", "shunting") and rng.random() < 0.4
                self._enter(rng.choice(self._facings) if is_opposed else facing)
            elif standing:
                self._move(rng.choice(standing), leaves=rng.random() < 0.25)
            self._now_s += rng.choice(
                [rng.uniform(0, 30), rng.uniform(0, 150), rng.uniform(0, 500)]
            )
        for _ in range(10 * trains):
            if not (standing := self._standing()):
                reaches_road = (t.spans_over(0, 0) for t in self._trains.values())
                return self._journeys if any(reaches_road) else None
            self._move(rng.choice(standing), leaves=True)
            self._now_s += rng.uniform(0, 200)
        return None

    def _standing(self) -> list[Journey]:
        return [journey for journey in self._journeys if journey.stop_m is not None]

    def _enter(self, facing: int) -> None:
        rng = self._rng
        shortest_m = max(SHORTEST_M, self._spacing_m + 1)
        ratio = max(LONGEST_M / shortest_m, 1)
        length_m = shortest_m * ratio ** rng.choice([0, 1, *(rng.random() for _ in range(8))])
        length_m = math.ceil(length_m)
        runs_through = rng.random() < (0.7 if self._kind == "followers" else 0.15)
        runs_through |= self._most_mps2 < GENTLEST_MPS2
        ahead = self._journeys[-1] if self._journeys and self._kind == "followers" else None
        for attempt in range(TRIES_A_LEG):
            speed_mps, braking_mps2 = self._speed_mps(), self._braking_mps2()
            stop_m = None if runs_through else self._stop_m(length_m, facing)
            gate_m = self._low_m if facing > 0 else self._high_m
            start_m = gate_m - facing * math.ceil(speed_mps**2 / (2 * braking_mps2) + 80)
            enter_s = self._now_s + 40 * attempt
            if ahead and ahead.facing == facing and attempt < 2:
                # As close behind as is allowed, or not much further.
                speed_mps, braking_mps2 = ahead.legs[0].speed_mps, ahead.legs[0].braking_mps2
                gap_m = self._spacing_m + 3 + rng.choice([0, rng.uniform(0, 400)])
                start_m = ahead.start_m
                enter_s = ahead.enter_s + (ahead.length_m + gap_m) / speed_mps + HEADWAY_S
            leg = Leg(0, facing, 0, speed_mps, stop_m, braking_mps2)
            name = "ABCD"[len(self._journeys)]
            enter_s = round(enter_s, 2)
            if self._keep(Journey(name, self._track, length_m, facing, enter_s, start_m, (leg,))):
                return

    def _move(self, journey: Journey, *, leaves: bool) -> None:
        rng, train = self._rng, self._trains[journey.name]
        stood_s, at_m = train.front.stretches[-1][:2]
        for _ in range(TRIES_A_LEG):
            stop_m = None if leaves else self._stop_m(journey.length_m, journey.facing)
            turns = self._kind in ("turnbacks", "shunting") and rng.random() < 0.5
            heading = -journey.legs[-1].heading if turns else journey.legs[-1].heading
            if stop_m is not None and (stop_m - at_m) * heading < 1:
                continue
            stand_s = max(self._now_s - stood_s, SHORTEST_STAND_S)
            if self._sets_back(journey, train, heading):
                stand_s = max(stand_s, self._site.limits.setback_wait_s + 0.01)
            if stand_s > 86_400:
                continue
            push_mps2 = self._most_mps2 * rng.choice([1, 1, rng.uniform(0.2, 1)])
            push_mps2 = math.floor(push_mps2 * 1000) / 1000
            speed_mps, braking_mps2 = self._speed_mps(), self._braking_mps2()
            if stop_m is not None:
                reachable = 2 * abs(stop_m - at_m) / (1 / push_mps2 + 1 / braking_mps2)
                speed_mps = min(speed_mps, math.floor(99 * math.sqrt(reachable)) / 100)
            leg = Leg(round(stand_s, 2), heading, push_mps2, speed_mps, stop_m, braking_mps2)
            if self._keep(replace(journey, legs=(*journey.legs, leg))):
                return

    def _sets_back(self, journey: Journey, train: Train, heading: int) -> bool:
        """Whether it has been on the road, is clear of it, and would turn toward it."""
        on_road = train.spans_over(-self._edge_m, self._edge_m)
        is_past = bool(on_road) and on_road[-1][1] < math.inf
        toward = heading * train.front.stretches[-1].position_m < 0
        return is_past and toward and heading != journey.legs[-1].heading

    def _speed_mps(self) -> float:
        rng = self._rng
        share = rng.choice([1, rng.uniform(0.3, 1), rng.uniform(0.3, 1), rng.uniform(0.04, 0.3)])
        return math.floor(max(self._top_mps * share, 1) * 100) / 100

    def _braking_mps2(self) -> float:
        return self._rng.choice([0.3, 0.5, 0.7, 1.2, 2.5])

    def _stop_m(self, length_m: float, facing: int) -> float:
        """Of the front: with one end on or about a sensor, near the road, or anywhere. Some of the
        train stays within the outermost sensors."""
        rng = self._rng
        end_m = rng.choice(
            [
                rng.choice(self._sensors_m) + rng.choice([-1, 1]) * rng.uniform(0.6, 9),
                rng.uniform(-150, 150),
                rng.uniform(self._low_m, self._high_m),
            ]
        )
        end_m = min(max(end_m, self._low_m + 1), self._high_m - 1)
        return round(end_m + rng.choice([0, 0, facing * length_m]), 2)

    def _keep(self, journey: Journey) -> bool:
        train = journey.train()
        others = (other for name, other in self._trains.items() if name != journey.name)
        if any(self._come_too_close(train, other) for other in others):
            return False
        self._trains[journey.name] = train
        kept = [other for other in self._journeys if other.name != journey.name]
        self._journeys = sorted([*kept, journey], key=lambda each: each.name)
        return True

    def _come_too_close(self, one: Train, other: Train) -> bool:
        """On the site. What trains do beyond it does not matter."""
        low_m, high_m = self._low_m - 100, self._high_m + 100
        spans = [train.spans_over(low_m, high_m) for train in (one, other)]
        from_s = max(each[0][0] for each in spans)
        at_rest_s = max(train.front.stretches[-1].start_s for train in (one, other))
        to_s = min(each[-1][1] for each in spans)
        to_s = max(at_rest_s, from_s) + STEP_S if to_s == math.inf else to_s
        if to_s <= from_s:
            return False
        times_s = np.arange(from_s, to_s + STEP_S, STEP_S)
        middles_m = [
            train.front.positions_at(times_s) - train.facing * train.length_m / 2
            for train in (one, other)
        ]
        speeds_mps = np.abs(np.gradient(middles_m, STEP_S, axis=1)).max(axis=0)
        gaps_m = np.abs(middles_m[0] - middles_m[1]) - (one.length_m + other.length_m) / 2
        return bool((gaps_m < self._spacing_m + 2 + HEADWAY_S * speeds_mps).any())
