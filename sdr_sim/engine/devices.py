"""Nodes that put device logic in the simulated world: power, faults, sensors and links."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from controller.crossing import Controller
from controller.cyclic_sign import CyclicSign
from controller.sign import AdvanceSign
from controller.signals import on_off
from controller.site import Device, StationSite
from controller.skipping import SkippingController
from linkstack.link.ports import Link, Outgoing, Scheme
from linkstack.link.stamps import ReplayGuard
from linkstack.link.timing import NEVER, microseconds
from linkstack.profiles import CONTROLLER_KEY
from sdr_sim.engine.hall_feed import ExactFeed, SampledFeed
from sdr_sim.engine.logic import controller_logic, station_logic
from sdr_sim.engine.messages import (
    Busy,
    Decoded,
    Delivery,
    Message,
    Orders,
    PulsesLost,
    Reset,
    Shown,
    Window,
    World,
    build,
)
from sdr_sim.engine.timeline import DeviceClock, in_force, next_change_us
from sdr_sim.engine.transceiver import Transceiver, heard_in
from sdr_sim.scenario.setup import Setup
from sdr_sim.seeds import unit_draw
from sdr_sim.world.faults import CONTROLLER, FaultKind, FaultTable
from sensors.cyclic_station import CyclicStation
from sensors.station import Station

Transmit = Callable[[int, list[Outgoing], list[Message]], None]
_POWER_FAULTS = (FaultKind.STATION_DEAD, FaultKind.CONTROLLER_RESTART)


@dataclass
class Memory:
    """What a device keeps where a restart does not clear it."""

    starts: int = 0
    guard: list[list[float]] = field(default_factory=list)


class DeviceNode:
    """Starts its logic at its first step, and again whenever a fault that stopped it ends."""

    def __init__(
        self,
        setup: Setup,
        name: str,
        unit: int,
        position_m: float,
        links: Sequence[Link],
        memory: Memory | None,
    ) -> None:
        self.name, self.unit, self.position_m, self.links = name, unit, position_m, links
        self.next_us = 0
        self.running = False
        self._setup = setup
        self.transceiver = Transceiver(setup, name, unit, position_m, links)
        self.transmit: Transmit = self.transceiver.transmit
        self._starts = memory.starts if memory else 0
        self._guard = ReplayGuard(memory.guard if memory else None)
        self._world = World(setup.trains, setup.faults)
        self.faults: list[FaultTable] = []
        self._in_force: list[FaultTable] = []
        self.review_us = 0
        """When a fault of its own next begins or ends."""
        self.runs_until_us = 0
        """The same while its logic is running, and otherwise 0."""
        self._world_changed = True

    @property
    def memory(self) -> Memory:
        return Memory(self._starts, self._guard.remember())

    def step(self, now_us: int, inbox: list[Message]) -> list[Message]:
        outbox: list[Message] = []
        for message in inbox:
            if type(message) is Busy:
                self.transceiver.sense(now_us, message)
            elif type(message) is World:
                self._world, self._world_changed, self.review_us = message, True, now_us
        if now_us >= self.review_us:
            self._review(now_us, outbox)
        if not self.running:
            self.next_us = self.review_us
            return outbox
        for message in inbox:
            if type(message) is Delivery:
                verdict = self.hear(now_us, message) if message.outcome == "frame" else ""
                outbox.append(build(Decoded, (*message, verdict)))
            elif type(message) is Window:
                for found in self.transceiver.receive(message):
                    verdict = self.hear(now_us, found) if found.outcome == "frame" else ""
                    outbox.append(Decoded(*found, verdict))
        next_us = self.run(now_us, outbox)
        self.next_us = next_us if next_us < self.review_us else self.review_us
        return outbox

    def _review(self, now_us: int, outbox: list[Message]) -> None:
        if self._world_changed:
            self.faults = [fault for fault in self._world.faults if fault.target == self.name]
            self.transceiver.set_faults(self._world.faults)
        self.review_us = next_change_us(self.faults, now_us) if self.faults else NEVER
        self._in_force = [fault for fault in self.faults if in_force(fault, now_us)]
        powered = not any(fault.kind in _POWER_FAULTS for fault in self._in_force)
        if not powered:
            self.running, self._starts = False, max(self._starts, 1)
            self._stop(outbox)
        elif not self.running:
            self._start(now_us, self._starts)
            self.running, self._starts, self._world_changed = True, self._starts + 1, True
        if powered:
            self._apply_faults(now_us, world_changed=self._world_changed)
        self._world_changed = False
        self.runs_until_us = self.review_us if powered else 0

    def _lamps_out(self) -> int:
        return sum(fault.lamps for fault in self._in_force if fault.kind is FaultKind.LAMPS_OUT)

    def _start(self, now_us: int, epoch: int) -> None:
        raise NotImplementedError

    def _stop(self, outbox: list[Message]) -> None:
        """Most devices just fall silent."""

    def _apply_faults(self, now_us: int, *, world_changed: bool) -> None:
        raise NotImplementedError

    def hear(self, now_us: int, frame: Delivery) -> str:
        """Give the logic a frame. A controller says what it did with it."""
        raise NotImplementedError

    def run(self, now_us: int, outbox: list[Message]) -> int:
        """Step the logic, and say when it is next due."""
        raise NotImplementedError


class StationNode(DeviceNode):
    logic: Station | CyclicStation

    def __init__(self, setup: Setup, index: int, memory: Memory | None = None) -> None:
        self._station: StationSite = setup.site.stations[index]
        self._index, self._settings = index, setup.stations[index]
        station = self._station
        super().__init__(
            setup, station.name, station.unit, station.position_m, station.links, memory
        )

    @property
    def undisturbed_until_us(self) -> int:
        """Until then it senses nothing, and its clock and transmitters are sound."""
        if self._clock.drifts or self.transceiver.own_faults:
            return 0
        return self._feed.first_us if self._feed.first_us < self.review_us else self.review_us

    def _start(self, now_us: int, epoch: int) -> None:
        setup, settings = self._setup, self._settings
        # At the start of a run a station is somewhere in its cycle. Restarted, it speaks at once.
        wait_us = unit_draw(setup.seed, "check-in", settings.unit) * settings.check_in_us
        self._clock = DeviceClock(self.faults)
        first_us = self._clock.reading_us(now_us) + (
            0 if epoch or settings.cyclic else round(wait_us)
        )
        self.logic = station_logic(setup, self._index, first_us, epoch, self._guard)
        self._feed: SampledFeed | ExactFeed = (
            SampledFeed(self._station, setup.seed, now_us, times_axles=bool(settings.cyclic))
            if setup.level == "waveform"
            else ExactFeed(self._station, now_us, times_axles=bool(settings.cyclic))
        )

    def _apply_faults(self, now_us: int, *, world_changed: bool) -> None:
        if world_changed:
            self._clock = DeviceClock(self.faults)
            trains = [train for train in self._world.trains if train.track == self._station.track]
            self._feed.set_world(trains, self.faults)
        self.logic.sense_battery(low=any(f.kind is FaultKind.BATTERY_LOW for f in self._in_force))

    def hear(self, now_us: int, frame: Delivery) -> str:
        reading_us = self._clock.reading_us(now_us) if self._clock.drifts else now_us
        self.logic.hear(reading_us, heard_in(frame, reading_us - now_us))
        return ""

    def run(self, now_us: int, outbox: list[Message]) -> int:
        logic, feed, clock = self.logic, self._feed, self._clock
        reading_us = clock.reading_us(now_us) if clock.drifts else now_us
        if now_us >= feed.first_us:
            for edge in feed.take(now_us):
                if clock.drifts:
                    edge = edge._replace(time_us=clock.reading_us(edge.time_us))
                logic.sense(reading_us, edge)
        transceiver = self.transceiver
        busy = transceiver.busy(now_us) if now_us < transceiver.busy_until_us else ()
        if outgoing := logic.step(reading_us, busy):
            self.transmit(now_us, outgoing, outbox)
        next_us = clock.true_us(logic.next_us, now_us) if clock.drifts else logic.next_us
        return next_us if next_us < feed.next_us else feed.next_us


class SignNode(DeviceNode):
    logic: AdvanceSign | CyclicSign

    def __init__(self, setup: Setup, index: int, memory: Memory | None = None) -> None:
        self._sign: Device = setup.site.signs[index]
        self._lit: bool | None = None if memory else False
        position_m = setup.scenario.signs[index].distance_m
        super().__init__(
            setup, self._sign.name, self._sign.unit, position_m, self._sign.links, memory
        )

    def _start(self, now_us: int, epoch: int) -> None:
        setup = self._setup
        arguments = setup.site, self._sign, setup.codec, now_us, epoch
        is_cyclic = setup.site.scheme is Scheme.CYCLIC
        self.logic = CyclicSign(*arguments) if is_cyclic else AdvanceSign(*arguments, self._guard)

    def _stop(self, outbox: list[Message]) -> None:
        self._show(False, outbox)

    def _apply_faults(self, now_us: int, *, world_changed: bool) -> None:
        self.logic.lamps_work = self._lamps_out() < 2

    def hear(self, now_us: int, frame: Delivery) -> str:
        self.logic.hear(now_us, heard_in(frame))
        return ""

    def run(self, now_us: int, outbox: list[Message]) -> int:
        outgoing = self.logic.step(now_us, self.transceiver.busy(now_us))
        self.transmit(now_us, outgoing, outbox)
        self._show(self.logic.lit, outbox)
        return self.logic.next_us

    def _show(self, lit: bool, outbox: list[Message]) -> None:
        if lit != self._lit:
            self._lit = lit
            outbox.append(Shown("advance", on_off(lit), self.name))


class ControllerNode(DeviceNode):
    logic: Controller
    logic_type: type[Controller] = Controller

    def __init__(self, setup: Setup, memory: Memory | None = None) -> None:
        super().__init__(setup, CONTROLLER, CONTROLLER_KEY, 0.0, setup.site.links, memory)
        self._orders: Orders | None = None
        self._dark_lamps = 0
        self._resets: list[tuple[int, int]] = []
        """The times and tracks of those still to come, last first."""

    def _start(self, now_us: int, epoch: int) -> None:
        setup, guard = self._setup, self._guard
        self.logic = controller_logic(setup, setup.codec, now_us, epoch, guard, self.logic_type)

    def _stop(self, outbox: list[Message]) -> None:
        self._orders = None
        outbox.append(PulsesLost())

    def _apply_faults(self, now_us: int, *, world_changed: bool) -> None:
        self._dark_lamps = self._lamps_out()
        if world_changed:
            tracks = self._setup.site.tracks
            planned = [
                Reset(reset.at_s, track)
                for reset in self._setup.scenario.resets
                for track in ([reset.track] if reset.track else tracks)
            ]
            resets = [(microseconds(s), track) for s, track in (*planned, *self._world.resets)]
            self._resets = sorted((r for r in resets if r[0] >= now_us), reverse=True)

    def hear(self, now_us: int, frame: Delivery) -> str:
        return self.logic.hear(now_us, heard_in(frame))

    def run(self, now_us: int, outbox: list[Message]) -> int:
        logic, transceiver = self.logic, self.transceiver
        busy = transceiver.busy(now_us) if now_us < transceiver.busy_until_us else ()
        while self._resets and self._resets[-1][0] <= now_us:
            logic.reset(now_us, self._resets.pop()[1])
        outgoing = logic.step(now_us, busy)
        if logic.see_lamps(self._dark_lamps):
            outgoing += logic.step(now_us, busy)
        if outgoing:
            self.transmit(now_us, outgoing, outbox)
        orders = self._orders
        if orders is None or orders.alarms is not logic.alarms or orders.aspects != logic.aspects:
            self._orders = Orders(logic.aspects, logic.alarms)
            outbox.append(self._orders)
        return min(logic.next_us, self._resets[-1][0]) if self._resets else logic.next_us


class SkippingControllerNode(ControllerNode):
    logic: SkippingController
    logic_type = SkippingController
