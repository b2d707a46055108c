"""Whether the layout that the user gave passes, and whether the planned one cures it."""

from sdr_sim.reports.verdict import Verdict, count_of, red_text
from sdr_sim.scenario.covers import covers
from sdr_sim.studies.design.cycle import cycle_document
from sdr_sim.studies.plan.layout import Layouts
from sdr_sim.studies.plan.study import Plan

RULE_NAMES = {"us": "US", "polish": "Polish"}
FAILS = "Your layout fails"


def plan_verdict(plan: Plan) -> Verdict:
    weakest = min(plan.margins, key=lambda margin: margin.margin_db)
    layouts = plan.layouts
    weak = ""
    if weakest.margin_db < 0:
        weak = f"link {weakest.link} is {-weakest.margin_db:.1f} dB too weak for {weakest.device}"
    if layouts and (flaw := _flaw(plan, layouts)):
        return Verdict("bad", FAILS, f"{flaw}{weak and ', and '}{weak}.", _cure(layouts))
    if weak:
        return Verdict("bad", FAILS, f"{weak}.", "Raise its power, or use another kind of link.")
    if not layouts:
        reason = "it has too many tracks for a plan. `linkstack failover` tries its stations."
        return Verdict("warn", "Your layout is not judged", reason)
    given, planned = layouts.given, layouts.planned
    reason = f"with any one station lost, a train still gets {given.least_with_one_lost_s:.1f} s."
    for rule in (one for one in plan.requirements if not one.met):
        reason += f" The {RULE_NAMES[rule.rules]} rules would ask for {rule.required_s:.1f} s."
    saving_s = (given.mean_warning_s or 0.0) - (planned.mean_warning_s or 0.0)
    better = f"The planned layout shortens the mean warning by {saving_s:.1f} s."
    return Verdict("good", "Your layout passes", reason, better * (plan.sound and saving_s >= 0.1))


def _flaw(plan: Plan, layouts: Layouts) -> str:
    given, minimum_s = layouts.given, plan.setup.site.minimum_warning_s
    if given.short_warnings:
        return (
            f"{given.short_warnings:,} of {count_of(given.trains, 'train')} got under "
            f"{minimum_s:g} s of red with nothing wrong"
        )
    if (cycle := cycle_document(plan.setup)) and not cycle["fits"]:
        return f"its cycle of {cycle['cycle_s']:g} s is too long for its farthest stations"
    if not given.holds_with_one_lost:
        least_s = given.least_with_one_lost_s
        if least_s < minimum_s:
            return f"with one station lost, a train got {red_text(least_s, minimum_s)}"
        names = [one.weakest_station for one in covers(plan.setup.site) if one.weakest_station]
        return f"with {names[0] if names else 'one station'} lost, it cannot promise the minimum"
    asked_s = layouts.scenario.crossing.minimum_warning_s
    if asked_s > minimum_s:
        return f"it holds {minimum_s:g} s, and the rules that you chose ask for {asked_s:.1f} s"
    return ""


def _cure(layouts: Layouts) -> str:
    planned = layouts.planned
    if not planned.holds_with_one_lost or planned.short_warnings:
        return "The planned layout fails too; the notes and the table say how."
    return (
        f"The planned layout gives {planned.least_with_one_lost_s:.1f} s with any one lost, and "
        "`-o FILE` writes it as a scenario."
    )
