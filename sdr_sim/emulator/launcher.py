"""A launch: the scheduler of `run`, with a process behind every node."""

import shlex
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import Any, Self

import zmq

from linkstack.errors import InputError
from linkstack.link.ports import Scheme
from linkstack.link.timing import SECOND_US, microseconds
from sdr_sim.emulator.bus.router import Bus
from sdr_sim.emulator.event_record import Recorder
from sdr_sim.emulator.history import Ending, Event, Launched, Ledger
from sdr_sim.emulator.pace import UNPACED, Pacer
from sdr_sim.emulator.processes.proxy import NodeProxy, State
from sdr_sim.emulator.processes.table import OWN_PATIENCE_S, ProcessTable
from sdr_sim.emulator.settings import Plan, Verb
from sdr_sim.emulator.tap import Tap
from sdr_sim.engine.messages import World
from sdr_sim.engine.scheduler import Observer, Scheduler
from sdr_sim.scenario.setup import Setup

LONGEST_STRIDE_US = 60 * SECOND_US
TALLY_EVERY_S = 1.0
SLIP_NOTE_EVERY_S = 30.0
_EVENTS = {State.RUNNING: "rejoined", State.FROZEN: "froze", State.DEAD: "died"}


class _Stopped(Exception):
    pass


class Launch:
    """Use it in a `with` block, which holds the ports and ends the processes, and call `run`."""

    def __init__(
        self, setup: Setup, plan: Plan, on_note: Callable[[str], None] = lambda text: None
    ) -> None:
        self.setup = setup
        self.plan = plan.checked(setup)
        self.ledger = Ledger(setup)
        self.pacer = Pacer(plan.speed)
        self.under_way = False
        self.observers: list[Observer] = [self.ledger]
        self.watchers: list[Callable[[], None]] = []
        """Called many times a second, even while a node is being waited for. They only look."""
        self.errands: deque[Callable[[], None]] = deque()
        """Any thread may add one. It is done between steps, where it may change the launch."""
        self._note = on_note
        self._mishaps = deque(self.plan.mishaps)
        self._recorder: Recorder | None = None
        self._stopping = False
        self._began_s = time.monotonic()
        self._tallied_s = self._slip_noted_s = -SLIP_NOTE_EVERY_S

    def __enter__(self) -> Self:
        setup, plan = self.setup, self.plan
        with ExitStack() as stack:
            context: zmq.Context[Any] = zmq.Context()
            context.linger = 0
            stack.callback(context.destroy)
            self.bus = Bus(context, plan.listen, plan.bus_keys, self._note)
            stack.callback(self.bus.close)
            shared = setup.site.scheme is not Scheme.CONTINUOUS
            self.taps = [Tap(context, *tap, shared_channel=shared) for tap in plan.taps.items()]
            self.observers += self.taps
            self.ledger.tally.bus = self.bus.counts
            self.ledger.tally.taps = [tap.counts for tap in self.taps]
            self.crew = ProcessTable(
                setup, self.bus, plan.external, plan.patience_s, self._changed, self._pumped
            )
            stack.callback(self.crew.close)
            self.scheduler = Scheduler(setup, self.observers, self.crew.seats)
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._stack.close()

    @property
    def now_s(self) -> float:
        return self.scheduler.now_us / SECOND_US

    def stop(self) -> None:
        """End the run soon. Safe in a signal handler, and from any thread."""
        self._stopping = True

    def run(self) -> Launched:
        ending = Ending.INTERRUPTED
        with suppress(_Stopped):
            self._gather()
            self._begin()
            self._conduct(microseconds(self.setup.duration_s))
            ending = Ending.FINISHED
        end_us = self.scheduler.now_us
        self._tally()
        self.under_way = False
        for tap in self.taps if ending is Ending.FINISHED else ():
            tap.finish(end_us)
        if self._recorder:
            self._recorder.write_tally(end_us)
            self._recorder.write("end", end_us, {"ending": ending})
        return self.ledger.close(end_us, ending)

    def do(self, verb: Verb, name: str) -> None:
        """Really kill, freeze, thaw or restart a node's process, now."""
        seat = self.crew.seats[name]
        if seat.external or (seat.process is None and verb in ("freeze", "thaw")):
            raise InputError(f"{name} comes from outside. Do that to it yourself.")
        getattr(self.crew, verb)(seat)

    def change_world(self, world: World, name: str, event: str, detail: str = "") -> None:
        self.ledger.world = world
        self.scheduler.change_world(world)
        if self._recorder:
            self._recorder.write_world(self.scheduler.now_us)
        self._log(Event(self.now_s, name, event, detail))

    def _gather(self) -> None:
        """Start our processes, and wait until every node has said that it is ready."""
        crew, address = self.crew, self.bus.address
        own = [seat for seat in crew.seats.values() if not seat.external]
        for seat in own:
            crew.start(seat)
        self._note(f"Bus: {address}")
        for tap in self.taps:
            self._note(f"Tap of {tap.counts.link}: {tap.counts.address}")
        for name in self.plan.external:
            command = f"linkstack node {shlex.quote(name)} --connect {address.from_here}"
            self._note(
                f"Waiting for {name}: {command}{' --bus-key FILE' * bool(self.bus.own_keys)}"
            )
        crew.wait(lambda: all(seat.state is not State.STARTING for seat in own), 2 * OWN_PATIENCE_S)
        for seat in own:
            if seat.state in (State.STARTING, State.DEAD):
                raise InputError(
                    f"The process for {seat.name} did not start. Check the machine's free memory "
                    "and its limit of processes."
                )
        if not crew.wait(lambda: not self.awaited(), self.plan.wait_s):
            raise InputError(
                f"After {self.plan.wait_s:g} s the launch still lacks {', '.join(self.awaited())}. "
                "Start what is missing sooner, or give a longer --wait."
            )

    def awaited(self) -> list[str]:
        """What must come from outside before the start, and has not."""
        seats = self.crew.seats
        taps = self.taps if self.plan.wait_for_taps else []
        return [
            *(name for name in self.plan.external if seats[name].state is not State.RUNNING),
            *(f"a subscriber to {tap.counts.link}" for tap in taps if not tap.has_subscriber()),
        ]

    def _begin(self) -> None:
        plan, seats = self.plan, self.crew.seats.values()
        ready_s = self.ledger.tally.ready_s = round(time.monotonic() - self._began_s, 3)
        if plan.record:
            self._recorder = Recorder(
                plan.record, self.ledger, self._note, overwrite=plan.overwrite
            )
            self._stack.callback(self._recorder.close)
            self.observers.append(self._recorder)
        for seat in seats:
            self._log(Event(0.0, seat.name, "started", "" if seat.process else "outside", seat.pid))
        processes = ", ".join(f"{seat.name} {seat.pid or 'outside'}" for seat in seats)
        self._note(f"Ready in {ready_s:.1f} s. Processes: {processes}.")
        self.under_way, self._began_s = True, time.monotonic()
        self.pacer.set_speed(self.pacer.speed, 0)
        for seat in seats:
            if seat.state is not State.RUNNING:
                self._changed(seat, "before the start")

    def _conduct(self, end_us: int) -> None:
        scheduler, pacer, mishaps = self.scheduler, self.pacer, self._mishaps
        while scheduler.now_us < end_us:
            while mishaps and microseconds(mishaps[0].at_s) <= scheduler.now_us:
                self.do(*mishaps.popleft()[:2])
            while self.errands:
                self.errands.popleft()()
            # One moment at a time, so that errands and Ctrl-C are never kept waiting.
            until_us = min(end_us, scheduler.next_us + 1, scheduler.now_us + LONGEST_STRIDE_US)
            if mishaps:
                until_us = min(until_us, microseconds(mishaps[0].at_s))
            self.crew.pump(pacer.wait_s(until_us))
            scheduler.run_until(min(until_us, pacer.allowed_us))
            for tap in self.taps:
                tap.advance(scheduler.now_us)
            slip_s = pacer.slip_s(scheduler.now_us)
            if slip_s and time.monotonic() >= self._slip_noted_s + SLIP_NOTE_EVERY_S:
                self._slip_noted_s = time.monotonic()
                self._note(f"{self.now_s:.1f} s: the run fell {slip_s:.1f} s behind its pace.")

    def _changed(self, seat: NodeProxy, cause: str) -> None:
        if self.under_way:
            self._log(Event(self.now_s, seat.name, _EVENTS[seat.state], cause, seat.pid))
            self.scheduler.send(seat.name)

    def _log(self, event: Event) -> None:
        self.ledger.events.append(event)
        if self._recorder:
            self._recorder.write("event", self.scheduler.now_us, event._asdict())
        if self.under_way:
            pid = event.pid and f"pid {event.pid}"
            more = ", ".join(part for part in (event.detail, pid) if part)
            self._note(f"{event.time_s:.1f} s: {event.name} {event.event}{more and f' ({more})'}.")

    def _pumped(self) -> None:
        if self._stopping:
            raise _Stopped
        if self._recorder and time.monotonic() >= self._tallied_s + TALLY_EVERY_S:
            self._tallied_s = time.monotonic()
            self._tally()
            self._recorder.write_tally(self.scheduler.now_us)
        for watcher in self.watchers:
            watcher()

    def _tally(self) -> None:
        tally, pacer = self.ledger.tally, self.pacer
        tally.speed = None if pacer.speed == UNPACED else pacer.speed
        tally.worst_lag_s, tally.slipped_s = round(pacer.worst_lag_s, 3), round(pacer.slipped_s, 3)
        if self.under_way:
            tally.wall_s = round(time.monotonic() - self._began_s, 3)


def launch(setup: Setup, plan: Plan | None = None) -> Launched:
    """Run `setup` as real processes, unpaced unless the plan says otherwise."""
    with Launch(setup, plan or Plan()) as running:
        return running.run()
