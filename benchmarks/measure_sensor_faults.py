"""Sensor faults on `fail-safe`, aimed at the moments when a train is over the sensor.

    python benchmarks/measure_sensor_faults.py alone|traffic|missed TRIALS [FIRST]

Each trial follows from its number. The figures stand in docs/cyclic.md.
"""

import math
import sys
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np

from sdr_sim.scenario.files import load_setup
from sdr_sim.scenario.tables import TrainTable
from sdr_sim.scenario.trains import build_trains
from sdr_sim.studies.runner.execution import outcomes_of
from sdr_sim.studies.trials.trial import Trial, TrialRun, Variant
from sdr_sim.world.faults import FaultTable
from sdr_sim.world.trains.motion import Train

SPRINT = [{"accelerate": "0.6 m/s2", "until": "120 km/h"}]
LEAST_GAP_M = 30.0
REACH_M = 1000.0


def train_of(table: TrainTable) -> Train:
    return build_trains((table,), Path())[0][0]


def trial_of(variant: Variant, number: int, tables: list[TrainTable], fault: FaultTable) -> Trial:
    end_s = max(train_of(table).spans_over(-4, 4)[0][1] for table in tables) + 1
    return Trial(variant, number, end_s, tuple(tables), (fault,))


def fault_at_an_end(variant: Variant, number: int, farthest_m: float = 0.0) -> Trial:
    """A sensor or a station fails, and may recover, about when an end of a train passes it. The
    train runs on, or gains speed there as fast as it may, or first stops there."""
    rng = Random(number)
    station = rng.choice([s for s in variant.site.stations if s.position_m <= farthest_m])
    length_m = rng.choice([12, 20, 30, 60, 70, 100, 200, 400])
    kmh, start_m = 4 * 30 ** rng.random(), -1000 - rng.uniform(0, 10)
    start_m -= (kmh / 3.6) ** 2 / 2

    def near_an_end_m() -> float:
        """A place of the front."""
        end_m = rng.choice([0, 0, length_m, rng.uniform(0, length_m)]) + rng.choice([-5, 5])
        return station.position_m + end_m + rng.choice([-10, 10, 50]) * rng.random()

    over_m = near_an_end_m()
    rolling = [{"hold": f"{(over_m - start_m) / kmh * 3.6} s"}, *SPRINT]
    stand = {"hold": f"{30 * rng.random() ** 2 + 0.01} s"}
    stop = [{"brake": "1 m/s2", "stop_at": f"{over_m} m"}, stand, *SPRINT]
    keys = {"length": f"{length_m} m", "speed": f"{kmh} km/h", "start": f"{start_m} m"}
    keys |= {"enter": f"{1 + rng.random() * variant.period_s} s"}
    motion = rng.choice([[], rolling, rolling, stop, stop])
    table = TrainTable.model_validate({"name": "train", "motion": motion, **keys})
    train = train_of(table)
    at_s, until_s = sorted(
        train.front.passes(near_an_end_m())[0] - rng.choice([0, 0, 10]) * rng.random()
        for _ in range(2)
    )
    at_s = max(rng.choice([at_s, at_s, at_s, 0.0, until_s - rng.random()]), 0.0)
    until_s = max(until_s if rng.random() < 0.8 else 1e5, at_s + 0.02)
    kinds = [{"kind": "sensor_stuck", "reads": reads} for reads in ["clear"] * 4 + ["occupied"]]
    kind = rng.choice([*kinds, {"kind": "sensor_dead"}]) | {"sensor": rng.choice(["low", "high"])}
    kind = kind if rng.random() < 0.85 else {"kind": "station_dead"}
    times = {"target": station.name, "at": f"{at_s} s", "until": f"{until_s} s"}
    return trial_of(variant, number, [table], FaultTable.model_validate(kind | times))


def missed_train(variant: Variant, number: int) -> Trial:
    """A slow train passes W1 while one sensor is blind, so that it seems to look in and go back."""
    rng = Random(number)
    length_m, kmh = rng.choice([12, 12, 20, 30, 60, 200]), rng.uniform(4, 20)
    over_m = -905 + rng.uniform(0, rng.choice([12, length_m + 10]))
    stop = [{"brake": "1 m/s2", "stop_at": f"{over_m} m"}, {"hold": f"{rng.uniform(0.1, 10)} s"}]
    rolling_m = over_m + REACH_M + rng.choice([0, 0, 200]) * rng.random()
    motion = rng.choice([stop, [{"hold": f"{rolling_m / kmh * 3.6} s"}]])
    top_kmh = rng.choice([120, 120, rng.uniform(25, 120)])
    motion.append({"accelerate": f"{rng.choice([0.6, 0.6, 0.2])} m/s2", "until": f"{top_kmh} km/h"})
    keys = {"length": f"{length_m} m", "speed": f"{kmh} km/h", "start": f"{-REACH_M} m"}
    keys |= {"enter": f"{1 + rng.random() * variant.period_s} s"}
    table = TrainTable.model_validate({"name": "train", "motion": motion, **keys})
    passes = train_of(table).front.passes
    at_s = rng.choice([0.0, passes(-905 + rng.uniform(0, length_m + 10))[0]])
    until_s = max(passes(-895 + length_m + rng.uniform(-3, 5))[0], at_s + 0.1)
    blind = {"kind": "sensor_stuck", "reads": "clear", "sensor": rng.choice(["low", "high"])}
    times = {"target": "W1", "at": f"{at_s} s", "until": f"{until_s} s"}
    return trial_of(variant, number, [table], FaultTable.model_validate(blind | times))


def stays_behind(follower: Train, leader: Train) -> bool:
    """For as long as the leader is on the site. One from the other side must wait until then."""
    from_s, to_s = follower.front.start_s, leader.spans_over(-REACH_M, REACH_M + LEAST_GAP_M)[0][1]
    if follower.facing != leader.facing:
        return from_s > to_s
    times_s = np.arange(from_s, to_s, 0.25)
    gaps_m = leader.front.positions_at(times_s) - follower.front.positions_at(times_s)
    return from_s > leader.front.start_s and all(gaps_m > leader.length_m + LEAST_GAP_M)


def in_traffic(trial: Trial) -> Trial:
    """With one or two more trains, each nearly as close to the one before as it can be."""
    rng = Random(f"traffic {trial.seed}")
    (own,), (fault,) = trial.trains, trial.faults
    tables = []
    for number in range(rng.choice([1, 1, 2])):
        kmh = 4 * 30 ** math.sqrt(rng.random())
        rolling = {"hold": f"{rng.uniform(100, 900) / kmh * 3.6} s"}
        keys = {"length": f"{rng.choice([12, 30, 100, 400])} m", "speed": f"{kmh} km/h"}
        keys |= {"start": f"{-REACH_M} m", "motion": rng.choice([[], [rolling, *SPRINT]])}
        tables.append(TrainTable.model_validate({"name": f"other {number}", **keys}))
    place = rng.choice([0, 0, 1])
    tables.insert(place, own)
    if tables[-1] is not own and rng.random() < 0.15:
        tables[-1] = tables[-1].model_copy(update={"direction": "down", "start_m": REACH_M})
    for number in range(1, len(tables)):
        leader, wait_s = train_of(tables[number - 1]), rng.uniform(0, 20)
        while True:
            enter_s = leader.front.start_s + wait_s
            tables[number] = tables[number].model_copy(update={"enter_s": enter_s})
            if stays_behind(train_of(tables[number]), leader):
                break
            wait_s += max(rng.uniform(1, 8), wait_s / 10)
    later_s = tables[place].enter_s - own.enter_s
    times_s = {"at_s": max(fault.at_s + later_s, 0.0), "until_s": fault.end_s + later_s}
    return trial_of(trial.variant, trial.seed, tables, fault.model_copy(update=times_s))


SWEEPS = {
    "alone": fault_at_an_end,
    "traffic": lambda variant, number: in_traffic(fault_at_an_end(variant, number, math.inf)),
    "missed": lambda variant, number: in_traffic(missed_train(variant, number)),
}


def main(sweep: str, count: int, first: int = 0) -> bool:
    """True if every train was warned."""
    variant, plan = Variant.of(load_setup("fail-safe", {"channel": "frame"})), SWEEPS[sweep]

    def run(number: int) -> tuple[str, float]:
        played = TrialRun(plan(variant, first + number))
        played.advance(math.inf)
        return played.worst_arrival().outcome, min(a.warning_s or 0.0 for a in played.arrivals())

    rows = dict(outcomes_of(run, count, None, "Trials"))
    print(dict(Counter(outcome for outcome, _ in rows.values())))
    print(f"Least red {min(warning_s for _, warning_s in rows.values()):.2f} s")
    short = sorted(number for number, (outcome, _) in rows.items() if outcome != "warned")
    for number in short:
        (fault,) = plan(variant, first + number).faults
        what = f"{fault.kind} {fault.target} from {fault.at_s:.1f} to {fault.end_s:.1f} s"
        print("  trial", first + number, *rows[number], what)
    return not short


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], *map(int, sys.argv[2:])))
