"""A cyclic site at frame level, stepped slot by slot. It gives what `Scheduler` gives, sooner.

While every clock is true and no stranger sends, each burst is alone in its slot, and is either read
as it was sent or not at all. So a state can go from station to controller without being made into
bits, wrapped in messages and checked again. The same device logic decides, and each loss is drawn
from the same random numbers in the same order. Timers and faults are left to `Scheduler`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import cast

from controller.cyclic_sign import CyclicSign
from controller.slots import schedule_at
from linkstack.link.cycle import BEACON, SIGNS, Slot
from linkstack.link.ports import Scheme
from linkstack.link.states import State, as_sent
from linkstack.link.timing import BIT_US, NEVER
from sdr_sim.engine.devices import ControllerNode, DeviceNode, SignNode, StationNode
from sdr_sim.engine.direct_scheduler import is_all_ours, needs_no_messages
from sdr_sim.engine.medium import CLOSE_AFTER_US, MediumNode
from sdr_sim.engine.messages import Message
from sdr_sim.engine.scheduler import Observer, Scheduler
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.base import HEALTHY, Conditions, Emission
from sdr_sim.world.channels.frame_level import FrameChannel
from sdr_sim.world.faults import CONTROLLER, FaultKind
from sensors.cyclic_station import CyclicStation

_OUT_OF_SLOT = (FaultKind.CLOCK_DRIFT, FaultKind.FAR_CROSSING)
_READ, _KEY = 0, 1
"""At the same moment, bursts are read before others are keyed."""
_IDLE = State()


def keeps_to_slots(setup: Setup, observers: Sequence[Observer]) -> bool:
    """Whether `SlotScheduler` can run it. A user's code always gets the bits.

    An observer must watch the signals alone, or else have `count_state(keyed_us, is_heard)`, which
    is then called for each state that a station sends."""
    return (
        setup.site.scheme is Scheme.CYCLIC
        and is_all_ours(setup)
        and not any(fault.kind in _OUT_OF_SLOT for fault in setup.faults)
        and needs_no_messages(observers, "count_state")
    )


class _Station(StationNode):
    logic: CyclicStation
    _state = _sent = State()

    def hear_beacon(self, now_us: int, keyed_us: int, lit: bool) -> bool:
        """True if the node must be stepped."""
        sender = self.logic.sender
        if not sender.clock_is_sound:
            self._sense(now_us)
        sender.hear_on_time(now_us, keyed_us)
        return False

    def state(self, now_us: int) -> State | None:
        """What it sends in a slot that begins now."""
        logic = self.logic
        if now_us > logic.sender.in_step_until_us:
            return None
        if now_us >= self._feed.first_us:
            self._sense(now_us)
        if (state := logic.state(now_us)) is not self._state:
            self._state, self._sent = state, as_sent(state)
        return self._sent

    def _sense(self, now_us: int) -> None:
        sense = self.logic.sense
        for edge in self._feed.take(now_us):
            sense(now_us, edge)

    def run(self, now_us: int, outbox: list[Message]) -> int:
        """An edge changes nothing until the station next sends."""
        return NEVER


class _Sign(SignNode):
    logic: CyclicSign

    def hear_beacon(self, now_us: int, keyed_us: int, lit: bool) -> bool:
        logic = self.logic
        if logic.sender.hear_on_time(now_us, keyed_us):
            logic.obey(now_us, lit=lit)
        return logic.lit != self._lit or logic.on or logic.light_us < self.next_us

    def state(self, now_us: int) -> State | None:
        logic = self.logic
        return _IDLE if logic.answers and now_us <= logic.sender.in_step_until_us else None

    def run(self, now_us: int, outbox: list[Message]) -> int:
        self.logic.work_lamps(now_us)
        self._show(self.logic.lit, outbox)
        return self.logic.light_us


class _Controller(ControllerNode):
    def _start(self, now_us: int, epoch: int) -> None:
        super()._start(now_us, epoch)
        self.logic.beacons = None


@dataclass(slots=True, eq=False)
class _Use:
    """One slot, and the burst that was last keyed in it."""

    slot: Slot
    medium: MediumNode
    channel: FrameChannel
    has_faults: bool
    sender: DeviceNode
    keyed_us: int = 0
    state: State | None = None
    """None if nothing is on air."""
    lit: bool = False
    dead_tone: bool = False

    def conditions(self, now_us: int) -> Conditions:
        return self.medium.conditions(self.keyed_us + self.slot.link.key_up_us, now_us, 0)


class SlotScheduler(Scheduler):
    def __init__(self, setup: Setup, observers: Sequence[Observer] = ()) -> None:
        site, schedule = setup.site, schedule_at(setup.site, setup.codec.frame_bits)
        stations = [_Station(setup, index) for index in range(len(site.stations))]
        signs = [_Sign(setup, index) for index in range(len(site.signs))]
        self._controller = _Controller(setup)
        devices = {node.name: node for node in (*stations, *signs, self._controller)}
        super().__init__(setup, observers, devices)
        self._counters = [
            count for one in observers if (count := getattr(one, "count_state", None))
        ]
        self._schedule, self._bits = schedule, "0" * setup.codec.frame_bits
        self._by_unit = {node.unit: node for node in (*stations, *signs)}
        events: list[tuple[int, int, Callable[[int], None]]] = []
        for slot in schedule.slots:
            key, read = self._events_of(slot)
            read_us = slot.offset_us + slot.link.key_up_us + len(self._bits) * BIT_US
            events.append((slot.offset_us, _KEY, key))
            events.append(((read_us + CLOSE_AFTER_US) % schedule.cycle_us, _READ, read))
        self._events = sorted(events, key=itemgetter(0, 1))
        self._cycle_from_us = self._place = 0

    def run_until(self, end_us: int) -> None:
        agenda, events, run_timers = self._agenda, self._events, super().run_until
        while True:
            from_us = self._cycle_from_us
            for place in range(self._place, len(events)):
                offset_us, rank, act = events[place]
                now_us = from_us + offset_us
                if now_us >= end_us:
                    self._place = place
                    run_timers(end_us)
                    return
                if agenda and agenda[0][0] < now_us + rank:
                    run_timers(now_us + rank)
                act(now_us)
            self._cycle_from_us, self._place = from_us + self._schedule.cycle_us, 0

    def _events_of(self, slot: Slot) -> tuple[Callable[[int], None], Callable[[int], None]]:
        medium = self._media[slot.link.name]
        channel = cast(FrameChannel, medium.channel)
        sender = self._by_unit.get(slot.unit, self._controller)
        use = _Use(slot, medium, channel, medium.has_faults, sender)
        if slot.unit == BEACON:
            listeners = [
                (
                    cast(_Station | _Sign, self.nodes[name]),
                    channel.steady_loss(at_m, len(self._bits)),
                )
                for name, at_m in medium.told_together
            ]
            return partial(self._key_beacon, use), partial(self._read_beacon, use, listeners)
        if slot.unit == SIGNS:
            return partial(self._key_answer, use), partial(self._read_state, use, None)
        loss = channel.steady_loss(sender.position_m, len(self._bits))
        return partial(self._key_state, use), partial(self._read_state, use, loss)

    def _key_beacon(self, use: _Use, now_us: int) -> None:
        if self._controller.running:
            use.lit = self._controller.logic.signs_lit
            use.keyed_us, use.state = now_us, _IDLE

    def _key_answer(self, use: _Use, now_us: int) -> None:
        signs = self._schedule.signs
        use.sender = self._by_unit[signs[now_us // self._schedule.cycle_us % len(signs)]]
        if use.slot.link in use.sender.links:
            self._key_state(use, now_us)

    def _key_state(self, use: _Use, now_us: int) -> None:
        sender = cast(_Station, use.sender)
        if sender.running:
            use.keyed_us, use.state = now_us, sender.state(now_us)
            use.dead_tone = False
            if sender.faults:
                is_stuck, tone = sender.transceiver.faults_on(use.slot.link.name, now_us)
                use.dead_tone, use.state = tone is not None, None if is_stuck else use.state

    def _read_beacon(
        self, use: _Use, listeners: list[tuple[_Station | _Sign, float | None]], now_us: int
    ) -> None:
        if use.state is None:
            return
        use.state, keyed_us, lit, draw = None, use.keyed_us, use.lit, use.channel.draw
        conditions = use.conditions(now_us) if use.has_faults else HEALTHY
        for node, loss in listeners:
            if loss is None or conditions is not HEALTHY:
                arrived = self._arrives(use, node.position_m, conditions)
            else:
                arrived = draw() >= loss
            if now_us >= node.review_us:
                super().run_until(now_us + 1)
            if arrived and node.running and node.hear_beacon(now_us, keyed_us, lit):
                self._wake(now_us, self._index[node.name])

    def _read_state(self, use: _Use, loss: float | None, now_us: int) -> None:
        if (state := use.state) is None:
            return
        use.state, node, sender = None, self._controller, use.sender
        conditions = use.conditions(now_us) if use.has_faults else HEALTHY
        if loss is None or conditions is not HEALTHY or use.dead_tone:
            arrived = self._arrives(use, 0.0, conditions)
        else:
            arrived = use.channel.draw() >= loss
        if now_us >= node.review_us:
            super().run_until(now_us + 1)
        if is_heard := arrived and node.running:
            sampled_us = use.keyed_us - self._schedule.tolerance_us
            link = use.slot.link.name
            if node.logic.take_state(now_us, sender.unit, link, state, sampled_us, use.dead_tone):
                self._wake(now_us, self._index[CONTROLLER])
        if use.slot.unit != SIGNS:
            for count in self._counters:
                count(use.keyed_us, is_heard)

    def _arrives(self, use: _Use, at_m: float, conditions: Conditions) -> bool:
        """For a burst whose chances are not its path's usual ones."""
        if conditions.cut:
            return False
        start_us = use.keyed_us + use.slot.link.key_up_us
        end_us = start_us + len(self._bits) * BIT_US
        sent = Emission(start_us, end_us, use.sender.position_m, None, self._bits, use.dead_tone)
        return use.channel.deliver_alone(sent, at_m, conditions)[0] == "frame"
