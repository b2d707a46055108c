"""The long checks of the hazard study, whose figures stand in docs/hazard.md.

    python benchmarks/verify_hazard.py [closed] [plain] [coverage]

With no name, all are run. The exit status is 1 if any figure disagrees.
"""

import argparse
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import sdr_sim
from sdr_sim.engine.simulation import simulate
from sdr_sim.reports.tables import Column, Table
from sdr_sim.scenario.files import load_setup
from sdr_sim.studies.runner.execution import outcomes_of
from sdr_sim.studies.statistics.intervals import Interval, poisson_interval
from tests import sites
from tests.hazard.sites import TRAINS_PER_H, failure, found_after_s, site, unwarned_per_h

BOTH = ("line", "radio")
DAY_S = 86_400
PASSAGE_S = 140
"""From a train's start until a reset is no longer refused."""
RESET_AFTER_S = 300
"""Every station has been heard again by then."""
HEADWAY_S = 120
warnings.simplefilter("ignore", sdr_sim.Advice)


def studied(scenario, **options):
    return sdr_sim.hazard(scenario, trains="scenario", **options)


def shown(estimate, low, high, **_):
    return f"{estimate:.3g} ({low:.3g} to {high:.3g})"


def closed(workers):
    """Each rate is within 10 % of its closed form."""
    found_h = found_after_s() / 3600
    # A standby site waits 3 s for retries. Its idle link is proved every five intervals, and missed
    # after eight, so a cut of it is hidden until the oldest of seven proofs is that old.
    idle_h = (8 * 60 + 3 - 5 * 60 * 7 / 8) / 3600
    standby_cuts = 1e-4**2 * (2 * 0.25 + found_h + idle_h)
    lightning = failure("line", 1e-6, also=[{"kind": "link_down", "target": "radio"}])
    cases = {
        "One link": (site([failure("radio")]), unwarned_per_h(1e-4), 1024),
        "Two links": (
            site([failure(list(BOTH))], BOTH),
            unwarned_per_h(2 * 1e-4**2 * (4 + found_h)),
            512,
        ),
        "A standby link, repaired in 15 min": (
            site([failure(list(BOTH), repair="15 min")], BOTH, redundancy="standby"),
            unwarned_per_h(standby_cuts, missed=3 + 3 / 60),
            512,
        ),
        "A common cause at 1e-6 an hour": (site([lightning], BOTH), unwarned_per_h(1e-6), 512),
    }
    rows = []
    for name, (scenario, expected, trials) in cases.items():
        rate = studied(scenario, trials=trials, workers=workers)["unwarned_per_h"]
        off = rate["estimate"] / expected - 1
        rows.append((name, shown(**rate), expected, off, abs(off) <= 0.1))
    columns = ["Site", "hazard", Column("Closed form", ".3g"), Column("Off by", "+.1%"), "Agrees"]
    return Table(columns, rows, "Unwarned trains an hour")


def plain_days(links, rate_per_h, repair_s, days, seed):
    """Trains and cuts at random, with nothing aimed or weighted. The maintainer who repairs a link
    also resets the controller, once no train is about."""
    rng, end_s = Random(seed), days * DAY_S
    enters_s = [300.0]
    while enters_s[-1] < end_s:
        wait_s = rng.expovariate(1 / (3600 / TRAINS_PER_H - HEADWAY_S))
        enters_s.append(enters_s[-1] + HEADWAY_S + wait_s)
    faults, resets = [], []
    for link in links:
        now_s = 0.0
        while (now_s := now_s + rng.expovariate(rate_per_h / 3600)) < end_s:
            until_s = now_s + found_after_s() + repair_s
            faults.append(sites.fault("link_down", link, now_s, until_s))
            now_s, reset_s = until_s, until_s + RESET_AFTER_S
            for enter_s in enters_s:
                if enter_s <= reset_s < enter_s + PASSAGE_S:
                    reset_s = enter_s + PASSAGE_S
            resets.append({"at": f"{reset_s} s"})
    trains = [
        sites.train(f"t{number}", speed="120 km/h", enter=f"{enter_s} s")
        for number, enter_s in enumerate(enters_s[:-1])
    ]
    scenario = sites.document(trains, faults, duration=end_s, links=links, seed=seed)
    result = simulate(load_setup(scenario | {"reset": resets}), log_frames=False)
    return Counter(arrival.outcome for arrival in result.arrivals)


def plain(workers):
    """The study's intervals overlap those of counts in plain simulation."""
    rows, chunk_days = [], 10
    for name, links, rate_per_h, repair_s, days in (
        ("One link", BOTH[1:], 0.3, 1200, 70),
        ("Two links", BOTH, 0.5, 1800, 90),
    ):
        run = partial(plain_days, links, rate_per_h, repair_s, chunk_days)
        counts = sum((c for _, c in outcomes_of(run, days // chunk_days, workers, name)), Counter())
        scenario = site([failure(list(links), rate_per_h, f"{repair_s} s")], links)
        result = studied(scenario, trials=128, workers=workers)
        for key, events in (
            ("unwarned_per_h", counts["unwarned"]),
            ("activation_failures_per_h", counts["unwarned"] + counts["cautioned"]),
        ):
            counted, rate = poisson_interval(events, 24 * days), result[key]
            agrees = counted.overlaps(Interval(rate["low"], rate["high"]))
            count = shown(events / 24 / days, *counted)
            rows.append((name, days, key, events, count, shown(**rate), agrees))
    columns = ["Site", "Days", "Figure", "Events", "Counted", "hazard", "Agrees"]
    return Table(columns, rows, "Against plain simulation")


def interval_of(seed):
    """A short repair, so that the interval is mostly the onset's own, and not the bound on what a
    standing fault might do."""
    scenario = site([failure("radio", repair="3 min")])
    result = studied(scenario, trials=16, seed=seed + 1, workers=1)
    cause = next(cause for cause in result["causes"] if cause["kind"] == "single")
    return [
        Interval(one["unwarned_per_h"]["low"], one["unwarned_per_h"]["high"])
        for one in (result, cause)
    ]


def coverage(workers):
    """The 95 % interval holds the closed form for at least 90 of 100 seeds."""
    found = [intervals for _, intervals in outcomes_of(interval_of, 100, workers, "Seeds")]
    rows = []
    for name, intervals in zip(("All causes", "The cut"), zip(*found, strict=True), strict=True):
        held = sum(interval.holds(unwarned_per_h(1e-4)) for interval in intervals)
        low, high = (sum(ends) / len(ends) for ends in zip(*intervals, strict=True))
        rows.append((name, held, f"{low:.3g} to {high:.3g}", held >= 90))
    return Table(["Rate", "Seeds of 100", "Mean interval", "Agrees"], rows, "Coverage")


def main():
    checks = {check.__name__: check for check in (closed, plain, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="|".join(checks))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    agrees = True
    for name in options.names or checks:
        table = checks[name](options.workers)
        table.print()
        sys.stdout.flush()
        agrees &= all(row[-1] for row in table.rows)
    sys.exit(not agrees)


if __name__ == "__main__":
    main()
