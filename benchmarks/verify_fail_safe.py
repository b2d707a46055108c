"""Every single fault on `fail-safe`, the lamps aside, until 100,000 trains have met one.

    python benchmarks/verify_fail_safe.py FOLDER [--trials N] [--workers N]

These are the trials of `linkstack failover fail-safe`, each left once its train is off the road.
The cases take turns, so a run that is cut short has tried them evenly, and the same command resumes
it. A train that is short of red is saved in the folder, and makes the exit status 1.
"""

import argparse
import sys
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sdr_sim.scenario.files import load_setup
from sdr_sim.scenario.traffic import RandomTraffic
from sdr_sim.studies.failover.cases import choose_cases
from sdr_sim.studies.failover.series import FaultSeries, OutcomeSeries
from sdr_sim.studies.runner.execution import run_trials
from sdr_sim.studies.runner.journal import Journal
from sdr_sim.studies.runner.series import Study
from sdr_sim.studies.statistics.intervals import rate_text
from sdr_sim.studies.trials.trial import TRAIN_COLUMNS, Variant


@dataclass(frozen=True)
class InTurn:
    cases: tuple[FaultSeries, ...]
    count: int

    @property
    def labels(self):
        return {}

    def locate(self, number):
        turn, case = divmod(number, len(self.cases))
        return self.cases[case], turn

    def run(self, number):
        series, turn = self.locate(number)
        return OutcomeSeries(series).run(turn)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--trials", type=int, default=100_000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    setup = load_setup("fail-safe")
    cases = [case for case in choose_cases(setup) if case[0].kind != "lamps_out"]
    variant = Variant.of(setup)
    series = InTurn(
        tuple(FaultSeries(variant, RandomTraffic(), case, 1, 0.0) for case in cases), options.trials
    )
    outcomes, warnings_s = Counter(), [float("inf")]

    def take(_, trial, row):
        outcomes[row["outcome"]] += 1
        warnings_s[0] = min(warnings_s[0], row["warning_s"])
        if row["outcome"] != "warned":
            case, turn = series.locate(trial)
            path = options.folder / f"trial-{trial:06}.toml"
            path.write_text(case.plan(turn).trial.text(case.label))
            print(f"{case.label}: {row['warning_s']:.1f} s of red. See {path}", flush=True)

    options.folder.mkdir(parents=True, exist_ok=True)
    study = Study("fail-safe", TRAIN_COLUMNS, [series])
    with closing(Journal(options.folder / "trials.csv", study)) as journal:
        run_trials(study, take, workers=options.workers, journal=journal)
    short = outcomes.total() - outcomes["warned"]
    print(
        f"{len(cases)} cases, {outcomes.total():,} trials. Short of red: {short}, "
        f"{rate_text(short, outcomes.total())}. Least warning: {warnings_s[0]:.1f} s."
    )
    sys.exit(bool(short))


if __name__ == "__main__":
    main()
