"""What the trials of one case add up to."""

import math
from collections import Counter
from typing import Any

from sdr_sim.studies.failover.deliveries import LEDGER_COLUMNS
from sdr_sim.studies.runner.series import Row
from sdr_sim.studies.statistics.spread import Spread
from sdr_sim.studies.trials.passages import TrainTally, bounds

FINDERS = ("supervision", "train", "nothing")
MOST_DRAWN = 300
TIMES = ("detect_s", "malfunction_s", "switch_s", "recover_s", "delay_s")


class Range:
    def __init__(self) -> None:
        self.least, self.most = math.inf, -math.inf

    def add(self, value: float) -> None:
        self.least, self.most = min(self.least, value), max(self.most, value)


class Blame:
    """The trains that were unwarned only because of all of a case's faults."""

    def __init__(self) -> None:
        self.count = 0
        self.routes: set[tuple[int, str]] = set()
        self.lead_s, self.speed_kmh, self.warning_s = Range(), Range(), Range()
        self.worst = (math.inf, 0)

    def add(self, trial: int, row: Row) -> None:
        self.count += 1
        self.routes.add((row["track"], row["direction"]))
        self.lead_s.add(row["lead_s"])
        self.speed_kmh.add(row["speed_kmh"])
        self.warning_s.add(row["warning_s"])
        self.worst = min(self.worst, (row["warning_s"], trial))


class CaseTally(TrainTally):
    def __init__(self, faults: int = 1) -> None:
        super().__init__()
        self.times = {name: Spread() for name in TIMES}
        self.found_by: Counter[str] = Counter()
        self.alarms: Counter[str] = Counter()
        self.messages = {name: 0 for name in LEDGER_COLUMNS if name not in TIMES}
        self.blame = Blame()
        self.fastest = self.fastest_unwarned = 0
        self.unwarned_anyway = 0
        self.arrivals: list[tuple[float, str]] = []
        """Of the first trials: how long after the fault the train came, and its outcome."""
        self._faults = faults

    def add(self, trial: int, row: Row) -> None:
        super().add(trial, row)
        for name, spread in self.times.items():
            spread.add(row[name])
        for name in self.messages:
            self.messages[name] += row[name]
        if len(self.arrivals) < MOST_DRAWN:
            self.arrivals.append((row["lead_s"], row["outcome"]))
        self.found_by[row["found_by"]] += 1
        if row["alarm"]:
            self.alarms[row["alarm"]] += 1
        unwarned = row["outcome"] == "unwarned"
        if unwarned and row["faults_needed"] == self._faults:
            self.blame.add(trial, row)
        self.unwarned_anyway += unwarned and row["faults_needed"] == 0
        if row["train"] == "fastest":
            self.fastest += 1
            self.fastest_unwarned += unwarned

    def document(self) -> dict[str, Any]:
        return {
            **super().document(),
            "unwarned_by_fault": self.blame.count,
            "unwarned_without_fault": self.unwarned_anyway,
            "found_by": {finder: self.found_by[finder] for finder in FINDERS},
            "alarms": dict(self.alarms.most_common()),
            **{name: spread.document() for name, spread in self.times.items()},
            "messages": self.messages,
        }


def blind_window(unwarned: int, trials: int, window_s: float) -> dict[str, float] | None:
    """The span of moments in which a fault leaves a train unwarned: their share of the window."""
    if not trials:
        return None
    rate, low, high = bounds(unwarned, trials).values()
    return {"mean": rate * window_s, "low": low * window_s, "high": high * window_s}
