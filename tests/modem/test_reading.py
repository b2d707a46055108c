"""One burst: sensitivity, impairments, and what is reported of it."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkstack import Codec, Direction, Frame, LinkKind, Profile, Status
from linkstack.modem import demodulate, modulate
from tests.modem.trials import (
    BITS,
    CROSSING,
    IMPAIRMENTS,
    KEYS,
    frames,
    is_valid,
    noise,
    outcomes,
    random_bits,
    tally,
    trial,
)

any_bits = st.builds(
    Frame,
    st.sampled_from([1, 0x80000, 0xFFFFE, 0x55555, 0xAAAAA]) | st.integers(1, 0xFFFFE),
    st.sampled_from(LinkKind),
    st.integers(1, 63),
    st.sampled_from(Status),
    st.sampled_from(Direction),
    st.sampled_from([0, 4095, 0x555]) | st.integers(0, 4095),
).map(Frame.to_bits)


def padded(bits, rate_hz=8000, **options):
    return np.pad(modulate(bits, rate_hz, **options), rate_hz // 10)


def test_sensitivity_is_near_the_coherent_limit():
    # Theory at 10 dB: 96.2 % of frames with coherent decisions, and 84.5 % without.
    counts = tally(partial(trial, ebn0_db=10, rate_hz=16000), 2000)
    assert 0.93 * 2000 < counts["right"] < 0.975 * 2000
    assert counts["wrong"] <= 0.002 * 2000


def test_noise_on_the_burst_alone_costs_nothing(rng):
    read = 0
    for _ in range(200):
        samples = modulate(BITS, 8000) + noise(rng, 400, 8000, 10)
        read += frames(demodulate(np.pad(samples, 800), 8000)) == [BITS]
    assert read >= 180


@pytest.mark.parametrize("impairment", IMPAIRMENTS)
def test_impairments_at_20_db(impairment):
    counts = tally(IMPAIRMENTS[impairment], 100)
    assert counts["right"] >= 95
    assert counts["wrong"] == 0


@pytest.mark.parametrize("profile", [Profile.CRC, Profile.MAC])
@pytest.mark.parametrize(
    "options",
    [{}, {"clock_error": 0.01}, {"clock_error": -0.02}, {"dead_tone": "mark"}, {"tail": "11"}],
    ids=str,
)
def test_protected_frames(profile, options):
    run = partial(trial, ebn0_db=20, rate_hz=11025, codec=Codec(profile, KEYS), **options)
    assert tally(run, 20)["right"] == 20


def test_a_frame_under_another_key_is_rejected_as_such(rng):
    samples = padded(random_bits(rng, Codec(Profile.MAC, KEYS)))
    other_keys = dict.fromkeys(KEYS, b"another key")
    assert outcomes(demodulate(samples, 8000, codec=Codec(Profile.MAC, other_keys))) == ["mac"]


@given(any_bits, st.sampled_from([8000, 8001, 11025, 44100, 250_000]), st.floats(0, 6.3))
def test_any_frame_that_fills_the_whole_stream(bits, rate_hz, phase_rad):
    [found] = demodulate(modulate(bits, rate_hz, phase_rad=phase_rad), rate_hz)
    assert (found.outcome, found.bits, found.dead_tone) == ("frame", bits, None)
    assert found.message.frame == Frame.from_bits(bits)
    assert found.time_s < 0.0003


@given(any_bits, st.sampled_from("01"), st.integers(1, 4))
def test_any_frame_with_tone_after_it(bits, tone, tail_bits):
    sent = bits + tone * tail_bits
    [found] = demodulate(padded(sent), 8000)
    # A later slice is a frame too if the burst starts with as much of one tone.
    slices = {sent[at:][:50] for at in range(tail_bits + 1)}
    assert found.bits == bits if found.message else found.outcome == "ambiguous"
    assert found.message or sum(map(is_valid, slices)) > 1


@given(any_bits, st.sampled_from(["mark", "space"]))
def test_any_frame_with_a_dead_tone(bits, dead_tone):
    [found] = demodulate(padded(bits, dead_tone=dead_tone), 8000, crossing=int(bits[:20], 2))
    assert (found.outcome, found.bits, found.dead_tone) == ("frame", bits, dead_tone)
    assert found.time_s == pytest.approx(0.1, abs=0.0003)


def test_a_dead_tone_of_unknown_crossing_is_read_or_left_but_never_guessed():
    counts = tally(partial(trial, ebn0_db=25, rate_hz=8000, dead_tone="mark"), 200)
    assert counts["right"] > 100
    assert counts["right"] + counts["ambiguous"] == 200


@pytest.mark.parametrize("ebn0_db", [10, 20, 30])
def test_the_start_and_the_ebn0_are_measured(rng, ebn0_db):
    trials = [trial(rng, ebn0_db, 22050) for _ in range(60)]
    read = [(start_s, found[0]) for bits, start_s, found in trials if frames(found) == [bits]]
    assert max(abs(found.time_s - start_s) for start_s, found in read) < 0.0005
    assert np.mean([found.ebn0_db for _, found in read]) == pytest.approx(ebn0_db, abs=0.5)


@pytest.mark.parametrize("level", [1e-30, 1e-12, 1e-4, 32768, 1e15, 1e28])
def test_the_level_does_not_matter(rng, level):
    samples = padded(BITS) + noise(rng, 2000, 8000, 13)
    [expected], [found] = demodulate(samples, 8000), demodulate(samples * level, 8000)
    assert (found.outcome, found.bits, found.time_s) == ("frame", BITS, expected.time_s)
    assert found.ebn0_db == pytest.approx(expected.ebn0_db, abs=0.01)


def test_dc_puts_no_click_on_a_frame_at_the_ends_of_the_stream():
    assert frames(demodulate(modulate(BITS, 48000) + 50, 48000)) == [BITS]


def test_another_crossings_frame_is_named_and_withheld():
    [found] = demodulate(padded(BITS), 8000, crossing=CROSSING + 1)
    assert (found.outcome, found.bits, found.message) == ("other_crossing", BITS, None)


@pytest.mark.parametrize("flipped", range(50))
def test_a_wrong_bit_is_detected_and_never_corrected(flipped):
    bits = BITS[:flipped] + "10"[int(BITS[flipped])] + BITS[flipped + 1 :]
    [found] = demodulate(padded(bits), 8000)
    assert (found.outcome, found.bits, found.message) == ("parity", bits, None)


@pytest.mark.parametrize(
    "bits", [BITS[:49], BITS[:40], BITS[1:], "01" * 4 + BITS, BITS + "01" * 6, BITS * 2]
)
def test_a_burst_of_another_length_is_rejected_once(bits):
    assert outcomes(demodulate(padded(bits), 8000)) == ["length"]


def test_no_slice_of_a_slightly_longer_burst_is_taken_for_a_frame(rng):
    for extra_bits in list(range(1, 16)) * 10:
        lead = "".join(rng.choice(["0", "1"], extra_bits))
        is_idle_tone = len(set(lead)) == 1
        assert frames(demodulate(padded(lead + BITS), 8000)) in ([], [BITS] * is_idle_tone)
