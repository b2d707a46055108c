"""The devices of a cyclic site, for a scheduler that keeps their slots for them."""

from controller.cyclic_sign import CyclicSign
from linkstack.link.states import State, as_sent
from linkstack.link.timing import NEVER, microseconds
from sdr_sim.engine.devices import SignNode, SkippingControllerNode, StationNode
from sdr_sim.engine.messages import Message
from sensors.cyclic_station import CyclicStation

IDLE = State()


class SlotStation(StationNode):
    logic: CyclicStation
    sent = _state = IDLE
    sends_same_until_us = 0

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
        state = logic.state(now_us)
        if state is not self._state:
            self._state, self.sent = state, as_sent(state)
        elif not self.transceiver.own_faults:
            changes_us = self._feed.first_us, self.review_us, logic.sender.in_step_until_us
            self.sends_same_until_us = min(changes_us)
        return self.sent

    def run(self, now_us: int, outbox: list[Message]) -> int:
        """An edge changes nothing until the station next sends."""
        return NEVER

    def times_us(self, now_us: int) -> list[int] | None:
        """When it may change by itself. None if it is changing all the time."""
        if not self.running:
            return []
        logic, edge_us = self.logic, self._feed.first_us
        if edge_us < now_us or logic.is_following or not logic.sender.clock_is_sound:
            return None
        return [edge_us, logic.sender.in_step_until_us]

    def skip(self, now_us: int, since_us: int, by_us: int) -> None:
        self.logic.sender.skip(since_us, by_us)

    def _sense(self, now_us: int) -> None:
        sense = self.logic.sense
        for edge in self._feed.take(now_us):
            sense(now_us, edge)


class SlotSign(SignNode):
    logic: CyclicSign
    sent, sends_same_until_us = IDLE, 0

    def hear_beacon(self, now_us: int, keyed_us: int, lit: bool) -> bool:
        logic = self.logic
        if logic.sender.hear_on_time(now_us, keyed_us):
            logic.obey(now_us, lit=lit)
        logic.work_lamps(now_us)
        return logic.lit != self._lit or logic.light_us < self.next_us

    def state(self, now_us: int) -> State | None:
        logic = self.logic
        return IDLE if logic.answers and now_us <= logic.sender.in_step_until_us else None

    def run(self, now_us: int, outbox: list[Message]) -> int:
        self.logic.work_lamps(now_us)
        self._show(self.logic.lit, outbox)
        return self.logic.light_us

    def times_us(self, now_us: int) -> list[int] | None:
        if not self.running:
            return []
        sender = self.logic.sender
        return [self.logic.light_us, sender.in_step_until_us] if sender.clock_is_sound else None

    def skip(self, now_us: int, since_us: int, by_us: int) -> None:
        if self.logic.sender.skip(since_us, by_us) and not self.logic.on:
            self.logic.light_us += by_us


Sender = SlotStation | SlotSign


class SlotController(SkippingControllerNode):
    def times_us(self, now_us: int) -> list[int] | None:
        times_s = self.logic.times_s(now_us) if self.running else None
        if times_s is None:
            return None
        times_us = [microseconds(time_s) if time_s > 0 else 0 for time_s in times_s]
        return times_us + [reset_us for reset_us, _ in self._resets[-1:]]

    def skip(self, now_us: int, since_us: int, by_us: int) -> None:
        self.logic.skip(now_us, since_us, by_us)

    def _start(self, now_us: int, epoch: int) -> None:
        super()._start(now_us, epoch)
        self.logic.beacons = None
