"""The simulator's speed and memory: a day of the default site with 100 trains, and ten days."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import tomli_w

from sdr_sim.scenario.files import example_path

DAY_S = 86_400


def scenario(days: int) -> str:
    """The default site, with its express and its freight each running 50 times a day."""
    document = tomllib.loads(example_path("default").read_text())
    document["duration"] = f"{days} d"
    document["train"] = [
        train | {"count": 50 * days, "every": f"{DAY_S / 50} s"} for train in document["train"][:2]
    ]
    return tomli_w.dumps(document)


def measure(days: int, folder: Path) -> None:
    path, output = folder / "site.toml", folder / "result.json"
    path.write_text(scenario(days))
    command = [sys.executable, "-m", "sdr_sim", "run", str(path), "--json"]
    started_s = time.perf_counter()
    with output.open("w") as stdout:
        process = subprocess.Popen(command, stdout=stdout, stderr=subprocess.DEVNULL)
        _, _, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - started_s
    result = json.loads(output.read_text())
    print(
        f"{days:2} d: {len(result['trains'])} trains, {len(result['frames'])} bursts, "
        f"{result['violations']} violations, {len(result['alarms'])} alarm changes; "
        f"{wall_s:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of CPU), "
        f"{days * DAY_S / wall_s:.0f} x real time, {usage.ru_maxrss / 1024:.0f} MB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=int, nargs="*", default=[1, 10])
    with tempfile.TemporaryDirectory() as scratch:
        for count in parser.parse_args().days:
            measure(count, Path(scratch))
