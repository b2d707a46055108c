"""How soon a launch is ready, how fast it can run, and whether a large site holds real time.

These are wall times, so they mean something only on a machine that is otherwise idle.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
import tomli_w

from sdr_sim.reports.tables import Column, Table

POSITIONS_M = (-900, -620, -380, 0, 380, 620, 900)


class Figures(NamedTuple):
    processes: int
    ready_s: float
    """From the command's start, so with Python's own."""
    memory_mb: float
    """Proportional set size of all processes when ready."""
    times_real_time: float
    worst_lag_ms: float


def four_tracks() -> dict:
    """Seven stations a track, each on two links. All four trains reach the road within 50 s."""
    stations = [
        {
            "name": f"{track}/{position_m}",
            "unit": 7 * (track - 1) + place,
            "track": track,
            "position": f"{position_m} m",
            "links": ["line" if position_m else "cable", "radio"],
        }
        for track in range(1, 5)
        for place, position_m in enumerate(POSITIONS_M, 1)
    ]
    trains = [
        {
            "name": f"train {track}",
            "track": track,
            "enter": f"{3 * track} s",
            "start": f"{1000 * (-1) ** track} m",
            "speed": "110 km/h",
            "count": 3,
            "every": "5 min",
        }
        for track in range(1, 5)
    ]
    kinds = {"cable": "cable", "line": "carrier", "radio": "vhf"}
    return {
        "duration": "15 min",
        "crossing": {"id": 0x5A3C7},
        "link": [{"name": name, "kind": kind} for name, kind in kinds.items()],
        "station": stations,
        "train": trains,
    }


def measure(*arguments: str) -> Figures:
    command = [sys.executable, "-m", "sdr_sim", "launch", *arguments, "--json"]
    began_s = time.monotonic()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        next(line for line in process.stderr if line.startswith("Ready"))
        ready_s = time.monotonic() - began_s
        launcher = psutil.Process(process.pid)
        family = [launcher, *launcher.children(recursive=True)]
        memory_mb = sum(member.memory_full_info().pss for member in family) / 1e6
        document = json.loads(process.communicate()[0])
    facts = document["launch"]
    return Figures(
        len(facts["events"]),
        ready_s,
        memory_mb,
        document["duration_s"] / facts["wall_s"],
        facts["worst_lag_s"] * 1000,
    )


def unpaced(*arguments: str, repeats: int = 3) -> list[float | None]:
    runs = [measure(*arguments, "--speed", "max") for _ in range(repeats)]
    return [*Figures(*map(statistics.median, zip(*runs, strict=True)))[:-1], None]


if __name__ == "__main__":
    continuous = ("--set", "crossing.supervision=continuous", "--set", "duration=10 s")
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder) / "four-tracks.toml"
        large.write_text(tomli_w.dumps(four_tracks()))
        rows = [
            ("default", "max", *unpaced("default")),
            ("four tracks, 28 stations", "max", *unpaced(str(large))),
            ("four tracks, 28 stations", "1", *measure(str(large), "--set", "duration=60 s")),
            ("default, continuous supervision", "max", *unpaced("default", *continuous)),
            ("four tracks, continuous", "max", *unpaced(str(large), *continuous, repeats=1)),
        ]
    columns = [
        "Site",
        "--speed",
        "Processes",
        Column("Ready (s)", ".1f"),
        Column("Memory (MB)", ".0f"),
        Column("Times real time", ".1f"),
        Column("Worst lag (ms)", ".0f"),
    ]
    Table(columns, rows, "Launch", "Targets: ready in 5 s; 100 times; 28 stations at 1.").print()
