"""The advance warning sign under cyclic supervision, where each beacon carries its order."""

import math
from collections.abc import Container

from controller.signals import Alarm, Fault
from controller.site import Device, Site
from controller.slots import schedule_at
from controller.supervision import GRACE_S
from linkstack.frame import Command
from linkstack.link.cycle import SlotSender
from linkstack.link.ports import Heard, Outgoing
from linkstack.link.states import State
from linkstack.link.timing import NEVER, SECOND_US, microseconds
from linkstack.profiles import Codec


class CyclicSign:
    """It is dark only while beacons tell it to be. It answers in its slot if its lamps worked when
    they were last lit."""

    def __init__(
        self, site: Site, device: Device, codec: Codec, now_us: int, epoch: int = 0
    ) -> None:
        self.lamps_work = True
        schedule, address = schedule_at(site, codec.frame_bits), (site.crossing, device.unit)
        self._sender = SlotSender(
            schedule, *address, device.links, codec, now_us, in_step=not epoch
        )
        self._patience_us = site.missed_check_ins * schedule.cycle_us + microseconds(GRACE_S)
        self._lamps_lit_last = True
        self._on = epoch > 0
        self._light_us = NEVER if self._on else now_us + self._patience_us

    @property
    def lit(self) -> bool:
        return self._on and self.lamps_work

    @property
    def next_us(self) -> int:
        return min(self._light_us, self._sender.next_us)

    def hear(self, now_us: int, heard: Heard) -> None:
        if order := self._sender.hear(now_us, heard):
            self._on = order is not Command.ADVANCE_STAY_OFF
            self._light_us = NEVER if self._on else now_us + self._patience_us

    def step(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        if now_us >= self._light_us:
            self._on, self._light_us = True, NEVER
        if self._on:
            self._lamps_lit_last = self.lamps_work
        outgoing = self._sender.due(now_us, State())
        return outgoing if self._lamps_lit_last else []


class SignWatch:
    """The controller's side: it misses a sign's answers."""

    def __init__(self, site: Site, frame_bits: int, now_s: float) -> None:
        self.alarms: frozenset[Alarm] = frozenset()
        turns_s = len(site.signs) * schedule_at(site, frame_bits).cycle_us / SECOND_US
        self._limit_s = site.missed_check_ins * turns_s + GRACE_S
        self._due_s = {sign.name: now_s + self._limit_s for sign in site.signs}
        self.next_s = min(self._due_s.values(), default=math.inf)

    def answered(self, sign: Device, now_s: float) -> bool:
        """True if that ends an alarm."""
        self._due_s[sign.name] = now_s + self._limit_s
        return bool(self.alarms)

    def step(self, now_us: int, now_s: float, *, on: bool) -> None:
        if now_s >= self.next_s or self.alarms:
            silent = [name for name, due_s in self._due_s.items() if due_s <= now_s]
            self.alarms = frozenset(Alarm(Fault.SIGN_SILENT, name) for name in silent)
            self.next_s = min((s for s in self._due_s.values() if s > now_s), default=math.inf)
