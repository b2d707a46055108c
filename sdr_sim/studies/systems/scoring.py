"""One run's figures, by the checker that scores every system, and their summary."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.site import Site
from sdr_sim.engine.checker import score, spans_showing
from sdr_sim.studies.systems.system import Condition, Run, Trial


class Passage(NamedTuple):
    """One arrival at the road, or a train that made none."""

    name: str
    outcome: str
    speed_kmh: float | None
    warning_s: float | None
    closed_s: float
    """Of red, with a train's whole time shared among its arrivals."""
    left_closed: bool
    """Red still showed when the trial ended."""
    delay_s: float | None
    """How much later than planned it came, for having obeyed the crossing."""
    stopped_after_s: float | None
    """From the start of the warning until the crossing had brought it to a stand."""
    struck_vehicle: bool
    violation: bool


class Summary(NamedTuple):
    arrivals: int
    min_warning_s: float | None
    p5_warning_s: float | None
    median_warning_s: float | None
    mean_warning_s: float | None
    p95_warning_s: float | None
    max_warning_s: float | None
    deviation_s: float | None
    short_warnings: int
    cautioned: int
    unwarned: int
    violations: int
    mean_closed_s: float | None
    left_closed: int
    mean_delay_s: float | None
    vehicles_struck: int
    activation_failures: int


def passages_of(
    site: Site,
    trial: Trial,
    run: Run,
    condition: Condition = Condition.NORMAL,
    *,
    faulty: bool = False,
) -> list[Passage]:
    arrivals = score(
        [run.train],
        run.signals,
        road_width_m=site.road_width_m,
        minimum_warning_s=site.minimum_warning_s,
        end_s=run.end_s,
        has_gates=run.has_gates,
        first_fault_s=math.inf if condition is Condition.NORMAL and not faulty else -math.inf,
    )
    red = [s for s in spans_showing(run.signals, "stop_for_train", "on") if s[0] < run.end_s]
    closed_s = sum(min(to_s, run.end_s) - from_s for from_s, to_s in red)
    planned = trial.train.spans_over(-site.road_width_m / 2, site.road_width_m / 2)
    blocked_until_s = {
        Condition.STALLED_VEHICLE: run.stalled_until_s,
        Condition.TRAPPED_VEHICLE: run.trapped_until_s,
    }.get(condition, 0.0)
    passages = []
    for index, arrival in enumerate(arrivals):
        arrival_s, delay_s, stopped_after_s = arrival.arrival_s, None, None
        if arrival_s is not None:
            delay_s = max(arrival_s - planned[index][0], 0.0)
            stopped_after_s = _stopped_after_s(trial, run, arrival_s, arrival.warning_s or 0.0)
        passages.append(
            Passage(
                arrival.name,
                arrival.outcome,
                arrival.speed_kmh,
                arrival.warning_s,
                closed_s / len(arrivals),
                bool(red) and red[-1][1] > run.end_s,
                delay_s,
                stopped_after_s,
                index == 0 and arrival_s is not None and arrival_s < blocked_until_s,
                arrival.is_violation,
            )
        )
    return passages


def _stopped_after_s(trial: Trial, run: Run, arrival_s: float, warning_s: float) -> float | None:
    planned_m = [s.position_m for s in trial.train.front.stretches if s.speed_mps == 0]
    for start_s, position_m, speed_mps, _ in run.train.front.stretches:
        unplanned = speed_mps == 0 and not any(abs(position_m - m) < 1e-3 for m in planned_m)
        if unplanned and arrival_s - warning_s <= start_s < arrival_s:
            return start_s - (arrival_s - warning_s)
    return None


def summary_of(passages: Sequence[Passage], minimum_warning_s: float) -> Summary:
    warnings_s = [p.warning_s for p in passages if p.warning_s is not None]
    least, p5, median, p95, most = (
        np.percentile(warnings_s, [0, 5, 50, 95, 100]).tolist() if warnings_s else [None] * 5
    )
    return Summary(
        len(warnings_s),
        least,
        p5,
        median,
        _mean(warnings_s),
        p95,
        most,
        float(np.std(warnings_s)) if warnings_s else None,
        sum(warning_s < minimum_warning_s for warning_s in warnings_s),
        sum(passage.outcome == "cautioned" for passage in passages),
        sum(passage.outcome == "unwarned" for passage in passages),
        sum(passage.violation for passage in passages),
        _mean([passage.closed_s for passage in passages]),
        sum(passage.left_closed for passage in passages),
        _mean([passage.delay_s for passage in passages if passage.delay_s is not None]),
        sum(passage.struck_vehicle for passage in passages),
        sum(passage.outcome in ("cautioned", "unwarned") for passage in passages),
    )


def _mean(values: Sequence[float]) -> float | None:
    return math.fsum(values) / len(values) if values else None
