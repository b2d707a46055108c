"""What a run costs in air time, collisions and energy."""

from collections import Counter

from linkstack.frame import Status
from linkstack.link.ports import Outgoing, Scheme
from linkstack.link.timing import BIT_US, NEVER, SECOND_US
from sdr_sim.engine.messages import FOREIGN_UNIT, Burst, Message
from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.design.power import drive_w
from sdr_sim.studies.runner.series import Row
from sensors.station import sends_follow_ups

AIR_COLUMNS: dict[str, type] = {"bursts": int, "collided": int, "air_s": float, "energy_j": float}


class AirMeter:
    """An observer that counts the bursts which begin in a span of time. One has collided if any
    other overlapped it on its channel, whether or not it was read all the same."""

    watches = (Burst,)

    def __init__(
        self, setup: Setup, from_us: int = 0, to_us: int = NEVER, *, reports_only: bool = False
    ) -> None:
        self._from_us, self._to_us, self._reports_only = from_us, to_us, reports_only
        self._output_w = {link.name: drive_w(link) for link in setup.scenario.links}
        self._key_up_us = {link.name: link.key_up_us for link in setup.scenario.links}
        self._frame_in = setup.frame_in
        self._stations = {station.unit for station in setup.site.stations}
        self._own_channels = setup.site.scheme is Scheme.CONTINUOUS
        self._last: dict[str, tuple[int, bool]] = {}
        """On each link: when the last burst ends, and whether it has yet to count as collided."""
        self._air_us: Counter[str] = Counter()
        self._follows_up = sends_follow_ups(setup.codec.profile, setup.site.scheme)
        self._owing_follow_up: set[tuple[int, str]] = set()
        self._bursts = self._collided = 0
        self._energy_j = 0.0

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Burst and message.sender != FOREIGN_UNIT:
            self.note_burst(now_us, message.link, message.sender, message.emission.bits)

    def note_check_in(self, now_us: int, unit: int, bursts: list[Outgoing], is_heard: bool) -> None:
        for link, bits in bursts:
            self.note_burst(now_us, link, unit, bits)

    def note_burst(self, now_us: int, link: str, sender: int, bits: str) -> None:
        end_us = now_us + self._key_up_us[link] + len(bits) * BIT_US
        counts = self._from_us <= now_us < self._to_us
        counts = counts and (not self._reports_only or self._is_for_a_train(link, sender, bits))
        if not (self._own_channels and sender in self._stations):
            last_end_us, last_is_clean = self._last.get(link, (0, False))
            overlaps = last_end_us > now_us
            self._collided += overlaps * (counts + last_is_clean)
            self._last[link] = (end_us, counts and not overlaps)
        if counts:
            self._bursts += 1
            self._air_us[link] += end_us - now_us
            if sender in self._stations:
                self._energy_j += self._output_w[link] * (end_us - now_us) / SECOND_US

    def _is_for_a_train(self, link: str, sender: int, bits: str) -> bool:
        """A report, or the check-in with which a protected station follows one."""
        frame = self._frame_in(bits)
        status = frame.status if frame else Status.OK
        transmitter = sender, link
        if status is Status.TRAIN_APPEARING and self._follows_up:
            self._owing_follow_up.add(transmitter)
        elif status < Status.TRAIN_APPEARING and transmitter in self._owing_follow_up:
            self._owing_follow_up.remove(transmitter)
            return True
        return status >= Status.TRAIN_APPEARING

    def row(self) -> Row:
        """Air time is that of the busiest link, and energy what all stations sent out."""
        return {
            "bursts": self._bursts,
            "collided": self._collided,
            "air_s": max(self._air_us.values(), default=0) / SECOND_US,
            "energy_j": self._energy_j,
        }


def receivers_w(setup: Setup) -> float:
    """What the receivers of all stations draw: one for each link of a station that needs them."""
    receivers = sum(len(station.links) for station in setup.stations if station.has_receiver)
    return receivers * setup.scenario.plan.receiver_w
