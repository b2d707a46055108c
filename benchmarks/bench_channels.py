"""The channels' cost in CPU time, and how closely the frame level follows the waveforms.

Name parts to run only those: speeds agreements grid.
"""

import sys
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np

from benchmarks import hard_cases
from linkstack.profiles import Profile
from sdr_sim.reports.tables import Column, Table
from sdr_sim.studies.statistics.intervals import binomial_interval, percent, rate_text
from sdr_sim.studies.trials.bursts import Bench
from sdr_sim.world.channels.base import HEALTHY
from sdr_sim.world.channels.frame_level import FrameChannel
from sdr_sim.world.channels.waveform import waveform_channel
from tests.channels import agreement

WAVEFORM_TRIALS = 1000
GRID_TRIALS = 250
FRAME_LEVEL_TRIALS = 2000


def cost_us(work: Callable[[], object], number: int) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=number)) / number * 1e6


def speeds() -> Table:
    bursts = [Bench(Profile.CLASSIC, 1).burst(15_030, 900.0)]
    seeding_us = cost_us(partial(Random, 1), 5000)
    rows = [
        (
            link.kind,
            cost_us(partial(waveform_channel(link, 1).render, bursts, 0, 0, 640, HEALTHY), 500),
            cost_us(partial(FrameChannel(link, 1).deliver, bursts, 0.0, HEALTHY), 50_000),
            cost_us(partial(FrameChannel, link, 1), 5000) - seeding_us,
        )
        for link in (agreement.CABLE, agreement.CARRIER, agreement.VHF)
    ]
    headings = ("80 ms window", "Frame-level burst", "New frame channel, less seeding")
    return Table(["Link", *(Column(one, ".1f") for one in headings)], rows, "CPU time (us)")


def losses(case: agreement.Case, trials: int) -> tuple[int, float, bool]:
    """Frames lost as waveforms, the frame level's share, and whether the two intervals overlap."""
    real = trials - agreement.waveform_outcomes(case, trials)["frame"]
    quick = FRAME_LEVEL_TRIALS - agreement.frame_level_outcomes(case, FRAME_LEVEL_TRIALS)["frame"]
    agree = binomial_interval(real, trials).overlaps(binomial_interval(quick, FRAME_LEVEL_TRIALS))
    return real, quick / FRAME_LEVEL_TRIALS, agree


def agreements() -> Table:
    rows = []
    for case in agreement.CASES:
        real, quick, agree = losses(case, WAVEFORM_TRIALS)
        rows.append((case.name, rate_text(real, WAVEFORM_TRIALS), quick, agree))
    columns = ["Case", "Waveform", Column("Frame level", percent), "95 % intervals overlap"]
    return Table(columns, rows, "Frame loss in cases that the calibration did not use")


def grid() -> Table:
    rows = []
    for region, cases in hard_cases.regions().items():
        real, quick, agree = np.array([losses(case, GRID_TRIALS) for case in cases]).T
        real /= GRID_TRIALS
        worst = np.abs(real - quick).argmax()
        worst_text = f"{percent(real[worst])} against {percent(quick[worst])}: {cases[worst].name}"
        agreeing = f"{agree.sum():.0f} of {len(cases)}"
        rows.append((region, real.mean(), quick.mean(), agreeing, worst_text))
    means = Column("Waveform", percent), Column("Frame level", percent)
    columns = ["Region", *means, "Intervals overlap", "Largest difference"]
    return Table(columns, rows, f"Mean frame loss over hard cases, of {GRID_TRIALS} bursts each")


if __name__ == "__main__":
    for part in (speeds, agreements, grid):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part().print()
