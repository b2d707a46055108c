"""A short cut for a classic check-in that repeats the last, while nothing else is happening."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import cast

from controller.skipping import Arrival, SkippingController
from linkstack.frame import Frame
from linkstack.link.ports import Outgoing
from sdr_sim.engine.devices import StationNode
from sdr_sim.engine.lone_bursts import LoneBursts
from sdr_sim.world.channels.base import HEALTHY
from sensors.skipping import SkippingStation

Note = Callable[[int, int, list[Outgoing], bool], None]
"""Is given the time of a check-in, its unit, its bursts, and whether any of them was heard."""
_READ_ORDER = attrgetter("key_up_us", "index")


class CheckIns:
    """One station's. Their losses are still drawn, and one with a loss goes the long way."""

    def __init__(
        self, node: StationNode, links: Mapping[str, LoneBursts], notes: Sequence[Note]
    ) -> None:
        self._node, self._notes = node, notes
        self._paths: list[tuple[LoneBursts, float | None, Arrival]] = []
        for link in sorted((links[name] for name, _, _ in node.links), key=_READ_ORDER):
            loss = link.channel.steady_loss(node.position_m, link.frame_bits)
            read_us = link.key_up_us + link.read_after_us
            self._paths.append((link, loss, (link.name, link.key_up_us, read_us)))
        self._last_us = self._paths[-1][2][2]

    def send(self, now_us: int, quiet_until_us: int, controller: SkippingController) -> int:
        """Gives the time at which the station is next due, or 0 if it must be stepped after all.
        Nothing else is due before `quiet_until_us`."""
        node, ends_us = self._node, now_us + self._last_us
        logic = cast(SkippingStation, node.logic)
        bursts = logic.repeats(now_us)
        if not bursts or ends_us >= quiet_until_us:
            return 0
        if ends_us >= (undisturbed_until_us := node.undisturbed_until_us):
            return 0
        draws, arrivals = [], []
        for link, loss, arrival in self._paths:
            if link.has_faults:
                _, start_us, read_us = arrival
                conditions = link.medium.conditions(now_us + start_us, now_us + read_us, 0)
                if conditions.cut:
                    continue
                loss = loss if conditions is HEALTHY else None
            if loss is None:
                break
            draws.append((link.channel, draw := link.channel.draw()))
            if draw < loss:
                break
            arrivals.append(arrival)
        else:
            frame = Frame.from_bits(bursts[0].bits)
            if not arrivals or controller.hear_again(frame, now_us, arrivals):
                for note in self._notes:
                    note(now_us, node.unit, bursts, bool(arrivals))
                return min(logic.skip(), undisturbed_until_us)
        for channel, draw in draws:
            channel.put_back(draw)
        return 0
