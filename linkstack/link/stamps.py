"""Stamps on protected frames: how a sender makes them, and how a receiver judges them.

Every device has a battery-backed clock that was set when the site was installed. Messages are
ordered by epoch and clock. The sequence number's high byte counts train reports and its low byte
counts all messages, so that a lost report can be told from a lost check-in.
"""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from linkstack.frame import Status
from linkstack.profiles import STAMP_BITS, Stamp

EPOCHS = 1 << STAMP_BITS.epoch
CLOCK_TURN_MS = 1 << STAMP_BITS.clock_ms
OLDEST_MS = 2500
"""The last copy of a message starts within this time of its event, even on a busy link."""
LARGEST_DRIFT = 1e-3
"""Twenty times that of a cheap crystal. It is also the rate at which delay can creep in unseen."""
RECENT_STAMPS = 8


def _is_train_report(status: Status) -> bool:
    return status >= Status.TRAIN_APPEARING


class Stamper:
    def __init__(self, epoch: int) -> None:
        self._epoch = epoch
        self._reports = 0
        self._messages = 0
        self._clock_ms = -1

    def stamp(self, event_us: int, status: Status) -> Stamp:
        self._clock_ms = max(event_us // 1000, self._clock_ms + 1)
        self._messages += 1
        self._reports += _is_train_report(status)
        # Each turn of the clock, 49.7 days, opens an epoch, so that no stamp is used twice.
        turns, clock_ms = divmod(self._clock_ms, CLOCK_TURN_MS)
        sequence = (self._reports % 256) << 8 | self._messages % 256
        return Stamp((self._epoch + turns) % EPOCHS, sequence, clock_ms)


class Freshness(StrEnum):
    """Whether a stamped message may be acted on. Only a fresh one may."""

    FRESH = "fresh"
    COPY = "copy"
    """Of a message that was taken within the last moments."""
    REPLAYED = "replayed"
    """No newer than one that was taken already: repeated, or out of order."""
    MISTIMED = "mistimed"
    """New, but delayed on its way, or from a clock that has drifted too far."""


class Judgement(NamedTuple):
    """What a `ReplayGuard` made of a message."""

    freshness: Freshness
    event_us: int = 0
    """When the sender stamped it, by the receiver's clock."""
    reports_lost: int = 0
    """How many train reports have been missed since the sender's last message, this one included
    if it is mistimed. A restart counts as one, since nobody knows what passed meanwhile."""
    restarted: bool = False


@dataclass(slots=True)
class _Peer:
    last: Stamp | None = None
    offset_ms: float = 0.0
    synchronised_ms: int = 0
    recent_ms: dict[Stamp, int] = field(default_factory=dict)
    """When each of the last few messages was taken."""


class ReplayGuard:
    """Lets each message of each sender through once, in order and on time. `memory` is what an
    earlier guard's `remember` gave: a device keeps it where a restart does not clear it."""

    def __init__(self, memory: list[list[float]] | None = None) -> None:
        self._peers = {
            int(sender): _Peer(Stamp(*map(int, stamp)), offset_ms, int(synchronised_ms))
            for sender, offset_ms, synchronised_ms, *stamp in memory or []
        }

    def remember(self) -> list[list[float]]:
        return [
            [sender, peer.offset_ms, peer.synchronised_ms, *peer.last]
            for sender, peer in self._peers.items()
            if peer.last
        ]

    def judge(self, sender: int, stamp: Stamp, status: Status, heard_us: int) -> Judgement:
        peer = self._peers.get(sender) or self._peers.setdefault(sender, _Peer())
        heard_ms = heard_us // 1000
        half_turn_ms = CLOCK_TURN_MS // 2
        age_ms = heard_ms - peer.offset_ms - stamp.clock_ms
        age_ms = (age_ms + half_turn_ms) % CLOCK_TURN_MS - half_turn_ms
        drift_ms = LARGEST_DRIFT * abs(heard_ms - peer.synchronised_ms)
        on_time = abs(age_ms) <= OLDEST_MS + drift_ms
        if not _is_newer(stamp, peer.last):
            # By its clock alone, a stamp is on time again at every turn.
            is_copy = on_time and heard_ms - peer.recent_ms.get(stamp, -math.inf) < half_turn_ms
            return Judgement(Freshness.COPY if is_copy else Freshness.REPLAYED)
        reports_lost = _reports_skipped(stamp, peer.last, status)
        restarted = _has_restarted(stamp, peer.last)
        if not on_time:
            # A stamp from the future is not remembered: it would lock the true ones out.
            if age_ms > 0:
                peer.last = stamp
            reports_lost += _is_train_report(status)
            return Judgement(Freshness.MISTIMED, 0, reports_lost, restarted)
        peer.last = stamp
        peer.recent_ms[stamp] = heard_ms
        if len(peer.recent_ms) > RECENT_STAMPS:
            del peer.recent_ms[next(iter(peer.recent_ms))]
        if age_ms < 0 or not _is_train_report(status):
            # A check-in goes out as it is stamped, so its age is the clocks' difference.
            correction_ms = min(age_ms, drift_ms)
            peer.offset_ms += correction_ms
            peer.synchronised_ms = heard_ms
            age_ms -= correction_ms
        return Judgement(Freshness.FRESH, heard_us - round(age_ms * 1000), reports_lost, restarted)


def _is_newer(stamp: Stamp, last: Stamp | None) -> bool:
    if last is None:
        return True
    if stamp.epoch == last.epoch:
        return stamp.clock_ms > last.clock_ms
    return (stamp.epoch - last.epoch) % EPOCHS < EPOCHS // 2


def _has_restarted(stamp: Stamp, last: Stamp | None) -> bool:
    if last is None:
        return False
    clock_turned = stamp.clock_ms < last.clock_ms
    return stamp.epoch != (last.epoch + clock_turned) % EPOCHS


def _reports_skipped(stamp: Stamp, last: Stamp | None, status: Status) -> int:
    reports = (stamp.sequence >> 8) - _is_train_report(status)
    if last is None or _has_restarted(stamp, last):
        return (last is not None) + reports % 256
    return (reports - (last.sequence >> 8)) % 256
