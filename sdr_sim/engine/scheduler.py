"""Steps nodes in virtual time and carries their messages. `run` and `launch` both use it."""

from collections.abc import Callable, Mapping, Sequence
from heapq import heappop, heappush

from linkstack.link.timing import NEVER
from sdr_sim.engine.devices import ControllerNode, Memory, SignNode, StationNode
from sdr_sim.engine.head import HeadNode
from sdr_sim.engine.medium import MediumNode
from sdr_sim.engine.messages import (
    Burst,
    Busy,
    Delivery,
    Message,
    Node,
    Orders,
    PulsesLost,
    Window,
    World,
)
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.faults import CONTROLLER

Observer = Callable[[int, Message], None]


def node_names(setup: Setup) -> list[str]:
    """In the order in which nodes that are due at the same moment are stepped."""
    site = setup.site
    devices = [device.name for device in (*site.stations, *site.signs)]
    return [*devices, *(link.name for link in setup.scenario.links), CONTROLLER]


def build_node(setup: Setup, name: str, memory: Memory | None = None) -> Node:
    """With `memory`, a device that has been running before."""
    if name == CONTROLLER:
        return ControllerNode(setup, memory)
    for index, station in enumerate(setup.site.stations):
        if station.name == name:
            return StationNode(setup, index, memory)
    for index, sign in enumerate(setup.site.signs):
        if sign.name == name:
            return SignNode(setup, index, memory)
    return MediumNode(setup, [link.name for link in setup.scenario.links].index(name))


class Scheduler:
    """`stand_ins` take the place of the nodes of their names. Each observer is told of every
    message that a node sends."""

    def __init__(
        self,
        setup: Setup,
        observers: Sequence[Observer] = (),
        stand_ins: Mapping[str, Node] | None = None,
    ) -> None:
        stand_ins = stand_ins or {}
        names = node_names(setup)
        self.now_us = 0
        self.head = HeadNode(setup)
        self.nodes = {name: stand_ins.get(name) or build_node(setup, name) for name in names}
        self._order: list[Node] = [*self.nodes.values(), self.head]
        self._index = {name: index for index, name in enumerate(names)}
        self._observers = observers
        self._on_link: dict[str, list[int]] = {
            link.name: [self._index[CONTROLLER]] for link in setup.site.links
        }
        for device in (*setup.site.stations, *setup.site.signs):
            for link in device.links:
                self._on_link[link.name].append(self._index[device.name])
        self._inboxes: list[list[Message]] = [[] for _ in self._order]
        self._due_us = [0] * len(self._order)
        self._agenda = [(0, index) for index in range(len(self._order))]

    @property
    def next_us(self) -> int:
        """No later than the next step."""
        return self._agenda[0][0] if self._agenda else NEVER

    def send(self, name: str, message: Message | None = None) -> None:
        """Step a node now, with a message if there is one."""
        self._post(self._index[name], message)

    def change_world(self, world: World) -> None:
        for index in range(len(self._order)):
            self._post(index, world)

    def run_until(self, end_us: int) -> None:
        """Do all that is due before `end_us`. How a run is cut into calls changes nothing."""
        agenda, due_us, inboxes = self._agenda, self._due_us, self._inboxes
        order, index_of, observers = self._order, self._index, self._observers
        while agenda and agenda[0][0] < end_us:
            now_us, index = heappop(agenda)
            if due_us[index] != now_us:
                continue
            self.now_us = now_us
            node, inbox = order[index], inboxes[index]
            if inbox:
                inboxes[index] = []
            outbox = node.step(now_us, inbox)
            due_us[index] = next_us = max(node.next_us, now_us + 1)
            if next_us < NEVER:
                heappush(agenda, (next_us, index))
            for message in outbox:
                for observer in observers:
                    observer(now_us, message)
                if type(message) is Burst:
                    self._post(index_of[message.link], message)
                elif type(message) is Delivery or type(message) is Window:
                    self._post(index_of[message.listener], message)
                elif type(message) is Busy:
                    # This wakes nobody: a device looks at its cable only when it wants to send.
                    for listener in self._on_link.get(message.link, ()):
                        inboxes[listener].append(message)
                elif type(message) is Orders or type(message) is PulsesLost:
                    self._post(len(order) - 1, message)
        self.now_us = max(self.now_us, end_us)

    def _post(self, index: int, message: Message | None) -> None:
        if message is not None:
            self._inboxes[index].append(message)
        if self._due_us[index] != self.now_us:
            self._due_us[index] = self.now_us
            heappush(self._agenda, (self.now_us, index))
