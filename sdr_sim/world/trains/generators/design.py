"""Where a study's trains come from, besides the scenario: measured runs, or made to the limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, pairwise
from pathlib import Path

import numpy as np

from controller.site import Site
from linkstack.errors import InputError
from sdr_sim.inputs import display
from sdr_sim.seeds import child_seed
from sdr_sim.world.trains.approaches import BEYOND_REACH_M, measured_approaches
from sdr_sim.world.trains.limits import passes_limits
from sdr_sim.world.trains.motion import Motion, Stretch, Train
from sdr_sim.world.trains.routes import routes, usual_facing
from sdr_sim.world.trains.script import placed
from sdr_sim.world.trains.traces import TraceOptions, load_trace

LENGTH_M = 100.0
BRAKING_MPS2 = 0.3
STEPS = 40
SLOWEST_SHARE = 0.2
MOST_PLACES = 400
"""On a longer run the road is placed further apart."""


def measured_trains(
    site: Site, paths: Sequence[Path], options: TraceOptions, reach_m: float
) -> tuple[list[Train], list[str]]:
    """The approaches of each run, on each track in turn, and notes on what was assumed."""
    trains: list[Train] = []
    notes: list[str] = []
    for number, path in enumerate(paths, 1):
        motion, trace_notes = load_trace(path, options)
        run_m = max(stretch.position_m for stretch in motion.stretches)
        is_repeat = any(other.stem == path.stem for other in paths[: number - 1])
        found = measured_approaches(
            motion,
            every_m=100.0 * max(math.ceil(run_m / 100 / MOST_PLACES), 1),
            reach_m=reach_m,
            length_m=train_length_m(site),
            name=f"{path.stem} ({number})" if is_repeat else path.stem,
        )
        if not found:
            raise InputError(
                f"{path}: the run is only {display.length(run_m, '.0f')} long. Give one of "
                f"{display.length.rounded(1810, 'up', 10)} or more, or name it as a train's trace "
                "in the scenario."
            )
        for train, track in zip(found, cycle(site.tracks)):
            facing = usual_facing(site, track)
            front = placed(train.front, 0, 0, facing)
            trains.append(replace(train, track=track, facing=facing, front=front))
        notes += trace_notes
    return trains, notes


def about_limits(site: Site, trains: Sequence[Train], which: str = "trains") -> Iterator[str]:
    if count := sum(passes_limits(train, site) for train in trains):
        yield (
            f"{count} of the {len(trains)} {which} pass the declared line_speed or "
            "another declared limit, so no warning is promised for them."
        )


def train_length_m(site: Site) -> float:
    return max(LENGTH_M, *(2 * station.spacing_m for station in site.stations))


def design_trains(site: Site, reach_m: float, count: int, seed: int) -> list[Train]:
    """Speeds spread evenly from a fifth of line speed to all of it. Half of the trains are steady,
    and the others change to a second such speed somewhere on the approach. They take each
    track and direction in turn."""
    rng = np.random.default_rng(child_seed(seed, "design trains"))
    line_mps, ways = site.limits.line_speed_mps, routes(site)
    trains = []
    for index, route in zip(range(count), cycle(ways)):
        first_mps = line_mps * (1 - (1 - SLOWEST_SHARE) * (index + rng.random()) / count)
        changes = index // len(ways) % 2
        then_mps = line_mps * rng.uniform(SLOWEST_SHARE, 1) if changes else first_mps
        change = (rng.uniform(0, reach_m), then_mps, rng.uniform(0.2, 1))
        trains.append(lawful_train(site, f"design {index + 1}", route, reach_m, first_mps, *change))
    return trains


def lawful_train(
    site: Site,
    name: str,
    route: tuple[int, int],
    reach_m: float,
    first_mps: float,
    change_m: float,
    then_mps: float,
    effort: float,
) -> Train:
    """A train that wants `then_mps` from `change_m` before the road's centre, keeps to every limit
    of the site, and uses the share `effort` of the acceleration that they allow."""
    track, facing = route
    limits, start_m = site.limits, -reach_m - BEYOND_REACH_M
    zones = [(*sorted((facing * z.from_m, facing * z.to_m)), z.speed_mps) for z in limits.local]
    edges_m = {m for zone in zones for m in zone[:2] if start_m < m < -start_m}
    places_m = sorted(
        {*np.linspace(start_m, -start_m, 2 * STEPS + 1).tolist(), -change_m} | edges_m
    )
    squares = [
        min(
            [first_mps if m <= -change_m else then_mps]
            + [cap_mps for low_m, high_m, cap_mps in zones if low_m <= m <= high_m]
        )
        ** 2
        for m in places_m
    ]
    steps_m = np.diff(places_m).tolist()
    for index, step_m in reversed(list(enumerate(steps_m))):
        squares[index] = min(squares[index], squares[index + 1] + 2 * BRAKING_MPS2 * step_m)
    for index, step_m in enumerate(steps_m):
        gained = squares[index] + 2 * effort * limits.acceleration_mps2 * step_m
        if limits.power_w_per_kg:
            gained = min(gained, squares[index] + 2 * limits.power_w_per_kg * step_m / gained**0.5)
        squares[index + 1] = min(squares[index + 1], gained)
    stretches, now_s = [], 0.0
    for (from_m, square), (to_m, then_square) in pairwise(zip(places_m, squares, strict=True)):
        mps2 = (then_square - square) / (2 * (to_m - from_m))
        stretches.append(Stretch(now_s, from_m, math.sqrt(square), mps2))
        now_s += 2 * (to_m - from_m) / (math.sqrt(square) + math.sqrt(then_square))
    stretches.append(Stretch(now_s, places_m[-1], math.sqrt(squares[-1]), 0.0))
    front = placed(Motion(stretches), 0, 0, facing)
    return Train(name, track, train_length_m(site), facing, front)
