"""The figures of docs/cyclic.md that no study gives by itself.

python benchmarks/measure_fail_safe.py faults 5000 [waveform | killed]
python benchmarks/measure_fail_safe.py weak RICE_FACTOR POWER...
"""

import math
import sys
from collections import Counter
from dataclasses import replace
from random import Random

from sdr_sim.emulator.launcher import launch
from sdr_sim.emulator.settings import LaunchSettings, ProcessFault
from sdr_sim.engine.checker import spans_showing
from sdr_sim.scenario.files import load_setup
from sdr_sim.scenario.traffic import RandomTraffic
from sdr_sim.studies.failover.cases import single_faults
from sdr_sim.studies.runner.execution import outcomes_of
from sdr_sim.studies.statistics.intervals import poisson_interval
from sdr_sim.studies.trials import theory
from sdr_sim.studies.trials.trial import Trial, TrialRun, Variant, timing_of
from sdr_sim.world.faults import FaultTable

WINDOW_S = 40.0
LENGTHS_S = (0.05, 200.0)
SITES = {
    "fail-safe": ("fail-safe", {}),
    "only the radio": ("fail-safe", {"station.links": ["radio"]}),
    "fail-safe-double-track": ("fail-safe-double-track", {}),
}


def trial_of(variant: Variant, number: int) -> tuple[str, Trial, float]:
    """Each single fault in turn, and the loss of every link. It begins in the last 40 s before the
    train, and lasts from 50 ms to past the train."""
    setup, rng = variant.setup, Random(number)
    cases = [[one] for one in single_faults(setup) if one.detail != "both reds"]
    cuts = [one for (one,) in cases if one.kind == "link_down"]
    cases += [cuts] * 5
    case = cases[number % len(cases)]
    drawn = RandomTraffic().draw(variant.site, rng.randrange(10**6), rng)
    timing = timing_of(drawn.table, variant.site)
    enter_s = max(WINDOW_S + 1 - timing.arrival_s, 1) + rng.uniform(0, variant.period_s)
    at_s = enter_s + timing.arrival_s - rng.uniform(0, WINDOW_S)
    until_s = at_s + LENGTHS_S[0] * (LENGTHS_S[1] / LENGTHS_S[0]) ** rng.random()
    times = {"at": f"{at_s!r} s", "until": f"{until_s!r} s"}
    faults = [FaultTable.model_validate(one.drawn_settings(setup, rng) | times) for one in case]
    train, end_s = drawn.table.model_copy(update={"enter_s": enter_s}), enter_s + timing.clear_s + 1
    label = " + ".join(one.label for one in case)
    return label, Trial(variant, number, end_s, (train,), tuple(faults)), until_s


def faults(count: int, how: str = "frame") -> None:
    shares = {"fail-safe": 1.0, "only the radio": 0.2, "fail-safe-double-track": 0.1}
    for name, (example, changes) in SITES.items() if how == "frame" else [*SITES.items()][:1]:
        level = "waveform" if how == "waveform" else "frame"
        variant = Variant.of(load_setup(example, changes | {"channel": level}))

        def run(number: int, variant: Variant = variant) -> tuple[str, str, float, bool]:
            label, trial, _ = trial_of(variant, number)
            if how == "killed":
                return killed(trial, number)
            played = TrialRun(trial)
            played.advance(math.inf)
            arrival = played.worst_arrival()
            return label, arrival.outcome, arrival.warning_s or 0.0, arrival.gates_late

        total, workers = round(count * shares[name]), 1 if how == "killed" else None
        rows = dict(outcomes_of(run, total, workers, name))
        outcomes = dict(Counter(row[1] for row in rows.values()))
        print(f"{name}, {how}: {outcomes}; least red {min(row[2] for row in rows.values()):.2f} s")
        for number, row in sorted(rows.items()):
            if row[1] != "warned" or row[3]:
                print("  trial", number, *row)


def killed(trial: Trial, number: int) -> tuple[str, str, float, bool]:
    """In place of the trial's fault, one process is killed and started again."""
    setup, fault = replace(trial.setup(), faults=()), trial.faults[0]
    names = ["controller", "line", "radio", *(station.name for station in setup.site.stations)]
    name = names[number % len(names)]
    process_faults = [ProcessFault("kill", name, fault.at_s)]
    if fault.end_s < setup.duration_s:
        process_faults.append(ProcessFault("restart", name, fault.end_s))
    (arrival,) = launch(setup, LaunchSettings(process_faults=process_faults)).result.arrivals
    return name, arrival.outcome, arrival.warning_s or 0.0, arrival.gates_late


def weak(rice_factor: str, *powers: str, hours: float = 3.0) -> None:
    """False activations with the radio alone, and too weak."""
    print("| Radio's power | Counted a day | 95 % interval | Closed form |\n|---|---|---|---|")
    for power in powers:
        changes = {"station.links": ["radio"], "link.radio.power": power, "channel": "frame"}
        changes["link.radio.rice_factor"] = rice_factor
        variant = Variant.of(load_setup("fail-safe", changes))
        run = TrialRun(Trial(variant, 1, hours * 3600))
        run.advance(math.inf)
        count = len(spans_showing(run.log.signals, "stop_for_train", "on"))
        low, high = poisson_interval(count, hours / 24)
        closed = theory.false_activations_per_day(variant)
        print(f"| {power} | {count * 24 / hours:.0f} | {low:.0f} to {high:.0f} | {closed:.0f} |")


if __name__ == "__main__":
    if sys.argv[1] == "faults":
        faults(int(sys.argv[2]), *sys.argv[3:])
    else:
        weak(*sys.argv[2:])
