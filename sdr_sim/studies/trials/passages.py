"""Trains that pass a site one to a trial, with no fault but those of the scenario."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from random import Random
from typing import Any

from linkstack.link.ports import Scheme
from sdr_sim.engine.checker import spans_showing
from sdr_sim.scenario.traffic import Drawn, MeasuredTraffic, Traffic
from sdr_sim.seeds import child_seed
from sdr_sim.studies.runner.series import Row
from sdr_sim.studies.statistics.intervals import binomial_interval, upper_bound
from sdr_sim.studies.statistics.spread import Spread
from sdr_sim.studies.trials import theory
from sdr_sim.studies.trials.airtime import AIR_COLUMNS, AirMeter
from sdr_sim.studies.trials.trial import (
    TRAIN_COLUMNS,
    Timing,
    Trial,
    TrialRun,
    Variant,
    arrival_row,
    is_violation,
    timing_of,
)
from sdr_sim.world.faults import FaultKind, FaultTable

OUTCOMES = ("warned", "cautioned", "unwarned")
AFTER_ROAD_S = 0.5
AFTER_TRAIN_S = 5.0
"""For the last reports of a train that has left."""
RED_STEP_S = 2.0
LONGEST_RED_AFTER_S = 600.0
RARE_MALFUNCTION_SHARE = 1e-4

METERED_COLUMNS: dict[str, type] = {**AIR_COLUMNS, "malfunctions": int}
PASSAGE_COLUMNS: dict[str, type] = {**TRAIN_COLUMNS, "red_s": float, **METERED_COLUMNS}


@lru_cache(maxsize=64)
def history_s(variant: Variant, *, has_faults: bool) -> float:
    """How long a trial runs before its train enters: where the controller may have alarms
    standing, long enough for it to have raised them."""
    if has_faults or theory.false_malfunction_share(variant) > RARE_MALFUNCTION_SHARE:
        return variant.limit_s + variant.period_s
    return 0.0


@dataclass(frozen=True)
class PassageSeries:
    """Series with the same seed and limits meet the same trains."""

    variant: Variant
    traffic: Traffic
    count: int
    labels: Row
    history_s: float
    faults: tuple[FaultTable, ...] = ()
    timeline_s: float = 0.0
    """Each train arrives at a random moment of this long a time, in which the faults lie."""
    metered: bool = False
    """Follow each train off the site, and count what its reports cost."""
    saved: bool = True

    def pick(self, number: int) -> int:
        """Fewer trials than there are places are spread over all of them."""
        if isinstance(self.traffic, MeasuredTraffic):
            return max(number * self.traffic.cycle(self.variant.site) // self.count, number)
        return number

    def trial(self, number: int) -> tuple[Trial, Drawn, Timing]:
        variant, site = self.variant, self.variant.site
        seed = child_seed(variant.setup.seed, "passage", number)
        rng = Random(seed)
        phase, moment = rng.random(), rng.random()
        drawn = self.traffic.draw(site, self.pick(number), rng)
        timing = timing_of(drawn.table, site)
        # Polls and cycles begin with the run, so the train must not.
        is_in_step = site.scheme in (Scheme.POLLED, Scheme.CYCLIC)
        enter_s = self.history_s + 1 + phase * variant.period_s * is_in_step
        start_s = moment * self.timeline_s - enter_s - timing.arrival_s
        duration_s = enter_s + timing.gone_s + variant.period_s + LONGEST_RED_AFTER_S
        faults = [
            _moved(fault, start_s)
            for fault in self.faults
            if _begin_s(fault, start_s) < start_s + duration_s and fault.end_s > start_s + 1e-3
        ]
        train = drawn.table.model_copy(update={"enter_s": enter_s})
        return Trial(variant, seed, duration_s, (train,), tuple(faults)), drawn, timing

    def run(self, number: int) -> Row:
        trial, drawn, timing = self.trial(number)
        meters = [AirMeter(self.variant.setup, reports_only=True)] if self.metered else []
        # In a cycle a train costs no burst of its own, so there is none to watch.
        is_cyclic = self.variant.site.scheme is Scheme.CYCLIC
        run, enter_s = TrialRun(trial, [] if is_cyclic else meters), trial.trains[0].enter_s
        run.advance(enter_s + timing.clear_s + AFTER_ROAD_S)
        if meters:
            # A lost report may show only at its station's next check-in.
            run.advance(enter_s + timing.gone_s + AFTER_TRAIN_S + self.variant.period_s)
        while run.is_red and not run.is_over:
            run.advance(run.now_s + RED_STEP_S)
        reds = spans_showing(run.log.signals, "stop_for_train", "on")
        ambers = spans_showing(run.log.signals, "malfunction", "on")
        row = arrival_row(drawn, timing, run.worst_arrival()) | {
            "malfunctions": sum(on_s >= enter_s for on_s, _ in ambers) if meters else None,
            "red_s": sum(
                max(min(off_s, run.now_s) - max(on_s, enter_s), 0) for on_s, off_s in reds
            ),
        }
        if isinstance(self.traffic, MeasuredTraffic):
            run_taken, row["along_m"] = self.traffic.place(self.pick(number))
            row["run"] = self.traffic.runs.index(run_taken) + 1
        return row | meters[0].row() if meters else row

    def replay(self, number: int, row: Row) -> str | None:
        if not ((self.saved and is_violation(row)) or row["device_failure"]):
            return None
        return self.trial(number)[0].text(f"{self.variant.setup.scenario.name}: train {number}")


def _begin_s(fault: FaultTable, start_s: float) -> float:
    """A lasting fault that is there from the scenario's first moment has always been."""
    always = fault.at_s == 0 and fault.kind is not FaultKind.CONTROLLER_RESTART
    return min(start_s, 0.0) if always else fault.at_s


def _moved(fault: FaultTable, start_s: float) -> FaultTable:
    """The fault on the clock of a trial that starts at `start_s` of the scenario's."""
    at_s = _begin_s(fault, start_s) - start_s
    update = {"at_s": max(at_s, 0.0)}
    if fault.kind is FaultKind.LINK_FLAPPING and (at_s < 0 or start_s < 0 == fault.at_s):
        update["at_s"] = (fault.at_s - start_s) % (fault.down_s + fault.up_s)
    if fault.ramp_s:
        update["ramp_s"] = max(fault.at_s + fault.ramp_s - start_s - update["at_s"], 0.0)
    if fault.end_s - start_s < 1e6:
        update["until_s"] = max(fault.end_s - start_s, update["at_s"] + 1e-3)
    elif fault.until_s is not None:
        update["until_s"] = 1e6 + update["at_s"]
    return fault.model_copy(update=update)


class TrainTally:
    """How trains fared."""

    def __init__(self) -> None:
        self.trials = 0
        self.outcomes: Counter[str] = Counter()
        self.gates_late = 0
        self.violations = 0
        self.warning = Spread()
        self.beyond_limits = 0
        self.unwarned_beyond_limits = 0
        self.worst: tuple[float, int] | None = None
        """The shortest warning of a violation, and its trial."""

    def add(self, trial: int, row: Row) -> None:
        self.trials += 1
        self.outcomes[row["outcome"]] += 1
        self.gates_late += row["gates_late"]
        self.warning.add(row["warning_s"])
        self.beyond_limits += row["beyond_limits"]
        if is_violation(row):
            self.violations += 1
            self.unwarned_beyond_limits += row["beyond_limits"] and row["outcome"] == "unwarned"
            self.worst = min(self.worst or (row["warning_s"], trial), (row["warning_s"], trial))

    @property
    def activation_failures(self) -> int:
        return self.outcomes["cautioned"] + self.outcomes["unwarned"]

    def document(self) -> dict[str, Any]:
        arrivals = self.outcomes.total()
        return {
            "trials": self.trials,
            "trains": {outcome: self.outcomes[outcome] for outcome in OUTCOMES},
            "bounds": {name: bounds(self.outcomes[name], arrivals) for name in OUTCOMES},
            "gates_late": self.gates_late,
            "violations": self.violations,
            "activation_failures": self.activation_failures,
            "beyond_limits": {
                "trains": self.beyond_limits,
                "unwarned": self.unwarned_beyond_limits,
            },
            "warning_s": self.warning.document(),
            "worst_trial": self.worst and self.worst[1],
        }


def bounds(events: int, trials: int) -> dict[str, float]:
    """At 95 %: two-sided, or one-sided when none was seen."""
    low, high = binomial_interval(events, trials) if events else (0.0, upper_bound(0, trials))
    return {"rate": events / trials, "low": low, "high": high}


class PassageTally(TrainTally):
    def __init__(self) -> None:
        super().__init__()
        self.red = Spread()
        self._metered = dict.fromkeys(METERED_COLUMNS, 0.0)

    def add(self, trial: int, row: Row) -> None:
        super().add(trial, row)
        self.red.add(row["red_s"])
        for name in self._metered if row["bursts"] is not None else ():
            self._metered[name] += row[name]

    def document(self) -> dict[str, Any]:
        return super().document() | {"red_s": self.red.document()}

    def per_train(self) -> dict[str, float]:
        """Of a metered series: what one train's reports cost, and the malfunctions it brings."""
        return {name: total / self.trials for name, total in self._metered.items()}
