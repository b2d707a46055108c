"""A device's sending side: stamps, repeats, one burst at a time on each link, and standby."""

from collections.abc import Container, Sequence
from heapq import heappop, heappush

from linkstack.frame import FRAME_BITS, SPEED_NOT_MEASURED, Direction, Frame, Status
from linkstack.link.ports import Link, Outgoing
from linkstack.link.stamps import Stamper
from linkstack.link.timing import (
    BIT_US,
    GAP_US,
    NEVER,
    TURNAROUND_US,
    copy_offsets_us,
    longest_deferral_us,
)
from linkstack.profiles import Codec, Profile

__all__: list[str] = []

LONGEST_QUEUE = 256
"""Bursts waiting. More can only be asked for on an overloaded link, and are dropped."""
RETRY_SLOTS = 7
RETRY_SLOT_US = 200_000


class Sender:
    """Sends every message on each of its links."""

    _one_link_at_a_time = False

    def __init__(
        self, crossing: int, unit: int, links: Sequence[Link], codec: Codec, epoch: int = 0
    ) -> None:
        self.next_us = NEVER
        self._crossing = crossing
        self._unit = unit
        self._links = links
        self._codec = codec
        self._stamper = None if codec.profile is Profile.CLASSIC else Stamper(epoch)
        self._burst_us = codec.frame_bits * BIT_US
        self._free_us = dict.fromkeys([link.name for link in links], 0)
        # Due time, order of submission, the time first due, and the copy on each link.
        self._queue: list[tuple[int, int, int, list[Outgoing]]] = []
        self._submitted = 0

    def submit(
        self,
        now_us: int,
        status: Status,
        direction: Direction = Direction.UP,
        speed_code: int = SPEED_NOT_MEASURED,
        *,
        copies: int = 1,
        unit: int | None = None,
        links: Sequence[Link] | None = None,
    ) -> None:
        """Queue a message. `unit` is for commands, and `links` narrows where it goes."""
        if len(self._queue) >= LONGEST_QUEUE:
            return
        stamp = self._stamper.stamp(now_us, status) if self._stamper else None
        unit = unit or self._unit
        bursts = [
            Outgoing(
                name,
                self._codec.encode(
                    Frame(self._crossing, kind, unit, status, direction, speed_code), stamp
                ),
            )
            for name, kind in links or self._links
        ]
        self._enqueue(now_us, now_us, bursts)
        if copies > 1:
            self._repeat(now_us, bursts, copies)

    def due(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        """The bursts to start now. `busy` names the cables on which a signal can be heard."""
        started = []
        queue = self._queue
        while queue and queue[0][0] <= now_us:
            _, _, wanted_us, bursts = heappop(queue)
            for burst in self._choose(now_us, wanted_us, bursts):
                free_us = self._free_us[burst.link]
                if free_us > now_us:
                    self._enqueue(free_us, wanted_us, [burst])
                elif burst.link in busy and self._may_wait(now_us - wanted_us):
                    # Units look again at different paces, so two that wait do not start together.
                    self._enqueue(now_us + 6000 + 370 * self._unit, wanted_us, [burst])
                else:
                    self._free_us[burst.link] = now_us + self._burst_us + GAP_US
                    started.append(burst)
        self.next_us = queue[0][0] if queue else NEVER
        return started

    def is_on_air(self, now_us: int) -> bool:
        return self.next_us <= now_us or max(self._free_us.values()) > now_us

    def acknowledged(self, link: str) -> None:
        """Only a standby sender cares."""

    def _repeat(self, now_us: int, bursts: list[Outgoing], copies: int) -> None:
        # Protected frames are so long that two units' copies can all collide. Their stamp makes
        # the spacing free, so each link takes its own.
        apart = self._stamper is not None and not self._one_link_at_a_time
        for index, group in enumerate([[burst] for burst in bursts] if apart else [bursts]):
            pattern = self._unit + index * (self._unit + 3)
            for offset_us in copy_offsets_us(pattern, self._codec.frame_bits)[1:copies]:
                self._enqueue(now_us + offset_us, now_us + offset_us, group)

    def _choose(self, now_us: int, wanted_us: int, bursts: list[Outgoing]) -> list[Outgoing]:
        return bursts

    def _may_wait(self, waited_us: int) -> bool:
        return waited_us < longest_deferral_us(self._codec.frame_bits)

    def _enqueue(self, due_us: int, wanted_us: int, bursts: list[Outgoing]) -> None:
        self._submitted += 1
        heappush(self._queue, (due_us, self._submitted, wanted_us, bursts))
        if due_us < self.next_us:
            self.next_us = due_us


class StandbySender(Sender):
    """Uses one link at a time. A burst that is not acknowledged goes again on the next link, which
    is then the one in use. A check-in is in no hurry, and first gets a second try where it is.
    Check-ins also go on the links before the one in use, to find when those recover."""

    _one_link_at_a_time = True

    def __init__(
        self, crossing: int, unit: int, links: Sequence[Link], codec: Codec, epoch: int = 0
    ) -> None:
        super().__init__(crossing, unit, links, codec, epoch)
        self.active = 0
        self._names = [link.name for link in links]
        self._awaited: list[Outgoing] | None = None
        self._awaits_report = False
        self._retries: list[int] = []
        """The links on which the awaited message is still to be tried."""
        self._deadline_us = NEVER

    def acknowledged(self, link: str) -> None:
        index = self._names.index(link)
        if index <= self.active:
            self.active, self._awaited, self._deadline_us = index, None, NEVER

    def due(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        if self._awaited is not None and now_us >= self._deadline_us:
            if self._retries:
                self.active = self._retries.pop(0)
                self._enqueue(now_us, now_us, [self._awaited[self.active]])
                self._deadline_us = now_us + 2 * self._burst_us + TURNAROUND_US
            else:
                self._awaited, self._deadline_us = None, NEVER
        started = super().due(now_us, busy)
        self.next_us = min(self.next_us, self._deadline_us)
        return started

    def _choose(self, now_us: int, wanted_us: int, bursts: list[Outgoing]) -> list[Outgoing]:
        if len(bursts) < len(self._names):
            return bursts
        is_report = Frame.from_bits(bursts[0].bits[:FRAME_BITS]).status >= Status.TRAIN_APPEARING
        if self._awaited is not None and (self._awaits_report or not is_report):
            # Sending now would drown the acknowledgement.
            self._enqueue(now_us + 2 * GAP_US, wanted_us, bursts)
            return []
        count = len(self._names)
        self._awaited, self._awaits_report = bursts, is_report
        self._retries = [(self.active + step) % count for step in range(is_report, count)]
        self._deadline_us = now_us + 2 * self._burst_us + TURNAROUND_US
        if not is_report:
            # Two units whose check-ins collided must not try again together.
            self._deadline_us += self._unit % RETRY_SLOTS * RETRY_SLOT_US
        return bursts[self.active if is_report else 0 : self.active + 1]
