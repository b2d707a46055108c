"""Whether a run or a launch passes, and what would cure it."""

from sdr_sim.engine.checker import Arrival
from sdr_sim.engine.simulation import Result
from sdr_sim.reports import cures
from sdr_sim.reports.verdict import Verdict, count_of, red_text
from sdr_sim.scenario.advice import warnings
from sdr_sim.scenario.setup import Setup


def run_verdict(result: Result, failure: str = "") -> Verdict:
    """`failure` is a sentence on a process or a device that failed."""
    arrivals = [one for one in result.arrivals if one.arrival_s is not None]
    if violations := [one for one in arrivals if one.is_violation]:
        worst = min(violations, key=lambda one: (not one.is_activation_failure, one.warning_s))
        reason = f"train {worst.name} {_fate(worst, result.setup.site.minimum_warning_s)}"
        if len(violations) > 1:
            reason += f", the worst of {len(violations):,} violations"
        return Verdict("bad", "This run fails", f"{reason}.", _cure(result.setup, worst))
    if failure:
        return Verdict("bad", "This run fails", failure)
    if not arrivals:
        return Verdict("warn", "This run shows no warning", "no train reached the road.")
    if cautioned := sum(one.outcome == "cautioned" for one in arrivals):
        reason = (
            f"no train was unwarned, but {cautioned:,} of {count_of(len(arrivals), 'arrival')} "
            "had malfunction in place of a full red."
        )
        return Verdict("warn", "This run passes, with caution", reason)
    least = min(arrivals, key=lambda one: one.warning_s or 0.0)
    reason = (
        f"every train was warned. The shortest warning was {least.warning_s:.1f} s, for "
        f"{least.name}, where {result.setup.site.minimum_warning_s:g} s is the minimum."
    )
    return Verdict("good", "This run passes", reason)


def _fate(arrival: Arrival, minimum_s: float) -> str:
    when = f"reached the road at {arrival.arrival_s:.0f} s"
    if arrival.outcome == "unwarned":
        return f"{when} with {red_text(arrival.warning_s or 0.0, minimum_s)}"
    if arrival.outcome == "cautioned" and arrival.red_owed:
        return f"{when} with malfunction in place of a full red, though nothing had failed"
    if arrival.gates_late:
        return f"{when} without the gates down in time"
    return f"{when} after gates that started down too soon"


def _cure(setup: Setup, arrival: Arrival) -> str:
    opening = f"Train {arrival.name} "
    if broken := next((text for text in warnings(setup) if text.startswith(opening)), None):
        return f"It {broken.removeprefix(opening)}"
    if setup.has_own_controller:
        return ""
    ways = [(train.track, train.facing) for train in setup.trains if train.name == arrival.name]
    if cure := cures.cure_of_design(setup.site, ways):
        return cure
    if arrival.gates_early or (arrival.red_owed and not arrival.is_activation_failure):
        return cures.SLOWER_GATES
    if arrival.red_owed:
        return ""
    kinds = [fault.kind for fault in setup.faults if fault.at_s <= (arrival.clear_s or 1e99)]
    return cures.cure_of_faults(setup.site, kinds)
