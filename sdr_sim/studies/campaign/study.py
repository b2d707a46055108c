"""Lays out a campaign, and gathers its trials into the result."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sdr_sim.scenario.setup import Setup
from sdr_sim.scenario.traffic import MeasuredRun, MeasuredTraffic, Traffic
from sdr_sim.studies.campaign.movements import (
    MOVEMENT_COLUMNS,
    MovementSeries,
    MovementTally,
    MovementTraffic,
)
from sdr_sim.studies.runner.series import STUDY_FORMAT, Row, Series, Study
from sdr_sim.studies.trials.passages import PASSAGE_COLUMNS, PassageSeries, PassageTally, history_s
from sdr_sim.studies.trials.service import QUIET_COLUMNS, QuietSeries, QuietTally
from sdr_sim.studies.trials.trial import Variant
from sdr_sim.world.trains.script import placed

USUAL_TRIALS = 4000
USUAL_MOVEMENTS = 500
COST_TRIALS = 16
PLACE_COLUMNS: dict[str, type] = {"run": int, "along_m": float}


class Point(NamedTuple):
    settings: dict[str, str]
    setup: Setup
    traffic: Traffic


class _Tallies(NamedTuple):
    trains: PassageTally
    metered: PassageTally
    quiet: QuietTally


def scenario_runs(setup: Setup) -> list[MeasuredRun]:
    """Of each train of the scenario that follows a trace."""
    runs, index = [], 0
    for table in setup.scenario.trains:
        train, index = setup.trains[index], index + table.count
        if table.trace is not None:
            stretches = placed(train.front, 0, 0, train.facing).stretches
            runs.append(
                MeasuredRun(table.name, stretches, train.length_m, train.track, train.facing)
            )
    return runs


class Campaign:
    def __init__(self, points: Iterable[Point], trials: int | None) -> None:
        """With no number of `trials`, measured runs are tried once at each place."""
        series: list[Series] = []
        self.points: list[tuple[dict[str, str], PassageSeries, _Tallies]] = []
        for settings, setup, traffic in points:
            variant = Variant.of(setup)
            if self.points and traffic == self.points[-1][1].traffic:
                traffic = self.points[-1][1].traffic
            usual = USUAL_MOVEMENTS if isinstance(traffic, MovementTraffic) else USUAL_TRIALS
            measured = isinstance(traffic, MeasuredTraffic)
            count = trials or (traffic.cycle(setup.site) if measured else usual)
            name = ", ".join(f"{key}={value}" for key, value in settings.items())
            moves = isinstance(traffic, MovementTraffic)
            alone = PassageSeries(
                variant,
                traffic,
                count,
                {"experiment": "train", "setting": name or None},
                history_s(variant, has_faults=bool(setup.faults)),
                setup.faults,
                setup.duration_s,
            )
            trains = MovementSeries(**vars(alone)) if moves else alone
            metered = replace(
                alone,
                count=min(count, COST_TRIALS),
                labels=trains.labels | {"experiment": "cost"},
                faults=(),
                metered=True,
                saved=False,
            )
            series += [trains, metered, QuietSeries(variant, metered.count, name)]
            tallies = _Tallies(
                MovementTally() if moves else PassageTally(), PassageTally(), QuietTally(variant)
            )
            self.points.append((settings, trains, tallies))
        columns = PLACE_COLUMNS | PASSAGE_COLUMNS | QUIET_COLUMNS
        columns = columns | (MOVEMENT_COLUMNS if moves else {})
        self.study = Study("campaign", columns, series, variant.devices)

    def is_as_given(self, index: int) -> bool:
        return True

    def take(self, index: int, trial: int, row: Row) -> None:
        point, part = divmod(index, len(_Tallies._fields))
        self.points[point][2][part].add(trial, row)

    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        setups = [series.variant.setup for _, series, _ in self.points]
        traffic = self.points[0][1].traffic
        return {
            "format": STUDY_FORMAT,
            "name": setups[0].scenario.name,
            "seed": setups[0].seed,
            "channel": _one_or_mixed([setup.level for setup in setups]),
            "traffic": traffic.name,
            "runs": [
                {"name": run.name, "places": places}
                for run, places in zip(traffic.runs, traffic.places, strict=True)
            ]
            if isinstance(traffic, MeasuredTraffic)
            else [],
            "trials": sum(tallies.trains.trials for _, _, tallies in self.points),
            "violations": sum(tallies.trains.violations for _, _, tallies in self.points),
            "activation_failures": sum(
                point[2].trains.activation_failures for point in self.points
            ),
            "points": [
                {
                    "settings": settings,
                    "channel": setup.level,
                    "policy": str(setup.site.policy),
                    "faults": len(series.faults),
                    **tallies.trains.document(),
                    "service": tallies.quiet.document()
                    | {"per_train": tallies.metered.per_train()},
                }
                for (settings, series, tallies), setup in zip(self.points, setups, strict=True)
            ],
        }

    def worst_trial(self) -> int | None:
        """Of the point with the most violations."""
        worst = max((point[2].trains for point in self.points), key=lambda t: t.violations).worst
        return worst[1] if worst else None


def _one_or_mixed(words: Sequence[str]) -> str:
    return words[0] if len(set(words)) == 1 else "mixed"
