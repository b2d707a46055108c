"""The launcher's end of the bus: one ROUTER socket, and the count of all that was wrong on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import zmq
from zmq.utils import z85

from linkstack.errors import InputError
from sdr_sim.emulator.bus.addresses import Address, bind
from sdr_sim.emulator.bus.keys import LauncherKeys, new_node_keys
from sdr_sim.emulator.bus.wire import (
    BadMessage,
    Envelope,
    Flaw,
    Kind,
    Numbering,
    json_body,
    read_json,
    seal,
    unseal,
)

LARGEST_MESSAGE_BYTES = 16 * 1024 * 1024
GOODBYE_MS = 300
HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


@dataclass
class BusCounts:
    sent: int = 0
    received: int = 0
    gaps: int = 0
    """Messages that the sequence numbers show to be missing."""
    bad: int = 0
    refused: int = 0
    """Connections and hellos that were turned away."""
    flaws: dict[str, int] = field(default_factory=dict)
    """The bad messages, by what was wrong."""


@dataclass
class Peer:
    identity: bytes
    public_key: str = field(default="", repr=False)
    numbering: Numbering = field(default_factory=Numbering)
    acts_out_faults: bool = False

    def greet(self, hello: Envelope) -> None:
        self.numbering.missed_before(hello.sequence)
        self.acts_out_faults = read_json(hello.body).get("acts_out_faults") is True


class Bus:
    """`on_trouble` is told of the first trouble of each kind. The rest are only counted."""

    def __init__(
        self,
        context: zmq.Context[Any],
        address: Address,
        keys: LauncherKeys | None,
        on_trouble: Callable[[str], None],
    ) -> None:
        if keys is None and not address.is_loopback:
            raise InputError(
                f"--listen: {address.host} is beyond loopback, which needs CURVE keys. Make them "
                "with `linkstack buskeys`, and pass --bus-keys."
            )
        self.counts = BusCounts()
        self.own_keys = new_node_keys(keys.secret) if keys else None
        """For the processes that the launcher starts itself."""
        self._keys = keys
        self._known_keys = {*keys.nodes.values()} if keys else set()
        if self.own_keys:
            self._known_keys.add(self.own_keys.public)
        self.on_breach: Callable[[str, str], None] = lambda sender, detail: None
        """Is told of every bad message and every gap."""
        self._on_trouble = on_trouble
        self._told: set[str] = set()
        self.socket = context.socket(zmq.ROUTER)
        self.socket.router_mandatory = True
        self.socket.maxmsgsize = LARGEST_MESSAGE_BYTES
        self.socket.rcvhwm = 16
        self.socket.linger = GOODBYE_MS
        self._monitor = self.socket.get_monitor_socket(HANDSHAKE_FAILED)
        self.handlers: dict[Any, Callable[[], None]] = {self._monitor: self._note_handshake}
        """Further sockets to watch, and what to do when each can be read."""
        if keys:
            self._gate = context.socket(zmq.REP)
            self._gate.bind("inproc://zeromq.zap.01")
            self.handlers[self._gate] = self._check_key
            self.socket.curve_server = True
            self.socket.curve_secretkey = keys.secret.encode()
        self.address = bind(self.socket, address, "--listen")

    def close(self) -> None:
        self.socket.disable_monitor()
        self.socket.close()

    def send(self, peer: Peer, kind: Kind, time_us: int = 0, body: bytes = b"") -> int | None:
        """The message's sequence number, or None if the peer has gone."""
        sequence = peer.numbering.take()
        data = seal(Envelope(kind, sequence, 0, time_us, body))
        try:
            self.socket.send_multipart([peer.identity, data], zmq.NOBLOCK)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return None
        self.counts.sent += 1
        return sequence

    def dismiss(self, peer: Peer, reason: str, *, error: bool = True) -> None:
        self.send(peer, Kind.STOP, body=json_body({"reason": reason, "error": error}))

    def refuse(self, peer: Peer, reason: str) -> None:
        self.dismiss(peer, reason)
        self.counts.refused += 1
        self._tell("hello", f"A node was turned away: {reason}")

    def receive(self) -> tuple[Peer, Envelope | BadMessage]:
        """The next message, when the socket can be read. The peer has no history yet."""
        identity, *parts = self.socket.recv_multipart(copy=False)
        self.counts.received += 1
        peer = Peer(identity.bytes, str(parts[0].get("User-Id")) if self._keys else "")
        try:
            if len(parts) != 1:
                raise BadMessage(Flaw.NOT_BUS, "it has several parts")
            return peer, unseal(parts[0].bytes)
        except BadMessage as bad:
            return peer, bad

    def holds_key_of(self, peer: Peer, name: str, *, own: bool) -> bool:
        if self._keys is None or self.own_keys is None:
            return True
        return peer.public_key == (self.own_keys.public if own else self._keys.nodes.get(name))

    def count_bad(self, sender: str, bad: BadMessage, times: int = 1) -> None:
        counts = self.counts
        counts.bad += times
        counts.flaws[bad.flaw] = counts.flaws.get(bad.flaw, 0) + times
        self.on_breach(sender, str(bad))
        self._tell(f"{bad.flaw} {sender}", f"A bad message from {sender} was dropped: {bad}.")

    def count_gap(self, name: str, missed: int) -> None:
        if missed:
            self.counts.gaps += missed
            self.on_breach(name, f"its sequence numbers skip {missed}")
            self._tell(f"gap {name}", f"Sequence numbers show {missed} lost to or from {name}.")

    def _tell(self, topic: str, text: str) -> None:
        if topic not in self._told:
            self._told.add(topic)
            self._on_trouble(text)

    def _note_handshake(self) -> None:
        self._monitor.recv_multipart()
        self.counts.refused += 1
        self._tell("handshake", "A connection was turned away: a wrong key, or not ZeroMQ.")

    def _check_key(self) -> None:
        """Answer as ZeroMQ's authentication protocol (RFC 27) asks."""
        version, request, *_, offered = self._gate.recv_multipart()
        public = z85.encode(offered) if len(offered) == 32 else b""
        status = b"200" if public.decode() in self._known_keys else b"400"
        self._gate.send_multipart([version, request, status, b"", public, b""])
