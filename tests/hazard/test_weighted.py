from random import Random

import pytest

from sdr_sim.studies.statistics.intervals import poisson_interval
from sdr_sim.studies.statistics.weighted import Sums, Term, rate_of


def sums_of(values):
    sums = Sums()
    for value in values:
        sums.add(value)
    return sums


@pytest.mark.parametrize("events", [0, 1, 7])
def test_rare_events_of_one_weight_get_garwoods_interval(events):
    rate = rate_of([Term(2.0, sums_of([1] * events + [0] * (100_000 - events)))])
    assert (rate.low, rate.high) == pytest.approx(poisson_interval(events, 50_000), rel=1e-3)


@pytest.mark.parametrize(
    "strata",
    [
        [(1.0, 0.4, 32)],
        [(1.0, 0.93, 32)],
        [(1.0, 0.3, 64), (100.0, 0.005, 64)],
        [(10.0**-power, 0.02 * power, 16) for power in range(1, 9)],
    ],
)
def test_the_interval_covers_the_truth(strata):
    rng, truth, held = Random(1), sum(weight * chance for weight, chance, _ in strata), 0
    for _ in range(400):
        terms = [Term(w, sums_of(rng.random() < p for _ in range(n))) for w, p, n in strata]
        rate = rate_of(terms)
        held += rate.low <= truth <= rate.high
    assert held >= 0.93 * 400
