import io
import struct
from pathlib import PurePath

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from linkstack.recordings.names import rate_in_name
from tests.recordings.signals import BOTH, FIRST, SECOND, THIRD, audio, noise, s16

SAMPLES = s16(audio(8000))
LIST = b"LIST\x05\0\0\0INFOx\0"


def wav(length=None, rate_hz=8000, channels=1, bits=16, before=b"", after=b"", samples=SAMPLES):
    layout = struct.pack("<IHHIIHH", 16, 1, channels, rate_hz, 0, 2, bits)
    size = struct.pack("<I", len(samples) if length is None else length)
    return b"RIFF\0\0\0\0WAVEfmt " + layout + before + b"data" + size + samples + after


def encoded(samples, rate_hz, container, subtype=None, endian=None):
    file = io.BytesIO()
    soundfile.write(file, 0.5 * samples, rate_hz, subtype, endian, container)
    return file.getvalue()


@pytest.mark.parametrize(
    ("container", "subtype", "endian"),
    [("WAV", s, None) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")]
    + [("WAVEX", "PCM_24", None), ("WAVEX", "FLOAT", None), ("RF64", "PCM_16", None)]
    + [
        ("WAV", "PCM_24", "BIG"),
        ("FLAC", "PCM_24", None),
        ("AIFF", None, None),
        ("W64", None, None),
    ],
)
def test_what_libsndfile_writes_is_read(decode, saved, container, subtype, endian):
    content = encoded(audio(44100), 44100, container, subtype, endian)
    assert decode(saved("no suffix", content)) == BOTH
    assert "44100 Hz" in decode.notes


@pytest.mark.parametrize(
    "content",
    [
        wav(length=0),
        wav(length=0xFFFFFFFF),
        wav(length=0x7FFFF000),
        wav(length=1000),
        wav(before=LIST, after=LIST),
        wav(before=LIST[:-1]),
        wav(after=b"ID3\x03" + s16(audio(8000))),
    ],
    ids=["0", "all ones", "sox", "stale", "chunks", "unpadded chunk", "tag"],
)
def test_a_wav_is_read_to_its_true_end(decode, saved, content):
    assert decode(saved("a.wav", content)) == BOTH
    assert "2 frames, 0 collisions, 0 rejected in 0.400 s" in decode.notes


@pytest.mark.parametrize(
    "content",
    [wav(rate_hz=48000), wav(rate_hz=0), encoded(audio(8000), 48000, "FLAC")],
    ids=["wav", "absurd", "flac"],
)
def test_the_rate_flag_overrules_a_header_and_says_so(decode, saved, content):
    assert decode(saved("a", content), "--rate", 8000) == BOTH
    assert "--rate 8000 overrules the header" in decode.notes


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_a_file_cut_short_gives_what_it_has(decode, saved, container):
    samples = audio(8000, duration_s=4) + noise(32000, 0.03)
    content = encoded(samples, 8000, container)
    assert decode(saved("a", content[: len(content) // 2 | 1])) == BOTH
    assert "cut short" in decode.notes


def test_flac_of_unknown_length_is_read(decode, saved):
    content = bytearray(encoded(audio(8000), 8000, "FLAC"))
    content[22:26] = bytes(4)  # The sample count, which an encoder on a pipe leaves at 0.
    assert decode(saved("a.flac", bytes(content))) == BOTH


@pytest.mark.parametrize("gains", [(1, 0), (0, 1), (1, 1), (1, -1), (0.02, 1)])
def test_stereo_gives_each_frame_once(decode, saved, gains):
    samples = np.outer(audio(8000), gains) + noise((3200, 2), 0.012)
    assert decode(saved("a.wav", encoded(samples, 8000, "WAV"))) == BOTH
    assert "2 frames, 0 collisions, 0 rejected" in decode.notes


def test_different_frames_on_each_channel_are_all_read(decode, saved):
    samples = np.c_[audio(8000), audio(8000, [(0.1, THIRD), (0.25, FIRST)])]
    path = saved("a.wav", encoded(samples, 8000, "WAV"))
    assert sorted(decode(path)) == [(0.1, THIRD), (0.1, FIRST), (0.25, FIRST), (0.35, SECOND)]
    assert [record["channel"] for record in decode.records[2:]] == [2, 1]
    assert decode(path, "--channel", 1) == BOTH


@pytest.mark.parametrize(
    ("name", "dtype", "flags"),
    [
        ("a.raw", "<i2", ["--format", "s16", "--rate", "22.05k"]),
        ("a.f32", "<f4", ["--rate", "22050"]),
        ("a_22050.s16", "<i2", []),
        ("A_22.05kHz.S32", "<i4", []),
    ],
)
def test_bare_samples_take_flags_or_their_name(decode, saved, name, dtype, flags):
    assert decode(saved(name, (audio(22050) * 9000).astype(dtype).tobytes()), *flags) == BOTH
    assert ("assumed from the name" in decode.notes) == (len(flags) < 4)


@pytest.mark.parametrize(
    ("name", "rate_hz"),
    [
        ("g001_50M_250k.cu8", 250e3),
        ("g001_433.92M_1024k.cu8", 1024e3),
        ("x_868.950M_1M6_samples2.cu8", 1.6e6),
        ("x_50M_2.4M.cs16", 2.4e6),
        ("x_50MHz_2Msps.cf32", 2e6),
        ("gqrx_20240101_120000_50000000_1800000_fc.raw", 1.8e6),
        ("RTL-SDR-20240101_120000-50MHz-2_4MSps-2_4MHz.complex", 2.4e6),
        ("HackRF-20240101_120000-433_92MHz-2MSps-1_75MHz.complex16s", 2e6),
        ("RTL-SDR-433_920MHz-250_5KSps-1MHz.complex", 250.5e3),
        ("x_50MHz_2,4MSps.cs16", 2.4e6),
        ("take_1_250ksps.cu8", 250e3),
        ("x_2_4Msps.cu8", None),
        ("g001_50M.cu8", None),
        ("x_250k_300k.cu8", None),
    ],
)
def test_the_rate_in_a_radios_file_name(name, rate_hz):
    assert rate_in_name(PurePath(name), iq=True) == rate_hz


def test_the_summary_counts_each_outcome(decode, saved):
    bursts = [(0.1, FIRST), (0.3, SECOND), (0.32, THIRD), (0.5, FIRST[:-1] + "0"), (0.7, THIRD)]
    path = saved("a.wav", wav(samples=s16(audio(8000, bursts, 0.9) + noise(7200, 0.02))))
    assert decode(path, "--crossing", "0x5A3C7") == [(0.1, FIRST)]
    for count in ("1 frame, 1 collision, 2 rejected", "parity 1", "other_crossing 1"):
        assert count in decode.notes
    decode(path, "--all", "--duration", "0.6s")
    assert [record["outcome"] for record in decode.records] == ["frame", "collision", "parity"]


def test_real_recordings_of_other_things_hold_no_frame(decode, shared_data):
    paths = sorted((shared_data / "recordings").iterdir())
    assert [decode(path) for path in paths] == [[]] * 7


HUGE_RF64 = b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0" + struct.pack("<QQQI", 0, 2**60, 0, 0)


@pytest.mark.parametrize(
    ("name", "content", "flags", "message"),
    [
        ("a.wav", b"", [], "empty"),
        ("a_250k.cu8", b"", [], "empty"),
        ("a.wav", b"time,speed\n" * 9, [], "not a recording"),
        ("a_250k.cu8", b"time, speed\n" * 9, [], "is text"),
        ("a.wav", wav()[:30], [], "cut short"),
        ("a.wav", wav(rate_hz=0), [], "0 Hz is out of range"),
        ("a.wav", wav(rate_hz=4_000_000_000), [], "4000000000 Hz is out of range"),
        ("a.wav", wav(channels=65535), [], "65535 channels"),
        ("a.wav", wav(bits=4000), [], "4000 bits"),
        ("a.wav", wav(before=b"JUNK\xf0\xff\xff\xff"), [], "claims 4,294,967,280 bytes"),
        ("a.wav", wav(before=bytes(9000)), [], "1000 chunks"),
        ("a.wav", HUGE_RF64 + wav(length=0xFFFFFFFF)[12:], [], "claims 1,152,921"),
        ("a.flac", b"fLaC" + bytes(99), [], "cannot be read as sound"),
        ("a.s16", SAMPLES, [], "--rate"),
        ("a.s16", SAMPLES, ["--rate", "1e11"], "out of range"),
        ("a.s16", SAMPLES, ["--rate", "nan"], "not a frequency"),
        ("a.raw", SAMPLES, ["--format", "mp4"], "Use one of"),
        ("a.wav", wav(), ["--iq"], "two channels"),
        ("a.wav", wav(), ["--offset", "5k"], "is for IQ"),
        ("a.wav", wav(), ["--channel", "2"], "channels 1 to 1"),
        ("a.wav", wav(), ["--crossing", "0"], "from 1 to"),
        ("a_250k.cu8", SAMPLES, ["--offset", "50M"], "does not fit"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_is_no_recording_is_refused(refusal, saved, name, content, flags, message):
    assert message in refusal("decode", saved(name, content), *flags)


def test_a_folder_and_a_missing_file_are_refused(refusal, tmp_path):
    assert "Is a directory" in refusal("decode", tmp_path)
    assert "No such file" in refusal("decode", tmp_path / "absent.wav")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.integers(4, 79), st.sampled_from([0, 1, 3, 127, 255]), max_size=4))
def test_a_damaged_header_never_crashes(cli, saved, damage):
    content = bytearray(encoded(audio(8000)[:1600], 8000, "WAVEX", "PCM_16"))
    for place, value in damage.items():
        content[place] = value
    assert cli("decode", saved("a.wav", bytes(content))).returncode in (0, 2)
