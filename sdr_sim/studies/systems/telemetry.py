"""The scenario's own stations and links, under one policy, on the frame-level channel."""

from dataclasses import replace

from controller.site import StationSite
from controller.supervision import check_in_period_s
from linkstack.link.timing import COPIES
from sdr_sim.engine.simulation import simulate
from sdr_sim.plugins.choices import AnyPolicy
from sdr_sim.scenario.setup import Setup
from sdr_sim.seeds import child_seed
from sdr_sim.studies.systems.system import FAULT_S, Condition, Run, Trial, fault_time_s
from sdr_sim.world.faults import FaultKind, FaultTable
from sdr_sim.world.trains.approaches import state_at
from sdr_sim.world.trains.motion import Motion
from sdr_sim.world.trains.routes import site_reach_m
from sdr_sim.world.trains.script import placed

STATIONS_OF_LITTLE_WORK = 14


class TelemetrySystem:
    """A fault strikes the farthest station on the train's side, or that station's first link."""

    conditions = (Condition.FAILED_LINK, Condition.FAILED_SENSOR)

    def __init__(self, setup: Setup, policy: AnyPolicy) -> None:
        self._setup = replace(setup, site=replace(setup.site, policy=policy))
        self.equipment_m = {
            "farthest sensor": site_reach_m(setup.site) - setup.site.road_width_m / 2
        }
        self.summary = f"The scenario's {len(setup.site.stations)} stations"

    def run(self, trial: Trial, condition: Condition) -> Run:
        stations = [s for s in self._setup.site.stations if s.track == trial.train.track]
        farthest = max(stations, key=lambda station: station.position_m * trial.side)
        if condition is Condition.FAILED_LINK:
            fault = _fault(FaultKind.LINK_DOWN, farthest.links[0].name)
        elif condition is Condition.FAILED_SENSOR:
            fault = station_lost(farthest)
        else:
            return run_alone(self._setup, trial)
        outer_m = max(farthest.position_m * trial.side, 0.0) + farthest.spacing_m / 2
        # Silence is counted from the start. So a site that is started just before the fault has
        # nearly the whole time-out still to run, wherever its check-ins would have fallen.
        skipped_s = fault_time_s(trial, outer_m) - FAULT_S
        run = run_alone(self._setup, _without_first(trial, skipped_s), fault)
        signals = [(time_s + skipped_s, signal, aspect) for time_s, signal, aspect in run.signals]
        return run._replace(train=trial.train, signals=signals, end_s=trial.end_s)


def _without_first(trial: Trial, skipped_s: float) -> Trial:
    front = trial.train.front
    later = (stretch for stretch in front.stretches if stretch.start_s > skipped_s)
    if front.start_s <= skipped_s:
        front = Motion([state_at(front, skipped_s), *later])
    train = replace(trial.train, front=placed(front, -skipped_s, 0, 1))
    return Trial(train, trial.side, trial.end_s - skipped_s)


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
