"""Small studies that the tests and benchmarks/verify_failover.py share."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from controller.signals import Fault
from sdr_sim.emulator.launcher import launch
from sdr_sim.emulator.settings import LaunchSettings, ProcessFault
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario import load_setup
from sdr_sim.scenario.tables import TrainTable
from sdr_sim.scenario.traffic import Drawn, RandomTraffic
from sdr_sim.studies.failover.cases import choose_cases
from sdr_sim.studies.failover.series import FaultSeries
from sdr_sim.studies.failover.study import COLUMNS
from sdr_sim.studies.failover.tally import CaseTally
from sdr_sim.studies.runner.series import Study
from sdr_sim.studies.trials.service import QuietSeries, QuietTally
from sdr_sim.studies.trials.trial import Variant

FAINT_RADIO = {"link.radio.extra_loss": "38 dB", "link.radio.rice_factor": "100 dB"}
"""The farthest stations of the examples then lose a good share of their frames, each by chance."""


@dataclass(frozen=True)
class SteadyTraffic:
    """Trains of 200 m at one speed, up and down track 1 in turn."""

    name: ClassVar[str] = "steady"
    speed_kmh: float

    def cycle(self, site):
        return 2

    def draw(self, site, number, rng):
        start = f"{(-1000, 1000)[number % 2]} m"
        table = {"name": "steady", "start": start, "speed": f"{self.speed_kmh} km/h"}
        direction = ("up", "down")[number % 2]
        return Drawn(TrainTable.model_validate(table | {"direction": direction}), "steady")


def variant_of(scenario, changes=None):
    return Variant.of(load_setup(scenario, changes))


def fault_series(scenario, fault, target, count, changes=None, traffic=None):
    variant = variant_of(scenario, changes)
    case = choose_cases(variant.setup, [fault], [target])[0]
    return FaultSeries(variant, traffic or RandomTraffic(), case, count, 0.0)


def rows_of(series):
    return list(map(Study("check", COLUMNS, [series]).run, range(series.count)))


def tallied(rows, tally=None):
    tally = tally or CaseTally()
    for trial, row in enumerate(rows):
        tally.add(trial, row)
    return tally


def quiet(scenario, changes, count):
    variant = variant_of(scenario, changes)
    return tallied(rows_of(QuietSeries(variant, count, "")), QuietTally(variant)).document()


def quiet_detections_s(rows):
    """Of the trials whose fault came before the train had caused any report."""
    return [row["detect_s"] for row in rows if row["lead_s"] > row["approach_s"]]


def mean_and_error(values):
    """The mean, and half the width of its 95 % interval."""
    mean = sum(values) / len(values)
    variance = sum((value - mean) ** 2 for value in values) / (len(values) - 1)
    return mean, 1.96 * math.sqrt(variance / len(values))


def death_three_ways(series, number):
    """One station_dead trial at frame level, on waveforms, and with the station's process really
    killed: each gives the train's outcome, its warning, and the time to detect."""
    trial = series.plan(number).trial
    (death,) = trial.faults
    setup = replace(trial.setup(), duration_s=death.end_s)
    on_waveforms = replace(setup, level="waveform")
    kill = LaunchSettings(process_faults=[ProcessFault("kill", death.target, death.at_s)])
    results = {
        "frame": simulate(setup, log_frames=False),
        "waveform": simulate(on_waveforms, log_frames=False),
        "killed": launch(replace(on_waveforms, faults=()), kill).result,
    }
    return {
        way: (
            result.arrivals[0].outcome,
            result.arrivals[0].warning_s,
            next(a.time_s for a in result.alarms if a[1:3] == (Fault.STATION_SILENT, death.target))
            - death.at_s,
        )
        for way, result in results.items()
    }
