"""Bursts that overlap, or nearly do."""

from functools import partial

import numpy as np
import pytest

from linkstack import Frame, LinkKind, Status
from linkstack.modem import demodulate
from tests.modem.trials import (
    burst,
    collision_trial,
    frames,
    noise,
    outcomes,
    random_bits,
    tally,
)


@pytest.mark.parametrize("overlap_bits", [5, 5.5, 12, 25.3, 45, 48.7, 49.5, 50])
def test_equal_bursts_that_overlap_are_a_collision(overlap_bits):
    run = partial(collision_trial, ebn0_db=20, overlap_bits=overlap_bits, rate_hz=16000)
    counts = tally(run, 100)
    assert counts["collision"] >= 95
    assert counts["wrong"] == 0


def test_check_ins_at_the_same_instant_collide_though_only_two_bits_differ(rng):
    sent = [Frame(0x5A3C7, LinkKind.CABLE, unit, Status.OK).to_bits() for unit in (2, 3)]
    heard = []
    for _ in range(100):
        samples = np.pad(sum(burst(rng, bits, 8000) for bits in sent), 400)
        heard.append(outcomes(demodulate(samples + noise(rng, 1200, 8000, 30), 8000)))
    assert heard.count(["collision"]) >= 90
    assert not any("frame" in each for each in heard)


def test_a_burst_12_db_stronger_is_still_read():
    counts = tally(lambda rng: collision_trial(rng, 20, rng.uniform(1, 50), 16000, 12), 300)
    assert counts["right"] >= 297
    assert counts["wrong"] == 0


@pytest.mark.parametrize(("gap_ms", "spread_db"), [(2, 0), (5, 20), (15, 60), (30, 60)])
def test_bursts_close_together_are_each_read(rng, gap_ms, spread_db):
    sent = [random_bits(rng) for _ in range(100)]
    bursts = [
        burst(rng, bits, 8000, amplitude=10 ** rng.uniform(0, spread_db / 20)) for bits in sent
    ]
    samples = np.concatenate([np.pad(each, (0, 8 * gap_ms + rng.integers(8))) for each in bursts])
    found = demodulate(samples + noise(rng, len(samples), 8000, 25), 8000)
    assert [(each.outcome, each.bits) for each in found] == [("frame", bits) for bits in sent]


def test_a_collision_does_not_take_the_next_burst_with_it(rng):
    for _ in range(50):
        sent = [random_bits(rng) for _ in range(3)]
        samples = noise(rng, 1600, 8000, 30)
        for bits, first in zip(sent, (120, 283, 803), strict=True):
            samples[first : first + 400] += burst(rng, bits, 8000)
        assert frames(demodulate(samples, 8000)) == sent[2:]
