"""The advance warning sign under cyclic supervision, where each beacon carries its order."""

import math
from collections.abc import Container

from controller.sign import SignLamps
from controller.signals import Alarm, Fault
from controller.site import Device, Site
from controller.slots import schedule_at
from controller.supervision import GRACE_S
from linkstack.frame import Command
from linkstack.link.cycle import SlotSender
from linkstack.link.ports import Heard, Outgoing
from linkstack.link.states import State
from linkstack.link.timing import SECOND_US, microseconds
from linkstack.profiles import Codec


class CyclicSign(SignLamps):
    """Beacons carry its orders, and it answers in its slot."""

    def __init__(
        self, site: Site, device: Device, codec: Codec, now_us: int, epoch: int = 0
    ) -> None:
        schedule, address = schedule_at(site, codec.frame_bits), (site.crossing, device.unit)
        self.sender = SlotSender(schedule, *address, device.links, codec, now_us, in_step=not epoch)
        patience_us = site.missed_check_ins * schedule.cycle_us + microseconds(GRACE_S)
        super().__init__(now_us, epoch, patience_us)

    @property
    def next_us(self) -> int:
        return min(self.light_us, self.sender.next_us)

    def hear(self, now_us: int, heard: Heard) -> None:
        if order := self.sender.hear(now_us, heard):
            self.obey(now_us, lit=order is not Command.ADVANCE_STAY_OFF)

    def step(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        self.work_lamps(now_us)
        outgoing = self.sender.due(now_us, State())
        return outgoing if self.answers else []


class SignWatch:
    """The controller's side: it misses a sign's answers."""

    def __init__(self, site: Site, frame_bits: int, now_s: float) -> None:
        self.alarms: frozenset[Alarm] = frozenset()
        turns_s = len(site.signs) * schedule_at(site, frame_bits).cycle_us / SECOND_US
        self._limit_s = site.missed_check_ins * turns_s + GRACE_S
        self._names = {sign.unit: sign.name for sign in site.signs}
        self.due_s = {sign.name: now_s + self._limit_s for sign in site.signs}
        self.next_s = min(self.due_s.values(), default=math.inf)

    def answered(self, unit: int, now_s: float) -> bool:
        """True if that ends an alarm."""
        self.due_s[self._names[unit]] = now_s + self._limit_s
        return bool(self.alarms)

    def skip(self, since_s: float, by_s: float) -> None:
        """Those that have answered since then have gone on doing so."""
        for name, due_s in self.due_s.items():
            if due_s >= since_s + self._limit_s:
                self.due_s[name] += by_s

    def step(self, now_us: int, now_s: float, on: bool) -> None:
        if now_s >= self.next_s or self.alarms:
            silent = [name for name, due_s in self.due_s.items() if due_s <= now_s]
            self.alarms = frozenset(Alarm(Fault.SIGN_SILENT, name) for name in silent)
            self.next_s = min((s for s in self.due_s.values() if s > now_s), default=math.inf)
