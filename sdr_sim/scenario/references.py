"""Checks that a scenario's tables agree with each other, and spells each name one way."""

from collections.abc import Sequence
from itertools import combinations
from typing import TypeVar

from linkstack.link.ports import Scheme
from linkstack.link.timing import BIT_US, LONGEST_REPEATED_US
from sdr_sim.inputs import display
from sdr_sim.plugins.choices import codec_for
from sdr_sim.plugins.guard import PluginName
from sdr_sim.plugins.registry import Kind, names_of
from sdr_sim.scenario.hazard_tables import MOST_FAILURES, FailureTable
from sdr_sim.scenario.problems import Place, ScenarioProblem, suggest, unknown_name
from sdr_sim.scenario.tables import MOST_TRAINS, Scenario, SignTable, StationTable
from sdr_sim.world.faults import CONTROLLER, RULES, FaultTable

DeviceTable = TypeVar("DeviceTable", StationTable, SignTable)


def resolve_references(scenario: Scenario) -> Scenario:
    _give_options(scenario)
    _require_crossing_id(scenario)
    _require_distinct(scenario)
    _require_layout(scenario)
    _require_room_for_copies(scenario)
    scenario = scenario.model_copy(
        update={
            "stations": _with_links(scenario, "station", scenario.stations),
            "signs": _with_links(scenario, "sign", scenario.signs),
        }
    )
    faults = [resolve_fault(scenario, f, ("fault", i)) for i, f in enumerate(scenario.faults)]
    failures_of(scenario)
    return scenario.model_copy(update={"faults": tuple(faults)})


def failures_of(scenario: Scenario) -> list[tuple[FailureTable, tuple[FaultTable, ...]]]:
    """Each `[[failure]]`, once for each of its targets, with the faults that it then brings."""
    found: list[tuple[FailureTable, tuple[FaultTable, ...]]] = []
    for index, failure in enumerate(scenario.failures):
        place = ("failure", index)
        also = [resolve_fault(scenario, f, (*place, "also", i)) for i, f in enumerate(failure.also)]
        each = [failure.model_copy(update={"target": name}) for name in failure.targets]
        firsts = [resolve_fault(scenario, one, place) for one in each or [failure]]
        if len({first.target for first in firsts}) < len(firsts):
            raise ScenarioProblem((*place, "target"), "names a target twice. Name each once")
        found += [(failure, (first, *also)) for first in firsts]
        if len(found) > MOST_FAILURES:
            raise ScenarioProblem(place, f"with each target, that is over {MOST_FAILURES} failures")
    return found


def resolve_fault(scenario: Scenario, fault: FaultTable, place: Place) -> FaultTable:
    names = {
        "link": [link.name for link in scenario.links],
        "station": [station.name for station in scenario.stations],
        "sign": [sign.name for sign in scenario.signs],
        "controller": [CONTROLLER],
    }
    kinds = RULES[fault.kind].targets
    known = [name for kind in kinds for name in names[kind]]
    if "target" not in fault.model_fields_set and CONTROLLER not in known:
        raise ScenarioProblem(place, f"add a target. {suggest('', known)}")
    update = {"target": _find(fault.target, known, " or ".join(kinds), (*place, "target"))}
    if "link" in RULES[fault.kind].settings:
        devices: tuple[StationTable | SignTable, ...] = (*scenario.stations, *scenario.signs)
        links = next(device.links for device in devices if device.name == update["target"])
        what = f"link of {fault.target}"
        update["link"] = _find(fault.link or links[0], links, what, (*place, "link"))
    return fault.model_copy(update=update)


def _give_options(scenario: Scenario) -> None:
    """Each `[plugin.NAME]` holds the keywords for the plug-ins of that name. A profile takes none,
    since its name alone must say how a frame is read."""
    loaded = [name for kind in Kind if kind is not Kind.PROFILE for name in names_of(kind)]
    for name in scenario.plugin_options:
        if name not in loaded:
            raise ScenarioProblem(("plugin", name), unknown_name(name, loaded))
    crossing = scenario.crossing
    places = [crossing.policy, crossing.controller]
    places += [station.logic for station in scenario.stations]
    for named in (*places, *(link.model for link in scenario.links)):
        if isinstance(named, PluginName):
            named.options = scenario.plugin_options.get(named, {})


def _require_crossing_id(scenario: Scenario) -> None:
    crossing = scenario.crossing
    if crossing.id > (last := codec_for(crossing.profile).last_crossing):
        problem = f"{crossing.id} is out of range. It must be at most {last}, which is 0x{last:X}"
        raise ScenarioProblem(("crossing", "id"), problem)


def _find(name: str, known: Sequence[str], what: str, place: Place) -> str:
    for candidate in known:
        if _folded(candidate) == _folded(name):
            return candidate
    raise ScenarioProblem(place, f"no {what} is named {name[:80]!r}. {suggest(name[:80], known)}")


def _folded(name: str) -> str:
    return name.strip().casefold()


def _with_links(
    scenario: Scenario, table: str, devices: tuple[DeviceTable, ...]
) -> tuple[DeviceTable, ...]:
    known = [link.name for link in scenario.links]
    resolved = []
    for index, device in enumerate(devices):
        place = (table, index, "links")
        links = tuple(_find(name, known, "link", place) for name in device.links)
        if len(set(links)) < len(links):
            raise ScenarioProblem(place, "names a link twice. Name each once")
        resolved.append(device.model_copy(update={"links": links}))
    return tuple(resolved)


def _require_distinct(scenario: Scenario) -> None:
    # Links, devices and the controller share one set of names, as any can be a fault's target.
    names = {CONTROLLER: "the controller"}
    units: dict[int, str] = {}
    train_names: dict[str, str] = {}
    for table, entries, taken in (
        ("link", scenario.links, names),
        ("station", scenario.stations, names),
        ("sign", scenario.signs, names),
        ("train", scenario.trains, train_names),
    ):
        for index, entry in enumerate(entries):
            label = f"{table} {index + 1}"
            if (owner := taken.setdefault(_folded(entry.name), label)) != label:
                problem = f"{entry.name!r} is also the name of {owner}. Choose another"
                raise ScenarioProblem((table, index, "name"), problem)
            unit = getattr(entry, "unit", None)
            if unit and (owner := units.setdefault(unit, label)) != label:
                problem = f"{unit} is also the unit of {owner}. Choose another from 1 to 55"
                raise ScenarioProblem((table, index, "unit"), problem)


def _require_room_for_copies(scenario: Scenario) -> None:
    """The bound on the warning time counts on a report's last copy ending within a set time."""
    crossing = scenario.crossing
    if crossing.supervision not in (Scheme.PERIODIC, Scheme.POLLED, Scheme.CONTINUOUS):
        return
    longest_us = LONGEST_REPEATED_US - crossing.profile.frame_bits * BIT_US
    for index, link in enumerate(scenario.links):
        if link.key_up_us > longest_us:
            problem = (
                f"a report's three copies would not end within the 1.2 s that the controller "
                f"allows. Under profile {crossing.profile} the limit is {longest_us // 1000} ms"
            )
            raise ScenarioProblem(("link", index, "key_up"), problem)


def _require_layout(scenario: Scenario) -> None:
    stations = scenario.stations
    for (_, one), (index, other) in combinations(enumerate(stations), 2):
        apart_m = abs(one.position_m - other.position_m)
        if one.track == other.track and apart_m < (one.spacing_m + other.spacing_m) / 2:
            problem = f"its sensors overlap those of {one.name}. Move it, or change its track"
            raise ScenarioProblem(("station", index, "position"), problem)
    for index, station in enumerate(stations):
        if (
            0
            < abs(station.position_m)
            < (station.spacing_m + scenario.crossing.road_width_m) / 2 + 1
        ):
            middle = f'"{display.length(0)}" exactly'
            problem = f"a sensor is on or across the road. The island pair stands at {middle}"
            raise ScenarioProblem(("station", index, "position"), problem)
        if station.redundancy == "standby" and scenario.crossing.supervision is Scheme.CONTINUOUS:
            problem = "a station that never stops sending hears no acknowledgement. Use parallel"
            raise ScenarioProblem(("station", index, "redundancy"), problem)
    for index, reset in enumerate(scenario.resets):
        if reset.track is not None and all(station.track != reset.track for station in stations):
            problem = f"no station is on track {reset.track}. Change the track, or leave it out"
            raise ScenarioProblem(("reset", index, "track"), problem)
    if sum(train.count for train in scenario.trains) > MOST_TRAINS:
        raise ScenarioProblem(("train",), f"there are too many. The limit is {MOST_TRAINS}")
    for index, train in enumerate(scenario.trains):
        spacings_m = [station.spacing_m for station in stations if station.track == train.track]
        if not spacings_m:
            problem = f"no station is on track {train.track}. Add some, or change the track"
            raise ScenarioProblem(("train", index, "track"), problem)
        if train.length_m < max(spacings_m) + 1:
            least = display.length.rounded(max(spacings_m) + 1, "up", 0.1)
            problem = (
                f"a train must span a pair of sensors. Make it {least} or more, "
                "or lessen the stations' spacing"
            )
            raise ScenarioProblem(("train", index, "length"), problem)
