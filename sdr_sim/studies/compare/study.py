"""The same trains under every system and every condition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from controller.site import Policy, Site
from sdr_sim.plugins.choices import AnyPolicy
from sdr_sim.plugins.guard import PluginName
from sdr_sim.plugins.registry import Kind, names_of
from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.runner.execution import outcomes_of
from sdr_sim.studies.systems.obstacle import ObstacleSystem
from sdr_sim.studies.systems.predictor import PredictorSystem
from sdr_sim.studies.systems.scoring import Passage, Summary, passages_of, summary_of
from sdr_sim.studies.systems.system import (
    LONGEST_TRIAL_S,
    Condition,
    System,
    Trial,
    evenly,
    trial_of,
)
from sdr_sim.studies.systems.telemetry import TelemetrySystem, work_of
from sdr_sim.studies.systems.variable import VariableSystem, outside_the_rules
from sdr_sim.world.trains.generators.design import about_limits, design_trains
from sdr_sim.world.trains.motion import Train

COMPARISON_FORMAT = 1
DESIGN_TRAINS = 24
USUAL_MOST_TRAINS = 200
WORK_BURSTS = 30_000
"""For one policy under one condition. It keeps a comparison to some tens of seconds."""
SECOND_IN_BURSTS = 0.3
"""The predictor's work for each simulated second."""


class Outcome(NamedTuple):
    passages: list[Passage]
    summary: Summary


@dataclass(frozen=True)
class Comparison:
    setup: Setup
    systems: Mapping[str, System]
    trials: list[Trial]
    outcomes: dict[str, dict[Condition, Outcome]]
    notes: list[str]

    @property
    def violations(self) -> int:
        """Of the scenario's own policy, with nothing wrong."""
        return self.outcomes[self.setup.site.policy][Condition.NORMAL].summary.violations

    def document(self) -> dict[str, Any]:
        own = self.outcomes[self.setup.site.policy][Condition.NORMAL]
        systems = [
            {
                "name": name,
                "settings": system.summary,
                "equipment_m": system.equipment_m,
                "conditions": {
                    condition: outcome.summary._asdict()
                    | {"trains": [passage._asdict() for passage in outcome.passages]}
                    for condition, outcome in self.outcomes[name].items()
                },
            }
            for name, system in self.systems.items()
        ]
        return {
            "format": COMPARISON_FORMAT,
            "name": self.setup.scenario.name,
            "seed": self.setup.seed,
            "minimum_warning_s": self.setup.site.minimum_warning_s,
            "violations": self.violations,
            "activation_failures": own.summary.activation_failures,
            "notes": self.notes,
            "systems": systems,
        }


def systems_of(setup: Setup) -> dict[str, System]:
    options = setup.scenario.plugin_options
    own = [PluginName.of(Kind.POLICY, name, options.get(name)) for name in names_of(Kind.POLICY)]
    policies: list[AnyPolicy] = [*Policy, *own]
    return {
        **{str(policy): TelemetrySystem(setup, policy) for policy in policies},
        "predictor": PredictorSystem(setup),
        "variable": VariableSystem(setup),
        "obstacle": ObstacleSystem(setup),
    }


def reach_of_m(setup: Setup) -> float:
    """From the road's centre to the farthest equipment of any system."""
    systems = systems_of(setup).values()
    return max(m for s in systems for m in s.equipment_m.values()) + setup.site.road_width_m / 2


def choose_trials(
    setup: Setup, trains: Sequence[Train], most_trains: int | None
) -> tuple[list[Trial], list[str]]:
    """Without `most_trains`, as many as the usual amount of work allows. Also gives notes."""
    reach_m, notes = reach_of_m(setup), list(outside_the_rules(setup.scenario))
    if setup.faults:
        notes.append("The scenario's faults are left out, as they would strike only its stations.")
    near = [train for train in trains if train.spans_over(-reach_m, reach_m)]
    if not near:
        near = design_trains(setup.site, reach_m, DESIGN_TRAINS, setup.seed)
        notes.append(f"No train comes near the road, so {len(near)} design trains are used.")
    elif len(near) < len(trains):
        notes.append(
            f"Trains that never come near the road are left out: {len(trains) - len(near)}."
        )
    bursts_per_s = work_of(setup, 1) - work_of(setup, 0)
    longest_s = LONGEST_TRIAL_S if most_trains else max(WORK_BURSTS / bursts_per_s, 150)
    chosen = evenly(near, most_trains or USUAL_MOST_TRAINS)
    longest_s = min(longest_s, LONGEST_TRIAL_S)
    trials = [trial for train in chosen if (trial := trial_of(train, reach_m, longest_s))]
    if not most_trains:
        work = sum(work_of(setup, t.end_s) + SECOND_IN_BURSTS * t.end_s for t in trials)
        trials = evenly(trials, int(len(trials) * WORK_BURSTS / work))
    if len(trials) < len(near):
        notes.append(f"{len(trials)} of {len(near)} trains are taken, evenly. --trains takes more.")
    if cut := sum(trial.end_s >= longest_s for trial in trials):
        notes.append(
            f"Trains still in the site after {longest_s:.0f} s are not followed on: {cut}."
        )
    notes += about_limits(setup.site, [trial.train for trial in trials])
    return trials, notes


def comparison_of(
    setup: Setup, trials: list[Trial], notes: Sequence[str] = (), workers: int | None = 1
) -> Comparison:
    systems = systems_of(setup)
    runs = [(name, trial) for trial in trials for name in systems]
    run = partial(_passages, setup.site, systems, runs)
    results = [found for _, found in sorted(outcomes_of(run, len(runs), workers, "Runs"))]
    outcomes: dict[str, dict[Condition, Outcome]] = {name: {} for name in systems}
    for index, name in enumerate(systems):
        for condition in Condition:
            passages = [one for found in results[index :: len(systems)] for one in found[condition]]
            summary = summary_of(passages, setup.site.minimum_warning_s)
            outcomes[name][condition] = Outcome(passages, summary)
    return Comparison(setup, systems, trials, outcomes, list(notes))


def _passages(
    site: Site, systems: Mapping[str, System], runs: list[tuple[str, Trial]], number: int
) -> dict[Condition, list[Passage]]:
    """Of one train under one system."""
    system, trial = systems[runs[number][0]], runs[number][1]
    normal = system.run(trial, Condition.NORMAL)
    return {
        c: passages_of(site, trial, system.run(trial, c) if c in system.conditions else normal, c)
        for c in Condition
    }
