"""A site in service without a fault: its false alarms and running costs, and how soon it misses a
station that then dies."""

import math
from dataclasses import dataclass
from typing import Any

from controller.signals import REDUNDANCY_LOST, Fault
from linkstack.link.timing import microseconds
from sdr_sim.engine.checker import Span, spans_showing
from sdr_sim.engine.log import AlarmChange
from sdr_sim.scenario.plan_tables import DAY_S
from sdr_sim.seeds import child_seed, unit_draw
from sdr_sim.studies.runner.series import Row
from sdr_sim.studies.statistics.intervals import poisson_interval
from sdr_sim.studies.statistics.spread import Spread
from sdr_sim.studies.trials import theory
from sdr_sim.studies.trials.airtime import AIR_COLUMNS, AirMeter, receivers_w
from sdr_sim.studies.trials.trial import Trial, TrialRun, Variant
from sdr_sim.world.faults import FaultKind, FaultTable

QUIET_PERIODS = 25
SHORTEST_QUIET_S = 5.0
_SILENT = (Fault.STATION_SILENT, Fault.STATION_BYPASSED)

QUIET_COLUMNS: dict[str, type] = {
    "quiet_s": float,
    "false_malfunctions": int,
    "false_malfunction_s": float,
    "false_flashes": int,
    "false_activations": int,
    "detect_s": float,
    **AIR_COLUMNS,
}


@dataclass(frozen=True)
class QuietSeries:
    """Each trial is a stretch with no train, after which one station, each in turn, dies."""

    variant: Variant
    count: int
    name: str

    @property
    def labels(self) -> Row:
        return {"experiment": "quiet", "setting": self.name or None}

    def plan(self, number: int) -> tuple[Trial, float]:
        """The trial, and when its quiet stretch begins."""
        variant, setup = self.variant, self.variant.setup
        seed = child_seed(setup.seed, "quiet", number)
        # A run begins with every station just heard, which takes a time-out to wear off.
        from_s = variant.limit_s + variant.period_s * (1 + unit_draw(seed, "phase"))
        to_s = from_s + max(QUIET_PERIODS * variant.period_s, SHORTEST_QUIET_S)
        victim = setup.site.stations[number % len(setup.site.stations)].name
        death = FaultTable.model_construct(kind=FaultKind.STATION_DEAD, target=victim, at_s=to_s)
        return Trial(variant, seed, to_s + variant.limit_s + 2, (), (death,)), from_s

    def run(self, number: int) -> Row:
        trial, from_s = self.plan(number)
        victim, to_s = trial.faults[0].target, trial.faults[0].at_s
        meter = AirMeter(self.variant.setup, microseconds(from_s), microseconds(to_s))
        run = TrialRun(trial, [meter])
        run.advance(math.inf)
        amber = spans_showing(run.log.signals, "malfunction", "on")
        flashes = spans_showing(run.log.signals, "engineer", "flashing")
        silences = [a for a in run.log.alarms if a.fault in _SILENT and a.subject == victim]
        reds = spans_showing(run.log.signals, "stop_for_train", "on")
        return meter.row() | {
            "quiet_s": to_s - from_s,
            "false_malfunctions": sum(
                from_s <= on_s < to_s for on_s in _onsets_s(amber, run.log.alarms)
            ),
            "false_malfunction_s": sum(max(min(b, to_s) - max(a, from_s), 0) for a, b in amber),
            "false_flashes": sum(from_s <= on_s < to_s for on_s, _ in flashes),
            "false_activations": sum(from_s <= on_s < to_s for on_s, _ in reds),
            "detect_s": max(silences[-1].time_s - to_s, 0) if silences else None,
        }

    def replay(self, number: int, row: Row) -> str | None:
        if not row["device_failure"]:
            return None
        return self.plan(number)[0].text(f"{self.variant.setup.scenario.name}: quiet {number}")


def _onsets_s(amber: list[Span], alarms: list[AlarmChange]) -> set[float]:
    """When false malfunctions begin. The doubt that a silence leaves shows `malfunction` again, and
    for longer. It belongs to that silence, so it neither counts nor hides the next."""
    doubts_s, onsets_s, standing = set(), set(), 0
    for alarm in sorted(alarms, key=lambda alarm: (alarm.time_s, not alarm.raised)):
        if alarm.fault == Fault.TRAIN_UNACCOUNTED:
            doubts_s.add(alarm.time_s)
        elif Fault(alarm.fault) not in REDUNDANCY_LOST:
            if alarm.raised and not standing:
                onsets_s.add(alarm.time_s)
            standing += 1 if alarm.raised else -1
    # A user's controller need not raise alarms.
    return onsets_s | ({on_s for on_s, _ in amber} - doubts_s)


class QuietTally:
    def __init__(self, variant: Variant) -> None:
        self.variant = variant
        self.detect = Spread()
        self.sums = {name: 0.0 for name in QUIET_COLUMNS if name != "detect_s"}

    def add(self, trial: int, row: Row) -> None:
        self.detect.add(row["detect_s"])
        for name in self.sums:
            self.sums[name] += row[name]

    def document(self) -> dict[str, Any]:
        variant, sums = self.variant, self.sums
        setup, site = variant.setup, variant.site
        days = sums["quiet_s"] / DAY_S
        closed = theory.detection_of_death(variant)
        power_w = sums["energy_j"] / sums["quiet_s"] + receivers_w(setup)
        return {
            "scheme": str(site.scheme),
            "profile": setup.codec.name,
            "check_in_s": variant.period_s,
            "missed_check_ins": site.missed_check_ins,
            "burst_s": setup.longest_air_s,
            "quiet_s": round(sums["quiet_s"], 3),
            "detect_s": self.detect.document()
            | {"closed_form_mean": closed.mean_s, "closed_form_max": closed.longest_s},
            "false_malfunctions_per_day": _rate(sums["false_malfunctions"], days)
            | {"closed_form": theory.false_malfunctions_per_day(variant)},
            "false_malfunction_share": sums["false_malfunction_s"] / sums["quiet_s"],
            "false_flashes_per_day": _rate(sums["false_flashes"], days),
            "false_activations_per_day": _rate(sums["false_activations"], days)
            | {"closed_form": theory.false_activations_per_day(variant)},
            "channel_use": sums["air_s"] / sums["quiet_s"],
            "collided_per_day": _rate(sums["collided"], days, at_a_time=2),
            "energy_wh_per_day": 24 * power_w / len(site.stations),
        }


def _rate(events: float, days: float, at_a_time: int = 1) -> dict[str, float]:
    low, high = poisson_interval(math.ceil(events / at_a_time), days / at_a_time)
    return {"count": round(events), "rate": events / days, "low": low, "high": high}
