"""All the design figures of one site."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from linkstack.errors import InputError
from sdr_sim.inputs import display
from sdr_sim.inputs.fields import ForPeople
from sdr_sim.scenario.advice import warnings
from sdr_sim.scenario.files import scenario_text
from sdr_sim.scenario.setup import Setup, build_setup, build_site, key_units
from sdr_sim.scenario.tables import Scenario
from sdr_sim.seeds import child_seed
from sdr_sim.studies.design.cost import Estimate, estimate
from sdr_sim.studies.design.cycle import cycle_document
from sdr_sim.studies.design.links import Load, Margin, loads, margins
from sdr_sim.studies.design.power import Power, hungriest_station
from sdr_sim.studies.design.rules import Requirement, requirements
from sdr_sim.studies.plan.layout import MOST_FITTED, Layouts, Planner, Verdict
from sdr_sim.studies.plan.stations import most_per_side, on_side, tracks_of
from sdr_sim.studies.systems.system import evenly
from sdr_sim.studies.systems.variable import outside_the_rules
from sdr_sim.world.trains.generators.design import design_trains
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.routes import routes

PLAN_FORMAT = 1
FEWEST_PER_SIDE = 2
FITTED_DESIGN_TRAINS = 120
HELD_OUT_DESIGN_TRAINS = 60

TrainSource = Callable[[float], list[Train]]
"""Gives trains that begin beyond a reach."""


@dataclass(frozen=True)
class Plan:
    setup: Setup
    requirements: list[Requirement]
    margins: list[Margin]
    loads: list[Load]
    power: Power
    cost: Estimate
    layouts: Layouts | None
    """None where the tracks are too many to give each enough stations."""
    notes: list[str]

    @property
    def sound(self) -> bool:
        """Whether the planned layout passed its trials."""
        return self.layouts is not None and self.layouts.verdicts[0].holds_with_one_lost

    @cached_property
    def cycle(self) -> dict[str, Any] | None:
        """Of the planned scenario, with what it costs the hungriest station."""
        setup = self.setup
        if self.layouts:
            setup = _as_planned(setup, self.layouts.scenario)
        cycle = cycle_document(setup)
        return cycle and cycle | {"power": hungriest_station(setup)._asdict()}

    def scenario_text(self) -> str | None:
        if self.layouts is None:
            return None
        return "# The stations were placed by `linkstack plan`.\n" + scenario_text(
            self.layouts.scenario, self.setup.folder, ForPeople(display.system())
        )

    def document(self) -> dict[str, Any]:
        return {
            "format": PLAN_FORMAT,
            "name": self.setup.scenario.name,
            "seed": self.setup.seed,
            "notes": self.notes,
            "activation_failures": self.layouts.verdicts[0].activation_failures
            if self.layouts
            else 0,
            "rules": [requirement._asdict() for requirement in self.requirements],
            "links": [margin._asdict() for margin in self.margins],
            "load": [load._asdict() for load in self.loads],
            "cycle": self.cycle,
            "power": self.power._asdict(),
            "cost": self.cost._asdict() | {"items": [item._asdict() for item in self.cost.items]},
            "layouts": list(map(_stored, self.layouts.verdicts)) if self.layouts else [],
            "scenario": self.scenario_text(),
        }


def _stored(verdict: Verdict) -> dict[str, Any]:
    stored = verdict._asdict()
    tracks = [{"track": t, "positions_m": m} for t, m in stored.pop("positions_m").items()]
    return stored | {"tracks": tracks}


def make_plan(
    setup: Setup,
    *,
    per_side: int | None = None,
    rules: str | None = None,
    fitted: TrainSource | None = None,
    held_out: TrainSource | None = None,
) -> Plan:
    """With `rules`, the layout holds their warning time if that is above the scenario's minimum."""
    scenario, most = setup.scenario, most_per_side(setup.scenario)
    required = requirements(scenario)
    notes = list(outside_the_rules(scenario)) if rules == "polish" else []
    if per_side is not None and per_side > most:
        raise InputError(
            f"--stations: a frame's unit numbers allow only {most} a side here. Ask for fewer."
        )
    layouts = None
    if most < FEWEST_PER_SIDE:
        notes.append("No layout is planned: a frame's unit numbers allow too few for each track.")
    else:
        given = max(
            len(on_side(scenario, t, side)) for t in tracks_of(scenario) for side in (-1, 1)
        )
        least_s = max((r.required_s for r in required if r.rules == rules), default=0.0)
        count = per_side or min(max(given, FEWEST_PER_SIDE), most)
        layouts = _layouts(_with_minimum(setup, least_s), count, fitted, held_out)
        notes += [*_about_one_way_tracks(setup), *layouts.notes]
        notes += _about_the_planned(setup, layouts)
    power, cost = hungriest_station(setup), estimate(scenario)
    return Plan(setup, required, margins(setup), loads(setup), power, cost, layouts, notes)


def _with_minimum(setup: Setup, least_s: float) -> Setup:
    crossing = setup.scenario.crossing
    rise_s = least_s - crossing.minimum_warning_s
    if rise_s <= 0:
        return setup
    update = {"minimum_warning_s": least_s, "warning_s": min(crossing.warning_s + rise_s, 600)}
    scenario = setup.scenario.model_copy(update={"crossing": crossing.model_copy(update=update)})
    return replace(setup, scenario=scenario, site=build_site(scenario))


def _layouts(
    setup: Setup, per_side: int, fitted: TrainSource | None, held_out: TrainSource | None
) -> Layouts:
    planner = Planner(setup, per_side)
    site, reach_m = setup.site, planner.reach_m
    if fitted:
        fitted_trains = fitted(reach_m)
    else:
        fitted_trains = design_trains(site, reach_m, FITTED_DESIGN_TRAINS, setup.seed)
        fitted_trains += evenly(setup.trains, MOST_FITTED - FITTED_DESIGN_TRAINS)
    if held_out:
        return planner.plan(fitted_trains, held_out(reach_m))
    seed = child_seed(setup.seed, "held out")
    return planner.plan(fitted_trains, design_trains(site, reach_m, HELD_OUT_DESIGN_TRAINS, seed))


def _about_one_way_tracks(setup: Setup) -> Iterator[str]:
    ways = routes(setup.site)
    for track, facing in ways:
        if (track, -facing) not in ways:
            yield (
                f"Track {track} has stations on only one side, so it is planned for trains that "
                f"go {'up' if facing > 0 else 'down'} alone."
            )


def _as_planned(setup: Setup, planned: Scenario) -> Setup:
    """With the given trains, and no need of keys for new units."""
    keyless = planned.crossing.model_copy(update={"keys": None})
    built = build_setup(
        planned.model_copy(update={"crossing": keyless, "trains": ()}), setup.folder
    )
    return replace(setup, scenario=planned, site=built.site, stations=built.stations)


def _about_the_planned(setup: Setup, layouts: Layouts) -> Iterator[str]:
    given, planned = setup.scenario, layouts.scenario
    if len(planned.stations) != len(given.stations):
        yield (
            f"The planned scenario has {len(planned.stations)} stations in place of "
            f"{len(given.stations)}: an island pair a track, and {layouts.per_side} an approach."
        )
    if given.crossing.keys and set(key_units(planned)) - set(key_units(given)):
        yield "The planned scenario has new units. Make keys for it with `linkstack keys`."
    if len(planned.faults) < len(given.faults):
        yield "Faults of stations that the planned scenario lacks are left out of it."
    moved = _as_planned(setup, planned)
    for margin in margins(moved):
        if margin.margin_db < 0:
            yield f"Link {margin.link} does not reach {margin.device} in the planned scenario."
    known = set(warnings(setup))
    yield from (f"In the planned scenario: {text}" for text in warnings(moved) if text not in known)
