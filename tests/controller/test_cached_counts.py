"""The cache of the counting core gives what the core gives."""

from itertools import combinations_with_replacement
from random import Random

import pytest

from controller.cached_counts import CachedCounts
from controller.counts import HIGH_END, LOW_END, Change, Counts

STATIONS = 4
PAIRS = list(combinations_with_replacement(range(STATIONS), 2))
SPANS = tuple((*pair, HIGH_END, end) for pair in PAIRS for end in (LOW_END, HIGH_END))
CHANGES = [
    *(Change(ends) for ends in (-1, 1, 1)),
    *[Change(complete=True)] * 3,
    Change(undirected=1),
    Change(lapsed=True),
    Change(pending=(0, 1)),
]


def answers(counts):
    sure = [counts.may_hold_sure_ends(*pair) for pair in PAIRS]
    return counts.state, counts.most_in(SPANS), sure, counts.is_in_doubt(), counts.unwitnessed()


@pytest.mark.parametrize("seed", range(4))
def test_after_any_steps_it_answers_as_plain_counts_do(seed):
    rng, plain, cached = Random(seed), Counts(STATIONS), CachedCounts(STATIONS)
    for _ in range(150):
        station = rng.randrange(STATIONS)
        steps = [("update", station, change) for change in CHANGES]
        name, *arguments = rng.choice([*steps, ("silence", station), ("clear",)])
        if plain.is_in_doubt() and plain.least_ends(0, STATIONS - 1) > -9 and rng.random() < 0.3:
            name, arguments = "assume_fewest", []
        before, findings = answers(plain)[1:], cached.findings
        assert getattr(cached, name)(*arguments) == getattr(plain, name)(*arguments)
        assert answers(cached) == answers(plain)
        assert cached.findings != findings or answers(plain)[1:] == before
