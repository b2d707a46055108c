"""A station: reports what its pair sees, three times, and checks in."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from linkstack.errors import InputError
from linkstack.frame import SPEED_NOT_MEASURED, Command, Direction, Status
from linkstack.link.commands import CommandListener
from linkstack.link.cycle import Schedule
from linkstack.link.ports import Heard, Link, Outgoing, Scheme
from linkstack.link.sender import Sender
from linkstack.link.stamps import ReplayGuard
from linkstack.link.standby import StandbySender
from linkstack.link.tally import Tally, check_in_fields
from linkstack.link.timing import COPIES, NEVER
from linkstack.profiles import Codec, Profile
from sensors.hall import Edge
from sensors.odometer import TrainLimits
from sensors.pair import SensorPair, Sighting

FOLLOW_UP_AFTER_US = 1_700_000
"""A protected station checks in this soon after a train appears. If every copy of the report was
lost, the check-in's counter shows it while there is still time to warn."""
FOLLOW_UP_SLOTS = 5
FOLLOW_UP_SLOT_US = 200_000
_BY_OCCUPIED = Status.TRAIN_ABSENT, Status.TRAIN_PRESENT
_NO_TALLY = Direction.UP, SPEED_NOT_MEASURED


def sends_follow_ups(profile: Profile, scheme: Scheme) -> bool:
    return profile is not Profile.CLASSIC and scheme in (Scheme.PERIODIC, Scheme.POLLED)


class CyclicSettings(NamedTuple):
    schedule: Schedule
    limits: TrainLimits
    is_inner: bool
    """It has a station on each side, and they can settle what it is unsure of."""
    inward: int = 0
    """The heading toward the road: 1 up, -1 down, or 0 at the road."""


@dataclass(frozen=True)
class StationSettings:
    """All that a station is told. It must agree with the controller's `Site`."""

    crossing: int
    unit: int
    spacing_m: float
    links: tuple[Link, ...]
    check_in_us: int
    standby: bool = False
    scheme: Scheme = Scheme.PERIODIC
    cyclic: CyclicSettings | None = None
    stagger_us: int = 0
    """From a check-in on its first link to that on the others."""

    @property
    def has_receiver(self) -> bool:
        return self.standby or self.scheme in (Scheme.POLLED, Scheme.CYCLIC)


class Station:
    """All times are by the station's own clock. After any input, call `step`; and call it again
    at `next_us`."""

    def __init__(
        self,
        settings: StationSettings,
        codec: Codec,
        first_check_in_us: int,
        epoch: int = 0,
        guard: ReplayGuard | None = None,
    ) -> None:
        if settings.scheme is Scheme.CYCLIC:
            raise InputError("Under cyclic supervision a station is a CyclicStation.")
        self._settings = settings
        self._pair = SensorPair(settings.spacing_m)
        sender = settings.crossing, settings.unit, settings.links, codec, epoch
        self._sender = (
            StandbySender(*sender, check_in_us=settings.check_in_us)
            if settings.standby
            else Sender(*sender)
        )
        self._listener = CommandListener(
            settings.crossing, settings.unit, codec, guard or ReplayGuard()
        )
        self._check_in_us = NEVER if settings.scheme is Scheme.POLLED else first_check_in_us
        self._answered_us = -NEVER
        self._follow_up_us = NEVER
        self._follows_up = sends_follow_ups(codec.profile, settings.scheme)
        self._stagger_us = settings.stagger_us
        self._later_links_us = NEVER
        self._battery_low = False
        self._is_continuous = settings.scheme is Scheme.CONTINUOUS
        self._tally = None if codec.profile is Profile.CLASSIC else Tally()
        is_plain = settings.scheme is Scheme.PERIODIC and not (settings.standby or self._stagger_us)
        self._repeats = is_plain and self._tally is None
        self._resting: list[Outgoing] | None = None
        """Its last check-in, while that is all that it has to send until it gets an input."""

    @property
    def next_us(self) -> int:
        pair_us, sender_us = self._pair.next_us, self._sender.next_us
        return min(self._check_in_us, self._later_links_us, self._follow_up_us, pair_us, sender_us)

    @property
    def status(self) -> Status:
        """What a check-in would say now."""
        if fault := self._pair.fault:
            return fault
        return Status.MINOR_FAULT if self._battery_low else _BY_OCCUPIED[self._pair.occupied]

    def sense(self, now_us: int, edge: Edge) -> None:
        fault, self._resting = self._pair.fault, None
        if sightings := self._pair.take(edge):
            self._report(now_us, sightings)
        if self._pair.fault is not fault:
            self._send_status(now_us)

    def sense_battery(self, *, low: bool) -> None:
        self._battery_low, self._resting = low, None

    def hear(self, now_us: int, heard: Heard) -> None:
        command, self._resting = self._listener.read(heard), None
        if command is Command.ACKNOWLEDGE:
            self._sender.acknowledged(now_us, heard.link)
        elif command is Command.POLL and now_us > self._answered_us:
            # The same poll comes on each link, and one answer goes out on all of them.
            self._answered_us = now_us + self._settings.check_in_us // 2
            self._check_in(now_us)

    def step(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        sender, checks_in = self._sender, now_us >= self._check_in_us
        is_idle = checks_in and sender.next_us == NEVER == self._pair.next_us
        if now_us >= self._pair.next_us:
            self._report(now_us, self._pair.time_out())
        if checks_in:
            self._check_in_us = now_us + self._settings.check_in_us
            self._later_links_us = now_us + self._stagger_us if self._stagger_us else NEVER
            self._check_in(now_us, self._settings.links[:1] if self._stagger_us else None)
        if now_us >= self._later_links_us:
            self._later_links_us = NEVER
            self._check_in(now_us, self._settings.links[1:])
        if now_us >= self._follow_up_us:
            is_sending = self._sender.next_us != NEVER
            self._follow_up_us = now_us + FOLLOW_UP_SLOT_US if is_sending else NEVER
            self._check_in(now_us)
        outgoing = sender.due(now_us, busy) if now_us >= sender.next_us else []
        if checks_in:
            is_all = is_idle and self._repeats and sender.next_us == NEVER
            self._resting = outgoing.copy() if is_all else None
        return outgoing

    def _check_in(self, now_us: int, links: Sequence[Link] | None = None) -> None:
        """A report that is still going out shows as well that the station lives, and a check-in
        that overtook its copies would make them look stale. Only a continuous sender, which must
        not pause, fills the gaps between copies."""
        if self._is_continuous:
            if not self._sender.is_on_air(now_us):
                self._send_status(now_us)
        elif self._sender.next_us == NEVER:
            self._send_status(now_us, links)

    def _send_status(self, now_us: int, links: Sequence[Link] | None = None) -> None:
        tally = check_in_fields(self._tally) if self._tally else _NO_TALLY
        self._sender.submit(now_us, self.status, *tally, links=links)

    def _report(self, now_us: int, sightings: list[Sighting]) -> None:
        for sighting in sightings:
            self._sender.submit(now_us, *sighting, copies=COPIES)
            self._tally = self._tally and self._tally.plus(sighting.tally)
            if self._follows_up and sighting.status is Status.TRAIN_APPEARING:
                slot = self._settings.unit % FOLLOW_UP_SLOTS
                self._follow_up_us = now_us + FOLLOW_UP_AFTER_US + slot * FOLLOW_UP_SLOT_US
