"""Every seat of a launch: starts their processes, lets nodes in, and notices when they go."""

import math
import secrets
import signal
import time
from collections.abc import Callable, Collection
from typing import Any

import zmq

from linkstack.errors import InputError
from sdr_sim.emulator.bus.keys import frame_key_file
from sdr_sim.emulator.bus.roles import find_name, roles_of
from sdr_sim.emulator.bus.router import Bus, Peer
from sdr_sim.emulator.bus.wire import BadMessage, Envelope, Flaw, Kind, read_json
from sdr_sim.emulator.processes.children import ForkServer
from sdr_sim.emulator.processes.proxy import NodeProxy, State
from sdr_sim.scenario.setup import Setup

SLICE_S = 0.05
PING_EVERY_S = 0.25
OWN_PATIENCE_S = 60.0
"""The system says when one of our own processes dies or freezes, so this need only catch a hang."""
OUTSIDE_PATIENCE_S = 5.0
SIGNAL_TAKES_S = 10.0
LARGEST_HELLO_BYTES = 4096


class ProcessTable:
    """`on_pump` is called at least every `SLICE_S`, whatever is being waited for."""

    def __init__(
        self,
        setup: Setup,
        bus: Bus,
        external: Collection[str],
        patience_s: float | None,
        on_change: Callable[[NodeProxy, str], None],
        on_pump: Callable[[], None],
    ) -> None:
        self.seats = {
            name: NodeProxy(role, bus, self._wait_for_seat, on_change, external=name in external)
            for name, role in roles_of(setup).items()
        }
        self.overdue: str | None = None
        """The node that the run is waiting for, if it is slow to answer."""
        self._bus = bus
        self._patience_s = patience_s
        self._on_pump = on_pump
        self._key_file = frame_key_file(setup)
        self._nurseries: list[ForkServer] = []
        self._pinged_s = 0.0
        self._seat_of: dict[bytes, NodeProxy] = {}
        self._poller = zmq.Poller()
        self._chores: dict[Any, Callable[[], None]] = {bus.socket: self._receive, **bus.chores}
        for source in self._chores:
            self._poller.register(source, zmq.POLLIN)

    def close(self) -> None:
        for seat in self.seats.values():
            if seat.peer:
                self._bus.dismiss(seat.peer, "The launch has ended.", error=False)
        for nursery in self._nurseries:
            nursery.close()

    def start(self, seat: NodeProxy) -> None:
        if not (self._nurseries and self._nurseries[-1].alive):
            nursery = ForkServer()
            self._nurseries.append(nursery)
            self._chores[nursery.descriptor] = lambda: self._hear_nursery(nursery)
            self._poller.register(nursery.descriptor, zmq.POLLIN)
        keys = self._bus.own_keys
        request = {
            "address": self._bus.address.from_here,
            "bus_keys": keys and keys.model_dump(),
            "key_file": self._key_file and str(self._key_file),
        }
        seat.process, seat.state = self._nurseries[-1].start(seat.name, request), State.STARTING

    def kill(self, seat: NodeProxy) -> None:
        self._signal(seat, signal.SIGKILL, State.DEAD)
        seat.vacate("it was sent away")

    def freeze(self, seat: NodeProxy) -> None:
        if seat.state is State.RUNNING:
            self._signal(seat, signal.SIGSTOP, State.FROZEN)
            seat.freeze("SIGSTOP")

    def thaw(self, seat: NodeProxy) -> None:
        if seat.state is State.FROZEN:
            self._signal(seat, signal.SIGCONT, State.RUNNING)

    def restart(self, seat: NodeProxy) -> None:
        """Simulated time stands still meanwhile, so that the run does not depend on the machine."""
        self.kill(seat)
        self.start(seat)
        if not self.wait(lambda: seat.state is not State.STARTING, OWN_PATIENCE_S):
            self.kill(seat)

    def wait(self, condition: Callable[[], bool], patience_s: float) -> bool:
        """Serve the bus until `condition` holds. False if it did not in time."""
        while not condition():
            if patience_s <= 0:
                return False
            began_s = time.monotonic()
            self.pump(SLICE_S)
            # Time for which the launcher itself was held up is no fault of a node's.
            patience_s -= min(time.monotonic() - began_s, 2 * SLICE_S)
        return True

    def pump(self, wait_s: float) -> None:
        for source, _ in self._poller.poll(math.ceil(min(wait_s, SLICE_S) * 1000)):
            self._chores[source]()
        if time.monotonic() >= self._pinged_s + PING_EVERY_S:
            self._pinged_s = time.monotonic()
            for seat in self.seats.values():
                if not (seat.process and seat.process.nursery.alive):
                    seat.ping()
        self._on_pump()

    def _wait_for_seat(self, seat: NodeProxy, condition: Callable[[], bool]) -> bool:
        patience_s = self._patience_s or (OWN_PATIENCE_S if seat.process else OUTSIDE_PATIENCE_S)
        at_once_s = min(PING_EVERY_S, patience_s)
        if self.wait(condition, at_once_s):
            return True
        self.overdue = seat.name
        answered = self.wait(condition, patience_s - at_once_s)
        self.overdue = None
        return answered

    def _signal(self, seat: NodeProxy, number: signal.Signals, expected: State) -> None:
        process = seat.process
        if process is None:
            return
        process.signal(number)
        if process.nursery.alive or expected is not State.FROZEN:
            self.wait(lambda: seat.state in (expected, State.DEAD), SIGNAL_TAKES_S)

    def _hear_nursery(self, nursery: ForkServer) -> None:
        for process, state, cause in nursery.news():
            seat = self.seats[process.name]
            if seat.process is not process:
                continue
            if state == State.DEAD:
                seat.vacate(cause)
            elif state == State.FROZEN:
                seat.freeze(cause)
        if not nursery.alive:
            self._poller.unregister(nursery.descriptor)

    def _receive(self) -> None:
        peer, message = self._bus.receive()
        seat = self._seat_of.get(peer.identity)
        if seat and not (seat.peer and seat.peer.identity == peer.identity):
            # Its last answer crossed with its dismissal.
            del self._seat_of[peer.identity]
            if isinstance(message, Envelope) and message.kind is Kind.DONE:
                return
            seat = None
        try:
            if isinstance(message, BadMessage):
                if message.flaw is Flaw.VERSION and seat is None:
                    self._bus.dismiss(peer, f"its message was dropped: {message}.")
                raise message
            if seat and seat.peer:
                self._bus.count_gap(seat.name, seat.peer.numbering.missed_before(message.sequence))
                if message.kind is not Kind.DONE:
                    raise BadMessage(Flaw.KIND, "a node that has joined sends only done")
                seat.hear(message)
            else:
                self._greet(peer, message)
        except BadMessage as bad:
            self._bus.count_bad(seat.name if seat else "a stranger", bad)

    def _greet(self, peer: Peer, hello: Envelope) -> None:
        if hello.kind is not Kind.HELLO or len(hello.body) > LARGEST_HELLO_BYTES:
            raise BadMessage(Flaw.STRANGER, "its sender has not joined with a hello")
        document = read_json(hello.body)
        try:
            seat = self._seat_for(peer, str(document.get("name")), str(document.get("ticket")))
        except InputError as error:
            self._bus.refuse(peer, str(error))
            return
        peer.numbering.missed_before(hello.sequence)
        self._seat_of[peer.identity] = seat
        seat.take(peer)

    def _seat_for(self, peer: Peer, name: str, ticket: str) -> NodeProxy:
        seat = self.seats[find_name(name, list(self.seats), "hello")]
        process = seat.process
        own = bool(process and secrets.compare_digest(ascii(ticket), ascii(process.ticket)))
        if not self._bus.holds_key_of(peer, seat.name, own=own):
            raise InputError(f"its key is not the one for {seat.name}. Use that node's key file.")
        if own:
            return seat
        seat.ping()
        if process and seat.state is not State.DEAD:
            raise InputError(
                f"the launch runs {seat.name} itself. Launch it with --external {seat.name}."
            )
        if seat.state is State.RUNNING:
            raise InputError(f"{seat.name} has joined already. Stop that one first.")
        if seat.peer:
            seat.vacate("another node has taken its place")
        if process:
            process.signal(signal.SIGKILL)
        seat.process = None
        return seat
