"""Each bug is planted in a fresh copy of the real packages, which `linkstack fuzz` is run from."""

import ast
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[2]


class Plant(NamedTuple):
    module: str
    old: str
    """As `ast.unparse` writes it, so that layout and comments do not matter."""
    new: str
    options: str
    cause: str


BITS = "--depth bits --cases 1200"
PLANTS = {
    "the last parity bit is not checked": Plant(
        "linkstack/frame.py",
        "parity_of(bits) != bits[DATA_BITS:]",
        "parity_of(bits)[:4] != bits[DATA_BITS:49]",
        f"--profile classic {BITS}",
        "accepts bits that are not the encoding",
    ),
    "status 8 gets past its check": Plant(
        "linkstack/frame.py",
        "1 <= status <= 7",
        "1 <= status <= 8",
        f"--profile classic {BITS}",
        "ValueError",
    ),
    "a frame that is too long hangs the codec": Plant(
        "linkstack/frame.py",
        "if len(bits) != count:",
        "while len(bits) > count: pass\n    if len(bits) != count:",
        f"--profile classic {BITS}",
        "does not finish",
    ),
    "the CRC leaves out the last byte": Plant(
        "linkstack/profiles.py",
        "crc32c(data):032b",
        "crc32c(data[:-1]):032b",
        f"--profile crc {BITS}",
        "refuses a good frame",
    ),
    "a repeated stamp counts as newer": Plant(
        "linkstack/link/stamps.py",
        "stamp.clock_ms > last.clock_ms",
        "stamp.clock_ms >= last.clock_ms",
        "--profile mac --depth sequences --cases 56",
        "a frame is acted on",
    ),
    "the crossing's ID is not checked": Plant(
        "controller/intake.py",
        "frame.crossing != self._crossing",
        "False",
        "--profile mac --depth sequences --cases 56",
        "insertion: a frame is acted on",
    ),
    "lost reports are not noticed": Plant(
        "controller/intake.py",
        "frame, event_us, lost, restarted)",
        "frame, event_us, 0, restarted)",
        "--profile crc --depth sequences --cases 56",
        "is not noticed",
    ),
    "one copy is believed": Plant(
        "controller/listener.py",
        "report.confirmed = not is_first",
        "report.confirmed = True",
        "--profile classic --depth sequences --cases 700",
        "one wrong frame leaves a train unwarned",
    ),
}


def plant_in(folder, plant):
    for package in ("linkstack", "controller"):
        shutil.copytree(ROOT / package, folder / package)
    source = ast.unparse(ast.parse((folder / plant.module).read_text("utf-8")))
    assert source.count(plant.old) == 1, (
        f"This plant no longer applies: {plant.module} should hold {plant.old!r} just once. "
        "Change the plant to suit the code."
    )
    (folder / plant.module).write_text(source.replace(plant.old, plant.new), "utf-8")


@pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)
def test_a_planted_bug_is_found_and_its_case_passes_without_it(plant, tmp_path, cli):
    plant_in(tmp_path, plant)
    ended = subprocess.run(
        [sys.executable, "-m", "sdr_sim", "fuzz", "--json", *plant.options.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 1 and ended.stdout, ended.stderr
    defects = [f for f in json.loads(ended.stdout)["findings"] if f["kind"] != "weakness"]
    found = [finding for finding in defects if plant.cause in finding["cause"]]
    assert found, defects
    again = cli(*shlex.split(found[0]["replay"])[1:], "--json")
    assert json.loads(again.stdout)["defects"] == 0


def test_a_plant_that_no_longer_applies_says_so(tmp_path):
    with pytest.raises(AssertionError, match="no longer applies"):
        plant_in(tmp_path, Plant("linkstack/frame.py", "no such code", "", "", ""))
