"""Every node of a launch: starts their processes, lets nodes in, and notices when they go."""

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
from sdr_sim.emulator.devices.proxy import DeviceProxy
from sdr_sim.emulator.processes.children import PLUGIN_FAILED, ForkServer, Process
from sdr_sim.emulator.processes.proxy import NodeProxy, State
from sdr_sim.plugins.loading import pack
from sdr_sim.plugins.registry import REGISTERED, PluginError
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
        devices = [device.name for device in setup.devices]
        self.proxies = {
            name: (DeviceProxy if name in devices else NodeProxy)(
                role, bus, self._wait_for_proxy, on_change, external=name in external
            )
            for name, role in roles_of(setup).items()
        }
        self.overdue: str | None = None
        """The node that the run is waiting for, if it is slow to answer."""
        self._bus = bus
        self._patience_s = patience_s
        self._on_pump = on_pump
        self._key_file = frame_key_file(setup)
        self._fork_servers: list[ForkServer] = []
        self._pinged_s = 0.0
        self._proxy_of: dict[bytes, NodeProxy] = {}
        self._poller = zmq.Poller()
        self._handlers: dict[Any, Callable[[], None]] = {bus.socket: self._receive, **bus.handlers}
        for source in self._handlers:
            self._poller.register(source, zmq.POLLIN)

    def close(self) -> None:
        for proxy in self.proxies.values():
            if proxy.peer:
                self._bus.dismiss(proxy.peer, "The launch has ended.", error=False)
        for fork_server in self._fork_servers:
            fork_server.close()

    def start(self, proxy: NodeProxy) -> None:
        if not (self._fork_servers and self._fork_servers[-1].alive):
            fork_server = ForkServer()
            self._fork_servers.append(fork_server)
            self._handlers[fork_server.descriptor] = lambda: self._hear_fork_server(fork_server)
            self._poller.register(fork_server.descriptor, zmq.POLLIN)
        keys = self._bus.own_keys
        request = {
            "address": self._bus.address.from_here,
            "plugins": pack(None).hex() if REGISTERED else "",
            "bus_keys": keys and keys.model_dump(),
            "key_file": self._key_file and str(self._key_file),
        }
        proxy.process, proxy.state = (
            self._fork_servers[-1].start(proxy.name, request),
            State.STARTING,
        )

    def kill(self, proxy: NodeProxy) -> None:
        self._signal(proxy, signal.SIGKILL, State.DEAD)
        proxy.disconnect("it was sent away")

    def freeze(self, proxy: NodeProxy) -> None:
        if proxy.state is State.RUNNING:
            self._signal(proxy, signal.SIGSTOP, State.FROZEN)
            proxy.freeze("SIGSTOP")

    def thaw(self, proxy: NodeProxy) -> None:
        if proxy.state is State.FROZEN:
            self._signal(proxy, signal.SIGCONT, State.RUNNING)

    def restart(self, proxy: NodeProxy) -> None:
        """Simulated time stands still meanwhile, so that the run does not depend on the machine."""
        self.kill(proxy)
        self.start(proxy)
        if not self.wait(lambda: proxy.state is not State.STARTING, OWN_PATIENCE_S):
            self.kill(proxy)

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
            self._handlers[source]()
        if time.monotonic() >= self._pinged_s + PING_EVERY_S:
            self._pinged_s = time.monotonic()
            for fork_server in self._fork_servers:
                self._take_news(fork_server.news_of_death())
            for proxy in self.proxies.values():
                if not (proxy.process and proxy.process.fork_server.alive):
                    proxy.ping()
        self._on_pump()

    def _wait_for_proxy(self, proxy: NodeProxy, condition: Callable[[], bool]) -> bool:
        patience_s = self._patience_s or (OWN_PATIENCE_S if proxy.process else OUTSIDE_PATIENCE_S)
        at_once_s = min(PING_EVERY_S, patience_s)
        if self.wait(condition, at_once_s):
            return True
        self.overdue = proxy.name
        answered = self.wait(condition, patience_s - at_once_s)
        self.overdue = None
        return answered

    def _signal(self, proxy: NodeProxy, number: signal.Signals, expected: State) -> None:
        process = proxy.process
        if process is None:
            return
        process.signal(number)
        if process.fork_server.alive or expected is not State.FROZEN:
            self.wait(lambda: proxy.state in (expected, State.DEAD), SIGNAL_TAKES_S)

    def _hear_fork_server(self, fork_server: ForkServer) -> None:
        self._take_news(fork_server.news())
        if not fork_server.has_news:
            self._poller.unregister(fork_server.descriptor)

    def _take_news(self, news: list[tuple[Process, str, str]]) -> None:
        for process, state, cause in news:
            if state == PLUGIN_FAILED:
                raise PluginError(f"{process.name}: {cause}")
            proxy = self.proxies[process.name]
            if proxy.process is not process:
                continue
            if state == State.DEAD:
                proxy.disconnect(cause)
            elif state == State.FROZEN:
                proxy.freeze(cause)

    def _receive(self) -> None:
        peer, message = self._bus.receive()
        proxy = self._proxy_of.get(peer.identity)
        if proxy and not (proxy.peer and proxy.peer.identity == peer.identity):
            # Its last answer crossed with its dismissal.
            del self._proxy_of[peer.identity]
            if isinstance(message, Envelope) and message.kind is Kind.DONE:
                return
            proxy = None
        try:
            if isinstance(message, BadMessage):
                if message.flaw is Flaw.VERSION and proxy is None:
                    self._bus.dismiss(peer, f"its message was dropped: {message}.")
                raise message
            if proxy and proxy.peer:
                self._bus.count_gap(
                    proxy.name, proxy.peer.numbering.missed_before(message.sequence)
                )
                if message.kind is not Kind.DONE:
                    raise BadMessage(Flaw.KIND, "a node that has joined sends only done")
                proxy.hear(message)
            else:
                self._greet(peer, message)
        except BadMessage as bad:
            self._bus.count_bad(proxy.name if proxy else "a stranger", bad)

    def _greet(self, peer: Peer, hello: Envelope) -> None:
        if hello.kind is not Kind.HELLO or len(hello.body) > LARGEST_HELLO_BYTES:
            raise BadMessage(Flaw.STRANGER, "its sender has not joined with a hello")
        document = read_json(hello.body)
        try:
            proxy = self._proxy_for(peer, str(document.get("name")), str(document.get("ticket")))
        except InputError as error:
            self._bus.refuse(peer, str(error))
            return
        peer.greet(hello)
        self._proxy_of[peer.identity] = proxy
        proxy.take(peer)

    def _proxy_for(self, peer: Peer, name: str, ticket: str) -> NodeProxy:
        proxy = self.proxies[find_name(name, list(self.proxies), "hello")]
        process = proxy.process
        own = bool(process and secrets.compare_digest(ascii(ticket), ascii(process.ticket)))
        if not self._bus.holds_key_of(peer, proxy.name, own=own):
            raise InputError(f"its key is not the one for {proxy.name}. Use that node's key file.")
        if own:
            return proxy
        proxy.ping()
        if process and proxy.state is not State.DEAD:
            raise InputError(
                f"the launch runs {proxy.name} itself. Launch it with --external {proxy.name}."
            )
        if proxy.state is State.RUNNING:
            raise InputError(f"{proxy.name} has joined already. Stop that one first.")
        if proxy.peer:
            proxy.disconnect("another node has taken its place")
        if process:
            process.signal(signal.SIGKILL)
        proxy.process = None
        return proxy
