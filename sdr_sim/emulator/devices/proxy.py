"""Stands in for an outside device, and does to it what its faults would do from outside."""

from linkstack.link.timing import NEVER
from sdr_sim.emulator.bus.records import Surroundings
from sdr_sim.emulator.processes.proxy import NodeProxy, State
from sdr_sim.engine.messages import Burst, Message
from sdr_sim.engine.timeline import in_force, next_change_us
from sdr_sim.engine.transceiver import emit
from sdr_sim.world.faults import FaultKind, FaultTable

POWER_FAULTS = (FaultKind.STATION_DEAD, FaultKind.CONTROLLER_RESTART)
ONLY_TOLD = (FaultKind.BATTERY_LOW, FaultKind.CLOCK_DRIFT, FaultKind.LAMPS_OUT)
"""These lie inside a device, which must act them out from its `surroundings`."""


class DeviceProxy(NodeProxy):
    """A device that says in its hello that it acts out its own faults is left to do so."""

    _is_off = False

    def step(self, now_us: int, inbox: list[Message]) -> list[Message]:
        if self.peer is None or self.peer.acts_out_faults:
            return super().step(now_us, inbox)
        self._take_world(inbox)
        faults = [fault for fault in self._world.faults if fault.target == self.name]
        acting = [fault for fault in faults if in_force(fault, now_us)]
        if any(fault.kind in POWER_FAULTS for fault in acting):
            outbox = [] if self._is_off else self.role.final_messages()
            self._is_off, self._has_run, self.next_us = True, True, NEVER
        else:
            if self._is_off and self.state is State.RUNNING:
                self.restart()
            self._is_off = False
            outbox = self._as_sent(super().step(now_us, inbox), acting)
        powers = [fault for fault in faults if fault.kind in POWER_FAULTS]
        self.next_us = min(self.next_us, next_change_us(powers, now_us))
        return outbox

    def _surroundings(self) -> Surroundings:
        acts = self.peer is not None and self.peer.acts_out_faults
        return self.role.surroundings(self._world, with_sensor_faults=not acts)

    def _as_sent(self, outbox: list[Message], acting: list[FaultTable]) -> list[Message]:
        sent: list[Message] = []
        for message in outbox:
            if type(message) is Burst:
                mine = [fault for fault in acting if fault.link == message.link]
                if any(fault.kind is FaultKind.STUCK_TRANSMITTER for fault in mine):
                    continue
                start_us, _, position_m, _, bits, _ = message.emission
                if mine and bits:
                    emission = emit(self.role.setup, start_us, position_m, bits, mine[0].tone)
                    message = message._replace(emission=emission)
            sent.append(message)
        return sent
