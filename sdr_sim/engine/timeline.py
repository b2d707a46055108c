"""Which faults are in force at a moment, and what they do to a link or a clock."""

from collections.abc import Iterable

from linkstack.link.timing import NEVER, SECOND_US, microseconds
from sdr_sim.world.faults import FaultKind, FaultTable


def in_span(fault: FaultTable, now_us: int) -> bool:
    return microseconds(fault.at_s) <= now_us < microseconds(fault.end_s)


def in_force(fault: FaultTable, now_us: int) -> bool:
    if not in_span(fault, now_us):
        return False
    if fault.kind is FaultKind.LINK_FLAPPING:
        return (now_us / SECOND_US - fault.at_s) % (fault.down_s + fault.up_s) < fault.down_s
    return True


def next_change_us(faults: Iterable[FaultTable], now_us: int) -> int:
    """When one of `faults` next begins or ends."""
    edges_us = (microseconds(s) for fault in faults for s in (fault.at_s, fault.end_s))
    return min((edge_us for edge_us in edges_us if edge_us > now_us), default=NEVER)


class DeviceClock:
    """A station's battery-backed clock, which is true but for `clock_drift` faults."""

    def __init__(self, faults: Iterable[FaultTable]) -> None:
        self.drifts = [fault for fault in faults if fault.kind is FaultKind.CLOCK_DRIFT]

    def reading_us(self, true_us: int) -> int:
        true_s = true_us / SECOND_US
        gained_s = sum(f.drift * max(min(true_s, f.end_s) - f.at_s, 0) for f in self.drifts)
        return true_us + round(gained_s * SECOND_US)

    def true_us(self, reading_us: int, now_us: int) -> int:
        """When the clock will show `reading_us`, if it keeps its present rate."""
        if reading_us >= NEVER:
            return NEVER
        rate = max(1 + sum(f.drift for f in self.drifts if in_force(f, now_us)), 0.1)
        return now_us + int((reading_us - self.reading_us(now_us)) / rate) + 1
