"""A link's medium: gathers bursts that are close in time, and gives listeners what arrives."""

import random
from dataclasses import dataclass

from linkstack.frame import LAST_CROSSING, Frame, LinkKind, Status
from linkstack.link.ports import Scheme
from linkstack.link.timing import BIT_US, GAP_US, NEVER, SECOND_US, microseconds
from linkstack.profiles import Stamp
from sdr_sim.engine.messages import (
    FOREIGN_UNIT,
    Burst,
    Busy,
    Delivery,
    Message,
    Window,
    World,
    build,
)
from sdr_sim.engine.timeline import in_force, in_span, next_change_us
from sdr_sim.engine.transceiver import emit
from sdr_sim.scenario.setup import Setup
from sdr_sim.seeds import child_seed
from sdr_sim.world.channels.base import HEALTHY, SAMPLE_US, Conditions, WaveformChannel
from sdr_sim.world.channels.frame_level import FrameChannel
from sdr_sim.world.channels.own import OwnFrameChannel, needs_samples
from sdr_sim.world.channels.settings import LinkSettings
from sdr_sim.world.channels.waveform import waveform_channel
from sdr_sim.world.faults import CONTROLLER, FaultKind, FaultTable

MARGIN_US = GAP_US
"""A window holds this much before its first burst and after its last."""
CLOSE_AFTER_US = 2 * MARGIN_US + BIT_US
"""A burst that starts later than this after a cluster has a window that does not touch its."""
CLEAR_OF_CARRIER_US = 5000
"""A carrier that comes on this long after a burst's last bit does that burst no harm."""
LONGEST_CLUSTER_US = SECOND_US
LONGEST_WINDOW_US = 5 * LONGEST_CLUSTER_US
SENSE_DELAY_US = 1000
"""How long a device takes to notice a signal on its cable."""
_THE_CONTROLLER = [(CONTROLLER, 0.0)]


@dataclass(slots=True, eq=False)
class _Cluster:
    channel: int
    bursts: list[Burst]
    close_us: int


def _channel_of(setup: Setup, link: LinkSettings, seed: int) -> WaveformChannel | FrameChannel:
    if setup.level == "waveform" or needs_samples(link):
        return waveform_channel(link, seed)
    if link.model:
        return OwnFrameChannel(link, seed, link.model, setup.codec)
    return FrameChannel(link, seed)


def _varies(fault: FaultTable) -> bool:
    return bool(fault.ramp_s) or fault.kind is FaultKind.LINK_FLAPPING


class MediumNode:
    """Quiet stretches are skipped, and so is the audio of a listener for whom nothing was sent."""

    def __init__(self, setup: Setup, index: int) -> None:
        self.link = setup.scenario.links[index]
        self.name = self.link.name
        self.next_us = 0
        self._setup = setup
        self._seed = child_seed(setup.seed, "link", self.name)
        self.channel = _channel_of(setup, self.link, self._seed)
        self.joins_us = CLOSE_AFTER_US - self.link.key_up_us
        """A burst that is keyed no later than this after another's end shares its cluster. One that
        is still keying up when a cluster closes need not hold that back, unless it jams it."""
        if self.link.kind == "vhf":
            self.joins_us = max(self.joins_us, CLEAR_OF_CARRIER_US - 1)
        self.is_cable = self.link.kind == "cable"
        self._own_channels = setup.site.scheme is Scheme.CONTINUOUS
        self.clusters: list[_Cluster] = []
        self._stations = {s.unit: (s.name, s.position_m) for s in setup.site.stations}
        self._signs = {
            sign.unit: (sign.name, sign.distance_m)
            for sign in setup.scenario.signs
            if self.name in sign.links
        }
        self.told_together = list(self._signs.values())
        if setup.site.scheme is Scheme.CYCLIC:
            on_link = (s for s in setup.scenario.stations if self.name in s.links)
            self.told_together += [(station.name, station.position_m) for station in on_link]
        self._neighbours: list[FaultTable] = []
        self._recent_faults: list[FaultTable] = []
        self._foreign_us = self._next_fault_us = NEVER
        self._steady: tuple[int, int, int, Conditions]
        self._rng: random.Random | None = None
        self._set_faults(setup.faults)

    def step(self, now_us: int, inbox: list[Message]) -> list[Message]:
        outbox: list[Message] = []
        for message in inbox:
            if type(message) is Burst:
                self.take(now_us, message, outbox)
            elif type(message) is World:
                self._set_faults(message.faults)
        if now_us >= self._foreign_us:
            self._send_foreign(now_us, outbox)
        closing: list[_Cluster] = []
        clusters, self.clusters = self.clusters, []
        for cluster in clusters:
            (closing if now_us >= cluster.close_us else self.clusters).append(cluster)
        for cluster in closing:
            self._close(now_us, cluster.channel, cluster.bursts, outbox)
        next_us = self._foreign_us
        for cluster in self.clusters:
            if cluster.close_us < next_us:
                next_us = cluster.close_us
        self.next_us = next_us
        return outbox

    @property
    def has_faults(self) -> bool:
        return bool(self._faults)

    def conditions(self, start_us: int, end_us: int, channel: int) -> Conditions:
        """A fault that is in force at either end of a window acts on all of it."""
        if end_us >= self._next_fault_us:
            self._take_up_faults(end_us)
        if not self._recent_faults:
            return HEALTHY
        # Most faults hold still for many windows in a row.
        from_us, to_us, steady_channel, steady = self._steady
        if from_us <= start_us and end_us < to_us and channel == steady_channel:
            return steady
        conditions = self._conditions(start_us, end_us, channel)
        varies = any(map(_varies, self._recent_faults))
        if not varies and end_us < (change_us := next_change_us(self._faults, start_us)):
            self._steady = start_us, change_us, channel, conditions
        return conditions

    def steady_until_us(self, now_us: int) -> int | None:
        """When its conditions may next change. None if they may at any time."""
        varies = any(_varies(fault) and in_span(fault, now_us) for fault in self._faults)
        return None if varies else next_change_us(self._faults, now_us)

    def _conditions(self, start_us: int, end_us: int, channel: int) -> Conditions:
        cut, noise_db, fade_db, stuck_at_m = False, 0.0, 0.0, []
        for fault in self._recent_faults:
            if not (in_force(fault, end_us) or in_force(fault, start_us)):
                continue
            if fault.kind is FaultKind.LINK_NOISE:
                risen_s = end_us / SECOND_US - fault.at_s
                noise_db += fault.level_db * (min(risen_s / fault.ramp_s, 1) if fault.ramp_s else 1)
            elif fault.kind is FaultKind.LINK_FADE:
                fade_db += fault.level_db
            elif fault.kind is FaultKind.STUCK_TRANSMITTER:
                if self._setup.channel_of(fault.target) == channel:
                    devices = dict([*self._stations.values(), *self._signs.values()])
                    stuck_at_m.append(devices[fault.target])
            elif fault.kind is not FaultKind.FAR_CROSSING:
                cut = True
        if not (cut or noise_db or fade_db or stuck_at_m):
            return HEALTHY
        return Conditions(cut, min(noise_db, 200), min(fade_db, 200), tuple(stuck_at_m))

    def _take_up_faults(self, now_us: int) -> None:
        """Keep at hand only those that can act on a window which closes now."""
        spans_us = [
            (microseconds(fault.at_s), microseconds(fault.end_s) + LONGEST_WINDOW_US, fault)
            for fault in self._faults
        ]
        self._recent_faults = [f for from_us, to_us, f in spans_us if from_us <= now_us < to_us]
        edges_us = (edge_us for span in spans_us for edge_us in span[:2] if edge_us > now_us)
        self._next_fault_us = min(edges_us, default=NEVER)

    def _set_faults(self, faults: tuple[FaultTable, ...]) -> None:
        self._faults = [
            fault
            for fault in faults
            if fault.target == self.name
            or (fault.kind is FaultKind.STUCK_TRANSMITTER and fault.link == self.name)
        ]
        self._next_fault_us, self._steady = 0, (0, 0, 0, HEALTHY)
        neighbours = [fault for fault in self._faults if fault.kind is FaultKind.FAR_CROSSING]
        if neighbours != self._neighbours:
            self._neighbours, self._foreign_us = neighbours, 0

    def take(self, now_us: int, burst: Burst, outbox: list[Message]) -> None:
        """A burst that is keyed now. Only `next_us` and `outbox` show it before the next step."""
        emission = burst.emission
        start_us, end_us = emission.start_us, emission.end_us
        channel = burst.sender if self._own_channels and burst.sender in self._stations else 0
        cluster = None
        for other in self.clusters:
            if other.channel == channel:
                cluster = other
        if cluster is None or self._is_clear_of(cluster, now_us):
            close_us = end_us + CLOSE_AFTER_US
            self.clusters.append(_Cluster(channel, [burst], close_us))
            if close_us < self.next_us:
                self.next_us = close_us
        else:
            cluster.bursts.append(burst)
            latest_us = cluster.bursts[0].emission.start_us + LONGEST_CLUSTER_US
            cluster.close_us = max(cluster.close_us, min(end_us + CLOSE_AFTER_US, latest_us))
        if self.is_cable and not self._own_channels:
            outbox.append(Busy(self.name, start_us + SENSE_DELAY_US, end_us + GAP_US))

    def _is_clear_of(self, cluster: _Cluster, keyed_us: int) -> bool:
        return keyed_us > max([burst.emission.end_us for burst in cluster.bursts]) + self.joins_us

    def _close(self, now_us: int, channel: int, bursts: list[Burst], outbox: list[Message]) -> None:
        sent = bursts[0].emission
        start_us = sent.start_us
        conditions = self.conditions(start_us, now_us, channel) if self._faults else HEALTHY
        if len(bursts) == 1:
            listeners, whole = self.listeners(bursts[0].addressee), bursts
            if type(self.channel) is FrameChannel:
                for name, position_m in listeners:
                    outcome, bits = self.channel.deliver_alone(sent, position_m, conditions)
                    if outcome != "lost":
                        fields = self.name, name, start_us, outcome, bits, sent.dead_tone
                        outbox.append(build(Delivery, fields))
                return
        else:
            # On an overloaded link a cluster is cut, and what is still on air opens the next.
            whole = [b for b in bursts if b.emission.end_us + MARGIN_US <= now_us]
            if rest := [b for b in bursts if b.emission.end_us + MARGIN_US > now_us]:
                close_us = max(burst.emission.end_us for burst in rest) + CLOSE_AFTER_US
                self.clusters.append(_Cluster(channel, rest, close_us))
            listeners = list(
                dict.fromkeys(x for burst in whole for x in self.listeners(burst.addressee))
            )
        emissions = [burst.emission for burst in bursts]
        for name, position_m in listeners:
            if isinstance(self.channel, FrameChannel):
                fates = self.channel.deliver(emissions, position_m, conditions)
                for burst, (outcome, bits) in zip(bursts, fates, strict=True):
                    if outcome != "lost" and (whole is bursts or self._is_for(name, burst, whole)):
                        sent = burst.emission
                        outbox.append(
                            Delivery(self.name, name, sent.start_us, outcome, bits, sent.dead_tone)
                        )
            else:
                # The receiver must not be able to count on where in a window a burst begins.
                lead_us = MARGIN_US + child_seed(self._seed, start_us) % BIT_US
                first_us = (start_us - lead_us) // SAMPLE_US * SAMPLE_US + SAMPLE_US
                count = (now_us - MARGIN_US - BIT_US - first_us) // SAMPLE_US
                if len(whole) < len(bursts):
                    count = (now_us - first_us) // SAMPLE_US
                samples = self.channel.render(emissions, position_m, first_us, count, conditions)
                outbox.append(Window(self.name, name, first_us, samples))

    def _is_for(self, name: str, burst: Burst, whole: list[Burst]) -> bool:
        is_whole = any(burst is other for other in whole)
        return is_whole and any(name == listener for listener, _ in self.listeners(burst.addressee))

    def listeners(self, addressee: int | None) -> list[tuple[str, float]]:
        """The names and positions of those that a burst is for."""
        if addressee is None:
            return _THE_CONTROLLER
        if addressee == 0:
            return self.told_together
        addressed = self._stations.get(addressee) or self._signs.get(addressee)
        return [addressed] if addressed else []

    def _send_foreign(self, now_us: int, outbox: list[Message]) -> None:
        """Another crossing's check-ins, at random times and of the same length as ours."""
        rng = self._rng = self._rng or random.Random(child_seed(self._seed, "far crossing"))
        self._foreign_us = next_change_us(self._neighbours, now_us)
        neighbours = [fault for fault in self._neighbours if in_force(fault, now_us)]
        if not neighbours:
            return
        rates_per_s = [1 / fault.every_s for fault in neighbours]
        wait_us = microseconds(rng.expovariate(sum(rates_per_s))) + 1
        self._foreign_us = min(self._foreign_us, now_us + wait_us)
        crossing = (
            self._setup.site.crossing % min(self._setup.codec.last_crossing, LAST_CROSSING) + 1
        )
        kind = LinkKind[self.link.kind.upper()]
        unit = rng.choice(list(self._stations))
        frame = Frame(crossing, kind, unit, Status.TRAIN_ABSENT)
        bits = self._setup.codec.encode(frame, Stamp(0, 0, now_us // 1000 % 2**32))
        distance_m = rng.choices(neighbours, rates_per_s)[0].distance_m
        emission = emit(self._setup, now_us + self.link.key_up_us, distance_m, bits)
        self.take(now_us, Burst(self.name, FOREIGN_UNIT, None, emission), outbox)
