"""Bursts as radios and sound cards deliver them: with idle tone, faded, cut or spliced."""

from functools import partial

import numpy as np
import pytest

from linkstack.modem import Receiver, demodulate, modulate
from tests.modem.damage import (
    DAMAGE,
    damaged,
    fade_in,
    heard,
    idling,
    lead,
    overshoot,
    tail,
    worst_idle_tone,
    worst_slip,
)
from tests.modem.trials import (
    BITS,
    CRC,
    CROSSING,
    burst,
    frames,
    is_valid,
    noise,
    outcomes,
    random_bits,
    tally,
)

RATE_HZ = 16_000


def trials(count, change, **options):
    return tally(partial(damaged, change=change, rate_hz=RATE_HZ, **options), count)


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_strong_damaged_burst_gives_no_wrong_frame_and_no_collision(kind):
    # Parity alone would pass about one in 50 of those whose bits have moved.
    counts = trials(80, DAMAGE[kind])
    assert counts["wrong"] == 0
    assert counts["collision"] <= 1
    assert counts.total() >= 80


@pytest.mark.parametrize("run", [worst_idle_tone, worst_slip])
def test_no_wrong_frame_even_where_parity_would_pass_one(run):
    assert tally(run, 200)["wrong"] == 0


@pytest.mark.parametrize(
    ("kind", "seed", "state", "spare"),
    [
        ("lost samples", 4, 0xBCDDD9D77C3AA32013E2FF16AAF42E8C, None),
        ("lost samples", 4, 0xC3627B466E6E69982D6FA3D9E1C018C9, None),
        ("repeated samples", 5, 0x663C7EE4FE880D920FE8FAB888843D2D, None),
        ("repeated samples", 5, 0x1B0FA2FC359026AF47E9F817801AC99E, None),
        ("repeated samples", 5, 0x19873F69DE48B532C52D61402398F084, None),
        ("repeated samples", 5, 0x9A6711EEA112D96F76A785AC16A6D2B6, None),
        ("dropout", 103, 0xE3ABCECB171EBB62BBEC8F39B963740F, None),
        ("lost samples", 104, 0x834DFE8167EEBC3EAE35D362E943C21, None),
        ("repeated samples", 105, 0xD19F48AA918A2B66523E87C833A19BEB, 815586195),
        ("idle", 107, 0xEEA14766038FA10CEAC740162167FAA4, 1013888798),
    ],
)
def test_damage_that_leaves_a_valid_frame_and_is_hardest_to_see(kind, seed, state, spare):
    """Each is one trial in 12,500 from its seed, and `state` is the generator's just before it."""
    rng = np.random.default_rng(seed)
    then = rng.bit_generator.state | {"has_uint32": spare is not None, "uinteger": spare or 0}
    then["state"]["state"] = state
    rng.bit_generator.state = then
    run = idling if kind == "idle" else partial(damaged, change=DAMAGE[kind])
    *_, found = run(rng, rate_hz=RATE_HZ)
    assert outcomes(found) in (["distorted"], ["length"], ["ambiguous"])


def test_a_millisecond_of_zeros_gives_no_wrong_frame():
    def slip(rng, tones, rate_hz):
        return np.insert(tones, rng.integers(33, 733), np.zeros(16))

    assert trials(100, slip, ebn0_db=43)["wrong"] == 0


@pytest.mark.parametrize("ms", [1, 3, 15, 40, 300])
def test_a_frame_after_lead_tone_is_read(ms):
    def with_lead(rng, tones, rate_hz):
        return np.r_[modulate("1" * ms, rate_hz), tones]

    counts = trials(60, with_lead, ebn0_db=30)
    assert (counts["wrong"], counts["right"] + counts["ambiguous"]) == (0, 60)
    assert counts["right"] >= 56


def test_tone_in_phase_with_the_frame_leaves_few_in_doubt():
    counts = tally(partial(idling, rate_hz=RATE_HZ), 100)
    assert counts["wrong"] == 0
    assert counts["right"] >= 90


def test_a_protected_frame_is_always_placed_by_its_check():
    assert tally(partial(idling, rate_hz=RATE_HZ, codec=CRC), 30)["right"] == 30


def test_two_places_that_both_pass_parity_need_the_crossing_id():
    rng = np.random.default_rng(1)
    ours = iter(partial(random_bits, rng, crossing=CROSSING), "")
    bits = next(bits for bits in ours if is_valid("1" + bits[:-1]))
    samples = np.pad(modulate("1" + bits, 8000), 800)
    assert outcomes(demodulate(samples, 8000)) == ["ambiguous"]
    assert frames(demodulate(samples, 8000, crossing=CROSSING)) == [bits]


@pytest.mark.parametrize(
    "change",
    [fade_in(3), fade_in(5), fade_in(10), overshoot(6, 3), overshoot(12, 10)],
    ids=["fade 3 ms", "fade 5 ms", "fade 10 ms", "AGC 6 dB", "AGC 12 dB"],
)
def test_a_squelch_or_an_agc_does_no_harm(change):
    assert trials(20, change, ebn0_db=43)["right"] == 20


@pytest.mark.parametrize("missing_ms", [2, 7])
def test_a_burst_that_is_cut_short_is_measured(rng, missing_ms):
    [found] = heard(rng, modulate(BITS, RATE_HZ)[16 * missing_ms :], 30, RATE_HZ)
    assert (found.outcome, found.duration_s) == ("length", (50 - missing_ms) / 1000)


def test_idle_tone_reads_the_same_in_chunks(rng):
    sent = [random_bits(rng) for _ in range(12)]
    bursts = [tail(rng, lead(rng, burst(rng, bits, 8000), 8000), 8000) for bits in sent]
    samples = np.concatenate([np.pad(each, 400) for each in bursts])
    samples += noise(rng, len(samples), 8000, 25)
    receiver = Receiver(8000)
    found = [each for chunk in np.array_split(samples, 90) for each in receiver.feed(chunk)]
    assert found + receiver.flush() == demodulate(samples, 8000)
    assert frames(demodulate(samples, 8000)) == sent
