"""Steps nodes in virtual time and carries their messages. `run` and `launch` both use it."""

from collections.abc import Callable, Mapping, Sequence
from heapq import heappop, heappush
from typing import get_args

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
_MESSAGE_TYPES = get_args(Message)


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
    message that a node sends, or, if it has an attribute `watches`, of those of these types."""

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
        self._watchers: dict[type, list[Observer]] = {}
        self._watcher_count = -1
        self._media = {name: node for name, node in self.nodes.items() if type(node) is MediumNode}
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
        self._sort_observers()
        self._step_all(end_us)
        self.now_us = max(self.now_us, end_us)

    def _step_all(self, end_us: int) -> None:
        agenda, due_us = self._agenda, self._due_us
        while agenda and agenda[0][0] < end_us:
            now_us, index = heappop(agenda)
            if due_us[index] == now_us:
                self._step(now_us, index)

    def _step(self, now_us: int, index: int) -> None:
        self.now_us = now_us
        node, inbox = self._order[index], self._inboxes[index]
        if inbox:
            self._inboxes[index] = []
        outbox = node.step(now_us, inbox)
        next_us = node.next_us
        self._due_us[index] = next_us = next_us if next_us > now_us else now_us + 1
        if next_us < NEVER:
            heappush(self._agenda, (next_us, index))
        if outbox:
            self._carry(now_us, outbox)

    def _carry(self, now_us: int, outbox: list[Message]) -> None:
        due_us = self._due_us
        for message in outbox:
            for observer in self._watchers[type(message)]:
                observer(now_us, message)
            if type(message) is Burst:
                index = self._index[message.link]
                if medium := self._media.get(message.link):
                    # In this process a medium takes a burst without a step of its own.
                    medium.take(now_us, message, outbox)
                    if medium.next_us < due_us[index]:
                        due_us[index] = medium.next_us
                        heappush(self._agenda, (medium.next_us, index))
                    continue
            elif type(message) is Delivery or type(message) is Window:
                index = self._index[message.listener]
            elif type(message) is Orders or type(message) is PulsesLost:
                index = len(due_us) - 1
            else:
                if type(message) is Busy:
                    self._sense(now_us, message)
                continue
            self._inboxes[index].append(message)
            self._wake(now_us, index)

    def _sense(self, now_us: int, busy: Busy) -> None:
        """This wakes nobody: a device looks at its cable only when it wants to send."""
        for listener in self._on_link.get(busy.link, ()):
            self._inboxes[listener].append(busy)

    def _methods(self, name: str) -> list[Callable[..., None]]:
        """Of the observers that have one of this name."""
        return [getattr(one, name) for one in self._observers if hasattr(one, name)]

    def _sort_observers(self) -> None:
        """The caller may add observers between calls."""
        if self._watcher_count != len(self._observers):
            self._watcher_count = len(self._observers)
            self._watchers = {kind: [] for kind in _MESSAGE_TYPES}
            for observer in self._observers:
                for kind in getattr(observer, "watches", _MESSAGE_TYPES):
                    self._watchers[kind].append(observer)

    def _post(self, index: int, message: Message | None) -> None:
        if message is not None:
            self._inboxes[index].append(message)
        self._wake(self.now_us, index)

    def _wake(self, now_us: int, index: int) -> None:
        if self._due_us[index] != now_us:
            self._due_us[index] = now_us
            heappush(self._agenda, (now_us, index))
