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
from sdr_sim.emulator.devices.failures import FailureKind
from sdr_sim.emulator.devices.program import Program
from sdr_sim.emulator.event_record import Recorder
from sdr_sim.emulator.history import FAILED, Ending, Event, History, Launched
from sdr_sim.emulator.pace import UNPACED, Pacer
from sdr_sim.emulator.processes.proxy import NodeProxy, State
from sdr_sim.emulator.processes.table import OWN_PATIENCE_S, ProcessTable
from sdr_sim.emulator.settings import LaunchSettings, Verb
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
        self,
        setup: Setup,
        settings: LaunchSettings,
        on_note: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.setup = setup
        self.settings = settings.checked(setup)
        self.history = History(setup)
        self.pacer = Pacer(settings.speed)
        self.under_way = False
        self.observers: list[Observer] = [self.history]
        self.watchers: list[Callable[[], None]] = []
        """Called many times a second, even while a node is being waited for. They only look."""
        self.requests: deque[Callable[[], None]] = deque()
        """Any thread may add one. It is done between steps, where it may change the launch."""
        self._note = on_note
        self._process_faults = deque(self.settings.process_faults)
        self._recorder: Recorder | None = None
        self._programs: dict[str, Program] = {}
        self._stopping = False
        self._began_s = time.monotonic()
        self._tallied_s = self._slip_noted_s = -SLIP_NOTE_EVERY_S

    def __enter__(self) -> Self:
        setup, settings = self.setup, self.settings
        with ExitStack() as stack:
            context: zmq.Context[Any] = zmq.Context()
            context.linger = 0
            stack.callback(context.destroy)
            self.bus = Bus(context, settings.listen, settings.bus_keys, self._note)
            self.bus.on_breach = self._breached
            stack.callback(self.bus.close)
            stack.callback(self._end_programs)
            shared = setup.site.scheme is not Scheme.CONTINUOUS
            self.taps = [Tap(context, *tap, shared_channel=shared) for tap in settings.taps.items()]
            self.observers += self.taps
            self.history.tally.bus = self.bus.counts
            self.history.tally.taps = [tap.counts for tap in self.taps]
            self.processes = ProcessTable(
                setup, self.bus, settings.external, settings.patience_s, self._changed, self._pumped
            )
            stack.callback(self.processes.close)
            self.scheduler = Scheduler(setup, self.observers, self.processes.proxies)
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
            self._advance(microseconds(self.setup.duration_s))
            ending = Ending.FINISHED
        end_us = self.scheduler.now_us
        self._tally()
        self.under_way = False
        for tap in self.taps if ending is Ending.FINISHED else ():
            tap.finish(end_us)
        if self._recorder:
            self._recorder.write_tally(end_us)
            self._recorder.write("end", end_us, {"ending": ending})
        return self.history.close(end_us, ending)

    def do(self, verb: Verb, name: str) -> None:
        """Really kill, freeze, thaw or restart a node's process, now."""
        proxy = self.processes.proxies[name]
        if proxy.external or (proxy.process is None and verb in ("freeze", "thaw")):
            raise InputError(f"{name} comes from outside. Do that to it yourself.")
        getattr(self.processes, verb)(proxy)

    def change_world(self, world: World, name: str, event: str, detail: str = "") -> None:
        self.history.world = world
        self.scheduler.change_world(world)
        if self._recorder:
            self._recorder.write_world(self.scheduler.now_us)
        self._log(Event(self.now_s, name, event, detail))

    def _gather(self) -> None:
        """Start our processes, and wait until every node has said that it is ready."""
        processes, address = self.processes, self.bus.address
        own = [proxy for proxy in processes.proxies.values() if not proxy.external]
        for proxy in own:
            processes.start(proxy)
        for device in self.setup.devices:
            self._programs[device.name] = Program(device, address.from_here)
        self._note(f"Bus: {address}")
        for tap in self.taps:
            self._note(f"Tap of {tap.counts.link}: {tap.counts.address}")
        for name in (name for name in self.settings.external if name not in self._programs):
            command = f"linkstack node {shlex.quote(name)} --connect {address.from_here}"
            self._note(
                f"Waiting for {name}: {command}{' --bus-key FILE' * bool(self.bus.own_keys)}"
            )
        processes.wait(
            lambda: all(proxy.state is not State.STARTING for proxy in own), 2 * OWN_PATIENCE_S
        )
        for proxy in own:
            if proxy.state in (State.STARTING, State.DEAD):
                raise InputError(
                    f"The process for {proxy.name} did not start. Check the machine's free memory "
                    "and its limit of processes."
                )
        wait_s = self.settings.wait_s
        if not processes.wait(lambda: not self.awaited(), wait_s):
            raise InputError(
                f"After {wait_s:g} s the launch still lacks {', '.join(self.awaited())}. "
                "Start what is missing sooner, or give a longer --wait."
            )

    def awaited(self) -> list[str]:
        """What must come from outside before the start, and has not."""
        proxies = self.processes.proxies
        taps = self.taps if self.settings.wait_for_taps else []
        return [
            *(name for name in self.settings.external if proxies[name].state is not State.RUNNING),
            *(f"a subscriber to {tap.counts.link}" for tap in taps if not tap.has_subscriber()),
        ]

    def _begin(self) -> None:
        settings, proxies = self.settings, self.processes.proxies.values()
        ready_s = self.history.tally.ready_s = round(time.monotonic() - self._began_s, 3)
        if settings.record:
            self._recorder = Recorder(
                settings.record, self.history, self._note, overwrite=settings.overwrite
            )
            self._stack.callback(self._recorder.close)
            self.observers.append(self._recorder)
        for proxy in proxies:
            self._log(
                Event(0.0, proxy.name, "started", "" if proxy.process else "outside", proxy.pid)
            )
        processes = ", ".join(f"{proxy.name} {proxy.pid or 'outside'}" for proxy in proxies)
        self._note(f"Ready in {ready_s:.1f} s. Processes: {processes}.")
        self.under_way, self._began_s = True, time.monotonic()
        self.pacer.set_speed(self.pacer.speed, 0)
        for proxy in proxies:
            if proxy.state is not State.RUNNING:
                self._changed(proxy, "before the start")

    def _advance(self, end_us: int) -> None:
        scheduler, pacer, process_faults = self.scheduler, self.pacer, self._process_faults
        while scheduler.now_us < end_us:
            while process_faults and microseconds(process_faults[0].at_s) <= scheduler.now_us:
                self.do(*process_faults.popleft()[:2])
            while self.requests:
                self.requests.popleft()()
            # One moment at a time, so that requests and Ctrl-C are never kept waiting.
            until_us = min(end_us, scheduler.next_us + 1, scheduler.now_us + LONGEST_STRIDE_US)
            if process_faults:
                until_us = min(until_us, microseconds(process_faults[0].at_s))
            self.processes.pump(pacer.wait_s(until_us))
            scheduler.run_until(min(until_us, pacer.allowed_us))
            for tap in self.taps:
                tap.advance(scheduler.now_us)
            slip_s = pacer.slip_s(scheduler.now_us)
            if slip_s and time.monotonic() >= self._slip_noted_s + SLIP_NOTE_EVERY_S:
                self._slip_noted_s = time.monotonic()
                self._note(f"{self.now_s:.1f} s: the run fell {slip_s:.1f} s behind its pace.")

    def _changed(self, proxy: NodeProxy, cause: str) -> None:
        if self.under_way:
            self._log(Event(self.now_s, proxy.name, _EVENTS[proxy.state], cause, proxy.pid))
            self.scheduler.send(proxy.name)
            if proxy.name in self._programs and proxy.state is not State.RUNNING:
                hung = proxy.state is State.FROZEN or proxy.ran_away
                self._failed(proxy.name, FailureKind.HANG if hung else FailureKind.CRASH, cause)

    def _end_programs(self) -> None:
        for program in self._programs.values():
            program.close(gently=True)

    def _failed(self, name: str, kind: FailureKind, detail: str) -> None:
        """An outside device's first failure is a finding."""
        events = self.history.events
        if not any((event.name, event.event) == (name, FAILED) for event in events):
            self._log(Event(self.now_s, name, FAILED, f"{kind}: {detail}"))

    def _breached(self, name: str, detail: str) -> None:
        if name in self._programs:
            self._failed(name, FailureKind.PROTOCOL, detail)

    def _log(self, event: Event) -> None:
        self.history.events.append(event)
        if self._recorder:
            self._recorder.write("event", self.scheduler.now_us, event._asdict())
        if self.under_way:
            pid = event.pid and f"pid {event.pid}"
            more = ", ".join(part for part in (event.detail, pid) if part)
            self._note(f"{event.time_s:.1f} s: {event.name} {event.event}{more and f' ({more})'}.")

    def _pumped(self) -> None:
        if self._stopping:
            raise _Stopped
        for name, program in self._programs.items():
            if self.processes.proxies[name].peer is None and not self.under_way:
                program.require_alive()
        if self._recorder and time.monotonic() >= self._tallied_s + TALLY_EVERY_S:
            self._tallied_s = time.monotonic()
            self._tally()
            self._recorder.write_tally(self.scheduler.now_us)
        for watcher in self.watchers:
            watcher()

    def _tally(self) -> None:
        tally, pacer = self.history.tally, self.pacer
        tally.speed = None if pacer.speed == UNPACED else pacer.speed
        tally.worst_lag_s, tally.slipped_s = round(pacer.worst_lag_s, 3), round(pacer.slipped_s, 3)
        if self.under_way:
            tally.wall_s = round(time.monotonic() - self._began_s, 3)


def launch(setup: Setup, settings: LaunchSettings | None = None) -> Launched:
    """Run `setup` as real processes, unpaced unless the settings say otherwise."""
    with Launch(setup, settings or LaunchSettings()) as running:
        return running.run()
