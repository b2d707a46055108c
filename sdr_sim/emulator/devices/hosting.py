"""Outside devices under a study. Each worker keeps a process for each, and resets it for a run."""

import threading
import time
from collections.abc import Callable
from typing import Any

import zmq

from linkstack.errors import InputError
from linkstack.link.timing import SECOND_US
from sdr_sim.emulator.bus.addresses import Address
from sdr_sim.emulator.bus.roles import roles_of
from sdr_sim.emulator.bus.router import Bus, Peer
from sdr_sim.emulator.bus.wire import BadMessage, Flaw, Kind
from sdr_sim.emulator.devices.failures import DeviceFailure, FailureKind, at_end, log_failure
from sdr_sim.emulator.devices.program import Program
from sdr_sim.emulator.devices.proxy import DeviceProxy
from sdr_sim.emulator.processes.proxy import NodeProxy, State
from sdr_sim.engine.messages import Message, Node
from sdr_sim.scenario.setup import OutsideDevice, Setup

JOINS_WITHIN_S = 30.0
SLICE_S = 0.05
PING_EVERY_S = 0.25


class _Watched:
    def __init__(self, proxy: NodeProxy, after_step: Callable[[NodeProxy], None]) -> None:
        self.name, self.next_us = proxy.name, 0
        self._proxy, self._after_step = proxy, after_step

    def step(self, now_us: int, inbox: list[Message]) -> list[Message]:
        outbox = self._proxy.step(now_us, inbox)
        self._after_step(self._proxy)
        if self._proxy.state is State.DEAD:
            outbox += self._proxy.step(now_us, [])
        self.next_us = self._proxy.next_us
        return outbox


class Host:
    """One device's process, on a bus of its own. After a failure the device is dead for the rest
    of the run, and the next run gets a new process."""

    def __init__(self, device: OutsideDevice) -> None:
        self.device = device
        self._context: zmq.Context[Any] | None = None
        self._peer: Peer | None = None
        self._trouble: tuple[FailureKind, str] | None = None
        self._has_joined = self._is_new = False
        self._pinged_s = 0.0

    def node(self, setup: Setup) -> Node:
        """The device, started afresh. The node that was given before must not be stepped again."""
        if self._context is None:
            self._start()
        role = roles_of(setup)[self.device.name]
        proxy = DeviceProxy(role, self._bus, self._wait, self._changed, external=True)
        if self._peer is None:
            self._wait(proxy, lambda: self._peer is not None)
        if self._peer:
            proxy.peer = self._peer
            proxy.restart()
            self._is_new = False
        return _Watched(proxy, self._stepped)

    def close(self) -> None:
        if self._context is None:
            return
        is_sound = self._peer is not None and self._trouble is None
        if self._peer and is_sound:
            self._bus.dismiss(self._peer, "The study has ended.", error=False)
        self._program.close(gently=is_sound)
        self._bus.close()
        self._context.destroy(linger=0)
        self._context = self._peer = None

    def _start(self) -> None:
        context: zmq.Context[Any] = zmq.Context()
        self._bus = Bus(context, Address(), None, lambda text: None)
        self._bus.on_breach = self._note_breach
        try:
            self._program = Program(self.device, self._bus.address)
        except BaseException:
            context.destroy(linger=0)
            raise
        self._context, self._trouble, self._is_new = context, None, True
        at_end(self.close)

    def _wait(self, proxy: NodeProxy, condition: Callable[[], bool]) -> bool:
        allowed_s = max(self.device.patience_s, JOINS_WITHIN_S * self._is_new)
        left_s = allowed_s
        while not (self._trouble or condition()):
            began_s = time.monotonic()
            if self._bus.socket.poll(round(SLICE_S * 1000)):
                self._receive(proxy)
            elif ending := self._program.ending():
                if not self._has_joined:
                    self._program.require_alive()
                self._trouble = FailureKind.CRASH, ending
            elif began_s > self._pinged_s + PING_EVERY_S:
                self._pinged_s = began_s
                proxy.ping()
            # Time for which the bench itself was held up is no fault of the device's.
            left_s -= min(time.monotonic() - began_s, 2 * SLICE_S)
            if left_s <= 0 and not (self._trouble or condition()):
                if not self._has_joined:
                    raise InputError(
                        f"--device {self.device.name}: it did not join the bus in {allowed_s:g} s. "
                        "Check that it connects to {address} and says hello."
                    )
                self._trouble = FailureKind.HANG, f"no answer in {allowed_s:g} s"
        if self._trouble:
            proxy.disconnect(self._trouble[1])
        return True

    def _receive(self, proxy: NodeProxy) -> None:
        peer, message = self._bus.receive()
        self._has_joined = True
        try:
            if isinstance(message, BadMessage):
                raise message
            if self._peer is None and message.kind is Kind.HELLO:
                peer.greet(message)
                self._peer = peer
            elif self._peer is None or peer.identity != self._peer.identity:
                raise BadMessage(Flaw.STRANGER, "its sender has not joined with a hello")
            elif message.kind is not Kind.DONE:
                raise BadMessage(Flaw.KIND, "a node that has joined sends only done")
            else:
                self._bus.count_gap(
                    proxy.name, self._peer.numbering.missed_before(message.sequence)
                )
                proxy.hear(message)
        except BadMessage as bad:
            self._bus.count_bad(proxy.name, bad)

    def _note_breach(self, sender: str, detail: str) -> None:
        self._trouble = self._trouble or (FailureKind.PROTOCOL, detail)

    def _stepped(self, proxy: NodeProxy) -> None:
        """A record that it may not send is found only after the wait for its answer."""
        if self._trouble and proxy.state is not State.DEAD:
            proxy.disconnect(self._trouble[1])

    def _changed(self, proxy: NodeProxy, cause: str) -> None:
        if proxy.state is not State.DEAD:
            return
        if self._trouble is None and proxy.ran_away:
            self._trouble = FailureKind.HANG, cause
        elif self._trouble is None:
            self._trouble = FailureKind.CRASH, self._program.ending(wait=True) or cause
        kind, detail = self._trouble
        log_failure(DeviceFailure(proxy.name, kind, proxy.now_us / SECOND_US, detail))
        self.close()


class _Hosts(threading.local):
    def __init__(self) -> None:
        self.by_name: dict[str, Host] = {}


_HOSTS = _Hosts()


def device_nodes(setup: Setup) -> dict[str, Node]:
    """The stand-ins for one run."""
    hosts = _HOSTS.by_name
    for device in setup.devices:
        if device.name in hosts and hosts[device.name].device != device:
            hosts.pop(device.name).close()
        hosts.setdefault(device.name, Host(device))
    return {device.name: hosts[device.name].node(setup) for device in setup.devices}
