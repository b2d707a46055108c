"""Scores each arrival from the trains' true motion and what the signals showed.

It shares no logic with the controller, and imports nothing from it.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sdr_sim.scenario.tables import GATES_DOWN_BEFORE_S, LEAST_GATE_DELAY_S
from sdr_sim.world.trains.motion import Train

Change = tuple[float, str, str]
"""A time, a signal, and its aspect from then on."""
Span = tuple[float, float]


class Arrival(NamedTuple):
    name: str
    outcome: str
    """`warned`, `cautioned`, `unwarned`, or `not_arrived` for a train that never got there."""
    arrival_s: float | None = None
    warning_s: float | None = None
    """For how long red had shown without a break when the train arrived."""
    clear_s: float | None = None
    """None if the train was still on the road at the end."""
    speed_kmh: float | None = None
    gates_late: bool = False
    red_owed: bool = False
    """Nothing has failed and the train has not set back, so caution alone will not do."""
    gates_early: bool = False
    """They started down too soon after the lights, and so could trap a vehicle."""

    @property
    def is_activation_failure(self) -> bool:
        """As 49 CFR 234.5 has it: under the minimum time of red, or none while on the road."""
        return self.outcome in ("cautioned", "unwarned")

    @property
    def is_violation(self) -> bool:
        short = self.is_activation_failure if self.red_owed else self.outcome == "unwarned"
        return short or self.gates_late or self.gates_early


def spans_showing(changes: Iterable[Change], signal: str, aspect: str) -> list[Span]:
    """When a signal showed an aspect. A span that never ended ends at infinity."""
    spans: list[Span] = []
    for time_s, changed, shown in changes:
        if changed != signal:
            continue
        is_open = bool(spans) and spans[-1][1] == math.inf
        if shown == aspect and not is_open:
            spans.append((time_s, math.inf))
        elif shown != aspect and is_open:
            spans[-1] = (spans[-1][0], time_s)
    return spans


def _span_at(spans: list[Span], time_s: float) -> Span:
    """The span that holds `time_s`, or an empty one there."""
    index = bisect_right(spans, (time_s, math.inf)) - 1
    return spans[index] if index >= 0 and spans[index][1] > time_s else (time_s, time_s)


def score(
    trains: Iterable[Train],
    changes: Sequence[Change],
    *,
    road_width_m: float,
    minimum_warning_s: float,
    end_s: float,
    has_gates: bool = False,
    first_fault_s: float = -math.inf,
) -> list[Arrival]:
    """One entry for each time that a train reaches the road, in the order of the trains."""
    red = spans_showing(changes, "stop_for_train", "on")
    amber = spans_showing(changes, "malfunction", "on")
    down = spans_showing(changes, "gates", "down") if has_gates else []
    lowering = spans_showing(changes, "gates", "lowering") if has_gates else []
    arrivals = []
    for train in trains:
        on_road = train.spans_over(-road_width_m / 2, road_width_m / 2)
        on_road = [span for span in on_road if span[0] < end_s]
        if not on_road:
            arrivals.append(Arrival(train.name, "not_arrived"))
        for earlier_arrivals, (arrival_s, clear_s) in enumerate(on_road):
            needed_s, until_s = arrival_s - minimum_warning_s, min(clear_s, end_s)
            red_from_s, red_to_s = _span_at(red, arrival_s)
            if red_from_s <= needed_s and red_to_s >= until_s:
                outcome = "warned"
            elif _cautioned(red, amber, needed_s, until_s, minimum_warning_s):
                outcome = "cautioned"
            else:
                outcome = "unwarned"
            down_from_s, down_to_s = _span_at(down, arrival_s)
            gates_held = down_from_s <= arrival_s - GATES_DOWN_BEFORE_S and down_to_s >= until_s
            arrivals.append(
                Arrival(
                    train.name,
                    outcome,
                    arrival_s,
                    arrival_s - red_from_s,
                    clear_s if clear_s <= end_s else None,
                    abs(train.front.speed_at(arrival_s)) * 3.6,
                    gates_late=has_gates and not gates_held,
                    red_owed=not earlier_arrivals and arrival_s < first_fault_s,
                    gates_early=any(
                        0 <= from_s - red_from_s < LEAST_GATE_DELAY_S - 0.01
                        for from_s, _ in lowering
                        if from_s < arrival_s
                    ),
                )
            )
    return arrivals


def _cautioned(
    red: list[Span], amber: list[Span], needed_s: float, until_s: float, minimum_s: float
) -> bool:
    """`malfunction` had shown for the minimum time by the arrival, and from the minimum time
    before the arrival until the tail cleared the signals were never dark."""
    arrival_s = needed_s + minimum_s
    if not any(
        to_s > needed_s and min(to_s, arrival_s) - from_s >= minimum_s for from_s, to_s in amber
    ):
        return False
    lit_until_s = needed_s
    while lit_until_s < until_s:
        reached_s = max(_span_at(red, lit_until_s)[1], _span_at(amber, lit_until_s)[1])
        if reached_s == lit_until_s:
            return False
        lit_until_s = reached_s
    return True
