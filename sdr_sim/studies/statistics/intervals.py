"""Confidence bounds on a rate counted in independent trials."""

from typing import NamedTuple

CONFIDENCE = 0.95
LOOSEST_BOUND = 0.01
"""That a report shows on a chance. A looser one tells only that the trials were few."""


class Interval(NamedTuple):
    low: float
    high: float

    def holds(self, rate: float) -> bool:
        return self.low <= rate <= self.high

    def overlaps(self, other: "Interval") -> bool:
        return self.low <= other.high and other.low <= self.high


def binomial_interval(events: float, trials: float, confidence: float = CONFIDENCE) -> Interval:
    """Clopper and Pearson's two-sided interval, which never covers less than it claims."""
    one_side = (1 + confidence) / 2
    return Interval(
        1 - upper_bound(trials - events, trials, one_side), upper_bound(events, trials, one_side)
    )


def upper_bound(events: float, trials: float, confidence: float = CONFIDENCE) -> float:
    """The one-sided bound. With no event seen it is about 3 / trials at 95 %."""
    from scipy.special import betaincinv

    if not 0 <= events <= trials:
        raise ValueError(f"{events} events cannot come from {trials} trials.")
    return 1.0 if events == trials else float(betaincinv(events + 1, trials - events, confidence))


def poisson_interval(events: int, exposure: float, confidence: float = CONFIDENCE) -> Interval:
    """Garwood's two-sided interval on events per unit of `exposure`, such as faults a day."""
    from scipy.special import gammaincinv

    tail = (1 - confidence) / 2
    low = float(gammaincinv(events, tail)) if events else 0.0
    return Interval(low / exposure, float(gammaincinv(events + 1, 1 - tail)) / exposure)


def percent(rate: float) -> str:
    """Three significant digits, and never 0 % or 100 % for a rate that is not quite so."""
    for digits in range(3, 17):
        text = f"{100 * rate:.{digits}g}"
        if text != "100" or rate == 1:
            break
    return f"{text} %"


def rate_text(events: int, trials: int) -> str:
    """Such as "2.5 % (1.62 to 3.67 %)", or the one-sided bound "< 0.299 %" when none was seen."""
    if trials == 0:
        return "no trials"
    if events == 0:
        return f"< {percent(upper_bound(0, trials))}"
    low, high = binomial_interval(events, trials)
    return f"{percent(events / trials)} ({percent(low).removesuffix(' %')} to {percent(high)})"
