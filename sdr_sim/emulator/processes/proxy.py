"""Stands in for a node on the bus. To the scheduler it is the node, whichever process answers."""

import math
from collections.abc import Callable
from enum import StrEnum

from linkstack.link.timing import NEVER, SECOND_US
from sdr_sim.emulator.bus.beliefs import SectionBelief
from sdr_sim.emulator.bus.configuration import site_document
from sdr_sim.emulator.bus.keys import frame_key_file
from sdr_sim.emulator.bus.records import (
    Beliefs,
    Damage,
    Forecast,
    Record,
    Remember,
    Surroundings,
    pack,
    unpack,
)
from sdr_sim.emulator.bus.roles import Role
from sdr_sim.emulator.bus.router import Bus, Peer
from sdr_sim.emulator.bus.wire import BadMessage, Envelope, Flaw, Kind, json_body
from sdr_sim.emulator.processes.children import Process
from sdr_sim.engine.messages import Burst, Busy, Message, World
from sdr_sim.plugins.guard import MOST_STEPS_A_SECOND

LARGEST_MEMORY_BYTES = 64 * 1024
MOST_SILENCES = 3


class State(StrEnum):
    STARTING = "starting"
    RUNNING = "running"
    FROZEN = "frozen"
    DEAD = "dead"


class NodeProxy:
    """`wait` serves the bus until a condition holds, and is false if its patience ran out
    first. `on_change` is told of each new state, and its cause."""

    def __init__(
        self,
        role: Role,
        bus: Bus,
        wait: Callable[["NodeProxy", Callable[[], bool]], bool],
        on_change: Callable[["NodeProxy", str], None],
        *,
        external: bool,
    ) -> None:
        self.name = role.name
        self.now_us = self.next_us = 0
        self.role = role
        self.external = external
        self.state = State.STARTING
        self.peer: Peer | None = None
        self.process: Process | None = None
        self.arrival_us: int | None = None
        self.beliefs: tuple[SectionBelief, ...] = ()
        """The controller's forecast."""
        # A burst's bits are for the record, and for a user's channel.
        modelled = [link.name for link in role.setup.scenario.links if link.model]
        self._gets_only_samples = role.setup.level == "waveform" and role.name not in modelled
        self._bus = bus
        self._wait = wait
        self._on_change = on_change
        self._world = World(role.setup.trains, role.setup.faults)
        self._knows_world = False
        self._has_run = False
        self._memory = b""
        self._asked: int | None = None
        self._answer: Envelope | None = None
        self._final_messages: list[Message] = []
        self._silences = 0
        self._second = self._steps = 0

    @property
    def pid(self) -> int | None:
        return self.process.pid if self.process else None

    @property
    def ran_away(self) -> bool:
        return self._steps > MOST_STEPS_A_SECOND and self.process is None

    def restart(self) -> None:
        """Have the same process forget its state, and wait until it has."""
        self.state = State.STARTING
        self._send_start()
        if not self._wait(self, lambda: self.state is not State.STARTING):
            self.disconnect("no answer in time")

    def take(self, peer: Peer) -> None:
        self.peer, self._silences, self.state = peer, 0, State.STARTING
        self._send_start()

    def hear(self, done: Envelope) -> None:
        """An answer to anything but the last question is late, and no longer matters."""
        if done.answers != self._asked:
            return
        self._asked = None
        if self.state is State.RUNNING:
            self._answer = done
        else:
            cause = "reset after its freeze" if self.state is State.FROZEN else ""
            self.state, self._knows_world = State.RUNNING, False
            self._on_change(self, cause)

    def freeze(self, cause: str) -> None:
        """It is sent a new start, which it will find when it wakes: what it knew is stale."""
        if self.state is State.RUNNING:
            self._leave(State.FROZEN, cause)
            self._send_start()

    def disconnect(self, cause: str) -> None:
        if self.peer:
            self._bus.dismiss(self.peer, f"{cause}.")
        self.peer = None
        if self.state is not State.DEAD:
            self._leave(State.DEAD, cause)

    def ping(self) -> None:
        """Nothing answers a ping. Sending one shows whether the connection is still there."""
        if self.peer:
            self._send(Kind.PING)

    def step(self, now_us: int, inbox: list[Message]) -> list[Message]:
        self._has_run, self.now_us, self.next_us = True, now_us, NEVER
        self._take_world(inbox)
        outbox, self._final_messages = self._final_messages, []
        if self.state is State.RUNNING and not self._runs_away(now_us):
            outbox += self._exchange(now_us, inbox)
        if self.state is not State.RUNNING:
            outbox += self._final_messages
            self.next_us, self._final_messages = NEVER, []
        return outbox

    def _take_world(self, inbox: list[Message]) -> None:
        for message in inbox:
            if type(message) is World:
                self._world, self._knows_world = message, False

    def _surroundings(self) -> Surroundings:
        return self.role.surroundings(self._world)

    def _runs_away(self, now_us: int) -> bool:
        second = now_us // SECOND_US
        self._second, self._steps = second, self._steps + 1 if second == self._second else 1
        if self.ran_away:
            self.disconnect(f"it asked for over {MOST_STEPS_A_SECOND} steps in a simulated second")
        return self.state is not State.RUNNING

    def _exchange(self, now_us: int, inbox: list[Message]) -> list[Message]:
        self._answer = None
        self._asked = self._send(Kind.STEP, now_us, pack(self._records(now_us, inbox)))
        if not self._wait(self, lambda: bool(self._answer) or self.state is not State.RUNNING):
            self._silences += 1
            if self._silences < MOST_SILENCES:
                self.freeze("no answer in time")
            else:
                self.disconnect(f"no answer in time, on {MOST_SILENCES} occasions")
        return self._read(now_us, self._answer) if self._answer else []

    def _records(self, now_us: int, inbox: list[Message]) -> list[Record]:
        records: list[Record] = [] if self._knows_world else [self._surroundings()]
        self._knows_world = True
        for message in inbox:
            if type(message) is Burst and self._gets_only_samples:
                records.append(message._replace(emission=message.emission._replace(bits="")))
            elif type(message) is not World and not (
                type(message) is Busy and message.until_us <= now_us
            ):
                records.append(message)
        return records

    def _read(self, now_us: int, done: Envelope) -> list[Message]:
        self.next_us = done.time_us if done.time_us >= 0 else NEVER
        try:
            records = unpack(done.body)
        except BadMessage as bad:
            self._bus.count_bad(self.name, bad)
            return []
        messages = []
        for record in records:
            try:
                if not self._keep(record):
                    messages.append(self.role.admit(now_us, record))
            except BadMessage as bad:
                self._bus.count_bad(self.name, bad)
        return messages

    def _keep(self, record: Record) -> bool:
        """Take a record that is meant for the launcher itself."""
        if isinstance(record, Remember):
            if len(record.memory) > LARGEST_MEMORY_BYTES:
                raise BadMessage(Flaw.NOT_ALLOWED, f"memory is over {LARGEST_MEMORY_BYTES} bytes")
            self._memory = record.memory
        elif isinstance(record, Forecast):
            self.arrival_us = record.arrival_us if record.arrival_us >= 0 else None
        elif isinstance(record, Beliefs):
            self.beliefs = tuple(s for s in record.sections if math.isfinite(s.to_m - s.from_m))
        elif isinstance(record, Damage):
            self._bus.count_gap(self.name, record.missed)
            if record.bad:
                bad = BadMessage(Flaw.CRC, f"{self.name} could not read it")
                self._bus.count_bad("the launcher", bad, record.bad)
        else:
            return False
        return True

    def _send_start(self) -> None:
        setup = self.role.setup
        start = site_document(setup) | {
            "device": self.role.description(),
            "secret_keys": frame_key_file(setup) is not None,
            "restarted": self._has_run,
            "memory": self._memory.hex(),
        }
        self._asked = self._send(Kind.START, body=json_body(start))

    def _send(self, kind: Kind, time_us: int = 0, body: bytes = b"") -> int | None:
        sequence = self._bus.send(self.peer, kind, time_us, body) if self.peer else None
        if sequence is None:
            self.disconnect("its connection closed")
        return sequence

    def _leave(self, state: State, cause: str) -> None:
        if self.state is State.RUNNING or (self.state is State.STARTING and self.external):
            self._final_messages = self.role.final_messages()
        # An answer that is not yet read goes too, or the memory of its step would be lost alone.
        self.state, self.arrival_us, self._asked, self._answer = state, None, None, None
        self.beliefs = ()
        self._on_change(self, cause)
