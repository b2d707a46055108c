"""Writes station distances into a scenario."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from controller.slots import latency_us, outermost_stations, schedule_at
from linkstack.frame import LAST_DEVICE_UNIT
from linkstack.link.ports import Scheme
from linkstack.link.timing import SECOND_US
from sdr_sim.inputs.units import FOOT_M
from sdr_sim.scenario.setup import build_site
from sdr_sim.scenario.tables import Scenario, StationTable
from sdr_sim.studies.plan.search import Layout
from sdr_sim.world.trains.routes import routes

SIDE_LETTERS = {-1: "W", 1: "E"}
ROUND_FEET = 10
FAR_APART_M = 1000.0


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


def with_free_cycle(scenario: Scenario) -> Scenario:
    """With the cycle and the slots left to the schedule."""
    stations = tuple(station.model_copy(update={"slots": None}) for station in scenario.stations)
    crossing = scenario.crossing.model_copy(update={"cycle_s": None})
    return scenario.model_copy(update={"stations": stations, "crossing": crossing})


def with_fixed_cycle(scenario: Scenario, frame_bits: int) -> Scenario:
    """With those that the schedule has chosen written out. Other schemes have none."""
    if scenario.crossing.supervision is not Scheme.CYCLIC:
        return scenario
    schedule = schedule_at(build_site(scenario), frame_bits)
    stations = tuple(
        station.model_copy(
            update={"slots": len(schedule.slots_of(station.unit)) // len(station.links)}
        )
        for station in scenario.stations
    )
    crossing = scenario.crossing.model_copy(update={"cycle_s": schedule.cycle_us / SECOND_US})
    return scenario.model_copy(update={"stations": stations, "crossing": crossing})


def longest_silence_s(scenario: Scenario, per_side: int, frame_bits: int) -> float:
    """How old a farthest station's word grows on one link if one frame is lost, with so many
    stations a side and the better number of slots. 0 under other schemes."""
    if scenario.crossing.supervision is not Scheme.CYCLIC:
        return 0.0
    anywhere = tuple(FAR_APART_M * (n + 1) for n in range(per_side))
    site = build_site(with_layouts(scenario, dict.fromkeys(SIDE_LETTERS, anywhere)))
    outermost, ages_us = outermost_stations(site), []
    for slots in (1, 2):
        stations = tuple(replace(s, slots=slots if s in outermost else 1) for s in site.stations)
        schedule = schedule_at(replace(site, stations=stations), frame_bits)
        reading_us = max(latency_us(schedule, slot, frame_bits) for slot in schedule.slots)
        ages_us.append(2 * schedule.cycle_us / slots + reading_us)
    return min(ages_us) / SECOND_US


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
