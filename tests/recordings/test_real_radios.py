"""`decode` and `encode` with what radios add to a burst, and take from it."""

import json

import numpy as np
import pytest
import scipy
import soundfile

from tests.modem.trials import CRC, random_bits
from tests.recordings.signals import FIRST, SECOND, THIRD, audio, fm, noise, s16

RATE_HZ = 16_000
SENT = [FIRST, SECOND, THIRD] * 2
FIELDS = ("--crossing", "0x5A3C7", "--link", "vhf", "--unit", 3, "--status", "ok")


def tones(bits):
    return audio(RATE_HZ, [(0, bits)], len(bits) / 1000)


@pytest.fixture
def recording(saved):
    def recording(edit, sent=SENT, noise_level=0.004):
        samples = np.concatenate([np.pad(edit(tones(bits)), 2000) for bits in sent])
        return saved("a_16k.s16", s16(0.5 * (samples + noise(len(samples), noise_level))))

    return recording


@pytest.mark.parametrize(
    "edit",
    [
        lambda burst: np.r_[tones("1"), burst],
        lambda burst: np.r_[tones("1" * 300), burst],
        lambda burst: np.r_[burst, tones("0" * 1500)],
        lambda burst: burst * np.minimum(1, np.arange(len(burst)) / 80),
    ],
    ids=["1 ms of lead", "300 ms of lead", "a long tail", "a fade over 5 ms"],
)
def test_every_frame_is_read_and_nothing_else_is_reported(decode, recording, edit):
    assert [bits for _, bits in decode(recording(edit), "--all")] == SENT
    assert "6 frames, 0 collisions, 0 rejected" in decode.notes


def test_bursts_that_are_cut_short_are_measured_and_explained(decode, recording):
    decode(recording(lambda burst: burst[32:]), "--all")
    assert [(each["outcome"], each["duration_s"]) for each in decode.records] == 6 * [
        ("length", 0.048)
    ]
    assert "6 bursts are 2 ms short" in decode.notes
    assert ("squelch" in decode.notes, "--profile" in decode.notes) == (True, False)


def test_one_sender_through_a_speech_codec_is_no_collision(decode, tmp_path):
    samples = np.concatenate([np.pad(audio(8000, [(0, bits)], 0.05), 1000) for bits in SENT])
    soundfile.write(tmp_path / "a.wav", 0.3 * samples + noise(len(samples), 0.001), 8000, "GSM610")
    assert {bits for _, bits in decode(tmp_path / "a.wav")} <= set(SENT)
    assert " 0 collisions" in decode.notes
    assert "speech codec" in decode.notes


@pytest.mark.parametrize(
    ("away_hz", "stronger_db"), [(12_500, 10), (12_500, 20), (-12_500, 30), (15_000, 30)]
)
def test_speech_on_the_next_channel_does_no_harm(decode, saved, away_hz, stronger_db):
    iq = fm(250_000, 1000, noise_level=0.03, duration_s=0.45)
    band = scipy.signal.butter(4, [300, 2500], "band", fs=250_000, output="sos")
    speech = scipy.signal.sosfilt(band, noise(len(iq), 1, seed=2))
    cycles = np.cumsum(away_hz + 1000 * speech / speech.std()) / 250_000
    iq += 10 ** (stronger_db / 20) * np.exp(2j * np.pi * cycles)
    found = decode(saved("a_250k.cf32", iq.astype("<c8").tobytes()))
    assert [bits for _, bits in found] == [FIRST, SECOND]


def test_with_no_neighbour_a_carrier_far_off_tune_is_still_found(decode, saved):
    path = saved("a_48k.cf32", fm(48_000, 6500).astype("<c8").tobytes())
    assert [bits for _, bits in decode(path)] == [FIRST, SECOND]


@pytest.mark.parametrize("name", ["a.wav", "a_250k.cu8", "a.sigmf-meta"])
@pytest.mark.parametrize("idle", ["mark", "space", "carrier"])
def test_what_is_sent_with_a_lead_and_a_tail_is_read(cli, decode, tmp_path, name, idle):
    keying = ("--lead", "300ms", "--tail", "20.5ms", "--idle", idle)
    done = cli("encode", "--bits", FIRST, *keying, "-o", tmp_path / name)
    assert "0.370 s" in done.stderr or "0.371 s" in done.stderr
    assert decode(tmp_path / name) == [(0.3, FIRST)]
    if "sigmf" in name:
        [burst] = json.loads((tmp_path / name).read_text())["annotations"]
        assert burst["core:sample_start"] == 0.3 * 48_000


def test_lead_and_tail_are_in_phase_with_the_frame(cli, tmp_path):
    cli("encode", "--bits", FIRST, "--lead", "5ms", "--tail", "3ms", "-o", tmp_path / "a.wav")
    expected = 0.7 * audio(48_000, [(0, "1" * 5 + FIRST + "1" * 3)], 0.058)
    assert soundfile.read(tmp_path / "a.wav")[0] == pytest.approx(expected, abs=1e-3)


def test_a_bare_carrier_is_on_and_unswung_for_the_whole_lead(cli, tmp_path):
    path = tmp_path / "a_250k.cf32"
    cli("encode", *FIELDS, "--lead", "5s", "--idle", "carrier", "--offset", "10001", "-o", path)
    lead = np.fromfile(path, "<c8")[:1_250_000]
    turns = lead[1:] * lead[:-1].conj()
    assert np.abs(turns - 0.49 * np.exp(2j * np.pi * 10_001 / 250_000)).max() < 1e-4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("encode", *FIELDS, "--lead", "1s"), "Give -o FILE"),
        (("encode", *FIELDS, "--idle", "space", "-o", "-"), "--lead and --tail"),
        (("encode", *FIELDS, "--tail", "-1ms", "-o", "-"), "--tail is from 0s"),
        (("encode", *FIELDS, "--lead", "300", "-o", "-"), "--lead"),
        (("decode", "--bits", FIRST, "--recover"), "for a recording"),
    ],
)
def test_options_that_cannot_apply_are_refused(refusal, arguments, words):
    assert words in refusal(*arguments)


def test_recover_reads_more_and_marks_what_it_mended(cli, decode, refusal, recording):
    rng = np.random.default_rng(1)
    sent = [random_bits(rng, CRC) for _ in range(12)]
    path = recording(lambda burst: 0.4 * burst, sent, noise_level=0.4 * 2 / 10 ** (8.5 / 20))
    plain = decode(path, "--profile", "crc")
    assert "--recover may read" in decode.notes
    found = decode(path, "--profile", "crc", "--recover")
    assert [bits for _, bits in found] == sent
    marked = [each["bits"] for each in decode.records if each.get("copies") == 1]
    assert marked == [bits for bits in sent if bits not in dict(plain).values()] != []
    assert f"({len(marked)} recovered)" in decode.notes
    table = cli("decode", path, "--profile", "crc", "--recover").stdout
    assert table.count("recovered with") == len(marked)
    assert "--profile crc" in refusal("decode", path, "--recover")
