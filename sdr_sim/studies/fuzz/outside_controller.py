"""A controller that is a program on the bus, with the methods by which fuzzing drives ours."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from controller.intake import Verdict
from controller.signals import Aspects
from linkstack.link.ports import Heard
from linkstack.link.timing import SECOND_US
from sdr_sim.emulator.devices.failures import DeviceFailure, logging_failures
from sdr_sim.engine.messages import Decoded, Delivery, Message, Orders, World
from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.devices import stand_ins
from sdr_sim.world.faults import CONTROLLER, FaultKind, FaultTable

_VERDICTS = {verdict.value: verdict for verdict in Verdict}


class DeviceFailed(Exception):
    def __init__(self, failure: DeviceFailure) -> None:
        super().__init__(failure.sentence)
        self.failure = failure


@contextmanager
def raising_failures() -> Iterator[None]:
    with logging_failures() as failures:
        yield
    if failures:
        raise DeviceFailed(failures[0])


class OutsideController:
    """Making one resets the program, so only the newest may be used."""

    def __init__(self, setup: Setup) -> None:
        devices = tuple(device for device in setup.devices if device.name == CONTROLLER)
        with raising_failures():
            self._node = stand_ins(replace(setup, devices=devices))[CONTROLLER]
        self.aspects = Aspects()
        self.next_us = self.reports_lost = 0
        self._now_us = -1

    def hear(self, now_us: int, heard: Heard) -> Verdict:
        """The bits come unchecked, since its own check is part of what is tried."""
        link, start_us, bits, dead_tone = heard
        said = self._exchange(
            now_us, [Delivery(link, CONTROLLER, start_us, "frame", bits, dead_tone)]
        )
        verdict = next((one.verdict for one in said if type(one) is Decoded), "")
        return _VERDICTS.get(verdict, Verdict.UNREADABLE)

    def step(self, now_us: int) -> None:
        if now_us >= self.next_us:
            self._exchange(now_us, [])

    def restart(self, now_us: int) -> None:
        """By the shortest loss of power."""
        off = FaultTable.model_construct(
            kind=FaultKind.CONTROLLER_RESTART,
            at_s=now_us / SECOND_US,
            until_s=(now_us + 1) / SECOND_US,
        )
        self._exchange(now_us, [World((), (off,))])
        self._exchange(now_us + 1, [])

    def _exchange(self, now_us: int, inbox: list[Message]) -> list[Message]:
        self._now_us = max(now_us, self._now_us)
        with raising_failures():
            said = self._node.step(self._now_us, inbox)
        self.next_us = max(self._node.next_us, self._now_us + 1)
        self.aspects = next((m.aspects for m in reversed(said) if type(m) is Orders), self.aspects)
        return said
