import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from sigmf import sigmffile

from linkstack import InputError
from linkstack.recordings.sigmf_writer import write_sigmf
from tests.recordings.signals import BOTH, FIRST, SECOND, audio, fm

SAMPLE = Path(__file__).parents[1] / "samples" / "heard-1.sigmf-meta"
WINDOWS = [(3600.5, 0.02, FIRST), (86_400.0, 0.0, SECOND), (86_400.05, 0.0, SECOND)]
HEARD = [(3600.52, FIRST), (86_400.0, SECOND), (86_400.05, SECOND)]


def write_windows(path):
    with write_sigmf(path, 8000) as writer:
        for window_s, lead_s, bits in WINDOWS:
            writer.start_capture(window_s)
            writer.annotate(window_s + lead_s, 0.05, "frame", bits=bits)
            writer.append(audio(8000, [(lead_s, bits)], lead_s + 0.05))
            writer.annotate(window_s - 1, 1.01, "cut off")


def foreign(saved, data, overall, captures=()):
    overall = {"core:version": "1.0.0", "core:sample_rate": 48000} | overall
    saved("a.sigmf-data", data)
    return saved("a.sigmf-meta", json.dumps({"global": overall, "captures": list(captures)}))


@pytest.mark.filterwarnings("error::DeprecationWarning")
@pytest.mark.parametrize("name", ["run.1.sigmf-meta", "run.1.sigmf"])
def test_the_library_accepts_what_is_written(tmp_path, name):
    write_windows(tmp_path / name)
    recording = sigmffile.fromfile(str(tmp_path / name))
    recording.validate()
    assert recording.read_samples(160, 400) == pytest.approx(audio(8000, [(0, FIRST)], 0.05))
    spans = [list(span.values())[:3] for span in recording.get_annotations()]
    assert spans[:3] == [[0, 80, "cut off"], [160, 400, "frame"], [560, 80, "cut off"]]


@pytest.mark.parametrize(
    ("written", "read"),
    [("a.1", "a.1.sigmf-meta"), ("a", "a.sigmf-data"), ("a.sigmf-data", "a"), ("a.sigmf",) * 2],
)
def test_each_capture_is_a_stream_on_the_runs_clock(decode, tmp_path, written, read):
    write_windows(tmp_path / written)
    assert decode(tmp_path / read) == HEARD


def test_the_first_version_of_our_keys_is_still_read(decode):
    assert decode(SAMPLE) == HEARD


def test_a_failed_write_leaves_nothing_and_replaces_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), write_sigmf(tmp_path / "a", 8000) as writer:
        writer.append(np.zeros(9))
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "a.sigmf-data").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_windows(tmp_path / "a")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_big_endian_iq_with_a_capture_that_begins_in_mid_burst(decode, saved):
    data = np.round(fm(48000, 2000).view(float) * 9000).astype(">i2").tobytes()
    captures = [{"core:sample_start": 0}, {"core:sample_start": 6000, "core:header_bytes": 3}]
    data = data[:24000] + b"abc" + data[24000:]
    assert decode(foreign(saved, data, {"core:datatype": "ci16_be"}, captures)) == BOTH


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [
        ("core:global_index", 500, 480_500),
        ("core:datetime", "2024-01-01T00:00:00Z", "2024-01-01T00:00:10.000Z"),
    ],
)
def test_another_recorders_gap_keeps_its_time(decode, saved, key, first, second):
    captures = [{"core:sample_start": 0, key: first}, {"core:sample_start": 14400, key: second}]
    path = foreign(saved, audio(48000).tobytes(), {"core:datatype": "rf64_le"}, captures)
    assert decode(path) == [(0.1, FIRST), (10.05, SECOND)]


@pytest.mark.parametrize(
    ("overall", "captures", "message"),
    [
        ({"core:datatype": "rf16"}, [], "core:datatype"),
        ({"core:sample_rate": None}, [], "--rate"),
        ({"core:sample_rate": 1e15}, [], "out of range"),
        ({"core:sample_rate": -5}, [], "out of range"),
        ({"core:sample_rate": "fast"}, [], "core:sample_rate"),
        ({"core:num_channels": 10**9}, [], "channels"),
        ({"core:dataset": "../elsewhere"}, [], "no file"),
        ({"core:extensions": [{"name": "linkstack", "version": "2.0.0"}]}, [], "Upgrade"),
        ({"core:extensions": [{"name": "x", "version": "1", "optional": False}]}, [], "'x'"),
        ({"core:metadata_only": True}, [], "metadata only"),
        ({}, [{"core:sample_start": -1}], "core:sample_start"),
        ({}, [{"core:sample_start": 9}, {"core:sample_start": 0}], "out of order"),
        ({}, [7], "captures"),
    ],
)
def test_absurd_metadata_is_refused(refusal, saved, overall, captures, message):
    path = foreign(saved, bytes(64), {"core:datatype": "rf32_le"} | overall, captures)
    assert message in refusal("decode", path)


@pytest.mark.parametrize("content", ["{", "[" * 100_000, "[]"], ids=["cut", "deep", "list"])
def test_what_is_not_sigmf_is_refused(refusal, saved, content):
    assert "a.sigmf-meta" in refusal("decode", saved("a.sigmf-meta", content))
    assert "archive" in refusal("decode", saved("a.sigmf", content))


def capture(start, **keys):
    return {"core:sample_start": start} | {f"core:{key}": value for key, value in keys.items()}


def at(second):
    return f"2024-01-01T00:00:{second}Z"


@pytest.mark.parametrize(
    ("captures", "second_s"),
    [
        ([capture(0), capture(14400, global_index=494_400)], 10.35),
        ([capture(0), capture(14400, global_index=14_640)], 0.355),
        ([capture(0), capture(12000, global_index=492_000), capture(18000)], 10.35),
        ([capture(0, global_index=10**9), capture(18000)], 0.35),
        ([capture(0, global_index=10**9), capture(14400, global_index=0)], 0.35),
        ([capture(0, datetime=at("00")), capture(6000, datetime=at("00"))], 0.35),
        ([capture(0, datetime=at("00")), capture(18000, datetime=at("01"))], 0.35),
        ([capture(0, datetime=at("00.000")), capture(14400, datetime=at("00.800"))], 0.85),
        ([capture(0, datetime=at("30.000")), capture(18000, datetime=at("00.000"))], 0.35),
        ([capture(0), capture(2400, datetime=at("00")), capture(14400, datetime=at("10"))], 10.1),
    ],
)
def test_captures_break_only_where_the_count_or_the_clock_proves_it(
    decode, saved, captures, second_s
):
    path = foreign(saved, audio(48000).tobytes(), {"core:datatype": "rf64_le"}, captures)
    assert decode(path) == [(0.1, FIRST), (second_s, SECOND)]


def retuned(saved, first_hz, second_hz, signals_hz):
    halves = [fm(250_000, offset_hz).astype("<c8") for offset_hz in signals_hz]
    captures = [capture(0, frequency=first_hz), capture(100_000, frequency=second_hz)]
    overall = {"core:datatype": "cf32_le", "core:sample_rate": 250_000}
    return foreign(saved, b"".join(halves), overall, captures)


@pytest.mark.parametrize(
    ("first_hz", "signals_hz", "flags"),
    [(49.95e6, (50e3, -25e3), ["--offset", "50k"]), (50e6, (0, -25e3), []), (50e6, (0, 0), [])],
)
def test_a_signal_is_followed_when_the_radio_is_retuned(decode, saved, first_hz, signals_hz, flags):
    frames = decode(retuned(saved, first_hz, 50.025e6, signals_hz), *flags)
    assert frames == [*BOTH, (0.5, FIRST), (0.75, SECOND)]


def test_time_tuned_away_from_the_signal_is_counted(decode, saved):
    assert decode(retuned(saved, 50e6, 51e6, (9000, 9000)), "--offset", "9k") == BOTH
    assert "For 0.400 s the radio was tuned too far" in decode.notes


def test_a_small_step_of_tuning_does_not_split_a_burst(decode, saved):
    captures = [capture(0, frequency=50e6), capture(6000, frequency=50e6 + 20)]
    assert (
        decode(foreign(saved, fm(48000).tobytes(), {"core:datatype": "cf64_le"}, captures)) == BOTH
    )


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip"])
def test_each_archive_that_the_library_writes_is_read(decode, tmp_path, suffix):
    write_windows(tmp_path / "a")
    sigmffile.fromfile(str(tmp_path / "a")).archive(str(tmp_path / f"b.sigmf{suffix}"))
    assert decode(tmp_path / f"b.sigmf{suffix}") == HEARD
    assert len(decode.notes.splitlines()) == 2


def test_other_tools_see_the_time_between_captures(decode, tmp_path):
    write_windows(tmp_path / "a")
    captures = sigmffile.fromfile(str(tmp_path / "a")).get_captures()
    assert [entry["core:global_index"] / 8000 for entry in captures] == [3600.5, 86_400, 86_400.05]


def test_a_dataset_is_held_against_its_hash_and_its_annotations(decode, saved, tmp_path):
    data = audio(48000).tobytes()
    overall = {"core:datatype": "rf64_le", "core:sha512": hashlib.sha512(data).hexdigest().upper()}
    assert decode(foreign(saved, data, overall)) == BOTH
    assert "sha512" not in decode.notes
    assert decode(foreign(saved, data[:80_000], overall)) == BOTH[:1]
    assert "does not match its core:sha512" in decode.notes
    write_windows(tmp_path / "b")
    saved("b.sigmf-data", (tmp_path / "b.sigmf-data").read_bytes()[:-800])
    decode(tmp_path / "b")
    assert "describes at least 0.025 s more" in decode.notes


def test_the_rate_flag_overrules_the_metadata(decode, saved):
    captures = [capture(0), capture(2400, global_index=10_400)]
    path = foreign(saved, audio(8000).tobytes(), {"core:datatype": "rf64_le"}, captures)
    assert decode(path, "--rate", "8k") == [(0.1, FIRST), (1.35, SECOND)]
