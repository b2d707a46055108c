"""The bursts on a link that have no other near them, which need not go through its medium."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from heapq import heappush
from typing import NamedTuple, cast

from linkstack.link.ports import Outgoing
from linkstack.link.timing import BIT_US, GAP_US
from linkstack.profiles import CONTROLLER_KEY, Codec
from sdr_sim.engine.devices import DeviceNode
from sdr_sim.engine.medium import CLOSE_AFTER_US, SENSE_DELAY_US, MediumNode
from sdr_sim.engine.messages import Burst, Busy, Message, build
from sdr_sim.engine.transceiver import Transceiver
from sdr_sim.world.channels.base import Emission
from sdr_sim.world.channels.frame_level import FrameChannel
from sdr_sim.world.channels.frame_loss import Odds


class Path(NamedTuple):
    """From one device, over one link."""

    unit: int
    position_m: float
    odds: Odds | None
    """To the controller, while the link is healthy. None if it fades, and for commands."""


Lone = tuple[int, int, Path, str, bool]
"""When it is read and when it began, its path, its bits, and whether a tone is dead."""


def emission_of(burst: Lone) -> Emission:
    read_us, start_us, path, bits, dead_tone = burst
    fields = start_us, read_us - CLOSE_AFTER_US, path.position_m, None, bits, dead_tone
    return build(Emission, fields)


class LoneBursts:
    """Of one link. None is on air while its medium holds a cluster."""

    def __init__(self, medium: MediumNode, index: int, codec: Codec) -> None:
        self.name, self.medium, self.index, self._codec = medium.name, medium, index, codec
        self.channel, self.has_faults = cast(FrameChannel, medium.channel), medium.has_faults
        self.key_up_us, self.frame_bits = medium.link.key_up_us, codec.frame_bits
        self.read_after_us = codec.frame_bits * BIT_US + CLOSE_AFTER_US
        self.on_air: deque[Lone] = deque()
        self.joins_until_us = 0
        self.on_cable: list[Transceiver] = []

    def sense(self, now_us: int, busy: Busy) -> None:
        for transceiver in self.on_cable:
            transceiver.sense(now_us, busy)

    def addressee_of(self, burst: Lone) -> int | None:
        _, _, path, bits, _ = burst
        return self._codec.peek(bits).speed_code if path.unit == CONTROLLER_KEY else None

    def hand_over(self) -> None:
        """To the medium. That they keep a cable busy has been said already."""
        while self.on_air:
            _, start_us, path, _, _ = lone = self.on_air.popleft()
            burst = Burst(self.name, path.unit, self.addressee_of(lone), emission_of(lone))
            self.medium.take(start_us - self.key_up_us, burst, [])


class Transmitter:
    """A device's. It puts a lone burst on the scheduler's agenda, and any other in the outbox."""

    def __init__(
        self,
        device: DeviceNode,
        links: Mapping[str, LoneBursts],
        agenda: list[tuple[int, int]],
        note_burst: Sequence[Callable[[int, str, int, str], None]],
    ) -> None:
        self._transceiver, self._agenda, self._note_burst = device.transceiver, agenda, note_burst
        self._paths: dict[str, tuple[LoneBursts, Path]] = {}
        for name, _, _ in device.links:
            link, odds = links[name], None
            if device.unit != CONTROLLER_KEY:
                odds = link.channel.steady_odds(device.position_m, link.frame_bits)
            self._paths[name] = link, build(Path, (device.unit, device.position_m, odds))
            if link.medium.is_cable:
                link.on_cable.append(device.transceiver)

    def transmit(self, now_us: int, outgoing: list[Outgoing], outbox: list[Message]) -> None:
        dead_tone = False
        for name, bits in outgoing:
            link, path = self._paths[name]
            if self._transceiver.own_faults:
                is_stuck, tone = self._transceiver.faults_on(name, now_us)
                if is_stuck:
                    continue
                dead_tone = tone is not None
            if link.medium.clusters or (link.on_air and now_us <= link.joins_until_us):
                link.hand_over()
                self._transceiver.transmit(now_us, [Outgoing(name, bits)], outbox)
                continue
            start_us = now_us + link.key_up_us
            read_us = start_us + link.read_after_us
            link.joins_until_us = read_us - CLOSE_AFTER_US + link.medium.joins_us
            link.on_air.append((read_us, start_us, path, bits, dead_tone))
            heappush(self._agenda, (read_us, link.index))
            if link.on_cable:
                fields = name, start_us + SENSE_DELAY_US, read_us - CLOSE_AFTER_US + GAP_US
                link.sense(now_us, build(Busy, fields))
            for note in self._note_burst:
                note(now_us, name, path.unit, bits)
