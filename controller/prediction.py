"""Follows the fronts of coming trains from station to station, for the policies to predict from.

It guesses which front made each report. The tracker never reads it.
"""

from dataclasses import replace

from controller.policies import Front, WarningPolicy
from controller.reports import APPEARING, LEAVING, Report
from controller.sections import ROAD, Side
from linkstack.link.states import Progress

ACCELERATION_OVER_S = 5.0
"""Speeds that are nearer in time than this are too coarse to give it."""


def follow(side: Side, station: int, report: Report, policy: WarningPolicy) -> None:
    if station == ROAD:
        return
    fronts = side.sections[station].fronts
    if report.status is LEAVING:
        if report.confirmed and report.heading == side.side and fronts:
            fronts.pop()
        return
    if report.heading == side.side or report.latest_s in [f.report.latest_s for f in fronts]:
        return
    outside = [s.fronts[0] for s in side.sections[station + 1 : ROAD] if s.fronts]
    before = outside[0] if outside else None
    if not (report.heading or before or station == side.outermost):
        return
    front = Front(side.approach, station, report, before)
    if fronts and fronts[-1].report.is_touch and report.confirmed:
        before = fronts.pop()
        front.before = before.before
    if before and before.warning_since_s is not None:
        is_dropped = report.latest_s >= policy.drop_s(before.warning_since_s)
        front.warning_since_s = None if is_dropped else before.warning_since_s
    fronts.append(front)


def follow_progress(side: Side, station: int, progress: Progress, word_s: float) -> None:
    """For the only front in a section."""
    speed_mps, fronts = progress.speed_mps or 0.0, side.sections[station].fronts
    report = Report(APPEARING, progress.heading, speed_mps, word_s, word_s, True)
    front = Front(side.approach, station, report, run_m=progress.run_m)
    if fronts:
        front.warning_since_s = fronts[0].warning_since_s
    if fronts and fronts[0].section == station:
        front.first = fronts[0].first or replace(fronts[0], before=None)
        if speed_mps and word_s - front.first.time_s >= ACCELERATION_OVER_S:
            front.before = front.first
    fronts[:] = [front]


def drop_overdue(side: Side, number: int, word_s: float, policy: WarningPolicy) -> None:
    """A front that should have reached the next station by now was predicted wrongly."""
    section, inner_m = side.sections[number], side.approach.inner_end_m(number)
    section.fronts = [
        front for front in section.fronts if policy.passing_s(front, inner_m) > word_s
    ]
