"""Decides whether received bits are a fresh message from one of this site's devices."""

from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from controller.site import Device, Site
from controller.slots import schedule_at
from linkstack.frame import Frame, FrameError, Status
from linkstack.link.cycle import Schedule
from linkstack.link.ports import Heard, Link, Scheme
from linkstack.link.stamps import Freshness, ReplayGuard
from linkstack.link.states import CYCLES_WRAP, State, cycle_in, is_cyclic, state_in
from linkstack.profiles import Codec, Stamp


class Verdict(StrEnum):
    """What became of a frame at the controller."""

    TAKEN = "taken"
    COPY = "copy"
    UNREADABLE = "unreadable"
    OTHER_CROSSING = "other_crossing"
    UNKNOWN_UNIT = "unknown_unit"
    WRONG_LINK = "wrong_link"
    WRONG_STATUS = "wrong_status"
    REPLAYED = "replayed"
    MISTIMED = "mistimed"


class Received(NamedTuple):
    verdict: Verdict
    frame: Frame | None = None
    event_us: int | None = None
    """From a protected frame's stamp."""
    reports_lost: int = 0
    restarted: bool = False
    state: State | None = None
    """Under cyclic supervision. `event_us` is then the earliest that it can have been true."""


MOST_KEPT = 512
_VERDICTS = {
    Freshness.FRESH: Verdict.TAKEN,
    Freshness.COPY: Verdict.COPY,
    Freshness.REPLAYED: Verdict.REPLAYED,
    Freshness.MISTIMED: Verdict.MISTIMED,
}


TAKEN, COPY = Verdict.TAKEN, Verdict.COPY
"""An enum is slow to give its members, and these are asked for at every frame."""
_Said = tuple[int, int, State]
"""A state's cycle and turn, and the state."""


def _read(codec: Codec, bits: str) -> tuple[Frame, Stamp | None, _Said | None]:
    return (*codec.decode(bits), None)


@lru_cache(maxsize=16_384)
def _read_state(codec: Codec, bits: str) -> tuple[Frame, Stamp | None, _Said | None]:
    """Every run of a site begins at cycle 0, so a study meets the same frames again and again."""
    frame, stamp = codec.decode(bits)
    said = (*cycle_in(stamp), state_in(frame, stamp)) if stamp and is_cyclic(frame) else None
    return frame, stamp, said


class Intake:
    def __init__(self, site: Site, codec: Codec, guard: ReplayGuard) -> None:
        self._crossing = site.crossing
        self._codec = codec
        self._guard = guard
        self._signs = {sign.unit for sign in site.signs}
        devices: tuple[Device, ...] = (*site.stations, *site.signs)
        self._links = {d.unit: {link.name: link for link in d.links} for d in devices}
        self._taken: dict[tuple[str, str], Received] = {}
        """Frames with no stamp that passed, as the same bits come again and again."""
        is_cyclic = site.scheme is Scheme.CYCLIC
        self._schedule = schedule = schedule_at(site, codec.frame_bits) if is_cyclic else None
        self._read = _read_state if is_cyclic else _read
        self._first_bits_us: dict[tuple[str, int, int | None], int] = {
            (slot.link.name, device.unit, slot.turn): slot.offset_us + slot.link.key_up_us
            for device in devices
            for slot in (schedule.slots_of(device.unit) if schedule else ())
        }

    def __getstate__(self) -> dict[str, object]:
        """A copy reads a frame again sooner than that is copied."""
        return vars(self) | {"_taken": {}}

    def receive(self, heard: Heard) -> Received:
        if known := self._taken.get((heard.link, heard.bits)):
            return known
        try:
            frame, stamp, said = self._read(self._codec, heard.bits)
        except FrameError:
            return Received(Verdict.UNREADABLE)
        if frame.crossing != self._crossing:
            return Received(Verdict.OTHER_CROSSING)
        links = self._links.get(frame.unit)
        if links is None:
            return Received(Verdict.UNKNOWN_UNIT)
        link = links.get(heard.link)
        if link is None or link.kind is not frame.link:
            return Received(Verdict.WRONG_LINK)
        if frame.unit in self._signs and frame.status is not Status.OK:
            return Received(Verdict.WRONG_STATUS)
        if stamp is None:
            if len(self._taken) >= MOST_KEPT:
                self._taken.clear()
            self._taken[heard.link, heard.bits] = received = Received(Verdict.TAKEN, frame)
            return received
        if self._schedule:
            return self._in_its_slot(self._schedule, frame, said, heard.start_us, link)
        freshness, event_us, lost, restarted = self._guard.judge(
            frame.unit, stamp, frame.status, heard.start_us - link.key_up_us
        )
        return Received(_VERDICTS[freshness], frame, event_us, lost, restarted)

    def _in_its_slot(
        self, schedule: Schedule, frame: Frame, said: _Said | None, start_us: int, link: Link
    ) -> Received:
        """A state is fresh if it names the cycle in whose slot it comes. Its time is that of the
        slot, so no delay can make it seem newer than it is."""
        cycle, turn, state = said or (0, None, None)
        first_bit_us = self._first_bits_us.get((link.name, frame.unit, turn))
        if first_bit_us is None:
            return Received(Verdict.WRONG_STATUS)
        cycle_us, allowed_us = schedule.cycle_us, schedule.tolerance_us
        present, late_us = divmod(start_us - first_bit_us + allowed_us, cycle_us)
        if (present - cycle) % CYCLES_WRAP:
            return Received(Verdict.REPLAYED, frame)
        if late_us > 2 * allowed_us:
            return Received(Verdict.MISTIMED, frame)
        sampled_us = start_us - late_us - link.key_up_us
        return Received(TAKEN, frame, sampled_us, 0, False, state)
