"""A device's transmitters and receivers: bits to samples and back."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Literal

from linkstack.frame import LinkKind
from linkstack.link.ports import Heard, Link, Outgoing
from linkstack.link.timing import BIT_US, NEVER, SECOND_US
from linkstack.modem import demodulate, modulate
from linkstack.profiles import CONTROLLER_KEY
from sdr_sim.engine.messages import Burst, Busy, Delivery, Message, Window, build
from sdr_sim.engine.timeline import in_force
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.base import RATE_HZ, Audio, Emission
from sdr_sim.world.faults import FaultKind, FaultTable

Tone = Literal["mark", "space"]
_OF_TRANSMITTERS = (FaultKind.STUCK_TRANSMITTER, FaultKind.DEAD_TONE)


@lru_cache(maxsize=256)
def _samples(bits: str, dead_tone: Tone | None) -> Audio:
    return modulate(bits, RATE_HZ, dead_tone=dead_tone)


def emit(
    setup: Setup, start_us: int, position_m: float, bits: str, dead_tone: Tone | None = None
) -> Emission:
    samples = _samples(bits, dead_tone) if setup.level == "waveform" else None
    end_us = start_us + len(bits) * BIT_US
    return build(Emission, (start_us, end_us, position_m, samples, bits, dead_tone is not None))


class Transceiver:
    def __init__(
        self, setup: Setup, name: str, unit: int, position_m: float, links: Sequence[Link]
    ) -> None:
        self._setup = setup
        self._name = name
        self._unit = unit
        self._position_m = position_m
        self._cables = [link.name for link in links if link.kind is LinkKind.CABLE]
        self._key_up_us = {link.name: link.key_up_us for link in links}
        self._sensed: list[Busy] = []
        self.own_faults: list[FaultTable] = []
        self._stuck_on_cables: list[FaultTable] = []
        self.busy_until_us = 0
        """From then on it hears nothing on a cable, until it senses more."""

    def set_faults(self, faults: Sequence[FaultTable]) -> None:
        channel_of = self._setup.channel_of
        faults = [fault for fault in faults if fault.kind in _OF_TRANSMITTERS]
        self.own_faults = [fault for fault in faults if fault.target == self._name]
        self._stuck_on_cables = [
            fault
            for fault in faults
            if fault.kind is FaultKind.STUCK_TRANSMITTER
            and fault.link in self._cables
            and channel_of(fault.target) == channel_of(self._name)
        ]
        if self._stuck_on_cables:
            self.busy_until_us = NEVER

    def sense(self, now_us: int, busy: Busy) -> None:
        if self.busy_until_us > now_us:
            self._sensed = [*(b for b in self._sensed if b.until_us > now_us), busy]
        else:
            self._sensed = [busy]
        if busy.until_us > self.busy_until_us:
            self.busy_until_us = busy.until_us

    def busy(self, now_us: int) -> Collection[str]:
        """The cables on which a signal can be heard."""
        if now_us >= self.busy_until_us:
            return ()
        busy = [b.link for b in self._sensed if b.from_us <= now_us < b.until_us]
        return busy + [f.link or "" for f in self._stuck_on_cables if in_force(f, now_us)]

    def receive(self, message: Window) -> list[Delivery]:
        receptions = demodulate(
            message.samples, RATE_HZ, codec=self._setup.codec, crossing=self._setup.site.crossing
        )
        return [
            Delivery(
                message.link,
                self._name,
                message.start_us + round(reception.time_s * SECOND_US),
                reception.outcome,
                reception.bits,
                reception.dead_tone is not None,
            )
            for reception in receptions
        ]

    def faults_on(self, link: str, now_us: int) -> tuple[bool, Tone | None]:
        """Whether its transmitter on a link is stuck, and which of its tones is dead."""
        mine = [f for f in self.own_faults if f.link == link and in_force(f, now_us)]
        if not mine:
            return False, None
        return any(fault.kind is FaultKind.STUCK_TRANSMITTER for fault in mine), mine[0].tone

    def transmit(self, now_us: int, outgoing: list[Outgoing], outbox: list[Message]) -> None:
        for link, bits in outgoing:
            dead_tone: Tone | None = None
            if self.own_faults:
                is_stuck, dead_tone = self.faults_on(link, now_us)
                if is_stuck:
                    continue
            commands = self._unit == CONTROLLER_KEY
            addressee = self._setup.codec.peek(bits).speed_code if commands else None
            start_us = now_us + self._key_up_us[link]
            emission = emit(self._setup, start_us, self._position_m, bits, dead_tone)
            outbox.append(build(Burst, (link, self._unit, addressee, emission)))


def heard_in(delivery: Delivery, clock_error_us: int = 0) -> Heard:
    link, _, start_us, _, bits, dead_tone = delivery
    return build(Heard, (link, start_us + clock_error_us, bits, dead_tone))
