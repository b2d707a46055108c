"""The scenario's own stations and links, under one policy, on the frame-level channel."""

from dataclasses import replace

from controller.site import Policy, StationSite
from controller.supervision import check_in_period_s
from linkstack.link.timing import COPIES
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario.faults import FaultKind, FaultTable
from sdr_sim.scenario.setup import Setup, site_reach_m
from sdr_sim.seeds import child_seed
from sdr_sim.systems.trials import FAULT_S, Condition, Run, Trial

__all__: list[str] = []

STATIONS_OF_LITTLE_WORK = 14


class TelemetrySystem:
    """A fault strikes the farthest station on the train's side, or that station's first link."""

    conditions = (Condition.FAILED_LINK, Condition.FAILED_SENSOR)

    def __init__(self, setup: Setup, policy: Policy) -> None:
        self._setup = replace(setup, site=replace(setup.site, policy=policy))
        self.equipment_m = {
            "farthest sensor": site_reach_m(setup.site) - setup.site.road_width_m / 2
        }
        self.summary = f"The scenario's {len(setup.site.stations)} stations"

    def run(self, trial: Trial, condition: Condition) -> Run:
        stations = [s for s in self._setup.site.stations if s.track == trial.train.track]
        farthest = max(stations, key=lambda station: station.position_m * trial.side)
        if condition is Condition.FAILED_LINK:
            return run_alone(
                self._setup, trial, _fault(FaultKind.LINK_DOWN, farthest.links[0].name)
            )
        if condition is Condition.FAILED_SENSOR:
            return run_alone(self._setup, trial, station_lost(farthest))
        return run_alone(self._setup, trial)


def station_lost(station: StationSite) -> FaultTable:
    return _fault(FaultKind.STATION_DEAD, station.name)


def _fault(kind: FaultKind, target: str) -> FaultTable:
    return FaultTable.model_validate({"kind": kind, "target": target, "at": f"{FAULT_S} s"})


def run_alone(setup: Setup, trial: Trial, *faults: FaultTable) -> Run:
    seed = child_seed(setup.seed, trial.train.name)
    setup = replace(
        setup,
        seed=seed,
        duration_s=trial.end_s,
        trains=(trial.train,),
        faults=faults,
        level="frame",
    )
    signals = simulate(setup, log_frames=False).signals
    return Run(trial.train, signals, trial.end_s, setup.site.gates is not None)


def work_of(setup: Setup, duration_s: float) -> float:
    """Of a run with one train, in bursts. Each counts for more where more stations must be looked
    at, and twice where it is asked for or answered. Being no clock, this is the same everywhere."""
    site = setup.site
    senders = sum(
        len(station.links) * (2 if settings.has_receiver else 1)
        for station, settings in zip(site.stations, setup.stations, strict=True)
    )
    bursts = senders * (2 * COPIES + duration_s / check_in_period_s(site, setup.codec.frame_bits))
    return bursts * max(len(site.stations) / STATIONS_OF_LITTLE_WORK, 1)
