import csv
import subprocess

import numpy as np
import pytest
import soundfile

from linkstack import InputError
from linkstack.modem import demodulate, modulate
from tests.modem.minimodem import TONES, needs_minimodem, send
from tests.modem.trials import BITS, frames, random_bits


@pytest.mark.parametrize("clock_error", [0, 0.01])
@pytest.mark.parametrize("rate_hz", [8000, 11025, 44100, 48000, 12345.6])
def test_the_phase_is_the_integral_of_the_frequency(rate_hz, clock_error):
    samples = modulate(BITS, rate_hz, amplitude=0.5, phase_rad=1, clock_error=clock_error)
    cycles_at_edges = np.cumsum([0] + [1.2 if bit == "1" else 2.2 for bit in BITS])
    edges_s = np.arange(51) / 1000 / (1 + clock_error)
    cycles = np.interp(np.arange(len(samples)) / rate_hz, edges_s, cycles_at_edges)
    assert samples.dtype == np.float32
    assert 0 <= len(samples) - edges_s[-1] * rate_hz + 1e-6 < 1
    np.testing.assert_allclose(samples, 0.5 * np.sin(2 * np.pi * cycles + 1), atol=1e-5)


def test_free_running_oscillators_are_gated_as_they_run():
    time_s = np.arange(32) / 8000
    mark, space = np.sin(2400 * np.pi * time_s), 0.1 * np.sin(4400 * np.pi * time_s + 2)
    samples = modulate("1001", 8000, space_phase_rad=2, space_gain_db=-20)
    np.testing.assert_allclose(samples, np.r_[mark[:8], space[8:24], mark[24:]], atol=1e-5)


@pytest.mark.parametrize(("dead_tone", "silent_bit"), [("mark", "1"), ("space", "0")])
def test_a_dead_tone_leaves_its_bits_silent(dead_tone, silent_bit):
    slots = modulate(BITS, 8000, dead_tone=dead_tone).reshape(50, 8)
    assert [not slot.any() for slot in slots] == [bit == silent_bit for bit in BITS]


@pytest.mark.parametrize(
    "options",
    [
        {"bits": "01x0"},
        {"rate_hz": 7999},
        {"rate_hz": 1e12},
        {"rate_hz": float("nan")},
        {"dead_tone": "both"},
        {"clock_error": -1},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        modulate(**{"bits": BITS, "rate_hz": 8000, **options})


def test_the_published_vectors_survive_the_air(shared_data):
    with (shared_data / "frames.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        [found] = demodulate(modulate(row["bits"], 48000), 48000)
        assert found.message.frame.crossing == int(row["crossing"], 16)
        assert found.message.frame.speed_code == int(row["speed_code"])


@needs_minimodem
@pytest.mark.parametrize("rate_hz", [8000, 11025, 22050, 44100, 48000, 96000])
def test_what_minimodem_sends_is_read(rate_hz, tmp_path):
    rng = np.random.default_rng(rate_hz)
    path = tmp_path / "sent.wav"
    for bits in [BITS, *(random_bits(rng) for _ in range(8))]:
        send(bits, rate_hz, path)
        samples = soundfile.read(path)[0]
        assert frames(demodulate(samples, rate_hz, crossing=int(bits[:20], 2))) == [bits]
        # It adds two bits of mark, so without the ID a frame may have two places.
        [found] = demodulate(samples, rate_hz)
        assert found.bits == bits if found.message else found.outcome == "ambiguous"


@pytest.mark.parametrize(("before", "after"), [(40, 2), (0, 42)])
def test_a_frame_inside_the_idle_tone_that_minimodem_adds_is_read(before, after):
    [found] = demodulate(modulate("1" * before + BITS + "1" * after, 48000), 48000)
    assert (found.outcome, found.bits) == ("frame", BITS)
    assert found.time_s == pytest.approx(before / 1000, abs=0.0003)


@needs_minimodem
def test_minimodem_reads_what_we_send(tmp_path):
    bits = "1" * 16 + "".join(f"0{f'{byte:08b}'[::-1]}1" for byte in b"crossing") + "1" * 16
    soundfile.write(tmp_path / "ours.wav", modulate(bits, 48000, amplitude=0.5), 48000)
    command = ["minimodem", "--rx", *TONES, "-f", tmp_path / "ours.wav"]
    assert subprocess.run(command, capture_output=True, check=True).stdout == b"crossing"
