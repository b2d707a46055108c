"""The times that both ends of a link agree on."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import combinations

from linkstack.frame import FRAME_BITS, LAST_DEVICE_UNIT
from linkstack.link.ports import Link

SECOND_US = 1_000_000
NEVER = 1 << 62
_NEVER_S = NEVER / SECOND_US
BIT_US = 1000
GAP_US = 15_000
"""The least silence between bursts, by which a receiver sees one end and the next begin."""
COPIES = 3
COPIES_END_WITHIN_US = 1_200_000
LONGEST_REPEATED_US = (COPIES_END_WITHIN_US - (COPIES - 1) * GAP_US) // COPIES
"""The longest burst, key-up included, whose copies fit in that time."""
TURNAROUND_US = 150_000
"""The time allowed for a receiver to read a frame and begin its answer."""
PROOF_INTERVALS = 5
"""A standby station proves each idle link once in this many check-in intervals."""
CRAWL_MPS = 2.5
"""A train slower than this over a pair is reported, with speed 0, before it has been timed."""


def microseconds(seconds: float) -> int:
    return round(seconds * SECOND_US) if seconds < _NEVER_S else NEVER


def air_bits(frame_bits: int, links: Iterable[Link]) -> int:
    """For how many bit times one burst keeps the slowest of these links' transmitters on."""
    return frame_bits - (-max((link.key_up_us for link in links), default=0) // BIT_US)


def longest_deferral_us(burst_bits: int) -> int:
    """How long a sender waits for a quiet cable. A jammed line must not silence it for ever."""
    return 4 * (burst_bits * BIT_US + GAP_US)


def copy_offsets_us(unit: int, frame_bits: int, links: Iterable[Link] = ()) -> tuple[int, int, int]:
    """When a unit sends the three copies of a message, counted from the first."""
    patterns = _copy_patterns_us(air_bits(frame_bits, links))
    return patterns[(unit - 1) % len(patterns)]


def standby_offsets_us(
    unit: int, frame_bits: int, links: Iterable[Link] = ()
) -> tuple[int, int, int, int]:
    """The same for a standby station. Its fourth copy stands in for a first that went on a dead
    link, and is sent only if nothing has been acknowledged."""
    burst_us = air_bits(frame_bits, links) * BIT_US
    if burst_us > frame_bits * BIT_US:
        # Leave room for the acknowledgement as far as the window allows, and spread what is spare.
        last_us = max(COPIES_END_WITHIN_US - burst_us, 2 * (burst_us + GAP_US))
        exchange_us = min(2 * burst_us + TURNAROUND_US // 2, last_us // 2)
        step_us = (last_us - 2 * exchange_us) // 4
        second_us = exchange_us + unit % 3 * step_us
        third_us = second_us + exchange_us + unit // 3 % 3 * step_us
    else:
        _, second_us, third_us = copy_offsets_us(unit, frame_bits)
        # A protected frame's pattern leaves no room for the acknowledgement.
        room_us = burst_us + TURNAROUND_US // 2 if frame_bits > FRAME_BITS else 0
        second_us, third_us = second_us + room_us, third_us + 2 * room_us
    return 0, second_us, third_us, third_us + min(second_us, 700_000)


@cache
def _copy_patterns_us(burst_bits: int) -> list[tuple[int, int, int]]:
    """Patterns on a grid of whole bursts. Two units collide twice only if their patterns share a
    gap, so each next pattern takes the gaps that have been used least."""
    burst_us = burst_bits * BIT_US
    slot_us = burst_us + GAP_US
    last_slot = max((COPIES_END_WITHIN_US - burst_us) // slot_us, COPIES - 1)
    # Where the window allows it, an acknowledgement fits between two copies.
    least_gap = 3 if last_slot >= 12 else 1
    unused = [
        (second, third - second, third)
        for second, third in combinations(range(1, last_slot + 1), 2)
        if min(second, third - second) >= least_gap
    ]
    uses: Counter[int] = Counter()
    patterns: list[tuple[int, int, int]] = []
    while unused and len(patterns) < LAST_DEVICE_UNIT:
        gaps = min(unused, key=lambda gaps: (sum(uses[gap] for gap in gaps), gaps[0] == gaps[1]))
        unused.remove(gaps)
        uses.update(gaps)
        patterns.append((0, gaps[0] * slot_us, gaps[2] * slot_us))
    return patterns


def check_in_interval_us(
    nominal_us: int, rank: int, count: int, burst_bits: int, *, acknowledged: bool = False
) -> int:
    """The interval of the `rank`th of `count` devices, from 0. Neighbours differ by more than two
    exchanges, so that no pair collides twice running, unless that would cost a fifth of the
    interval."""
    exchange_us = (burst_bits * BIT_US + GAP_US) * (3 if acknowledged else 1)
    return nominal_us - (rank + 1) * min(2 * exchange_us, nominal_us // (5 * count))
