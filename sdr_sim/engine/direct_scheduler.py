"""A site at frame level, with short cuts for lone bursts. It gives what `Scheduler` gives, sooner.

Nearly every burst has no other near it. Such a one goes from its sender to its listeners without
being wrapped in messages. As soon as another comes near, both are handed to their medium. The same
device logic decides, and each loss is drawn from the same random numbers in the same order.
"""

from collections.abc import Sequence
from heapq import heappop, heappush

from linkstack.link.ports import Heard, Scheme
from linkstack.link.timing import NEVER
from linkstack.profiles import CONTROLLER_KEY, Profile
from sdr_sim.engine.check_ins import CheckIns
from sdr_sim.engine.devices import DeviceNode, SkippingControllerNode, StationNode
from sdr_sim.engine.lone_bursts import Lone, LoneBursts, Transmitter, emission_of
from sdr_sim.engine.messages import Busy, Delivery, Message, build
from sdr_sim.engine.scheduler import Observer, Scheduler
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.base import HEALTHY, Conditions
from sdr_sim.world.faults import CONTROLLER


class DirectScheduler(Scheduler):
    """For a site whose devices share each link's channel.

    An observer of bursts must have `note_burst(now_us, link, sender, bits)`, which is called in
    place of a lone burst's `Burst`. It may have `note_verdict(now_us, link, bits, verdict)`, for
    the controller's `Decoded`. For a check-in that takes the short cut, its `note_check_in` is
    called in place of both."""

    def __init__(self, setup: Setup, observers: Sequence[Observer] = ()) -> None:
        self._controller = SkippingControllerNode(setup)
        super().__init__(setup, observers, {CONTROLLER: self._controller})
        self._controller_index = self._index[CONTROLLER]
        self._note_verdict = self._methods("note_verdict")
        self._devices = [node if isinstance(node, DeviceNode) else None for node in self._order]
        self._links = {
            name: LoneBursts(medium, self._index[name], setup.codec)
            for name, medium in self._media.items()
        }
        note_burst = self._methods("note_burst")
        for device in filter(None, self._devices):
            transmitter = Transmitter(device, self._links, self._agenda, note_burst)
            device.transmit = transmitter.transmit
        self._check_ins: list[CheckIns | None] = [None] * len(self._order)
        if setup.site.scheme is Scheme.PERIODIC and setup.codec.profile is Profile.CLASSIC:
            notes = self._methods("note_check_in")
            for index, node in enumerate(self._devices):
                if type(node) is StationNode:
                    self._check_ins[index] = CheckIns(node, self._links, notes)

    def run_until(self, end_us: int) -> None:
        agenda, due_us, inboxes = self._agenda, self._due_us, self._inboxes
        devices, links = self._devices, {link.index: link for link in self._links.values()}
        all_check_ins, controller = self._check_ins, self._controller
        outbox: list[Message] = []
        self._sort_observers()
        while agenda and agenda[0][0] < end_us:
            now_us, index = heappop(agenda)
            if due_us[index] != now_us:
                if (link := links.get(index)) and link.on_air and link.on_air[0][0] == now_us:
                    self._read(now_us, link)
                continue
            device = devices[index]
            if device is None or inboxes[index] or now_us >= device.runs_until_us:
                if index in links:
                    links[index].hand_over()
                self._step(now_us, index)
                continue
            next_us = 0
            if (check_ins := all_check_ins[index]) and now_us < controller.runs_until_us:
                quiet_until_us = agenda[0][0] if agenda and agenda[0][0] < end_us else end_us
                next_us = check_ins.send(now_us, quiet_until_us, controller.logic)
            next_us = next_us or device.run(now_us, outbox)
            if next_us > device.review_us:
                next_us = device.review_us
            due_us[index] = next_us = next_us if next_us > now_us else now_us + 1
            if next_us < NEVER:
                heappush(agenda, (next_us, index))
            if outbox:
                self._carry(now_us, outbox)
                outbox.clear()
        self.now_us = max(self.now_us, end_us)

    def _sense(self, now_us: int, busy: Busy) -> None:
        self._links[busy.link].sense(now_us, busy)

    def _read(self, now_us: int, link: LoneBursts) -> None:
        _, start_us, path, bits, dead_tone = burst = link.on_air.popleft()
        conditions = link.medium.conditions(start_us, now_us, 0) if link.has_faults else HEALTHY
        if (odds := path.odds) and conditions is HEALTHY and not dead_tone:
            if (draw := link.channel.draw()) < odds.lost:
                outcome, bits = link.channel.failure(bits, odds, draw)
                if outcome != "frame":
                    return
        elif conditions.cut:
            return
        elif path.unit == CONTROLLER_KEY:
            self._read_command(now_us, link, burst, conditions)
            return
        else:
            outcome, bits = link.channel.deliver_alone(emission_of(burst), 0.0, conditions)
            if outcome != "frame":
                return
        controller, index, name = self._controller, self._controller_index, link.name
        if self._inboxes[index] or now_us >= controller.runs_until_us:
            self._carry(now_us, [Delivery(name, CONTROLLER, start_us, "frame", bits, dead_tone)])
            return
        verdict = controller.logic.hear(now_us, build(Heard, (name, start_us, bits, dead_tone)))
        for note in self._note_verdict:
            note(now_us, name, bits, verdict)
        if controller.logic.next_us <= now_us:
            self._wake(now_us, index)

    def _read_command(
        self, now_us: int, link: LoneBursts, burst: Lone, conditions: Conditions
    ) -> None:
        sent = emission_of(burst)
        for name, position_m in link.medium.listeners(link.addressee_of(burst)):
            outcome, bits = link.channel.deliver_alone(sent, position_m, conditions)
            if outcome == "frame":
                fields = link.name, name, sent.start_us, outcome, bits, sent.dead_tone
                index = self._index[name]
                device = self._devices[index]
                if device is None or self._inboxes[index] or now_us >= device.runs_until_us:
                    self._inboxes[index].append(build(Delivery, fields))
                else:
                    device.hear(now_us, build(Delivery, fields))
                self._wake(now_us, index)
