"""Sites and trains for the tests of the other systems."""

from sdr_sim.engine.checker import spans_showing
from sdr_sim.studies.systems.scoring import passages_of
from sdr_sim.studies.systems.system import Condition, trial_of
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.script import Script

CLEAN_RUNS = ("log_28876_L36-B.csv", "log_29304_L36-B_to_L36N-B.csv")
FLAWLESS = {
    f"obstacle.{detector}_{error}": "0 %"
    for detector in ("lidar", "camera")
    for error in ("misses", "false_alarms")
}


def script(speed_kmh, start_m=-3500):
    return Script(0, start_m, 1 if start_m < 0 else -1, speed_kmh / 3.6)


def drive(kind, setup, moves, condition=Condition.NORMAL, name="train"):
    """The run of a scripted train under a system, and its arrivals."""
    front = moves.motion()
    system = kind(setup)
    train = Train(name, 1, 100, 1 if front.position_at(0) < 0 else -1, front)
    trial = trial_of(train, max(system.equipment_m.values()) + 4)
    run = system.run(trial, condition)
    return run, passages_of(setup.site, trial, run, condition)


def red_spans(run):
    return spans_showing(run.signals, "stop_for_train", "on")


def shape(document, like=None):
    """A JSON document's keys, at every depth. With `like`, only those that it has too."""
    if isinstance(like, dict) and isinstance(document, dict):
        return {key: shape(value, like[key]) for key, value in document.items() if key in like}
    if isinstance(like, list) and isinstance(document, list) and like:
        return [shape(item, like[0]) for item in document[:1] if isinstance(item, dict)]
    if isinstance(document, dict):
        return {key: shape(value) for key, value in document.items()}
    return (
        [shape(item) for item in document[:1] if isinstance(item, dict)]
        if isinstance(document, list)
        else None
    )
