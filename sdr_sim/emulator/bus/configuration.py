"""A run's set-up, trains and faults as JSON that reads back exactly. It never holds a key."""

from collections.abc import Iterable, Sequence
from typing import Any

from sdr_sim.engine.messages import Reset, World
from sdr_sim.scenario.files import scenario_text, setup_from_text
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.faults import FaultKind, FaultTable
from sdr_sim.world.trains.motion import Motion, Stretch, Train


def site_document(setup: Setup) -> dict[str, Any]:
    """All of a set-up but its trains, its faults and its keys."""
    crossing = setup.scenario.crossing.model_copy(update={"keys": None})
    bare = setup.scenario.model_copy(update={"crossing": crossing, "trains": (), "faults": ()})
    return {"scenario": scenario_text(bare), "seed": setup.seed, "channel": setup.level}


def setup_of(document: dict[str, Any], source: str) -> Setup:
    """Under `mac` it has the simulated keys."""
    changes = {"seed": int(document["seed"]), "channel": str(document["channel"])}
    return setup_from_text(document["scenario"], source, changes=changes)


def world_document(
    trains: Iterable[Train], faults: Iterable[FaultTable], resets: Sequence[Reset] = ()
) -> dict[str, Any]:
    return {
        "trains": [
            {
                "name": train.name,
                "track": train.track,
                "length_m": train.length_m,
                "facing": train.facing,
                "front": train.front.stretches,
            }
            for train in trains
        ],
        "faults": [dict(fault) for fault in faults],
    } | ({"resets": [reset._asdict() for reset in resets]} if resets else {})


def world_of(document: dict[str, Any]) -> World:
    trains = [
        Train(
            str(train["name"]),
            int(train["track"]),
            float(train["length_m"]),
            int(train["facing"]),
            Motion([Stretch(*map(float, stretch)) for stretch in train["front"]]),
        )
        for train in document["trains"]
    ]
    if not all(train.front.stretches for train in trains):
        raise ValueError("a train has no motion")
    # Values in SI units are taken as they are: through text with units they might be rounded.
    faults = [
        FaultTable.model_construct(**fault | {"kind": FaultKind(fault["kind"])})
        for fault in document["faults"]
    ]
    resets = [Reset(float(r["time_s"]), int(r["track"])) for r in document.get("resets", [])]
    return World(tuple(trains), tuple(faults), tuple(resets))
