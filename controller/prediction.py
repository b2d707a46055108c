"""Follows the fronts of coming trains from station to station, for the policies to predict from.

It guesses which front made each report. The tracker never reads it.
"""

from controller.policies import Front, WarningPolicy
from controller.reports import Report
from controller.sections import ROAD, Side
from linkstack.frame import Status


def follow(side: Side, station: int, report: Report, policy: WarningPolicy) -> None:
    if station == ROAD:
        return
    fronts = side.sections[station].fronts
    if report.status is Status.TRAIN_LEAVING:
        if report.confirmed and report.heading == side.side and fronts:
            fronts.pop()
        return
    if report.heading == side.side or any(f.report.latest_s == report.latest_s for f in fronts):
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
