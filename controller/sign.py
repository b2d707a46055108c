"""The advance warning sign's protocol: the sign itself, and the controller's side of it."""

import math
from collections.abc import Container

from controller.signals import Alarm, Fault
from controller.site import Device, Site
from linkstack.frame import Command, Status
from linkstack.link.commands import CommandListener
from linkstack.link.ports import Heard, Outgoing
from linkstack.link.sender import Sender
from linkstack.link.stamps import ReplayGuard
from linkstack.link.timing import BIT_US, COPIES, GAP_US, NEVER, SECOND_US, air_bits, microseconds
from linkstack.profiles import Codec

ANSWER_AFTER_US = 1_300_000
"""A sign answers when the command's last copy has ended, each sign in a slot of its own."""
ANSWER_SLOT_US = 250_000
RETRY_S = 5.0
TRIES = 3


def _answer_slot_us(site: Site, frame_bits: int) -> int:
    return max(ANSWER_SLOT_US, air_bits(frame_bits, site.links) * BIT_US + GAP_US)


class SignLamps:
    """A sign is dark only while it is told to be. It answers if its lamps worked when they were
    last lit."""

    def __init__(self, now_us: int, epoch: int, patience_us: int) -> None:
        self.lamps_work = self.answers = True
        self._patience_us = patience_us
        # After a restart it has had no order to stay off, so it is on.
        self.obey(now_us, lit=epoch > 0)

    @property
    def lit(self) -> bool:
        return self.on and self.lamps_work

    def obey(self, now_us: int, *, lit: bool) -> None:
        self.on = lit
        self.light_us = NEVER if lit else now_us + self._patience_us

    def work_lamps(self, now_us: int) -> None:
        if now_us >= self.light_us:
            self.obey(now_us, lit=True)
        if self.on:
            self.answers = self.lamps_work


class AdvanceSign(SignLamps):
    def __init__(
        self,
        site: Site,
        device: Device,
        codec: Codec,
        now_us: int,
        epoch: int = 0,
        guard: ReplayGuard | None = None,
    ) -> None:
        super().__init__(now_us, epoch, microseconds(site.missed_check_ins * site.check_in_s + 1))
        self._sender = Sender(site.crossing, device.unit, device.links, codec, epoch)
        self._listener = CommandListener(site.crossing, device.unit, codec, guard or ReplayGuard())
        slot_us = _answer_slot_us(site, codec.frame_bits)
        self._answer_after_us = ANSWER_AFTER_US + site.signs.index(device) * slot_us
        self._answer_us = NEVER

    @property
    def next_us(self) -> int:
        return min(self.light_us, self._answer_us, self._sender.next_us)

    def hear(self, now_us: int, heard: Heard) -> None:
        command = self._listener.read(heard)
        if command is Command.ADVANCE_ON:
            self.obey(now_us, lit=True)
            self._answer_us = min(self._answer_us, now_us + self._answer_after_us)
        elif command in (Command.ADVANCE_OFF, Command.ADVANCE_STAY_OFF):
            self.obey(now_us, lit=False)
        elif command is Command.POLL:
            self._answer_us = min(self._answer_us, now_us + self._answer_after_us)

    def step(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        self.work_lamps(now_us)
        if now_us >= self._answer_us:
            self._answer_us = NEVER
            if self.answers:
                self._sender.submit(now_us, Status.OK)
        return self._sender.due(now_us, busy)


class SignCommander:
    """Orders all signs at once, and repeats the order once a check-in interval."""

    def __init__(self, site: Site, sender: Sender, frame_bits: int, now_s: float) -> None:
        self.alarms: frozenset[Alarm] = frozenset()
        self._site = site
        self._sender = sender
        self._links = tuple(dict.fromkeys(link for sign in site.signs for link in sign.links))
        self._retry_s = RETRY_S + len(site.signs) * _answer_slot_us(site, frame_bits) / SECOND_US
        self._interval_s = site.check_in_interval_us(len(site.stations), frame_bits) / SECOND_US
        self._on = False
        self._tries = 0
        self._unanswered: set[int] = set()
        self.next_s = now_s + site.check_in_s / 2 if site.signs else math.inf

    def answered(self, unit: int, now_s: float) -> bool:
        """True, as that may end an alarm."""
        self._unanswered.discard(unit)
        self.alarms -= {
            Alarm(Fault.SIGN_SILENT, s.name) for s in self._site.signs if s.unit == unit
        }
        return True

    def step(self, now_us: int, now_s: float, on: bool) -> None:
        if not self._links or (on == self._on and now_s < self.next_s):
            return
        signs = self._site.signs
        if on != self._on:
            self._on, self._tries = on, 0
            self._unanswered = {sign.unit for sign in signs} if on else set()
            self._send(now_us, Command.ADVANCE_ON if on else Command.ADVANCE_OFF, COPIES)
        elif not on:
            self._send(now_us, Command.ADVANCE_STAY_OFF, 1)
            # A sign that failed to answer is asked again, so that a repair shows without a train.
            for sign in signs:
                if Alarm(Fault.SIGN_SILENT, sign.name) in self.alarms:
                    self._send(now_us, Command.POLL, 1, sign.unit)
        elif self._unanswered or self._tries > 1:
            self._send(now_us, Command.ADVANCE_ON, 1)
        self._tries += 1
        if self._tries > TRIES:
            silent = [sign for sign in signs if sign.unit in self._unanswered]
            self.alarms |= {Alarm(Fault.SIGN_SILENT, sign.name) for sign in silent}
        retrying = self._unanswered and self._tries <= TRIES
        self.next_s = now_s + (self._retry_s if retrying else self._interval_s)

    def _send(self, now_us: int, command: Command, copies: int, to_unit: int = 0) -> None:
        self._sender.submit(
            now_us, Status.OK, speed_code=to_unit, copies=copies, unit=command, links=self._links
        )
