import csv
import json
import shlex
import sys
from pathlib import Path

import pytest

from linkstack import Codec, FrameError, Profile

HERE = Path(__file__).parent


def decoder(bug=""):
    return shlex.join([sys.executable, "-IS", str(HERE / "line_decoder.py"), bug])


def against(cli, bug, *options):
    ended = cli("fuzz", "--against", decoder(bug), "--cases", 600, "--json", *options)
    return ended.returncode, json.loads(ended.stdout)


def test_a_right_decoder_passes(cli):
    status, result = against(cli, "", "--timeout", "60s")
    assert (status, result["cases"], result["defects"]) == (0, 600, 0)


def test_a_difference_is_shrunk_and_replayed(cli):
    status, result = against(cli, "parity", "--timeout", "60s")
    [found] = [f for f in result["findings"] if f["cause"].endswith("refused for parity")]
    case = found["case"]
    assert status == 1 and sum(map(str.__ne__, case["bits"], case["sent"])) == 1
    again = cli(*shlex.split(found["replay"])[1:])
    assert again.returncode == 1 and "reject parity" in again.stdout and "accept " in again.stdout


@pytest.mark.parametrize(
    ("bug", "kind", "cause"),
    [
        ("speed", "defect", "reads the wrong speed_code"),
        ("dies", "crash", "dies with status 3"),
        ("babbles", "defect", "answers neither"),
        ("floods", "defect", "far too long"),
    ],
)
def test_each_way_of_failing_is_named(cli, bug, kind, cause):
    status, result = against(cli, bug, "--timeout", "60s")
    assert status == 1
    assert [f["kind"] for f in result["findings"] if cause in f["cause"]] == [kind]


def test_a_decoder_that_hangs_is_given_up(cli):
    status, result = against(cli, "hangs", "--timeout", "300ms")
    assert status == 1 and result["hangs"] == 3 and result["cases"] < 600


def test_the_command_is_not_given_to_a_shell(cli, tmp_path):
    made = tmp_path / "made"
    command = f"{decoder()} > {made}"
    assert cli("fuzz", "--against", command, "--cases", 5, "--timeout", "60s").returncode == 0
    assert not made.exists()


@pytest.mark.parametrize("command", ["", "'open", str(HERE / "no such program"), str(HERE)])
def test_a_command_that_cannot_start_is_bad_input(cli, command):
    ended = cli("fuzz", "--against", command)
    assert ended.returncode == 2 and "--against" in ended.stderr


def read_vectors(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def require_true(rows):
    for row in rows:
        keys = dict.fromkeys(range(56), bytes.fromhex(row["key"])) if row["key"] else {}
        try:
            frame, stamp = Codec(Profile(row["profile"]), keys).decode(row["bits"])
        except FrameError as error:
            assert (row["verdict"], row["reason"]) == ("reject", error.reason)
        else:
            assert (row["verdict"], int(row["unit"])) == ("accept", frame.unit)
            assert row["clock_ms"] == (str(stamp.clock_ms) if stamp else "")


def test_vectors_hold_all_that_is_needed_to_check_them(cli, tmp_path):
    path = tmp_path / "vectors.csv"
    assert cli("fuzz", "--vectors", path, "--cases", 900).returncode == 0
    rows = read_vectors(path)
    require_true(rows)
    assert len(rows) == 900 and {"", "length", "crc", "mac", "no_key"} < {r["reason"] for r in rows}
    assert cli("fuzz", "--vectors", path).returncode == 2 and read_vectors(path) == rows


def test_saved_vectors_still_hold(cli, tmp_path):
    saved = read_vectors(HERE.parent / "samples" / "vectors-1.csv")
    require_true(saved)
    cli("fuzz", "--vectors", tmp_path / "new.csv", "--cases", 1)
    assert list(read_vectors(tmp_path / "new.csv")[0]) == list(saved[0])
