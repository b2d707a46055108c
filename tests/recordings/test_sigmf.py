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
