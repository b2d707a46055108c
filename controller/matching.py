"""Which of the trains being followed a report can plausibly be of."""

from collections.abc import Sequence

from controller.layout import Approach, Nose
from controller.policies import REPORT_DELAY_S
from controller.reports import Report

__all__: list[str] = []

OVERSPEED = 1.3
"""A train is matched to a report only if it could have got there at this much over its speed."""


def can_cover(nose: Nose, distance_m: float, report: Report, line_speed_mps: float) -> bool:
    speed_mps = max(line_speed_mps, nose.report.speed_mps or 0, report.speed_mps or 0)
    between_s = report.latest_s - nose.report.earliest_s + REPORT_DELAY_S
    return nose.report.inferred or distance_m <= OVERSPEED * speed_mps * between_s


def nearest_outside(
    noses: Sequence[Nose], approach: Approach, index: int, report: Report, line_speed_mps: float
) -> Nose | None:
    """The train that is next to reach post `index`; -1 stands for the road."""
    distance_m = approach.inner_end_m(index + 1)
    nearest = None
    for nose in noses:
        if (
            nose.approach is approach
            and index < nose.section < (nearest.section if nearest else len(approach.posts))
            and can_cover(nose, nose.distance_m - distance_m, report, line_speed_mps)
        ):
            nearest = nose
    return nearest


def heading_over_island(noses: Sequence[Nose]) -> int:
    nearest = min(noses, key=lambda nose: (not nose.inbound, nose.distance_m), default=None)
    return -nearest.approach.side if nearest else 0


def heading_at_post(
    noses: Sequence[Nose], approach: Approach, index: int, on_island: Report | None
) -> int:
    """Where a station gives no direction: outward only if a train is on its way out, and none is
    on its way in."""
    near = [nose for nose in noses if nose.approach is approach]
    coming = any(nose.inbound and nose.section > index for nose in near)
    going = any(not nose.inbound and nose.section <= index for nose in near)
    going |= on_island is not None and on_island.heading == approach.side
    return approach.side if going and not coming else -approach.side
