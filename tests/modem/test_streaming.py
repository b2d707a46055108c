import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkstack import Codec, InputError, Profile
from linkstack.modem import Receiver, demodulate, modulate
from tests.modem.trials import BITS, CROSSING, burst, frames, noise, outcomes, random_bits


def busy_line(rng, rate_hz, seconds=2):
    """Bursts at random times and levels: some clean, some weak, some colliding."""
    samples = noise(rng, int(seconds * rate_hz), rate_hz, 20)
    for _ in range(8 * seconds):
        tones = burst(rng, random_bits(rng), rate_hz, amplitude=10 ** rng.uniform(-0.6, 1))
        first = rng.integers(len(samples) - len(tones))
        samples[first : first + len(tones)] += tones
    return samples.astype(np.float32)


@pytest.mark.parametrize("rate_hz", [8000, 11025, 44100, 12345.6])
@pytest.mark.parametrize("largest_chunk", [9, 700, 30_000])
def test_chunk_sizes_change_nothing(rng, rate_hz, largest_chunk):
    samples = busy_line(rng, rate_hz)
    receiver = Receiver(rate_hz)
    cuts = np.cumsum(rng.integers(largest_chunk, size=3 * len(samples) // largest_chunk + 2))
    found = [each for chunk in np.split(samples, cuts) for each in receiver.feed(chunk)]
    whole = demodulate(samples, rate_hz)
    assert frames(whole)
    assert found + receiver.flush() == whole


def test_peeking_loses_nothing_and_repeats_nothing(rng):
    samples = busy_line(rng, 8000, seconds=4)
    receiver, found = Receiver(8000), []
    for chunk in np.array_split(samples, 700):
        found += receiver.feed(chunk) + receiver.peek()
    found += receiver.flush()
    assert frames(found) == frames(demodulate(samples, 8000))


@pytest.mark.parametrize("dead_tone", [None, "mark", "space"])
def test_a_stall_anywhere_in_a_burst_does_no_harm(dead_tone):
    samples = np.pad(modulate(BITS, 8000, dead_tone=dead_tone), 400)
    for stall in range(380, 900, 7):
        receiver = Receiver(8000, crossing=CROSSING)
        early = receiver.feed(samples[:stall]) + receiver.peek() + receiver.peek()
        late = receiver.feed(samples[stall:]) + receiver.flush()
        assert [(each.outcome, each.bits) for each in early + late] == [("frame", BITS)]
        assert early or stall < 800


def test_a_stall_does_not_let_parity_guess_the_start_of_a_dead_tone_frame(rng):
    for _ in range(150):
        bits = random_bits(rng)
        receiver = Receiver(8000)
        receiver.feed(np.pad(modulate(bits[:44], 8000, dead_tone="mark"), (400, 0)))
        assert frames(receiver.peek()) == []


@pytest.mark.parametrize("profile", [Profile.CLASSIC, Profile.CRC])
def test_a_frame_is_out_within_a_tenth_of_a_second(rng, profile):
    codec = Codec(profile)
    bits = random_bits(rng, codec)
    for lead in range(0, 400, 37):
        receiver = Receiver(8000, codec=codec)
        chunks = np.array_split(np.pad(modulate(bits, 8000), (lead, 800)), 150)
        assert frames([each for chunk in chunks for each in receiver.feed(chunk)]) == [bits]


def test_the_callers_array_is_neither_kept_nor_changed():
    samples = np.pad(modulate(BITS, 8000), 1000)
    samples[10] = np.nan
    receiver, buffer, found = Receiver(8000), np.empty(100, np.float32), []
    for chunk in samples.reshape(-1, 100):
        buffer[:] = chunk
        found += receiver.feed(buffer)
    assert frames(found + receiver.flush()) == frames(demodulate(samples, 8000)) == [BITS]
    assert np.isnan(samples[10])


def test_a_flushed_receiver_starts_a_new_stream():
    receiver, samples = Receiver(8000), np.pad(modulate(BITS, 8000), 800)
    for _ in range(2):
        [found] = receiver.feed(samples) + receiver.flush()
        assert found.time_s == pytest.approx(0.1, abs=0.0002)
    assert receiver.flush() == receiver.peek() == []


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 3e38, 1e300])
@pytest.mark.parametrize("at", [0, 700, 1000, 1250, -1])
def test_a_sample_that_is_no_number_does_no_harm(rng, bad, at):
    samples = np.pad(modulate(BITS, 8000), 800) + noise(rng, 2000, 8000, 20)
    samples[at] = bad
    assert frames(demodulate(samples, 8000)) == [BITS]


@given(st.lists(st.tuples(st.floats(width=32), st.integers(1, 300), st.floats(0, 3)), max_size=12))
def test_any_samples_give_finite_reports(pieces):
    with np.errstate(all="ignore"):
        samples = [level * np.cos(step * np.arange(count)) for level, count, step in pieces]
    for found in demodulate(np.concatenate([[], *samples]), 8000):
        assert np.isfinite([found.time_s, found.ebn0_db]).all()
        assert (found.message is None) == (found.outcome != "frame")


def test_integer_samples_are_read():
    samples = modulate(BITS, 8000, amplitude=100) + 128
    assert outcomes(demodulate(samples.astype(np.uint8), 8000)) == ["frame"]


@pytest.mark.parametrize("samples", [np.zeros((9, 2)), np.zeros(9, complex), ["a"], 1.0])
def test_what_is_not_one_channel_of_audio_is_refused(samples):
    with pytest.raises(InputError, match="one channel of real samples"):
        demodulate(samples, 8000)


@pytest.mark.parametrize("options", [{"rate_hz": 4000}, {"rate_hz": 4e9}, {"crossing": 0}])
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError):
        Receiver(**{"rate_hz": 8000, **options})


def test_nothing_accumulates_over_a_long_stream(rng):
    receiver, samples = Receiver(8000), busy_line(rng, 8000, seconds=1)
    held = []
    tracemalloc.start()
    for _ in range(30):
        receiver.feed(samples)
        receiver.peek()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[9] < 5 * samples.nbytes


@pytest.mark.parametrize("rate_hz", [8000, 44100])
def test_a_recording_of_one_burst_reads_the_same_whole_as_fed(rng, rate_hz):
    for _ in range(60):
        margins = rng.integers(rate_hz // 50, size=2)
        samples = np.pad(burst(rng, random_bits(rng), rate_hz), margins) + 3
        samples += noise(rng, len(samples), rate_hz, 20)
        receiver = Receiver(rate_hz)
        [fed], [whole] = receiver.feed(samples) + receiver.flush(), demodulate(samples, rate_hz)
        assert whole.message == fed.message is not None
        assert whole.time_s == pytest.approx(margins[0] / rate_hz, abs=0.0002)
        assert outcomes(demodulate(samples, rate_hz, crossing=CROSSING)) == ["other_crossing"]
