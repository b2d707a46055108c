"""A cyclic site at frame level, stepped slot by slot. It gives what `Scheduler` gives, sooner.

While no clock drifts more than a slot allows and no stranger sends, each burst is alone, and is
either read as it was sent or not at all. So a state can go from station to controller without being
made into bits, wrapped in messages and checked again. Steady cycles are skipped, up to the first in
which a frame is lost. The same device logic decides, and each loss is drawn from the same random
numbers in the same order. Timers, faults and a station whose clock drifts are left to `Scheduler`.
"""

from collections.abc import Callable, Sequence
from functools import partial

from controller.slots import schedule_at
from linkstack.link.cycle import GUARDED_DRIFT, beacon_of
from linkstack.link.ports import Scheme
from linkstack.link.timing import microseconds
from sdr_sim.engine.messages import Delivery
from sdr_sim.engine.scheduler import Observer, Scheduler
from sdr_sim.engine.slot_bursts import SlotBurst, draw_ahead, slot_bursts
from sdr_sim.engine.slot_nodes import IDLE, Sender, SlotController, SlotSign, SlotStation
from sdr_sim.engine.steady_cycles import Steadiness
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.base import HEALTHY, Conditions
from sdr_sim.world.faults import CONTROLLER, FaultKind, FaultTable

_READ, _KEY = 0, 1
"""At the same moment, bursts are read before others are keyed, and links take their usual order."""
_Act = Callable[["SlotScheduler", SlotBurst, int], None]
_SENDERS = SlotStation, SlotSign
MOST_ROUNDS_SKIPPED = 2000
"""At a time, as their losses are drawn ahead."""


def keeps_to_slots(setup: Setup) -> bool:
    return (
        setup.site.scheme is Scheme.CYCLIC
        and not any(fault.kind is FaultKind.FAR_CROSSING for fault in setup.faults)
        and sum(abs(fault.drift) for fault in _drifts(setup)) <= GUARDED_DRIFT
    )


def _drifts(setup: Setup) -> list[FaultTable]:
    return [fault for fault in setup.faults if fault.kind is FaultKind.CLOCK_DRIFT]


class SlotScheduler(Scheduler):
    """An observer of bursts must have `count_states(keyed_us, is_heard)`, which is given the times
    at which stations have keyed states."""

    def __init__(self, setup: Setup, observers: Sequence[Observer] = ()) -> None:
        site, schedule = setup.site, schedule_at(setup.site, setup.codec.frame_bits)
        drifting = {fault.target for fault in _drifts(setup)}
        names = enumerate(station.name for station in site.stations)
        stations = [SlotStation(setup, index) for index, name in names if name not in drifting]
        signs = [SlotSign(setup, index) for index in range(len(site.signs))]
        self._controller = SlotController(setup)
        self._devices: list[Sender | SlotController] = [*stations, *signs, self._controller]
        super().__init__(setup, observers, {node.name: node for node in self._devices})
        self._count_states = self._methods("count_states")
        self._keyed_us: tuple[list[int], list[int]] = [], []
        """Of the states that were lost and those that were heard, until observers are told."""
        self._cycle_us, self._tolerance_us = schedule.cycle_us, schedule.tolerance_us
        self._round_us = schedule.cycle_us * max(len(signs), 1)
        self._bursts = slot_bursts(schedule, self._media, self.nodes, setup.codec)
        self._beacon_of = partial(beacon_of, setup.codec, site.crossing)
        self._may_skip = not drifting
        events: list[tuple[int, int, _Act, SlotBurst]] = []
        for burst in self._bursts:
            is_beacon = burst.sender is None
            key = SlotScheduler._key_beacon if is_beacon else SlotScheduler._key_state
            read = SlotScheduler._read_beacon if is_beacon else SlotScheduler._read_state
            for keyed_us in range(burst.offset_us, self._round_us, burst.every_us):
                read_us = (keyed_us + burst.read_after_us) % self._round_us
                events += [(keyed_us, _KEY, key, burst), (read_us, _READ, read, burst)]
        self._events = sorted(events, key=lambda event: (*event[:2], self._index[event[3].link]))
        self._round_from_us = self._place = 0
        self._steadiness, self._is_stirred = Steadiness(self._round_us), False
        self._last_us = microseconds(setup.duration_s)

    def run_until(self, end_us: int) -> None:
        agenda, events = self._agenda, self._events
        self._sort_observers()
        while True:
            from_us = self._round_from_us
            for event in events[self._place :]:
                offset_us, rank, act, burst = event
                if (now_us := from_us + offset_us) >= end_us:
                    self._place = events.index(event)
                    super().run_until(end_us)
                    self._tell_observers()
                    return
                if agenda and agenda[0][0] < now_us + rank:
                    self._step_all(now_us + rank)
                act(self, burst, now_us)
            self._place, self._round_from_us = 0, from_us + self._round_us
            if self._is_stirred or self._round_from_us > end_us or not self._may_skip:
                self._steadiness.lose()
            else:
                self._skip_if_steady(self._round_from_us)
            self._is_stirred = False

    def _tell_observers(self) -> None:
        for is_heard, keyed_us in enumerate(self._keyed_us):
            for count in self._count_states:
                count(keyed_us, bool(is_heard))
            keyed_us.clear()

    def _key_beacon(self, burst: SlotBurst, now_us: int) -> None:
        if self._controller.running:
            burst.keyed_us, burst.state = now_us, IDLE
            burst.lit = self._controller.logic.signs_lit

    def _key_state(self, burst: SlotBurst, now_us: int) -> None:
        sender, burst.keyed_us = burst.sender, now_us
        assert sender
        if now_us < sender.sends_same_until_us:
            burst.state = sender.sent
        elif sender.running:
            burst.state = sender.state(now_us)
            if sender.transceiver.own_faults:
                is_stuck, tone = sender.transceiver.faults_on(burst.link, now_us)
                burst.dead_tone, burst.state = tone is not None, None if is_stuck else burst.state

    def _read_beacon(self, burst: SlotBurst, now_us: int) -> None:
        if burst.state is None:
            return
        burst.state, burst.read_us, draw = None, now_us, burst.channel.draw
        conditions = burst.conditions() if burst.has_faults else HEALTHY
        for node, loss in burst.listeners:
            if loss is None or conditions is not HEALTHY:
                arrived = self._arrives(burst, node.position_m, conditions)
            elif not (arrived := draw() >= loss):
                self._is_stirred = True
            if now_us >= node.review_us:
                self._step_all(now_us + 1)
            if not arrived:
                continue
            if not isinstance(node, _SENDERS):
                self._deliver_beacon(burst, node.name, now_us)
            elif node.running and node.hear_beacon(now_us, burst.keyed_us, burst.lit):
                self._wake(now_us, self._index[node.name])

    def _deliver_beacon(self, burst: SlotBurst, name: str, now_us: int) -> None:
        """As bits, to a station that keeps its own slots."""
        _, bits = self._beacon_of(burst.slot_link, burst.keyed_us // self._cycle_us, burst.lit)
        start_us = burst.keyed_us + burst.slot_link.key_up_us
        self._carry(now_us, [Delivery(burst.link, name, start_us, "frame", bits)])

    def _read_state(self, burst: SlotBurst, now_us: int) -> None:
        if (state := burst.state) is None:
            return
        burst.state, burst.read_us, node = None, now_us, self._controller
        conditions = burst.conditions() if burst.has_faults else HEALTHY
        if burst.loss is None or conditions is not HEALTHY or burst.dead_tone:
            is_heard = self._arrives(burst, 0.0, conditions)
        elif not (is_heard := burst.channel.draw() >= burst.loss):
            self._is_stirred = True
        if now_us >= node.runs_until_us:
            self._step_all(now_us + 1)
            is_heard &= node.running
        if is_heard:
            sampled_us, unit = burst.keyed_us - self._tolerance_us, burst.unit
            if node.logic.take_state(now_us, unit, burst.link, state, sampled_us, burst.dead_tone):
                self._is_stirred = True
                self._wake(now_us, self._index[CONTROLLER])
        if burst.is_counted:
            self._keyed_us[is_heard].append(burst.keyed_us)

    def _arrives(self, burst: SlotBurst, at_m: float, conditions: Conditions) -> bool:
        """For a burst whose chances are not its path's usual ones."""
        if conditions.cut:
            return False
        self._is_stirred = True
        return burst.channel.deliver_alone(burst.emission(), at_m, conditions)[0] == "frame"

    def _skip_if_steady(self, now_us: int) -> None:
        """Nothing shows in the rounds that are skipped, so they may go on past a call's end."""
        self._step_all(now_us)
        rounds = self._steadiness.rounds_ahead(now_us, self._times_us(now_us))
        if (rounds := min(rounds, MOST_ROUNDS_SKIPPED)) < 1:
            return
        since_us = now_us - self._round_us
        played = [burst for burst in self._bursts if burst.read_us >= since_us]
        if not (rounds := draw_ahead(played, rounds, self._round_us)):
            return
        by_us = rounds * self._round_us
        for burst in played:
            if burst.is_counted:
                first_us = burst.read_us - burst.read_after_us + burst.every_us
                keyed_us = range(first_us, first_us + by_us, burst.every_us)
                self._keyed_us[not burst.is_cut()].extend(keyed_us)
        for burst in self._bursts:
            burst.keyed_us += by_us
        for device in self._devices:
            if device.running:
                device.skip(now_us, since_us, by_us)
        self._wake(now_us + by_us, self._index[CONTROLLER])
        self._round_from_us += by_us
        self._steadiness.lose()

    def _times_us(self, now_us: int) -> list[int] | None:
        """All those at which something may change by itself."""
        found = [self._last_us, self.head.next_us]
        for device in self._devices:
            if (times_us := device.times_us(now_us)) is None:
                return None
            found += [device.review_us, *times_us]
        for medium in self._media.values():
            if (until_us := medium.steady_until_us(now_us)) is None:
                return None
            found.append(until_us)
        return found
