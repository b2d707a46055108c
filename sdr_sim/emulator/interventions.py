"""Changes to the trains and faults of a launch that is under way."""

from typing import Literal

import numpy as np

from controller.track import RESET_AFTER_S
from linkstack.errors import InputError
from linkstack.link.timing import SECOND_US
from sdr_sim.engine.hall_feed import BLOCK_US
from sdr_sim.engine.messages import Reset, World
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.faults import FaultKind, FaultTable
from sdr_sim.world.trains.magnetic import END_REACH_M
from sdr_sim.world.trains.motion import Motion, Stretch, Train
from sdr_sim.world.trains.routes import site_reach_m

NOISE_STEP_DB = 20.0
LEAD_S = BLOCK_US / SECOND_US + 2
"""A sent train starts this far in time from the first sensor, which is sampled in advance."""
TRAIN_LENGTH_M = 200.0
MOST_CHANGES = 2000
CUTS = (FaultKind.LINK_DOWN, FaultKind.LINK_FLAPPING)


def with_link_fault(world: World, now_s: float, link: str, kind: FaultKind) -> World:
    if len(world.faults) >= MOST_CHANGES:
        raise InputError(f"This launch has had {MOST_CHANGES} faults. Start another.")
    fault = FaultTable.model_construct(kind=kind, target=link, at_s=now_s, level_db=NOISE_STEP_DB)
    return world._replace(faults=(*world.faults, fault))


def with_link_restored(world: World, now_s: float, link: str) -> World:
    """Every fault of the link that has begun ends now, whoever caused it."""
    faults = [
        fault.model_copy(update={"until_s": now_s})
        if fault.target == link and fault.at_s <= now_s < fault.end_s
        else fault
        for fault in world.faults
    ]
    return world._replace(faults=tuple(faults))


def with_reset(setup: Setup, world: World, now_s: float, track: int) -> World:
    """The maintainer looks first, and resets no track that has a train on it."""
    positions_m = [station.position_m for station in setup.site.stations if station.track == track]
    if not positions_m:
        raise InputError(f"No station is on track {track}. Choose another track.")
    if len(world.resets) >= MOST_CHANGES:
        raise InputError(f"This launch has had {MOST_CHANGES} resets. Start another.")
    for train in (train for train in world.trains if train.track == track):
        spans = train.spans_over(min(0, *positions_m), max(0, *positions_m))
        if any(from_s <= now_s < to_s + RESET_AFTER_S for from_s, to_s in spans):
            raise InputError(
                f"Track {track} can be reset {RESET_AFTER_S:g} s after {train.name} has left it."
            )
    return world._replace(resets=(*world.resets, Reset(now_s, track)))


def with_train(
    setup: Setup,
    world: World,
    now_s: float,
    track: int,
    direction: Literal["up", "down"],
    speed_mps: float,
) -> World:
    spacings_m = [station.spacing_m for station in setup.site.stations if station.track == track]
    if not spacings_m:
        raise InputError(f"No station is on track {track}. Choose another track.")
    number = len(world.trains) - len(setup.trains) + 1
    if number > MOST_CHANGES:
        raise InputError(f"This launch has been sent {MOST_CHANGES} trains. Start another.")
    facing = 1 if direction == "up" else -1
    reach_m = site_reach_m(setup.site) + END_REACH_M
    start_m = -facing * (reach_m + LEAD_S * speed_mps)
    front = Motion([Stretch(now_s, start_m, facing * speed_mps, 0.0)])
    name = f"sent {number}"
    while any(other.name == name for other in world.trains):
        name += "'"
    train = Train(name, track, max(TRAIN_LENGTH_M, max(spacings_m) + 1), facing, front)
    for other in world.trains:
        if other.track == track and _meet(train, other, reach_m):
            raise InputError(
                f"It would run into {other.name}. Send it later, or at another speed or direction."
            )
    return world._replace(trains=(*world.trains, train))


def _meet(train: Train, other: Train, reach_m: float) -> bool:
    """Whether they would be in one place while `train` is on the site."""
    from_s, to_s = train.spans_over(-reach_m, reach_m)[0]
    if other.front.start_s >= to_s:
        return False
    times_s = np.linspace(max(from_s, other.front.start_s), to_s, 500)
    middles_m = [t.front.positions_at(times_s) - t.facing * t.length_m / 2 for t in (train, other)]
    apart_m = middles_m[0] - middles_m[1]
    touching_m = (train.length_m + other.length_m) / 2
    return bool(apart_m.min() < touching_m and apart_m.max() > -touching_m)
