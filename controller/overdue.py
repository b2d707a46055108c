"""What becomes of a train that was coming, and of which nothing more is heard.

It may be standing between stations, or be gone, or never have been there. Red stays for as long as
there is no reason to think so; after that, caution takes its place until another train has passed.
"""

import math
from collections.abc import Iterable, Sequence

from controller.layout import Nose
from controller.occupancy import Occupancy

__all__: list[str] = []

LOST_AFTER_S = 300.0
"""For a train that may have left the site while reports were lost."""
OVERDUE_AFTER_S = 3600.0
"""For any other."""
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
