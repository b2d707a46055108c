"""Writes station distances into a scenario."""

import math
from collections.abc import Mapping
from typing import Any

from linkstack.frame import LAST_DEVICE_UNIT
from sdr_sim.inputs.units import FOOT_M
from sdr_sim.scenario.setup import build_site
from sdr_sim.scenario.tables import Scenario, StationTable
from sdr_sim.studies.plan.search import Layout
from sdr_sim.world.trains.routes import routes

SIDE_LETTERS = {-1: "W", 1: "E"}
ROUND_FEET = 10


def tracks_of(scenario: Scenario) -> list[int]:
    return sorted({station.track for station in scenario.stations})


def on_side(scenario: Scenario, track: int, side: int) -> list[StationTable]:
    """Farthest first. Side 0 is the island."""
    found = (
        station
        for station in scenario.stations
        if station.track == track and (station.position_m > 0) - (station.position_m < 0) == side
    )
    return sorted(found, key=lambda station: -abs(station.position_m))


def most_per_side(scenario: Scenario) -> int:
    """What the frame's unit numbers allow."""
    free_units = LAST_DEVICE_UNIT - len(scenario.signs) - len(tracks_of(scenario))
    return free_units // len(routes(build_site(scenario)))


def on_round_feet(layout: Layout) -> Layout:
    """Each station moves outward, so that none is nearer than the search allowed."""
    return tuple(math.ceil(m / FOOT_M / ROUND_FEET) * ROUND_FEET * FOOT_M for m in layout)


def with_layouts(scenario: Scenario, layouts: Mapping[int, Layout]) -> Scenario:
    """Every track gets an island pair, and the layout of each side that its trains come from.
    Stations keep their names, units and links by rank from the outside; a new one copies the links
    of a neighbour."""
    ways = routes(build_site(scenario))
    places: list[tuple[StationTable | None, StationTable, str, float]] = []
    for track in tracks_of(scenario):
        suffix = f"-{track}" if len(tracks_of(scenario)) > 1 else ""
        on_track = [station for station in scenario.stations if station.track == track]
        for side in (-1, 0, 1):
            if side and (track, -side) not in ways:
                continue
            old = on_side(scenario, track, side)
            model = (old[-1:] or on_track)[0]
            ranked = list(enumerate(sorted(layouts[side], reverse=True) if side else [0.0]))
            for rank, distance_m in ranked if side < 0 else reversed(ranked):
                name = f"{SIDE_LETTERS[side]}{rank + 1}{suffix}" if side else f"island{suffix}"
                places.append(
                    (old[rank] if rank < len(old) else None, model, name, side * distance_m)
                )
    kept = [station for station, *_ in places if station]
    units = {device.unit for device in kept} | {sign.unit for sign in scenario.signs}
    free_units = (unit for unit in range(1, LAST_DEVICE_UNIT + 1) if unit not in units)
    names = {x.name.strip().casefold() for xs in (kept, scenario.signs, scenario.links) for x in xs}
    stations = []
    for station, model, name, position_m in places:
        update: dict[str, Any] = {"position_m": float(position_m)}
        if station is None:
            while name.casefold() in names:
                name += "'"
            update |= {"name": name, "unit": next(free_units)}
        stations.append((station or model).model_copy(update=update))
    gone = {s.name for s in scenario.stations} - {s.name for s in kept}
    if any(fault.target in gone for fault in scenario.faults):
        faults = tuple(fault for fault in scenario.faults if fault.target not in gone)
        scenario = scenario.model_copy(update={"faults": faults})
    return scenario.model_copy(update={"stations": tuple(stations)})
