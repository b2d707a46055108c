"""One node in a process of its own: joins a launch, and steps when it is told to."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any, cast

import zmq

from controller.crossing import Controller
from linkstack.errors import InputError
from linkstack.link.timing import microseconds
from sdr_sim.emulator.bus.addresses import Address
from sdr_sim.emulator.bus.beliefs import beliefs_of
from sdr_sim.emulator.bus.configuration import setup_of, world_of
from sdr_sim.emulator.bus.keys import NodeKeys
from sdr_sim.emulator.bus.records import (
    NO_SAMPLES,
    Beliefs,
    Damage,
    Forecast,
    Record,
    Remember,
    Surroundings,
    Transmit,
    pack,
    unpack,
)
from sdr_sim.emulator.bus.roles import roles_of
from sdr_sim.emulator.bus.router import HANDSHAKE_FAILED
from sdr_sim.emulator.bus.wire import (
    BadMessage,
    Envelope,
    Kind,
    Numbering,
    json_body,
    read_json,
    seal,
    unseal,
)
from sdr_sim.engine.devices import ControllerNode, DeviceNode, Memory
from sdr_sim.engine.messages import Burst, Message
from sdr_sim.engine.scheduler import build_node
from sdr_sim.plugins.choices import codec_for

LAST_MESSAGE_MS = 200
KEEPALIVE_S = 5


class HostedNode:
    """A node of the engine, with records in place of its messages."""

    def __init__(self, start: dict[str, Any], frame_keys: Mapping[int, bytes]) -> None:
        name = start["device"]["name"]
        setup = setup_of(start, "the launch's scenario")
        role = roles_of(setup)[name]
        if start["secret_keys"] and (frame_keys or role.key_units):
            if missing := [unit for unit in role.key_units if unit not in frame_keys]:
                raise InputError(
                    f"This launch signs its frames, and {name} has no key for unit {missing[0]}. "
                    "Pass its file from `linkstack buskeys` as --bus-key, or pass --keys."
                )
            setup = replace(setup, codec=codec_for(setup.scenario.crossing.profile, frame_keys))
        self._memory = None
        if start["restarted"]:
            self._memory = _memory_in(bytes.fromhex(start["memory"]))
        self.node = build_node(setup, name, self._memory)
        self._forecast = Forecast(-1)
        self._beliefs = Beliefs(())
        self._site = setup.site

    def step(self, now_us: int, records: list[Record]) -> list[Record]:
        inbox = [
            world_of(read_json(r.document)) if isinstance(r, Surroundings) else cast(Message, r)
            for r in records
        ]
        node = self.node
        said = [_as_record(message) for message in node.step(now_us, inbox)]
        if isinstance(node, DeviceNode) and (memory := node.memory) != self._memory:
            self._memory = memory
            said.append(Remember(json_body(asdict(memory))))
        if isinstance(node, ControllerNode):
            arrival_s = node.logic.predicted_arrival_s() if node.running else None
            forecast = Forecast(-1 if arrival_s is None else microseconds(arrival_s))
            if forecast != self._forecast:
                self._forecast = forecast
                said.append(forecast)
            # A controller from a plug-in need not keep our tracks.
            tracks = (
                node.logic.tracks if node.running and isinstance(node.logic, Controller) else {}
            )
            if (beliefs := Beliefs(beliefs_of(self._site, tracks))) != self._beliefs:
                self._beliefs = beliefs
                said.append(beliefs)
        return said


def _memory_in(kept: bytes) -> Memory:
    try:
        memory = Memory(**json.loads(kept))
    except (ValueError, TypeError):
        # Nothing was kept, or someone else's device had this place before.
        memory = Memory()
    return replace(memory, starts=max(memory.starts, 1))


def _as_record(message: Message) -> Record:
    if not isinstance(message, Burst):
        return message
    emission = message.emission
    samples = NO_SAMPLES if emission.samples is None else emission.samples
    return Transmit(message.link, samples, emission.bits, emission.dead_tone)


class Connection:
    """A node's end of the bus."""

    def __init__(self, context: zmq.Context[Any], address: Address, keys: NodeKeys | None) -> None:
        if keys is None and not address.is_loopback:
            raise InputError(
                f"--connect: {address.host} is beyond loopback, which needs this node's CURVE "
                "key. Pass its file from `linkstack buskeys` as --bus-key."
            )
        self.damage = Damage(0, 0)
        self._address = address
        self._numbering = Numbering()
        self._heard = False
        self._socket = socket = context.socket(zmq.DEALER)
        socket.linger = 0
        socket.ipv6 = address.host.startswith("[")
        # A launcher whose host has vanished closes nothing.
        socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, 3
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = KEEPALIVE_S
        if keys:
            socket.curve_serverkey = keys.launcher.encode()
            socket.curve_publickey = keys.public.encode()
            socket.curve_secretkey = keys.secret.encode()
        self._monitor = socket.get_monitor_socket(HANDSHAKE_FAILED | zmq.EVENT_DISCONNECTED)
        self._poller = zmq.Poller()
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        try:
            socket.connect(str(address))
        except zmq.ZMQError:
            raise InputError(f"--connect: {address} is not an address. Check it.") from None

    def close(self) -> None:
        self._socket.disable_monitor()

    def send(self, kind: Kind, body: bytes, answers: int = 0, time_us: int = 0) -> None:
        self._socket.send(seal(Envelope(kind, self._numbering.take(), answers, time_us, body)))

    def receive(self, wait_s: float) -> Envelope:
        """`wait_s` is for the launcher's first word. After that it may pause for any time."""
        while True:
            ready = dict(self._poller.poll(None if self._heard else round(wait_s * 1000)))
            if not ready:
                raise InputError(
                    f"No launch answered at {self._address} within {wait_s:g} s. Check the "
                    "address, or give a longer --wait."
                )
            if self._socket not in ready and not self._socket.poll(LAST_MESSAGE_MS):
                self._monitor.recv_multipart()
                raise InputError(self._why_closed())
            try:
                envelope = unseal(self._socket.recv())
                missed = self._numbering.missed_before(envelope.sequence)
            except BadMessage:
                self.damage = self.damage._replace(bad=self.damage.bad + 1)
                continue
            self._heard = True
            self.damage = self.damage._replace(missed=self.damage.missed + missed)
            return envelope

    def _why_closed(self) -> str:
        if self._heard:
            return f"The launch at {self._address} has gone. Start it again, then this node."
        return (
            f"{self._address} turned this node away. Check that it is a launch's bus, and that "
            "--bus-key is from the same `linkstack buskeys` as its keys, or that neither has any."
        )


def serve(
    name: str,
    address: Address,
    *,
    bus_keys: NodeKeys | None,
    frame_keys: Mapping[int, bytes],
    wait_s: float,
    ticket: str = "",
    on_note: Callable[[str], None] = lambda text: None,
) -> None:
    """Be the node `name` until the launch ends. The launcher gives its own processes a `ticket`."""
    context: zmq.Context[Any] = zmq.Context()
    connection = None
    try:
        connection = Connection(context, address, bus_keys)
        hello = {"name": name, "ticket": ticket, "acts_out_faults": True}
        connection.send(Kind.HELLO, json_body(hello))
        hosted = None
        while (order := connection.receive(wait_s)).kind is not Kind.STOP:
            if order.kind is Kind.START:
                is_first, hosted = hosted is None, HostedNode(read_json(order.body), frame_keys)
                connection.send(Kind.DONE, b"", order.sequence)
                if is_first:
                    on_note(f"Started as {hosted.node.name}.")
            elif order.kind is Kind.STEP and hosted:
                said = hosted.step(order.time_us, unpack(order.body))
                if any(connection.damage):
                    said.append(connection.damage)
                    connection.damage = Damage(0, 0)
                connection.send(Kind.DONE, pack(said), order.sequence, hosted.node.next_us)
        stop = read_json(order.body)
        if stop.get("error"):
            raise InputError(f"The launch turned this node away: {stop.get('reason')}")
        on_note(str(stop.get("reason")))
    except BadMessage as bad:
        raise InputError(
            f"{address} sent a message that this release cannot read: {bad}. Use the same "
            "release of linkstack at both ends."
        ) from None
    finally:
        if connection:
            connection.close()
        context.destroy(linger=0)
