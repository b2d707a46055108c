"""A sender that uses one link at a time, and moves when acknowledgements stop."""

from bisect import insort
from collections.abc import Container, Sequence
from typing import NamedTuple

from linkstack.link.ports import Link, Outgoing
from linkstack.link.sender import Sender
from linkstack.link.timing import NEVER, PROOF_INTERVALS, TURNAROUND_US, standby_offsets_us
from linkstack.profiles import Codec

RETRY_SLOTS = 7
RETRY_SLOT_US = 200_000


class _Try(NamedTuple):
    due_us: int
    bursts: list[Outgoing]
    """The message as it goes on each link."""
    is_first: bool = False
    is_owed: bool = False
    """A copy that goes out even if the message has been acknowledged."""
    probes: bool = False
    """Goes on the link in use and those before it, to find when they recover."""


class StandbySender(Sender):
    """A message goes on the link in use. Until it is acknowledged, its further copies go on every
    link, and the first link that answers is the one in use from then on. A check-in also goes on
    any idle link that has not answered for a while, so that its failure is found before it is
    needed."""

    def __init__(
        self,
        crossing: int,
        unit: int,
        links: Sequence[Link],
        codec: Codec,
        epoch: int = 0,
        *,
        check_in_us: int,
    ) -> None:
        super().__init__(crossing, unit, links, codec, epoch)
        self.active = 0
        self._names = [link.name for link in links]
        self._answered = True
        self._may_move_on = False
        self._tries: list[_Try] = []
        self._proof_lasts_us = PROOF_INTERVALS * check_in_us - check_in_us // 2
        self._proof_due_us = dict.fromkeys(self._names, -NEVER)

    def acknowledged(self, now_us: int, link: str) -> None:
        self._proof_due_us[link] = now_us + self._proof_lasts_us
        index = self._names.index(link)
        if index > self.active and not self._may_move_on:
            return  # It answers a proof. The link in use still has its second try.
        self.active = min(self.active, index) if self._answered else index
        self._answered = True

    def due(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        while self._tries and self._tries[0].due_us <= now_us:
            _, bursts, is_first, is_owed, probes = self._tries.pop(0)
            self._answered &= not is_first
            if self._answered and not is_owed:
                continue
            self._may_move_on &= not is_first
            if probes:
                idle = bursts[self.active + 1 :] if is_first else []
                unproved = [burst for burst in idle if now_us >= self._proof_due_us[burst.link]]
                bursts = bursts[: self.active + 1] + unproved
            elif is_first or self._answered:
                bursts = [bursts[self.active]]
            else:
                self._may_move_on = True
            self._enqueue(now_us, now_us, bursts)
        started = super().due(now_us, busy)
        self.next_us = min(self.next_us, self._tries[0].due_us if self._tries else NEVER)
        return started

    def _schedule(self, now_us: int, bursts: list[Outgoing], copies: int) -> None:
        if copies == 1:
            exchange_us = 2 * max(self._air_us.values()) + TURNAROUND_US
            # A check-in is in no hurry, and gets a second try where it is. Two units whose
            # check-ins collided must not try again together.
            again_us = now_us + exchange_us + self._unit % RETRY_SLOTS * RETRY_SLOT_US
            tries = [
                _Try(now_us, bursts, is_first=True, probes=True),
                _Try(again_us, bursts, probes=True),
                _Try(again_us + exchange_us, bursts),
            ]
        else:
            _, second_us, third_us, fourth_us = standby_offsets_us(
                self._unit, self._codec.frame_bits, self._links
            )
            tries = [
                _Try(now_us, bursts, is_first=True),
                _Try(now_us + second_us, bursts, is_owed=True),
                _Try(now_us + third_us, bursts, is_owed=True),
                _Try(now_us + fourth_us, bursts),
            ]
        for planned in tries:
            insort(self._tries, planned, key=lambda each: each.due_us)
        self.next_us = min(self.next_us, now_us)
