"""The signal head as a node."""

from controller.signal_head import QUICK_WATCHDOG_US, SignalHead
from controller.signals import Aspects
from linkstack.link.ports import Scheme
from sdr_sim.engine.messages import Message, Orders, PulsesLost, Shown, World
from sdr_sim.engine.timeline import in_force, next_change_us
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.faults import CONTROLLER, FaultKind, FaultTable


def _lamp_faults(faults: tuple[FaultTable, ...]) -> list[FaultTable]:
    return [f for f in faults if f.kind is FaultKind.LAMPS_OUT and f.target == CONTROLLER]


class HeadNode:
    name = "signals"

    def __init__(self, setup: Setup) -> None:
        self.next_us = 0
        self.shown = Aspects()
        site = setup.site
        self._head = SignalHead(red_on_malfunction=site.red_on_malfunction)
        if site.scheme is Scheme.CYCLIC:
            self._head = SignalHead(
                red_on_malfunction=site.red_on_malfunction,
                watchdog_us=QUICK_WATCHDOG_US,
                gates=site.gates,
            )
        self._faults = _lamp_faults(setup.faults)

    def step(self, now_us: int, inbox: list[Message]) -> list[Message]:
        head = self._head
        for message in inbox:
            if isinstance(message, Orders):
                head.order(message.aspects)
            elif isinstance(message, PulsesLost):
                head.lose_pulses(now_us)
            elif isinstance(message, World):
                self._faults = _lamp_faults(message.faults)
        head.lamps_out = sum(fault.lamps for fault in self._faults if in_force(fault, now_us))
        before, self.shown = self.shown, head.shown(now_us)
        self.next_us = min(head.next_us, next_change_us(self._faults, now_us))
        return [
            Shown(signal, aspect)
            for signal, aspect, was in zip(Aspects._fields, self.shown, before, strict=True)
            if aspect != was
        ]
