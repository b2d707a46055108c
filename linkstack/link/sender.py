"""A device's sending side: stamps, repeats, one burst at a time on each link."""

from collections.abc import Container, Sequence
from functools import lru_cache
from heapq import heappop, heappush

from linkstack.frame import SPEED_NOT_MEASURED, Direction, Frame, Status
from linkstack.link.ports import Link, Outgoing
from linkstack.link.stamps import Stamper
from linkstack.link.timing import (
    BIT_US,
    GAP_US,
    NEVER,
    air_bits,
    copy_offsets_us,
    longest_deferral_us,
)
from linkstack.profiles import Codec, Profile, Stamp

LONGEST_QUEUE = 256
"""Bursts waiting. More can only be asked for on an overloaded link, and are dropped."""


@lru_cache(maxsize=16_384)
def _encoded(
    codec: Codec,
    crossing: int,
    links: tuple[Link, ...],
    fields: tuple[int, Status, Direction, int],
    stamp: Stamp | None,
) -> list[Outgoing]:
    """A message as it goes on each link. Most are check-ins that were sent before."""
    return [
        Outgoing(name, codec.encode(Frame(crossing, kind, *fields), stamp))
        for name, kind, _ in links
    ]


class Sender:
    """Sends every message on each of its links."""

    def __init__(
        self, crossing: int, unit: int, links: Sequence[Link], codec: Codec, epoch: int = 0
    ) -> None:
        self.next_us = NEVER
        self._crossing = crossing
        self._unit = unit
        self._links = tuple(links)
        self._codec = codec
        self._stamper = None if codec.profile is Profile.CLASSIC else Stamper(epoch)
        self._air_bits = air_bits(codec.frame_bits, links)
        self._air_us = {link.name: link.key_up_us + codec.frame_bits * BIT_US for link in links}
        self._free_us = dict.fromkeys(self._air_us, 0)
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
        fields = unit or self._unit, status, direction, speed_code
        links = tuple(links) if links else self._links
        bursts = _encoded(self._codec, self._crossing, links, fields, stamp)
        self._schedule(now_us, bursts, copies)

    def due(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        """The bursts to start now. `busy` names the cables on which a signal can be heard."""
        started = []
        queue, free_us = self._queue, self._free_us
        while queue and queue[0][0] <= now_us:
            _, _, wanted_us, bursts = heappop(queue)
            for burst in bursts:
                link = burst.link
                if free_us[link] > now_us:
                    self._enqueue(free_us[link], wanted_us, [burst])
                elif link in busy and self._may_wait(now_us - wanted_us):
                    # Units look again at different paces, so two that wait do not start together.
                    self._enqueue(now_us + 6000 + 370 * self._unit, wanted_us, [burst])
                else:
                    free_us[link] = now_us + self._air_us[link] + GAP_US
                    started.append(burst)
        self.next_us = queue[0][0] if queue else NEVER
        return started

    def is_on_air(self, now_us: int) -> bool:
        return self.next_us <= now_us or max(self._free_us.values()) > now_us

    def acknowledged(self, now_us: int, link: str) -> None:
        """Only a standby sender cares."""

    def _schedule(self, now_us: int, bursts: list[Outgoing], copies: int) -> None:
        self._enqueue(now_us, now_us, bursts)
        if copies == 1:
            return
        # Protected frames are so long that two units' copies can all collide. Their stamp makes
        # the spacing free, so each link takes its own.
        for index, group in enumerate([[burst] for burst in bursts] if self._stamper else [bursts]):
            pattern = self._unit + index * (self._unit + 3)
            for offset_us in copy_offsets_us(pattern, self._air_bits)[1:copies]:
                self._enqueue(now_us + offset_us, now_us + offset_us, group)

    def _may_wait(self, waited_us: int) -> bool:
        return waited_us < longest_deferral_us(self._air_bits)

    def _enqueue(self, due_us: int, wanted_us: int, bursts: list[Outgoing]) -> None:
        self._submitted += 1
        heappush(self._queue, (due_us, self._submitted, wanted_us, bursts))
        if due_us < self.next_us:
            self.next_us = due_us
