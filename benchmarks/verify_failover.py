"""The long checks of the failover study, whose figures stand in docs/failover.md.

    python benchmarks/verify_failover.py [links] [blind] [detection] [false] [waveform] [launch]

With no name, all are run. The exit status is 1 if any figure disagrees.
"""

import argparse
import math
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from sdr_sim.reports.tables import Column, Table
from sdr_sim.scenario.plan_tables import DAY_S
from sdr_sim.scenario.traffic import RandomTraffic
from sdr_sim.studies.failover.cases import choose_cases
from sdr_sim.studies.failover.series import FaultSeries, OutcomeSeries, window_s
from sdr_sim.studies.failover.tally import blind_window
from sdr_sim.studies.runner.execution import run_trials
from sdr_sim.studies.runner.journal import Journal
from sdr_sim.studies.runner.series import Study
from sdr_sim.studies.runner.workers import local_cores
from sdr_sim.studies.statistics.intervals import binomial_interval, poisson_interval, rate_text
from sdr_sim.studies.trials import theory
from sdr_sim.studies.trials.report import number
from tests.studies import checks

AGREES = "Agrees"
CONFIDENCE = 0.99
"""For the verdicts: at 95 %, one of so many rows would fail by chance alone."""
WIDER = 2.576 / 1.96


def links(options):
    rows = []
    for redundancy in ("parallel", "standby"):
        variant = checks.variant_of("default", {"station.redundancy": redundancy})
        cases = choose_cases(variant.setup, ["links"])
        count = math.ceil(options.link_trials / len(cases))
        series = [
            OutcomeSeries(FaultSeries(variant, RandomTraffic(), case, count, 0.0)) for case in cases
        ]
        study = Study("links", {"outcome": str, "warning_s": float}, series)
        outcomes, least_s = Counter(), math.inf

        def take(index, trial, row, study=study, outcomes=outcomes):
            nonlocal least_s
            outcomes[row["outcome"]] += 1
            least_s = min(least_s, row["warning_s"])
            if row["outcome"] == "unwarned":
                label = study.series[index].whole.label
                print(f"Unwarned: {label}, number {study.locate(trial)[1]}")

        with TemporaryDirectory() as scratch:
            path = Path(options.keep or scratch) / f"links-{study.fingerprint()[:12]}.csv"
            with closing(Journal(path, study)) as journal:
                run_trials(study, take, workers=options.workers, journal=journal)
        counts = [outcomes[name] for name in ("warned", "cautioned", "unwarned")]
        share = rate_text(counts[2], study.total)
        rows.append((redundancy, len(cases), study.total, *counts, share, least_s, not counts[2]))
    headings = ["Redundancy", "Cases", "Trials", "Warned", "Cautioned", "Unwarned", "Share"]
    columns = [*headings, Column("Least warning (s)", ".1f"), AGREES]
    return Table(columns, rows, "Single link faults, with two links a station")


def blind(options):
    rows = []
    for check_in_s, missed, speed_kmh in ((60, 3, 120), (60, 3, 40), (30, 2, 120), (10, 3, 120)):
        changes = {"crossing.check_in": f"{check_in_s} s", "crossing.missed_check_ins": missed}
        traffic = checks.SteadyTraffic(speed_kmh)
        series = checks.fault_series("single-link", "link_down", "radio", 2048, changes, traffic)
        quick = OutcomeSeries(series)
        unwarned = sum(quick.run(n)["outcome"] == "unwarned" for n in range(series.count))
        window = blind_window(unwarned, series.count, window_s(series.variant))
        closed_s = theory.blind_window_s(series.variant, speed_kmh / 3.6)
        agrees = window["low"] <= closed_s <= window["high"]
        rows.append((check_in_s, missed, speed_kmh, *window.values(), closed_s, agrees))
    times = [Column(name, ".1f") for name in ("Window (s)", "from", "to", "Closed form")]
    columns = ["Check-in (s)", "Missed", "Speed (km/h)", *times, AGREES]
    return Table(columns, rows, "The blind window of one link, in 2048 trials each")


def detection(options):
    rows = []
    for scheme, count in (("periodic", 700), ("polled", 700), ("continuous", 140)):
        changes = {"crossing.supervision": scheme}
        variant = checks.variant_of("default", changes)
        deaths = checks.rows_of(checks.QuietSeries(variant, count, ""))
        found = [
            ("dead station", [r["detect_s"] for r in deaths], theory.detection_of_death(variant))
        ]
        if scheme != "continuous":
            series = checks.fault_series("single-link", "link_down", "radio", count, changes)
            times_s = checks.quiet_detections_s(checks.rows_of(series))
            found.append(("cut link", times_s, theory.detection_of_cut(series.variant)))
        for fault, times_s, closed in found:
            mean_s, error_s = checks.mean_and_error(times_s)
            agrees = abs(mean_s - closed.mean_s) <= WIDER * error_s
            figures = (mean_s, error_s, closed.mean_s, max(times_s), closed.longest_s)
            rows.append((scheme, fault, len(times_s), *figures, agrees))
    names = ("Mean (s)", "+/-", "Closed form", "Longest", "Closed form")
    columns = ["Scheme", "Fault", "Trials", *(Column(name, ".4g") for name in names), AGREES]
    return Table(columns, rows, "Time to detect")


def false(options):
    polled = {"crossing.supervision": "polled"}
    rows = []
    for name, scenario, changes, missed in (
        ("two links: collisions", "default", {}, 1),
        ("one link: collisions", "single-link", {}, 1),
        ("two links: collisions, 10 s", "default", {"crossing.check_in": "10 s"}, 2),
        ("one faint link", "single-link", checks.FAINT_RADIO, 2),
        ("one faint link", "single-link", checks.FAINT_RADIO, 3),
        ("one faint link, polled", "single-link", checks.FAINT_RADIO | polled, 3),
    ):
        service = checks.quiet(scenario, changes | {"crossing.missed_check_ins": missed}, 576)
        rate = service["false_malfunctions_per_day"]
        interval = poisson_interval(rate["count"], service["quiet_s"] / DAY_S, CONFIDENCE)
        closed = rate["closed_form"]
        figures = [rate[key] for key in ("count", "rate", "low", "high")]
        rows.append((name, missed, *figures, closed, interval.holds(closed)))
    rates = (Column(name, number) for name in ("A day", "from", "to", "Closed form"))
    columns = ["Site", "Missed", "Seen", *rates, AGREES]
    return Table(columns, rows, "False malfunctions in 14,400 intervals")


def waveform(options):
    rows = []
    for scenario, fault, target, changes in (
        ("single-link", "link_down", "radio", {}),
        ("single-link", "link_fade", "radio", {}),
        ("single-link", "link_noise", "radio", {}),
        ("default", "station_dead", "W1", {}),
        ("default", "stuck_transmitter", "W2", {"station.redundancy": "standby"}),
    ):
        levels = [
            checks.rows_of(checks.fault_series(scenario, fault, target, count, changes | level))
            for level, count in (
                ({"channel": "frame"}, 512),
                ({"channel": "waveform", "seed": 2}, 96),
            )
        ]
        for figure, count in (
            ("unwarned", lambda row: row["outcome"] == "unwarned"),
            ("cautioned", lambda row: row["outcome"] == "cautioned"),
            ("lost a report", lambda row: row["reports_lost"] > 0),
        ):
            counts = [(sum(map(count, level)), len(level)) for level in levels]
            one, other = (binomial_interval(*pair) for pair in counts)
            texts = [rate_text(*pair) for pair in counts]
            rows.append((scenario, f"{fault} {target}", figure, *texts, one.overlaps(other)))
        means = [
            checks.mean_and_error([row["detect_s"] for row in level if row["detect_s"] is not None])
            for level in levels
        ]
        agrees = abs(means[0][0] - means[1][0]) <= means[0][1] + means[1][1]
        texts = [f"{mean_s:.1f} +/- {error_s:.1f}" for mean_s, error_s in means]
        rows.append((scenario, f"{fault} {target}", "mean detect (s)", *texts, agrees))
    columns = ["Site", "Fault", "Figure", "Frame level, 512 trials", "Waveform, 96 others", AGREES]
    return Table(columns, rows, "The two channels")


def launch(options):
    series = checks.fault_series("default", "station_dead", "W1", 32, {}, checks.SteadyTraffic(120))
    trials = [checks.death_three_ways(series, number) for number in range(0, series.count, 2)]
    closed_s = theory.detection_of_death(series.variant).mean_s
    rows = []
    for way in trials[0]:
        outcomes = Counter(trial[way][0] for trial in trials)
        mean_s, error_s = checks.mean_and_error([trial[way][2] for trial in trials])
        apart_s = max(abs(trial[way][2] - trial["frame"][2]) for trial in trials)
        same = all(trial[way][0] == trial["frame"][0] for trial in trials)
        agrees = same and abs(mean_s - closed_s) <= WIDER * error_s
        counts = [outcomes[name] for name in ("warned", "cautioned", "unwarned")]
        rows.append((way, *counts, mean_s, error_s, closed_s, apart_s, agrees))
    names = ("Mean detect (s)", "+/-", "Closed form", "Most from frame level (s)")
    columns = ["Run", "Warned", "Cautioned", "Unwarned", *(Column(n, ".2f") for n in names), AGREES]
    return Table(columns, rows, "W1 dies before a train at line speed: the same 16 trials")


CHECKS = {check.__name__: check for check in (links, blind, detection, false, waveform, launch)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="CHECK", help=", ".join(CHECKS))
    parser.add_argument("--link-trials", type=int, default=100_000, help="For each redundancy.")
    parser.add_argument("--workers", type=int, default=local_cores(), help="For `links`.")
    parser.add_argument("--keep", metavar="DIR", help="Keep the trials of `links`, to resume.")
    options = parser.parse_args()
    if unknown := set(options.names) - set(CHECKS):
        parser.error(f"there is no check named {unknown.pop()}")
    agreed = True
    for name in options.names or CHECKS:
        table = CHECKS[name](options)
        table.print()
        print(flush=True)
        agreed &= all(row[-1] for row in table.rows)
    raise SystemExit(not agreed)


if __name__ == "__main__":
    main()
