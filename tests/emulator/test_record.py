import json
from pathlib import Path

import pytest

from tests.emulator.rig import ENDLESS, recorded, until

SAMPLE = Path(__file__).parents[1] / "samples" / "events-1.jsonl"


def test_the_record_gives_the_same_files_as_the_launch(cli, site, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    options = ("--speed", "max", "--kill", "E@5s", "--restart", "E@30s", "--out", first)
    launched = cli("launch", site, *options)
    assert cli("report", first, "--out", second).stdout == launched.stdout
    assert "SIGKILL" in launched.stdout
    assert len(list(second.iterdir())) == 5
    for path in second.iterdir():
        assert path.read_bytes() == (first / path.name).read_bytes()
    again = cli("launch", site, *options)
    assert (again.returncode, "--force" in again.stderr) == (2, True)


def test_a_killed_launch_leaves_a_record_to_report_from(linkstack, cli, site, tmp_path):
    out = tmp_path / "out"
    launched = linkstack("launch", site, *ENDLESS, "--speed", 50, "--out", out)
    until(lambda: recorded(out, signal="stop_for_train", aspect="off"))
    launched.process.kill()
    launched.finish()
    document = json.loads(cli("report", out, "--json", "--out", out).stdout)
    ran = json.loads(cli("run", site, "--json").stdout)
    assert document["launch"]["ending"] == "cut_short"
    assert document["trains"] == ran["trains"]
    assert document["frames"][:40] == ran["frames"][:40]
    assert "stops short" in (out / "report.html").read_text()


def test_the_sample_of_format_1_is_read(cli):
    document = json.loads(cli("report", SAMPLE, "--json").stdout)
    # 1096 m at 30 m/s.
    assert document["trains"][0]["arrival_s"] == pytest.approx(36.533, abs=0.001)
    assert document["trains"][0]["outcome"] == "warned"
    assert len(document["frames"]) == SAMPLE.read_text().count('"type":"burst"')
    assert document["launch"]["events"][-1]["detail"] == "SIGKILL"


def test_a_record_cut_anywhere_after_its_first_line_is_read(cli, tmp_path):
    whole, path = SAMPLE.read_bytes(), tmp_path / "cut.jsonl"
    counts = []
    for size in range(whole.index(b"\n"), len(whole), 997):
        path.write_bytes(whole[:size])
        counts.append(len(json.loads(cli("report", path, "--json").stdout)["frames"]))
        assert counts[-1] >= whole[:size].count(b'"type":"burst"') - 1
    path.write_bytes(whole[: whole.index(b"\n") + 9])
    assert cli("report", path, "--out", tmp_path / "out").returncode == 0


def test_a_record_as_windows_saves_it(cli, tmp_path):
    path = tmp_path / "saved.jsonl"
    path.write_bytes(b"\xef\xbb\xbf" + SAMPLE.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    assert cli("report", path, "--json").stdout == cli("report", SAMPLE, "--json").stdout


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('{"type":"launch"', "hello", "is not an event record"),
        ('"format":1', '"format":2', "Upgrade"),
        ('"seed":1', '"seed":null', "line 1:"),
        ('"type":"world"', '"type":"moon"', "line 2:"),
        ('"front":[[', '"front":[],"x":[[', "line 2:"),
        ('"sender":1', '"sender":[]', "not an event"),
        ('"aspect":"on"', '"aspect":7', "not an event"),
    ],
)
def test_a_damaged_record_is_refused(cli, tmp_path, old, new, complaint):
    path = tmp_path / "damaged.jsonl"
    assert old in SAMPLE.read_text()
    path.write_text(SAMPLE.read_text().replace(old, new, 1))
    refused = cli("report", path)
    assert (refused.returncode, complaint in refused.stderr) == (2, True), refused.stderr
