"""Lays out a hazard study, and gathers its trials into the result."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

from linkstack.errors import InputError
from linkstack.link.ports import Scheme
from sdr_sim.engine.simulation import is_all_ours
from sdr_sim.engine.slot_scheduler import keeps_to_slots
from sdr_sim.inputs.units import HOURS_A_YEAR
from sdr_sim.scenario.plan_tables import HOUR_S
from sdr_sim.scenario.setup import Setup
from sdr_sim.scenario.traffic import Traffic
from sdr_sim.studies.hazard.episodes import EPISODE_COLUMNS, PAIR_COLUMNS, Stage
from sdr_sim.studies.hazard.failures import Failure, failures_in
from sdr_sim.studies.hazard.mishaps import MISHAP_COLUMNS
from sdr_sim.studies.hazard.rates import Cause, Weighing
from sdr_sim.studies.hazard.trials import Trials
from sdr_sim.studies.runner.series import STUDY_FORMAT, Row, Study
from sdr_sim.studies.statistics.weighted import Term, rate_of
from sdr_sim.studies.trials.trial import Variant

RATES = {
    "unwarned_per_h": "unwarned",
    "activation_failures_per_h": "activation_failure",
    "false_activations_per_h": "false_activation",
}
"""The document's keys, and their measures."""
CLOSED, WARNING = "closed_in_vain_h_per_year", "warning_in_vain_h_per_year"
CAUSE_NAMES = {
    "pair": "all other pairs",
    "noise": "frames lost to noise and fading",
    "collision": "three or more collisions in a row",
    "wrong": "wrong frames that pass the check",
    "no_fault": "no fault",
}
USUAL_BUDGET = 8192
"""The trials of all failures' onsets together, where frames are few."""
FEWEST_TRIALS, MOST_USUAL_TRIALS = 16, 2048
SHORTEST_CHECK_IN_S = 1.0


def usual_trials(variant: Variant, failures: int) -> int:
    """A power of two, so that the moments are spread evenly. Frequent frames cost more."""
    cheap_period_s = 5 if is_all_ours(variant.setup) and keeps_to_slots(variant.setup) else 10
    budget = USUAL_BUDGET / max(min(cheap_period_s / variant.period_s, 16), 1)
    fitting = 2 ** math.floor(math.log2(budget / (failures + 2)))
    return int(min(max(fitting, FEWEST_TRIALS), MOST_USUAL_TRIALS))


def figure(terms: Sequence[Term], most: float = math.inf, scale: float = 1.0) -> dict[str, Any]:
    """Where no trial went wrong, the bound stands in for the estimate. None can be over `most`."""
    estimate, low, high, events = rate_of(terms)
    figures = {"estimate": estimate if events else high, "low": low, "high": high}
    rounded = {key: float(f"{min(value, most) * scale:.6g}") for key, value in figures.items()}
    return rounded | {"events": events}


class Hazard:
    def __init__(
        self, setup: Setup, traffic: Traffic, trials: int | None, target_per_h: float | None
    ) -> None:
        scenario = setup.scenario
        if scenario.traffic is None:
            raise InputError(
                'hazard needs the traffic. Add [traffic] with trains = "100 /d" to the scenario, '
                "or pass --set traffic.trains=100/d."
            )
        self.variant = variant = Variant.of(setup)
        self.failures = failures_in(scenario)
        self.trains_per_h = scenario.traffic.trains_per_h
        self._traffic, self._target_per_h = traffic, target_per_h
        self._placeholders = bool(scenario.hazard and scenario.hazard.placeholders)
        self._count = count = trials or usual_trials(variant, len(self.failures))
        half = -(-count // 2)
        modes = tuple(failure.mode for failure in self.failures)
        self.trials = Trials(variant, traffic, modes, count, half)
        halved = _with_check_in_halved(variant)
        fewer = -(-count // 16)
        self._halved = (
            Trials(halved, traffic, modes, half, fewer, "half check_in") if halved else None
        )
        sets = [self.trials, *filter(None, [self._halved])]
        self._takers = [taker for one in sets for taker in one.takers]
        columns = EPISODE_COLUMNS | PAIR_COLUMNS | MISHAP_COLUMNS
        self.study = Study("hazard", columns, [s for o in sets for s in o.series], setup.devices)
        self._worst: tuple[float, int] | None = None

    def take(self, index: int, trial: int, row: Row) -> None:
        self._takers[index](trial, row)
        if row["unwarned"] and row["span_s"] and self.is_as_given(index):
            found = row["warning_s"], trial
            self._worst = min(self._worst or found, found)

    def is_as_given(self, index: int) -> bool:
        return index < len(self.trials.series)

    def worst_trial(self) -> int | None:
        return self._worst[1] if self._worst else None

    def weighing(self, failures: Sequence[Failure] | None = None) -> Weighing:
        return Weighing(self.trials, failures or self.failures, self.trains_per_h)

    def name_of(self, cause: Cause) -> str:
        return " + ".join(self.failures[i].name for i in cause.failures) or CAUSE_NAMES[cause.kind]

    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        setup, site, weighing = self.variant.setup, self.variant.site, self.weighing()
        totals = _totals(weighing)
        verdict = _verdict(totals["unwarned_per_h"], self._target_per_h)
        causes = [self._cause_document(weighing, cause) for cause in list(weighing.causes)]
        link = [t for kind in ("noise", "wrong") for t in weighing.causes[Cause(kind)]["unwarned"]]
        return {
            "format": STUDY_FORMAT,
            "name": setup.scenario.name,
            "seed": setup.seed,
            "channel": setup.level,
            "policy": str(site.policy),
            "profile": setup.codec.name,
            "scheme": str(site.scheme),
            "traffic": self._traffic.name,
            "trains_per_h": self.trains_per_h,
            "placeholders": self._placeholders,
            "trials": self.study.total,
            "trials_of_an_onset": self._count,
            **totals,
            CLOSED: figure(weighing.terms("red"), 1.0, HOURS_A_YEAR),
            WARNING: figure(weighing.terms("lit"), 1.0, HOURS_A_YEAR),
            "target_per_h": self._target_per_h,
            "verdict": verdict,
            "violations": int(verdict == "missed"),
            "link_unwarned_per_h": figure(link)
            | {"high_as_measured": figure(weighing.cautious)["high"]},
            "causes": sorted(causes, key=_importance, reverse=True),
            "failures": [self._failure_document(weighing, i) for i in range(len(self.failures))],
            "halving": list(self._halvings()),
            "three_at_once_share": _three_at_once([life.unavailability for life in weighing.lives]),
        }

    def _cause_document(self, weighing: Weighing, cause: Cause) -> dict[str, Any]:
        terms = weighing.causes[cause]
        worst = self.trials.worst.get(cause.failures[0]) if len(cause.failures) == 1 else None
        return {
            "cause": self.name_of(cause),
            "kind": cause.kind,
            "failures": [self.failures[index].name for index in cause.failures],
            **{
                key: figure(terms[measure], weighing.most(measure))
                | {"counted": weighing.is_counted(cause, measure)}
                for key, measure in RATES.items()
            },
            CLOSED: figure(terms["red"], 1.0, HOURS_A_YEAR)
            | {"counted": weighing.is_counted(cause, "red")},
            "worst_trial": worst and worst[1],
        }

    def _failure_document(self, weighing: Weighing, index: int) -> dict[str, Any]:
        failure, life = self.failures[index], weighing.lives[index]
        found_by = "supervision" if life.by_supervision > 0.5 else "inspection"
        if failure.mode.lasts_s and found_by == "inspection":
            found_by = "nothing"
        return {
            "name": failure.name,
            "faults": failure.mode.label,
            "rate_per_h": failure.rate_per_h,
            "repair_h": None if failure.mode.lasts_s else failure.repair_s / HOUR_S,
            "found_by": "train" if life.by_train and life.by_supervision <= 0.5 else found_by,
            "hidden_h": life.hidden_h,
            "stands_h": life.stands_h,
            "unavailability": life.unavailability,
            "needs_reset": bool(self.trials.singles[index, Stage.QUIET]["stays_lit"].events),
        }

    def _halvings(self) -> Iterator[dict[str, Any]]:
        for index, failure in enumerate(self.failures):
            halves = {"rate": failure._replace(rate_per_h=failure.rate_per_h / 2)}
            if not failure.mode.lasts_s:
                halves["repair"] = failure._replace(repair_s=failure.repair_s / 2)
            for what, half in halves.items():
                changed = [*self.failures[:index], half, *self.failures[index + 1 :]]
                yield {"halved": what, "failure": failure.name, **_totals(self.weighing(changed))}
        if self._halved:
            totals = _totals(Weighing(self._halved, self.failures, self.trains_per_h))
            yield {"halved": "check_in", "failure": None, **totals}


def _with_check_in_halved(variant: Variant) -> Variant | None:
    """None where the site cannot check in any faster."""
    is_cyclic = variant.site.scheme is Scheme.CYCLIC
    key, half_s = "crossing.cycle" if is_cyclic else "crossing.check_in", variant.period_s / 2
    if variant.site.scheme is Scheme.CONTINUOUS or half_s < SHORTEST_CHECK_IN_S:
        return None
    try:
        halved = variant.changed({key: f"{half_s!r} s"})
    except InputError:
        return None
    return halved if halved.period_s < variant.period_s else None


def _totals(weighing: Weighing) -> dict[str, Any]:
    return {
        key: figure(weighing.terms(measure), weighing.most(measure))
        for key, measure in RATES.items()
    }


def _verdict(rate: dict[str, Any], target_per_h: float | None) -> str | None:
    if target_per_h is None:
        return None
    if rate["high"] <= target_per_h:
        return "met"
    return "missed" if rate["events"] and rate["estimate"] > target_per_h else "not_shown"


def _importance(cause: dict[str, Any]) -> tuple[float, ...]:
    """What was seen comes before what is only bounded."""
    seen = [cause[key]["estimate"] * bool(cause[key]["events"]) for key in RATES]
    return (*seen, cause["unwarned_per_h"]["high"])


def _three_at_once(shares: list[float]) -> float:
    """At most, the share of the time for which three or more failures stand."""
    twos = accumulate(a * b for a, b in zip(shares[1:], accumulate(shares), strict=False))
    return min(sum(a * b for a, b in zip(shares[2:], twos, strict=False)), 1.0)
