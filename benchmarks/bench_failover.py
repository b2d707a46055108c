"""`failover` beside an earlier release, in trials a second of processor time.

    python benchmarks/bench_failover.py [REVISION] [OPTIONS OF failover]

The revision is taken from this clone's history. The studies run at the same time, with one worker
each, so that they meet the same machine. Each figure is of the whole command, and counts only the
trials of faults, though the command runs its comparisons too. Each release first runs a short
study, so that neither is charged for compiling its source, which an installed program has done.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from sdr_sim.reports.tables import Column, Table

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "ced444a"
SHORT_STUDY = ["--fault", "link_down", "--trials", "1", "--comparison-trials", "0"]


def start(folder, example, options, bytecode):
    printed = TemporaryFile()  # noqa: SIM115
    command = [sys.executable, "-m", "sdr_sim", "failover", example, "--workers", "1", "--json"]
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    pipes = {"stdout": printed, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*command, *options], cwd=folder, env=environment, **pipes), printed


def finish(study, printed):
    _, _, usage = os.wait4(study.pid, 0)
    with printed:
        printed.seek(0)
        trials = json.load(printed)["trials"]
    cpu_s = usage.ru_utime + usage.ru_stime
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return trials, cpu_s, peak_mb, trials / cpu_s


def main():
    options = sys.argv[1:]
    revision = options.pop(0) if options and not options[0].startswith("-") else FIRST_RELEASE
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"Left out: this folder's history has no revision {revision}.")
        return
    with TemporaryDirectory() as earlier, TemporaryDirectory() as bytecode:
        subprocess.run(["tar", "x", "-C", earlier], input=archive.stdout, check=True)
        studies = [(revision, earlier, "default"), ("now", ROOT, "default")]
        studies.append(("now", ROOT, "fail-safe"))
        for _, folder, example in studies:
            finish(*start(folder, example, SHORT_STUDY, bytecode))
        started = [start(folder, example, options, bytecode) for _, folder, example in studies]
        costs = [finish(*one) for one in started]
    rows = [
        (name, example, *cost, cost[-1] / costs[0][-1])
        for (name, _, example), cost in zip(studies, costs, strict=True)
    ]
    figures = [Column(name, ".1f") for name in ("CPU (s)", "Peak (MB)", "Trials a second")]
    Table(
        ["Release", "Example", "Trials", *figures, Column("Times the first", ".2f")], rows
    ).print()


if __name__ == "__main__":
    main()
