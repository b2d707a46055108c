"""The trains of a launch, scored as they cross by the checker that scores the whole run."""

import math
from collections import Counter, deque
from dataclasses import replace
from heapq import heappop, heappush
from typing import Any

from sdr_sim.emulator.history import History
from sdr_sim.engine.checker import Arrival
from sdr_sim.engine.simulation import result_of
from sdr_sim.inputs import display
from sdr_sim.reports.run import shown_warning_s
from sdr_sim.world.trains.motion import Train

ARRIVALS_KEPT = 100
"""Of violations, and again of the rest."""


class Arrivals:
    """A train is scored only while it is on the road, so a long launch stays cheap to watch."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._trains_known = 0
        self._to_enter: list[tuple[float, int]] = []
        self._under_way: dict[int, list[tuple[float, float]]] = {}
        """By a train's number, the times on the road that it has yet to finish."""
        self._outcomes: Counter[str] = Counter()
        self._violations = 0
        self._kept: dict[bool, deque[Arrival]] = {
            is_violation: deque(maxlen=ARRIVALS_KEPT) for is_violation in (False, True)
        }

    def snapshot(self, now_s: float) -> dict[str, Any]:
        self._admit(now_s)
        crossing, coming = self._score(now_s)
        scored = [*self._kept[False], *self._kept[True], *crossing]
        scored.sort(key=lambda arrival: -(arrival.arrival_s or 0.0))
        trains = self._history.world.trains
        waiting = [Arrival(trains[n].name, "not_arrived") for n in coming[:ARRIVALS_KEPT]]
        return {
            "arrivals": [self._row(arrival) for arrival in (*waiting, *scored)],
            "outcomes": self._outcomes + Counter(arrival.outcome for arrival in crossing),
            "violations": self._violations + sum(arrival.is_violation for arrival in crossing),
        }

    def _admit(self, now_s: float) -> None:
        trains, edge_m = self._history.world.trains, self._history.setup.site.road_width_m / 2
        for number in range(self._trains_known, len(trains)):
            heappush(self._to_enter, (trains[number].front.start_s, number))
        self._trains_known = len(trains)
        while self._to_enter and self._to_enter[0][0] <= now_s:
            _, number = heappop(self._to_enter)
            never = [(math.inf, math.inf)]
            self._under_way[number] = list(trains[number].spans_over(-edge_m, edge_m)) or never

    def _score(self, now_s: float) -> tuple[list[Arrival], list[int]]:
        """Keep what has become final. Gives the arrivals still on the road, and who is to come."""
        crossing, coming = [], []
        for number, spans in list(self._under_way.items()):
            begun = [span for span in spans if span[0] < now_s]
            if not begun:
                coming.append(number)
                continue
            so_far = self._arrivals_of(self._history.world.trains[number], now_s)
            for arrival in so_far[-len(begun) :]:
                if arrival.clear_s is None:
                    crossing.append(arrival)
                else:
                    del spans[0]
                    self._kept[arrival.is_violation].append(arrival)
                    self._outcomes[arrival.outcome] += 1
                    self._violations += arrival.is_violation
            if not spans:
                del self._under_way[number]
        return crossing, coming

    def _arrivals_of(self, train: Train, now_s: float) -> list[Arrival]:
        history, log = self._history, self._history.signal_log
        setup = replace(
            history.setup, trains=(train,), faults=history.world.faults, duration_s=now_s
        )
        return result_of(setup, log.signals, log.alarms, []).arrivals

    def _row(self, arrival: Arrival) -> dict[str, Any]:
        minimum_s, kmh = self._history.setup.site.minimum_warning_s, arrival.speed_kmh
        return {
            "name": arrival.name,
            "arrival_s": arrival.arrival_s,
            "speed": None if kmh is None else display.speed_from_kmh(kmh, ".0f"),
            "warning_s": shown_warning_s(arrival.warning_s, minimum_s),
            "outcome": arrival.outcome,
            "gates": "late" if arrival.gates_late else "early" if arrival.gates_early else "",
            "on_road": arrival.arrival_s is not None and arrival.clear_s is None,
            "violation": arrival.is_violation,
        }
