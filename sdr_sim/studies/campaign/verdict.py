"""Whether a site passes a campaign."""

from controller.site import Site
from sdr_sim.reports import cures
from sdr_sim.reports.verdict import Verdict, count_of, red_text
from sdr_sim.studies.campaign.study import Campaign
from sdr_sim.studies.statistics.intervals import LOOSEST_BOUND, percent
from sdr_sim.studies.trials.report import Document


def upper_share(point: Document) -> float | None:
    share = point["bounds"]["unwarned"]
    return float(share["high"]) if share["rate"] or share["high"] <= LOOSEST_BOUND else None


def campaign_verdict(campaign: Campaign, result: Document) -> Verdict:
    points = result["points"]
    if not result["violations"]:
        return _passing(result)
    index = max(range(len(points)), key=lambda at: points[at]["violations"] / points[at]["trials"])
    worst, series = points[index], campaign.points[index][1]
    site, answer = series.variant.site, "This site fails"
    reason = _finding(worst, site)
    if len(points) > 1:
        failing = sum(bool(point["violations"]) for point in points)
        answer = f"This site fails at {failing} of {len(points)} settings"
        reason = f"at worst, with {_named(worst)}, {reason}"
        if passing := next((point for point in points if not point["violations"]), None):
            return Verdict("bad", answer, reason, f"It passes with {_named(passing)}.")
    if worst["beyond_limits"]["unwarned"]:
        cure = cures.TRUE_LIMITS
    elif series.variant.setup.has_own_controller or series.variant.devices:
        cure = ""
    else:
        cure = cures.cure_of_design(site)
        if not cure and series.faults:
            cure = cures.cure_of_faults(site, [fault.kind for fault in series.faults])
    return Verdict("bad", answer, reason, cure)


def _named(point: Document) -> str:
    return " and ".join(f"{key} = {value}" for key, value in point["settings"].items())


def _finding(point: Document, site: Site) -> str:
    of_all = f"of {count_of(sum(point['trains'].values()), 'train')}"
    if unwarned := point["trains"]["unwarned"]:
        got = red_text(point["warning_s"]["min"], site.minimum_warning_s)
        return f"{unwarned:,} {of_all} went unwarned, the worst with {got}."
    if point["gates_late"]:
        return f"the gates were late for {point['gates_late']:,} {of_all}."
    if stuck := point.get("stuck_signals"):
        return f"a signal stayed on over an empty track after {count_of(stuck, 'movement')}."
    what = "had only caution where red was owed, or gates that started down too soon"
    return f"{point['violations']:,} {of_all} {what}."


def _passing(result: Document) -> Verdict:
    points = result["points"]
    trains = sum(sum(point["trains"].values()) for point in points)
    least_s = min(point["warning_s"]["min"] for point in points)
    reason = f"no train of {trains:,} was unwarned, and "
    if cautioned := sum(point["trains"]["cautioned"] for point in points):
        reason += f"{cautioned:,} had malfunction in place of a full red."
    else:
        reason += f"the shortest warning was {least_s:.1f} s."
    if all(shares := [upper_share(point) or 0.0 for point in points]):
        reason += f" That bounds the unwarned share at {percent(max(shares))}"
        reason += " at each setting." if len(points) > 1 else "."
    return Verdict("good", "This site passes", reason)
