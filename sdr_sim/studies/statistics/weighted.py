"""A rate that is a weighted sum of means, each from trials of its own."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from sdr_sim.studies.statistics.intervals import CONFIDENCE

UNSEEN_TRIALS = 3
"""Trials that all agree leave room for about this many that do not."""


@dataclass(slots=True)
class Sums:
    """Of a figure that is 0 in a trial in which nothing went wrong."""

    trials: float = 0
    events: int = 0
    total: float = 0.0
    squares: float = 0.0
    most: float = 0.0
    """The most that one trial gave, or could have given."""

    def add(self, value: float, at_stake: float = 1.0) -> None:
        self.trials += 1
        self.most = max(self.most, at_stake, value)
        if value > 0:
            self.events += 1
            self.total += value
            self.squares += value * value

    @property
    def mean(self) -> float:
        return self.total / self.trials if self.trials else 0.0


class Term(NamedTuple):
    weight: float
    sums: Sums
    is_bound: bool = False
    """Its weight is known only to be no more than this, so it counts toward `high` alone."""


class Rate(NamedTuple):
    estimate: float
    low: float
    high: float
    events: int
    """The trials that `estimate` rests on."""


def estimate_of(terms: Iterable[Term]) -> float:
    return sum(weight * sums.mean for weight, sums, is_bound in terms if not is_bound)


def rate_of(terms: Iterable[Term]) -> Rate:
    """With the gamma interval of Fay and Feuer (Statistics in Medicine 16, 1997). Its upper end
    allows for one more event of the greatest weight, so it is above 0 when no trial failed."""
    mean = variance = bound = bound_variance = heaviest = 0.0
    events = 0
    for weight, sums, is_bound in terms:
        if not sums.trials:
            continue
        each = weight / sums.trials
        heaviest = max(heaviest, each * sums.most)
        spread = max(sums.squares - sums.total**2 / (sums.trials + UNSEEN_TRIALS), 0.0) * each**2
        if is_bound:
            bound, bound_variance = bound + each * sums.total, bound_variance + spread
        elif each:
            mean, variance = mean + each * sums.total, variance + spread
            events += sums.events
    tail = (1 - CONFIDENCE) / 2
    low = _gamma_quantile(mean, variance, tail)
    high = _gamma_quantile(
        mean + bound + heaviest, variance + bound_variance + heaviest**2, 1 - tail
    )
    return Rate(mean, min(low, mean), max(high, mean), events)


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    from scipy.special import gammaincinv

    if not (mean and variance):
        return mean
    scale = variance / mean
    return float(gammaincinv(mean / scale, share)) * scale
