"""What becomes of a train that was coming, and of which nothing more is heard.

It may be standing between stations, or be gone, or never have been there. Red stays for as long as
there is no reason to think so; after that, caution takes its place until another train has passed.
"""

import math
from collections.abc import Iterable, Sequence

from controller.layout import Nose
from controller.occupancy import Occupancy
from controller.policies import REPORT_DELAY_S
from controller.reports import Report

__all__: list[str] = []

LOST_AFTER_S = 300.0
"""For a train that may have left the site while reports were lost."""
OVERDUE_AFTER_S = 3600.0
"""For any other."""
THROUGH_RUN_SLACK = 1.2
HANDOVER_MARGIN_S = 10.0
"""Red outlasts the start of caution by the minimum warning and this, in which a train that came
just too soon for the caution is reported by the island."""


def give_up_s(nose: Nose, noses: Sequence[Nose], stations: Iterable[Occupancy]) -> float:
    """When a train whose reports may be lost is no longer followed."""
    # Trains on their way in go together, or one of them would end the caution for the others.
    together = [other for other in noses if other.inbound] if nose.inbound else [nose]
    doubted_s = max(math.inf if each.doubted_s is None else each.doubted_s for each in together)
    if any(at.clear_since_s is None or at.clear_since_s < doubted_s for at in stations):
        return math.inf
    if not nose.inbound:
        return doubted_s
    return max(
        each.last_word_s + (LOST_AFTER_S if each.may_be_gone else OVERDUE_AFTER_S)
        for each in together
    )


def pass_doubt_on(taken: Nose, behind: Nose, now_s: float) -> None:
    """Of two trains in one section, the first is taken to be the one that has left it. If the
    first was never there, it is the second that is now followed in vain."""
    is_stale = behind.report.latest_s - taken.report.latest_s > LOST_AFTER_S
    if is_stale or taken.doubted_s is not None:
        behind.doubted_s = behind.heard_s = now_s
        behind.may_be_gone |= is_stale or taken.may_be_gone


class GivenUp:
    """The trains of one track that are no longer followed, and may yet stand between stations."""

    def __init__(self, *, has_island: bool) -> None:
        # With no island, a report from beyond the road is the only news of any crossing.
        self._going_lasts_s = math.inf if has_island else OVERDUE_AFTER_S
        self._may_come_s: dict[int, float] = {}
        self._going_s: dict[int, float] = {}
        """Both by side: when the last was given up."""
        self._proved_clear: set[int] = set()

    @property
    def needs_caution(self) -> bool:
        return bool(self._may_come_s)

    def add(self, nose: Nose, now_s: float) -> None:
        side = nose.approach.side
        if not nose.inbound:
            self._going_s[side] = now_s
        # One that was going away may be near enough to set back with no warning.
        if nose.inbound or nose.call_s < math.inf:
            self._may_come_s[side] = now_s
            self._proved_clear.discard(side)

    def may_be_going(self, side: int, now_s: float) -> bool:
        """Whether a train that goes out unannounced may be one of these, and so no sign that
        another has left the road."""
        return now_s - self._going_s.get(side, -math.inf) < self._going_lasts_s

    def note_arrival(self, side: int, nose: Nose | None, run_m: float, report: Report) -> None:
        """A train has come `run_m` from this side to the road, or beyond. If it ran straight
        through, none stood in its way. If not, it may be the first of a queue."""
        if side not in self._may_come_s or nose is None or not nose.inbound:
            return
        ran_through = False
        if speed_mps := nose.report.speed_mps:
            slower_mps = min(speed_mps, report.speed_mps or speed_mps)
            took_s = report.earliest_s - nose.report.latest_s
            ran_through = took_s < THROUGH_RUN_SLACK * run_m / slower_mps + REPORT_DELAY_S
        if ran_through or report.latest_s - self._may_come_s[side] > OVERDUE_AFTER_S:
            self._proved_clear.add(side)

    def note_road_clear(self) -> None:
        while self._proved_clear:
            self.note_side_clear(self._proved_clear.pop())

    def note_side_clear(self, side: int) -> None:
        self._may_come_s.pop(side, None)
