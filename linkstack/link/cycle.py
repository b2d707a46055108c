"""The cycle of slots, and a device's hold on it.

The controller's beacon opens a cycle on each link. Each station then has a slot of its own, so that
nothing collides, and the signs take turns in the last.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from linkstack.frame import Command, Frame, FrameError
from linkstack.link.ports import Heard, Link, Outgoing
from linkstack.link.states import (
    CYCLES_WRAP,
    State,
    beacon_message,
    cycle_in,
    is_cyclic,
    state_message,
)
from linkstack.link.timing import BIT_US, GAP_US, NEVER
from linkstack.profiles import Codec

BEACON, SIGNS = 0, -1
"""In place of a slot's unit."""
HOLDOVER_US = 8_000_000
"""A device keeps to its slots for so long after the last beacon, or for two cycles."""
GUARDED_DRIFT = 500e-6
READING_ERROR_US = 1000
"""Of the moment at which a receiver finds a burst to begin."""
QUIET_US = 2 * GAP_US + 2 * BIT_US
"""Between one frame's last bit and the next one's first, so that each is read by itself."""
LARGEST_DRIFT = 0.002
"""A clock that is further out would measure speeds wrongly, so its device falls silent."""
CYCLE_STEP_US = 10_000


class Slot(NamedTuple):
    link: Link
    unit: int
    turn: int
    offset_us: int
    """From the start of a cycle until the transmitter is keyed."""


@dataclass(frozen=True)
class Schedule:
    cycle_us: int
    shortest_us: int
    """The shortest cycle that would hold these slots."""
    error_us: int
    """By how much a device may miss its slot, either way."""
    slots: tuple[Slot, ...]
    signs: tuple[int, ...]

    @property
    def holdover_us(self) -> int:
        return max(HOLDOVER_US, 2 * self.cycle_us)

    @property
    def tolerance_us(self) -> int:
        """By how much a frame may seem to miss its slot, and still be taken."""
        return 2 * self.error_us

    def slots_of(self, unit: int) -> list[Slot]:
        """In the order of their times."""
        owner = SIGNS if unit in self.signs else unit
        slots = (slot for slot in self.slots if slot.unit == owner)
        return sorted(slots, key=lambda slot: slot.offset_us)


def schedule_of(
    stations: Mapping[Link, Sequence[int]],
    signs: Mapping[Link, Sequence[int]],
    frame_bits: int,
    twice: Sequence[int] = (),
    cycle_us: int = 0,
) -> Schedule:
    """From the units on each link. Those in `twice` get two slots, half a cycle apart. Each link
    begins its cycle at another moment, so a station with two links is heard twice as often."""
    owners = {}
    for link in dict.fromkeys([*stations, *signs]):
        units = stations.get(link, ())
        often, rest = [u for u in units if u in twice], [(u, 0) for u in units if u not in twice]
        first, second = ([(unit, turn) for unit in often] for turn in (0, 1))
        half, last = (len(rest) + 1) // 2, [(SIGNS, 0)] * bool(signs.get(link))
        owners[link] = [(BEACON, 0), *first, *rest[:half], *second, *rest[half:], *last]

    def shortest_us(error_us: int) -> int:
        needed_us = max(
            len(own) * (max(link.key_up_us + GAP_US, QUIET_US) + frame_bits * BIT_US + 2 * error_us)
            for link, own in owners.items()
        )
        return -(-needed_us // CYCLE_STEP_US) * CYCLE_STEP_US

    holdover_us = max(HOLDOVER_US, 2 * max(cycle_us, shortest_us(GAP_US)))
    error_us = READING_ERROR_US + round(GUARDED_DRIFT * holdover_us)
    cycle_us = max(cycle_us, shortest_us(error_us))
    # The links that most stations share are spread evenly.
    busy = [link for link, own in owners.items() if 2 * len(own) > max(map(len, owners.values()))]
    slots = []
    for link, own in owners.items():
        start_us = cycle_us * busy.index(link) // len(busy) if link in busy else 0
        for place, (unit, turn) in enumerate(own):
            offset_us = (start_us + cycle_us * place // len(own)) % cycle_us
            slots.append(Slot(link, unit, turn, offset_us))
    every_sign = tuple(dict.fromkeys(unit for units in signs.values() for unit in units))
    return Schedule(cycle_us, shortest_us(error_us), error_us, tuple(slots), every_sign)


class _Slots:
    """One sender's slots, by a clock on which cycle 0 began at `origin_us`."""

    def __init__(self, schedule: Schedule, slots: list[Slot]) -> None:
        self._cycle_us, self._slots = schedule.cycle_us, slots
        self.origin_us = self._index = 0
        self.next_us = NEVER

    def start(self, origin_us: int, from_us: int) -> None:
        cycle, into_us = divmod(from_us - origin_us, self._cycle_us)
        self.origin_us = origin_us
        self._go_to(cycle * len(self._slots) + sum(s.offset_us < into_us for s in self._slots))

    def take(self) -> tuple[int, Slot]:
        """The next slot, and its cycle."""
        cycle, place = divmod(self._index, len(self._slots))
        self._go_to(self._index + 1)
        return cycle, self._slots[place]

    def _go_to(self, index: int) -> None:
        cycle, place = divmod(index, len(self._slots))
        self._index = index
        self.next_us = self.origin_us + cycle * self._cycle_us + self._slots[place].offset_us


# Every run of a site begins at cycle 0, so a study meets the same frames again and again.
@lru_cache(maxsize=4096)
def beacon_of(codec: Codec, crossing: int, link: Link, cycle: int, lit: bool) -> Outgoing:
    return Outgoing(link.name, codec.encode(*beacon_message(crossing, link.kind, cycle, lit=lit)))


@lru_cache(maxsize=4096)
def _beacon_in(codec: Codec, bits: str) -> tuple[Frame, Command, int] | None:
    try:
        frame, stamp = codec.decode(bits)
    except FrameError:
        return None
    order = frame.command
    return (frame, order, cycle_in(stamp)[0]) if order and stamp and is_cyclic(frame) else None


@lru_cache(maxsize=16_384)
def _state(
    codec: Codec, crossing: int, link: Link, unit: int, cycle: int, turn: int, state: State
) -> Outgoing:
    message = state_message(crossing, link.kind, unit, cycle, turn, state)
    return Outgoing(link.name, codec.encode(*message))


class BeaconSender:
    """The controller's. Cycles are numbered by its clock, which must never go back."""

    def __init__(self, schedule: Schedule, crossing: int, codec: Codec, now_us: int) -> None:
        self._crossing, self._codec = crossing, codec
        self._slots = _Slots(schedule, schedule.slots_of(BEACON))
        self._slots.start(0, now_us)
        self._error_us = schedule.error_us

    @property
    def next_us(self) -> int:
        return self._slots.next_us

    def due(self, now_us: int, *, lit: bool) -> list[Outgoing]:
        """`lit` is the order to the signs. A beacon that has missed its moment is left out."""
        outgoing = []
        while (due_us := self._slots.next_us) <= now_us:
            cycle, slot = self._slots.take()
            if now_us - due_us <= self._error_us:
                outgoing.append(beacon_of(self._codec, self._crossing, slot.link, cycle, lit))
        return outgoing


class SlotSender:
    """A station's or a sign's, on its own clock. It sends only while in step with the beacons.
    With `in_step`, it begins so: cycle 0 is at its clock's zero."""

    def __init__(
        self,
        schedule: Schedule,
        crossing: int,
        unit: int,
        links: Sequence[Link],
        codec: Codec,
        now_us: int,
        *,
        in_step: bool,
    ) -> None:
        self.clock_is_sound = in_step
        self._schedule, self._crossing, self._unit, self._codec = schedule, crossing, unit, codec
        self._slots = _Slots(schedule, [s for s in schedule.slots_of(unit) if s.link in links])
        self._beacons = {s.link.name: s for s in schedule.slots_of(BEACON) if s.link in links}
        self._slots.start(0, now_us)
        self._sent_us, self._holdover_us = -NEVER, schedule.holdover_us
        self.in_step_until_us = now_us + schedule.holdover_us if in_step else -NEVER
        self._reference = (now_us, 0) if in_step else None
        """When a beacon was heard, and where it put cycle 0: what the clock is checked against."""

    @property
    def next_us(self) -> int:
        next_us = self._slots.next_us
        return next_us if next_us <= self.in_step_until_us else NEVER

    def hear(self, now_us: int, heard: Heard) -> Command | None:
        """The order to the signs, if this is a beacon that is in step with those before it."""
        slot, beacon = self._beacons.get(heard.link), _beacon_in(self._codec, heard.bits)
        if not (slot and beacon):
            return None
        frame, order, cycle = beacon
        if frame.crossing != self._crossing or frame.link is not slot.link.kind:
            return None
        keyed_us = heard.start_us - slot.link.key_up_us
        origin_us = keyed_us - slot.offset_us - cycle * self._schedule.cycle_us
        if not self._check_clock(keyed_us, origin_us):
            return None
        if origin_us != self._slots.origin_us or self._slots.next_us < now_us:
            # A correction must not bring back the slot that has just been used.
            self._slots.start(origin_us, max(now_us, self._sent_us + 2 * self._schedule.error_us))
        self.in_step_until_us = now_us + self._holdover_us
        return order

    def hear_on_time(self, now_us: int, keyed_us: int) -> bool:
        """`hear`, for a caller that keeps the slots itself and whose clock is the controller's."""
        if self.clock_is_sound or self._check_clock(keyed_us, 0):
            self.in_step_until_us = now_us + self._holdover_us
        return self.clock_is_sound

    def skip(self, since_us: int, by_us: int) -> bool:
        """If it has heard a beacon since then, it has gone on doing so for that much longer."""
        if has_heard := self.in_step_until_us >= since_us + self._holdover_us:
            self.in_step_until_us += by_us
        return has_heard

    def due(self, now_us: int, state: State) -> list[Outgoing]:
        outgoing, signs = [], self._schedule.signs
        while (due_us := self.next_us) <= now_us:
            cycle, slot = self._slots.take()
            is_mine = slot.unit != SIGNS or signs[cycle % len(signs)] == self._unit
            if is_mine and now_us - due_us <= self._schedule.error_us:
                address = self._codec, self._crossing, slot.link, self._unit
                outgoing.append(_state(*address, cycle, slot.turn, state))
                self._sent_us = now_us
        return outgoing

    def _check_clock(self, keyed_us: int, origin_us: int) -> bool:
        """A clock is sound once it has agreed with two beacons that are about a cycle apart."""
        cycle_us, span_us = self._schedule.cycle_us, CYCLES_WRAP * self._schedule.cycle_us
        then_us, was_us = self._reference or (keyed_us, origin_us - span_us // 2)
        error_us = abs((origin_us - was_us + span_us // 2) % span_us - span_us // 2)
        if error_us <= 3 * READING_ERROR_US + LARGEST_DRIFT * (keyed_us - then_us):
            if keyed_us - then_us > 0.9 * cycle_us:
                self._reference, self.clock_is_sound = (keyed_us, origin_us), True
            return self.clock_is_sound
        is_replayed = error_us > cycle_us // 2 and keyed_us < self.in_step_until_us
        if not is_replayed:
            self._reference, self.clock_is_sound = (keyed_us, origin_us), False
            self.in_step_until_us = -NEVER
        return False
