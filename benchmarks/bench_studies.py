"""The studies' speed on one core and on two, and their memory as the trials grow.

Each figure is of the whole command, with its start-up, its files and its report.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from sdr_sim.reports.tables import Column, Table

FEW_TRIALS = 2000
MANY_TRIALS = 10 * FEW_TRIALS


class Cost(NamedTuple):
    trials: int
    wall_s: float
    cpu_s: float
    peak_mb: float
    """Of the largest process."""


def cost_of(*arguments: str) -> Cost:
    with TemporaryDirectory() as folder:
        started_s = time.perf_counter()
        command = [sys.executable, "-m", "sdr_sim", *arguments, "--out", folder]
        study = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, _, usage = os.wait4(study.pid, 0)
        wall_s = time.perf_counter() - started_s
        trials = json.loads((Path(folder) / "result.json").read_text())["trials"]
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(trials, wall_s, usage.ru_utime + usage.ru_stime, peak_mb)


def main() -> None:
    commands = [
        f"campaign --trials {FEW_TRIALS} --workers 2",
        f"campaign --trials {MANY_TRIALS} --workers 2",
        f"campaign --trials {MANY_TRIALS} --workers 1",
        "campaign --workers 2",
        "failover --workers 2",
    ]
    costs = [cost_of(*command.split()) for command in commands]
    rows = [
        (command, *cost, cost.trials / cost.wall_s, cost.trials / cost.cpu_s)
        for command, cost in zip(commands, costs, strict=True)
    ]
    figures = ("Wall (s)", "CPU (s)", "Peak (MB)", "Trials a second", "Trials a CPU second")
    Table(["linkstack", "Trials", *(Column(name, ".1f") for name in figures)], rows).print()
    few, two, one = costs[:3]
    print(f"Approaches a second on one core: {one.trials / one.wall_s:.0f} (target: 200)")
    print(f"Two cores against one: {one.wall_s / two.wall_s:.2f} times (target: 1.7)")
    print(f"Memory at ten times the trials: {two.peak_mb / few.peak_mb:.2f} times (target: flat)")


if __name__ == "__main__":
    main()
