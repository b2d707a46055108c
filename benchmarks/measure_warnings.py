"""Warning times of each policy on the 68 measured approaches, as a Markdown table."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdr_sim.engine.checker import spans_showing
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario import load_setup
from sdr_sim.scenario.setup import build_setup
from sdr_sim.world.trains.approaches import measured_approaches
from sdr_sim.world.trains.traces import TraceOptions, read_trace

LAYOUTS_M = ((900, 620, 380), (900, 760, 630, 510, 400, 300, 220))
LENGTHS_M = (100, 200, 400)
RULES = {
    "`fixed`": {"crossing.policy": "fixed"},
    "`speed`": {"crossing.policy": "speed"},
    "`acceleration`": {"crossing.policy": "acceleration"},
    "`guaranteed`, `trust_silence = false`": {"crossing.trust_silence": False},
    "`guaranteed`": {},
    '`guaranteed`, `max_power = "8 kW/t"`': {"crossing.max_power": "8 kW/t"},
}


def site_with(distances_m, changes):
    scenario = load_setup("default", {"channel": "frame"} | changes).scenario
    stations = tuple(
        scenario.stations[0].model_copy(update={"name": f"S{x}", "unit": i, "position_m": -x})
        for i, x in enumerate((*distances_m, 0), 1)
    )
    return build_setup(scenario.model_copy(update={"stations": stations, "signs": ()}), Path())


def cell(setup, runs, length_m):
    trains = [t for run in runs for t in measured_approaches(run, length_m=length_m, name="run")]
    trials = [replace(setup, trains=(t,), duration_s=t.front.passes(0)[0] + 1) for t in trains]
    times_s = np.array([simulate(trial).arrivals[0].warning_s for trial in trials])
    return f"{times_s.mean():.1f} s, {(times_s < 20).sum()}"


def cyclic_cell(runs, length_m):
    """Red can end and come again, so all the red before the arrival is given too."""
    setup = load_setup("fail-safe", {"channel": "frame"})
    times_s, closed_s = [], []
    for train in (
        t for run in runs for t in measured_approaches(run, length_m=length_m, name="run")
    ):
        trial = replace(setup, trains=(train,), duration_s=train.front.passes(0)[0] + 1)
        result = simulate(trial, log_frames=False)
        arrival, reds = result.arrivals[0], spans_showing(result.signals, "stop_for_train", "on")
        times_s.append(arrival.warning_s)
        closed_s.append(sum(min(off_s, arrival.arrival_s) - on_s for on_s, off_s in reds))
    return (
        f"{np.mean(times_s):.1f} s, least {min(times_s):.1f} s, all red {np.mean(closed_s):.1f} s"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds log_28876_*.csv and log_29304_*.csv")
    folder = parser.parse_args().folder
    runs = [read_trace(next(folder.glob(f"log_{n}_*")), TraceOptions()) for n in (28876, 29304)]
    columns = [(layout_m, length_m) for layout_m in LAYOUTS_M for length_m in LENGTHS_M]
    print("| Policy |", " | ".join(f"{len(x)} pairs, {length} m" for x, length in columns), "|")
    print("|---" * (len(columns) + 1) + "|")
    for rule, changes in RULES.items():
        cells = [cell(site_with(x, changes), runs, length_m) for x, length_m in columns]
        print(f"| {rule} |", " | ".join(cells), "|", flush=True)
    for length_m in LENGTHS_M:
        print(f"fail-safe, {length_m} m:", cyclic_cell(runs, length_m))
