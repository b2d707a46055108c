"""The distribution of a time over many trials, in memory that does not grow with them."""

import math
from collections import Counter


class Spread:
    """The least, mean and most are exact. Percentiles are to 0.01 s below 2 s, to 0.1 s below
    200 s, and to three digits above that."""

    def __init__(self) -> None:
        self.count = 0
        self.missing = 0
        """Trials in which it never happened. They are in none of the other figures."""
        self.least = math.inf
        self.most = -math.inf
        self.bins: Counter[float] = Counter()
        self._sum = 0.0

    def add(self, time_s: float | None) -> None:
        if time_s is None:
            self.missing += 1
            return
        self.count += 1
        self._sum += time_s
        self.least, self.most = min(self.least, time_s), max(self.most, time_s)
        digits = 2 if time_s < 2 else 1 if time_s < 200 else 2 - int(math.log10(time_s))
        self.bins[round(time_s, digits)] += 1

    @property
    def mean(self) -> float | None:
        return round(self._sum / self.count, 6) if self.count else None

    def percentile(self, percent: int) -> float | None:
        """By nearest rank, so always a time that was seen."""
        left = self.count * percent / 100
        for time_s, count in sorted(self.bins.items()):
            left -= count
            if left <= 0:
                return min(max(time_s, self.least), self.most)
        return None

    def document(self) -> dict[str, float | None]:
        return {
            "min": self.least if self.count else None,
            "p50": self.percentile(50),
            "p99": self.percentile(99),
            "max": self.most if self.count else None,
            "mean": self.mean,
            "count": self.count,
            "missing": self.missing,
        }
