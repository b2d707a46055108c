"""One train at a steady speed, which is what the publications give their figures for."""

from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.systems.scoring import Passage, passages_of
from sdr_sim.studies.systems.system import Condition, System, trial_of
from sdr_sim.world.trains.generators.design import train_length_m
from sdr_sim.world.trains.motion import Motion, Stretch, Train


def steady_passage(
    setup: Setup, system: System, speed_mps: float, condition: Condition = Condition.NORMAL
) -> Passage:
    site = setup.site
    reach_m = max(system.equipment_m.values()) + site.road_width_m / 2
    front = Motion([Stretch(0.0, -2 * reach_m, speed_mps, 0.0)])
    trial = trial_of(Train("steady", site.tracks[0], train_length_m(site), 1, front), reach_m)
    if trial is None:
        raise ValueError(f"A train at {speed_mps} m/s never arrives.")
    return passages_of(site, trial, system.run(trial, condition), condition)[0]
