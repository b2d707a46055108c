"""The burst that comes again in each slot of a cycle, and its chances."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

from linkstack.link.cycle import BEACON, SIGNS, Schedule, Slot
from linkstack.link.ports import Link
from linkstack.link.states import State
from linkstack.link.timing import BIT_US, NEVER
from linkstack.profiles import Codec
from sdr_sim.engine.devices import DeviceNode
from sdr_sim.engine.medium import CLOSE_AFTER_US, MediumNode
from sdr_sim.engine.messages import Node, build
from sdr_sim.engine.slot_nodes import Sender
from sdr_sim.world.channels.base import Conditions, Emission
from sdr_sim.world.channels.frame_level import FrameChannel


@dataclass(slots=True, eq=False)
class SlotBurst:
    link: str
    slot_link: Link
    medium: MediumNode
    channel: FrameChannel
    has_faults: bool
    offset_us: int
    every_us: int
    read_after_us: int
    bits: str
    """Only their number matters."""
    sender: Sender | None = None
    """None for a beacon."""
    unit: int = BEACON
    is_counted: bool = False
    """It is a station's."""
    loss: float | None = None
    """On its way to the controller, while the link is healthy. None if that fades."""
    listeners: list[tuple[DeviceNode, float | None]] = field(default_factory=list)
    """Of a beacon, each with its own loss."""
    keyed_us: int = 0
    read_us: int = -NEVER
    state: State | None = None
    """None if nothing is on air."""
    lit: bool = False
    dead_tone: bool = False

    def conditions(self) -> Conditions:
        """As it was last read."""
        start_us = self.read_us - CLOSE_AFTER_US - len(self.bits) * BIT_US
        return self.medium.conditions(start_us, self.read_us, 0)

    def is_cut(self) -> bool:
        return self.has_faults and self.conditions().cut

    def emission(self) -> Emission:
        end_us = self.read_us - CLOSE_AFTER_US
        start_us, at_m = (
            end_us - len(self.bits) * BIT_US,
            self.sender.position_m if self.sender else 0.0,
        )
        return build(Emission, (start_us, end_us, at_m, None, self.bits, self.dead_tone))


def slot_bursts(
    schedule: Schedule, media: Mapping[str, MediumNode], nodes: Mapping[str, Node], codec: Codec
) -> list[SlotBurst]:
    """The signs take turns in their slot, so each has a burst of its own there."""
    by_unit = {node.unit: node for node in nodes.values() if isinstance(node, Sender)}
    bursts, bit_count = [], codec.frame_bits

    def add(slot: Slot, turn: int = 0, turns: int = 1) -> SlotBurst:
        medium = media[slot.link.name]
        channel = cast(FrameChannel, medium.channel)
        link = medium.name, slot.link, medium, channel, medium.has_faults
        offset_us, every_us = slot.offset_us + turn * schedule.cycle_us, turns * schedule.cycle_us
        read_after_us = slot.link.key_up_us + bit_count * BIT_US + CLOSE_AFTER_US
        bursts.append(SlotBurst(*link, offset_us, every_us, read_after_us, "0" * bit_count))
        return bursts[-1]

    for slot in schedule.slots:
        if slot.unit == BEACON:
            burst = add(slot)
            for name, at_m in burst.medium.told_together:
                burst.listeners.append(
                    (cast(DeviceNode, nodes[name]), burst.channel.steady_loss(at_m, bit_count))
                )
            continue
        units = schedule.signs if slot.unit == SIGNS else [slot.unit]
        for turn, unit in enumerate(units):
            if (sender := by_unit.get(unit)) and slot.link in sender.links:
                burst = add(slot, turn, len(units))
                burst.sender, burst.unit, burst.is_counted = sender, unit, slot.unit != SIGNS
                burst.loss = burst.channel.steady_loss(sender.position_m, bit_count)
    return bursts


def draw_ahead(bursts: Sequence[SlotBurst], rounds: int, round_us: int) -> int:
    """Draw the losses of these bursts for so many rounds, or until one round may have a loss. Gives
    the rounds that have none, and leaves the draws of the rest to come."""
    draws: Counter[FrameChannel] = Counter()
    worst: dict[FrameChannel, float] = {}
    for burst in bursts:
        losses = [burst.loss] if burst.sender else [loss for _, loss in burst.listeners]
        if losses and not burst.is_cut():
            draws[burst.channel] += len(losses) * round_us // burst.every_us
            worst[burst.channel] = max(worst.get(burst.channel, 0.0), *cast(list[float], losses))
    for channel, count in draws.items():
        rounds = channel.draws_not_below(worst[channel], rounds * count) // count
    for channel, count in draws.items():
        channel.pass_over(rounds * count)
    return rounds
