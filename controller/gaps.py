"""Where and when reports from one track may have been lost."""

import math
from collections.abc import Iterable

from controller.layout import Approach

__all__: list[str] = []

REPORTS_A_TRAIN = 2


class Gaps:
    def __init__(self, approaches: Iterable[Approach]) -> None:
        self.crossed_unseen_s = -math.inf
        """When a train was last heard going out that had not been heard coming in."""
        self._ended_s: dict[int, float] = {}
        self._unexplained = {each.posts[-1].unit: 0 for each in approaches if each.posts}
        """Reports that the two outermost stations sent and no known train explains."""

    @property
    def train_unseen(self) -> bool:
        """A train came in unheard, and has not gone out unheard at the other end."""
        trains = [reports // REPORTS_A_TRAIN for reports in self._unexplained.values()]
        return any(trains) and (len(trains) == 1 or trains[0] != trains[1])

    def note(self, units: Iterable[int], now_s: float) -> None:
        self._ended_s.update(dict.fromkeys(units, now_s))

    def count_lost(self, unit: int, reports: int, since_s: float, known_trains: int) -> None:
        if unit in self._unexplained:
            known_trains += self.crossed_unseen_s >= since_s
            self._unexplained[unit] += max(reports - REPORTS_A_TRAIN * known_trains, 0)

    def forget_unseen(self) -> None:
        self._unexplained = dict.fromkeys(self._unexplained, 0)

    def hide(self, units: Iterable[int], since_s: float) -> bool:
        """Whether a train could have passed all these stations unheard."""
        return all(self._ended_s.get(unit, -math.inf) >= since_s for unit in units)
