"""The trials of one case: a fault at a random moment before a train, and then its repair."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from random import Random
from typing import NamedTuple

from controller.supervision import RETRIES_S, blind_hold_s, idle_link_limit_s
from linkstack.link.timing import CRAWL_MPS
from sdr_sim.scenario.traffic import Drawn, Traffic
from sdr_sim.seeds import child_seed
from sdr_sim.studies.failover.cases import Case
from sdr_sim.studies.failover.deliveries import LEDGER_COLUMNS, Ledger
from sdr_sim.studies.failover.findings import Findings
from sdr_sim.studies.runner.series import Row
from sdr_sim.studies.statistics.strata import stratified
from sdr_sim.studies.trials.passages import AFTER_ROAD_S, AFTER_TRAIN_S
from sdr_sim.studies.trials.trial import (
    Timing,
    Trial,
    TrialRun,
    Variant,
    arrival_row,
    is_violation,
    timing_of,
)
from sdr_sim.world.faults import FaultTable
from sdr_sim.world.trains.routes import site_reach_m

RECOVERY_LOOKS = 60
LONGEST_AWAITED_S = 4 * 3600.0

FAULT_COLUMNS: dict[str, type] = {
    "lead_s": float,
    "faults_needed": int,
    "found_by": str,
    "alarm": str,
    "detect_s": float,
    "malfunction_s": float,
    "switch_s": float,
    "recover_s": float,
    **LEDGER_COLUMNS,
}


def window_s(variant: Variant) -> float:
    """How long before a train's arrival a fault may begin: half as long again as the time-out,
    and then the warning time and the approach of the fastest train, rounded up to 10 s."""
    site = variant.site
    return 10 * math.ceil((1.5 * variant.limit_s + site.warning_s + blind_hold_s(site)) / 10)


class Planned(NamedTuple):
    trial: Trial
    drawn: Drawn
    timing: Timing


@dataclass(frozen=True)
class FaultSeries:
    """A case's trials depend on the seed and its label, not on which other cases are tried."""

    variant: Variant
    traffic: Traffic
    case: Case
    count: int
    history_s: float

    @cached_property
    def label(self) -> str:
        return " + ".join(injection.label for injection in self.case)

    @property
    def labels(self) -> Row:
        return {
            "experiment": "fault",
            "setting": None,
            "fault": "+".join(injection.kind for injection in self.case),
            "target": "+".join(injection.target for injection in self.case),
            "case": self.label,
        }

    def plan(self, number: int) -> Planned:
        variant, setup, site = self.variant, self.variant.setup, self.variant.site
        seed = child_seed(setup.seed, "failover", self.label, number)
        rng = Random(seed)
        turn, sort = divmod(number, self.traffic.cycle(site))
        leads_s = [
            window_s(variant) * stratified(child_seed(setup.seed, self.label, i, sort), turn, rng)
            for i in range(len(self.case))
        ]
        drawn = self.traffic.draw(site, number, rng)
        timing = timing_of(drawn.table, site)
        # Every station has checked in before the first fault, which comes at any point of a poll.
        settled_s = max(self.history_s, variant.period_s) + variant.period_s * rng.random() + 1
        enter_s = max(settled_s + max(leads_s) - timing.arrival_s, 1.0)
        arrival_s, gone_s = enter_s + timing.arrival_s, enter_s + timing.gone_s + AFTER_TRAIN_S
        faults = [
            FaultTable.model_validate(one.drawn_settings(setup, rng) | {"at": f"{at_s!r} s"})
            for one, at_s in zip(self.case, (arrival_s - s for s in leads_s), strict=True)
        ]
        # A lasting fault stays until the train has gone, and supervision has had its chance.
        found_s = max(f.at_s + f.ramp_s for f in faults) + self._time_out_s + variant.period_s
        repair_s = max(gone_s, found_s + RETRIES_S)
        faults = [
            fault.model_copy(
                update={"until_s": fault.at_s + one.lasts_s if one.lasts_s else repair_s}
            )
            for one, fault in zip(self.case, faults, strict=True)
        ]
        duration_s = max(repair_s, *(fault.end_s for fault in faults)) + self._patience_s
        train = drawn.table.model_copy(update={"enter_s": enter_s})
        return Planned(Trial(variant, seed, duration_s, (train,), tuple(faults)), drawn, timing)

    def run(self, number: int) -> Row:
        trial, drawn, timing = self.plan(number)
        enter_s = trial.trains[0].enter_s
        ledger = Ledger(self.variant, min(fault.at_s for fault in trial.faults))
        gone_s = enter_s + timing.gone_s + AFTER_TRAIN_S
        run = TrialRun(trial, [ledger])
        findings = Findings(self.variant.site, self.case, trial.faults, run.log, ledger)
        run.advance(trial.duration_s - self._patience_s + 2 * RETRIES_S)
        while (recover_s := findings.recovery_s(gone_s)) is None and not run.is_over:
            run.advance(run.now_s + self._patience_s / RECOVERY_LOOKS)
        arrival = run.worst_arrival()
        return (
            arrival_row(drawn, timing, arrival)
            | findings.detection()
            | ledger.row(findings.onset_s, findings.repair_s)
            | {
                "lead_s": enter_s + timing.arrival_s - findings.onset_s,
                "faults_needed": _faults_needed(trial, gone_s) if arrival.is_violation else None,
                "switch_s": findings.switch_s(),
                "recover_s": recover_s,
            }
        )

    def replay(self, number: int, row: Row) -> str | None:
        if not (is_violation(row) or row["device_failure"]):
            return None
        return self.plan(number).trial.text(f"{self.variant.setup.scenario.name}: {self.label}")

    @cached_property
    def _time_out_s(self) -> float:
        site, variant = self.variant.site, self.variant
        idle = {link.name for s in site.stations if s.standby for link in s.links[1:]}
        if any(injection.link in idle for injection in self.case):
            return idle_link_limit_s(site, variant.setup.codec.frame_bits)
        return variant.limit_s

    @cached_property
    def _patience_s(self) -> float:
        """How long recovery is waited for: until any doubt that ends by itself has done so."""
        variant, site = self.variant, self.variant.site
        stand_s = site.limits.longest_stand_s
        timers_s = blind_hold_s(site) + site_reach_m(site) / CRAWL_MPS
        timers_s += stand_s if stand_s <= LONGEST_AWAITED_S else 0
        return variant.limit_s + variant.period_s + timers_s


@dataclass(frozen=True)
class OutcomeSeries:
    """The same trials, each left as soon as its train has cleared the road. Violations are not
    saved."""

    whole: FaultSeries
    setting: str = ""

    @property
    def count(self) -> int:
        return self.whole.count

    @property
    def labels(self) -> Row:
        return self.whole.labels | {"setting": self.setting or None}

    def run(self, number: int) -> Row:
        trial, drawn, timing = self.whole.plan(number)
        run = TrialRun(trial)
        run.advance(trial.trains[0].enter_s + timing.clear_s + AFTER_ROAD_S)
        return arrival_row(drawn, timing, run.worst_arrival())

    def replay(self, number: int, row: Row) -> str | None:
        return self.whole.replay(number, row) if row["device_failure"] else None


def _faults_needed(trial: Trial, gone_s: float) -> int:
    """The fewest of a trial's faults with which its train is still a violation."""
    for count in range(len(trial.faults)):
        for faults in combinations(trial.faults, count):
            run = TrialRun(replace(trial, faults=faults))
            run.advance(gone_s)
            if run.worst_arrival().is_violation:
                return count
    return len(trial.faults)
