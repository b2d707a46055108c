import math

import pytest
import scipy

from sdr_sim.studies.statistics.intervals import (
    binomial_interval,
    percent,
    poisson_interval,
    rate_text,
    upper_bound,
)


@pytest.mark.parametrize(("events", "trials"), [(0, 10), (1, 10), (10, 10), (25, 1000), (3, 10**6)])
def test_the_interval_is_scipys_exact_one(events, trials):
    expected = scipy.stats.binomtest(events, trials).proportion_ci(0.99, "exact")
    assert binomial_interval(events, trials, 0.99) == pytest.approx(tuple(expected), rel=1e-4)


def test_no_events_give_the_rule_of_three():
    assert upper_bound(0, 100_000) == pytest.approx(-math.log(0.05) / 100_000, rel=1e-4)
    assert rate_text(0, 1000) == "< 0.299 %"
    assert binomial_interval(0, 0) == (0, 1)


def test_poisson_bounds_match_the_published_table():
    assert poisson_interval(0, 1) == pytest.approx((0, 3.689), abs=1e-3)
    assert poisson_interval(10, 2) == pytest.approx((4.795 / 2, 18.39 / 2), abs=1e-3)


def test_a_rate_near_one_is_not_rounded_to_certainty():
    assert [percent(rate) for rate in (0.99999, 1, 0.025)] == ["99.999 %", "100 %", "2.5 %"]
