"""Whether a site passes a failover study, and the case that shows it best."""

from sdr_sim.reports import cures
from sdr_sim.reports.verdict import Verdict, count_of, red_text
from sdr_sim.studies.failover import causes
from sdr_sim.studies.failover.series import FaultSeries
from sdr_sim.studies.failover.study import Failover
from sdr_sim.studies.failover.tally import CaseTally
from sdr_sim.studies.trials.report import Document, number

FAILS = "This site fails"


def telling_case(failover: Failover) -> tuple[FaultSeries, CaseTally]:
    """The one that leaves trains unwarned most often, and a single fault before any pair. If all
    pass, the one that takes longest to detect."""

    def gravity(case: tuple[FaultSeries, CaseTally]) -> tuple[float, ...]:
        series, tally = case
        blamed = tally.blame.count / tally.trials
        return (
            bool(blamed) and len(series.case) == 1,
            blamed,
            tally.violations / tally.trials,
            len(series.case) == 1,
            tally.times["detect_s"].mean or 0.0,
        )

    return max(failover.cases, key=gravity)


def longest_detection_s(cases: list[Document]) -> float | None:
    return max((c["detect_s"]["max"] for c in cases if c["detect_s"]["count"]), default=None)


def failover_verdict(failover: Failover, result: Document) -> Verdict:
    if not result["violations"]:
        return _passing(failover, result)
    site, (series, tally) = failover.variant.site, telling_case(failover)
    cases, no_fault = result["cases"], result["no_fault"]
    advises = not failover.has_own_controller
    anyway = sum(case["unwarned_without_fault"] for case in cases)
    if anyway or (no_fault and no_fault["violations"]):
        by_gates = not anyway and not no_fault["activation_failures"]
        what = "the gates are mistimed" if by_gates else "trains lack their warning"
        cure = cures.SLOWER_GATES if by_gates else cures.cure_of_design(site)
        return Verdict("bad", FAILS, f"{what} even with no fault.", cure * advises)
    when = f"when {causes.clause(series.case)}"
    if not tally.blame.count:
        what = "the gates come down late" if tally.gates_late else "a train meets a violation"
        return Verdict("bad", FAILS, f"{when}, {what}.")
    got = red_text(tally.blame.warning_s.least, site.minimum_warning_s)
    reason = f"{when}, a train can reach the road with {got}"
    is_single = len(series.case) == 1
    if others := len(result["single_points_of_failure" if is_single else "failing_pairs"]) - 1:
        noun = "other fault" if is_single else "other pair"
        reason += f", and {count_of(others, noun)} can leave one unwarned too"
    cure = cures.cure_of_faults(site, [one.kind for one in series.case])
    return Verdict("bad", FAILS, f"{reason}.", cure * advises)


def _passing(failover: Failover, result: Document) -> Verdict:
    singles = result["cases"][: failover.single_count]
    reason = (
        f"no train was unwarned in {count_of(result['trials'], 'trial')} of "
        f"{count_of(len(singles), 'fault')}"
        f"{' and their pairs' * (len(singles) < len(result['cases']))}."
    )
    times = []
    if (longest_s := longest_detection_s(singles)) is not None:
        times.append(f"took at most {number(longest_s)} s to detect a fault")
    if missed := sum(not case["found_by"]["supervision"] for case in singles):
        times.append(f"does not find {count_of(missed, 'fault')} by itself")
    return Verdict("good", "This site passes", f"{reason} Supervision {', and '.join(times)}.")
