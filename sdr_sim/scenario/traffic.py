"""Where a study's trains come from: chance, the scenario, or measured runs. Each is given as a
scripted `[[train]]` table that enters at time 0, so a saved trial needs no other file."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random
from typing import Any, ClassVar, NamedTuple, Protocol

from controller.site import Site
from linkstack.errors import InputError
from sdr_sim.inputs import display
from sdr_sim.scenario.setup import Setup
from sdr_sim.scenario.tables import FASTEST_MPS, TrainTable
from sdr_sim.world.trains.approaches import measured_approaches
from sdr_sim.world.trains.generators.single import KINDS, Knot, random_run
from sdr_sim.world.trains.limits import near_m, passes_limits, stretches_within
from sdr_sim.world.trains.motion import Motion, Stretch, Train
from sdr_sim.world.trains.routes import routes, site_reach_m
from sdr_sim.world.trains.script import placed

MOST_STEPS = 1000
STEEPEST_MPS2 = 10.0
FIRST_PLACE_M = 1500.0
MOST_PLACES = 10_000_000


class Drawn(NamedTuple):
    table: TrainTable
    kind: str
    beyond_limits: bool = False
    """Whether it is faster than line speed, or gains speed faster than is declared."""


class Traffic(Protocol):
    name: ClassVar[str]

    def cycle(self, site: Site) -> int:
        """After how many trains the same sort comes again."""

    def draw(self, site: Site, number: int, rng: Random) -> Drawn: ...


@dataclass(frozen=True)
class RandomTraffic:
    """Takes every kind of train on every route in turn."""

    name: ClassVar[str] = "random"

    def cycle(self, site: Site) -> int:
        return len(routes(site)) * len(KINDS)

    def draw(self, site: Site, number: int, rng: Random) -> Drawn:
        all_routes = routes(site)
        turn, route = divmod(number, len(all_routes))
        kind, (track, facing) = KINDS[turn % len(KINDS)], all_routes[route]
        length_m, start_m, knots = random_run(site, kind, track, facing, rng)
        return Drawn(_table(kind, track, length_m, facing, start_m, knots), kind)


@dataclass(frozen=True)
class ScenarioTraffic:
    """The scenario's own trains in turn, each by itself."""

    name: ClassVar[str] = "scenario"
    trains: tuple[Drawn, ...]

    @staticmethod
    def of(setup: Setup) -> "ScenarioTraffic":
        site, half_m = setup.site, setup.site.road_width_m / 2
        drawn, index = [], 0
        for table in setup.scenario.trains:
            train, index = setup.trains[index], index + table.count
            if train.spans_over(-half_m, half_m):
                drawn.append(_scripted(train, site, "scenario"))
        if not drawn:
            raise InputError("No train of the scenario reaches the road. Use --trains random.")
        return ScenarioTraffic(tuple(drawn))

    def cycle(self, site: Site) -> int:
        return len(self.trains)

    def draw(self, site: Site, number: int, rng: Random) -> Drawn:
        return self.trains[number % len(self.trains)]


class MeasuredRun(NamedTuple):
    name: str
    stretches: tuple[Stretch, ...]
    """Setting off upward."""
    length_m: float
    track: int
    facing: int


@dataclass(frozen=True)
class MeasuredTraffic:
    """Each run with the road at each place along it in turn."""

    name: ClassVar[str] = "measured"
    runs: tuple[MeasuredRun, ...]
    every_m: float
    places: tuple[int, ...]

    @staticmethod
    def of(runs: Sequence[MeasuredRun], every_m: float) -> "MeasuredTraffic":
        def count(run: MeasuredRun) -> int:
            def is_past(place: int) -> bool:
                return not _approach(run, FIRST_PLACE_M + place * every_m, 0.0)

            return bisect_left(range(MOST_PLACES), True, key=is_past)

        places = tuple(map(count, runs))
        for run, found in zip(runs, places, strict=True):
            if not found:
                raise InputError(
                    f"{run.name} is too short to place the road along: a run needs over "
                    f"{display.distance(1800)}. Leave it out, or use it as it stands with "
                    "--trains scenario."
                )
        return MeasuredTraffic(tuple(runs), every_m, places)

    def cycle(self, site: Site) -> int:
        return sum(self.places)

    def place(self, number: int) -> tuple[MeasuredRun, float]:
        """The run of a train, and how far along it the road is."""
        number %= sum(self.places)
        index = 0
        while number >= self.places[index]:
            number, index = number - self.places[index], index + 1
        return self.runs[index], FIRST_PLACE_M + number * self.every_m

    def draw(self, site: Site, number: int, rng: Random) -> Drawn:
        run, along_m = self.place(number)
        (train,) = _approach(run, along_m, site_reach_m(site))
        front = placed(train.front, 0, 0, run.facing)
        train = Train(train.name, run.track, run.length_m, run.facing, front)
        return _scripted(train, site, "measured")


def _approach(run: MeasuredRun, along_m: float, reach_m: float) -> list[Train]:
    """The one with the road at `along_m`, or none if the run does not go so far."""
    return measured_approaches(
        Motion(run.stretches),
        every_m=1e12,
        first_m=along_m,
        reach_m=reach_m,
        length_m=run.length_m,
        name=run.name[:50],
    )


def _scripted(train: Train, site: Site, kind: str) -> Drawn:
    """The part of any train's motion that is on or near the site."""
    stretches, facing = stretches_within(train, near_m(site)), train.facing
    start_m = stretches[0].position_m
    if stretches[0].speed_mps * facing < 0:
        start_m, facing = start_m - facing * train.length_m, -facing
    knots = [(stretch.start_s, stretch.speed_mps * facing) for stretch in stretches]
    table = _table(train.name, train.track, train.length_m, facing, start_m, knots)
    return Drawn(table, kind, passes_limits(train, site))


def _table(
    name: str, track: int, length_m: float, facing: int, start_m: float, knots: list[Knot]
) -> TrainTable:
    tolerance_mps = 1e-9
    while len(kept := _thinned(knots, tolerance_mps)) > MOST_STEPS:
        tolerance_mps = max(2 * tolerance_mps, 1e-3)
    kept = [(float(s), min(max(float(mps), -FASTEST_MPS), FASTEST_MPS)) for s, mps in kept]
    steps: list[dict[str, Any]] = []
    speed_mps = kept[0][1]
    for (from_s, _), (to_s, to_mps) in pairwise(kept):
        if to_s <= from_s:
            continue
        to_mps = 0.0 if abs(to_mps) < 1e-7 else to_mps
        mps2 = min(max((to_mps - speed_mps) / (to_s - from_s), -STEEPEST_MPS2), STEEPEST_MPS2)
        if abs(mps2) < 1e-6:
            steps.append({"hold": f"{to_s - from_s!r} s"})
        else:
            steps.append({"accelerate": f"{mps2!r} m/s2", "until": f"{to_mps!r} m/s"})
            speed_mps = to_mps
    return TrainTable.model_validate(
        {
            "name": name[:80],
            "track": track,
            "start": f"{float(start_m)!r} m",
            "direction": "up" if facing > 0 else "down",
            "length": f"{length_m!r} m",
            "speed": f"{abs(kept[0][1])!r} m/s",
            "motion": steps,
        }
    )


def _thinned(knots: list[Knot], tolerance_mps: float) -> list[Knot]:
    """Without the knots that a straight line between the rest passes within the tolerance."""
    kept, last = [knots[0]], knots[0]
    lowest_mps2, highest_mps2 = -math.inf, math.inf
    for knot in knots[1:]:
        if knot[0] - last[0] < 1e-9:
            continue
        from_s, from_mps = kept[-1]
        if not lowest_mps2 <= (knot[1] - from_mps) / (knot[0] - from_s) <= highest_mps2:
            kept.append(last)
            (from_s, from_mps), lowest_mps2, highest_mps2 = last, -math.inf, math.inf
        lowest_mps2 = max(lowest_mps2, (knot[1] - tolerance_mps - from_mps) / (knot[0] - from_s))
        highest_mps2 = min(highest_mps2, (knot[1] + tolerance_mps - from_mps) / (knot[0] - from_s))
        last = knot
    return [*kept, last]
