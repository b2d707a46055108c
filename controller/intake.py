"""Decides whether received bits are a fresh message from one of this site's devices."""

from enum import StrEnum
from typing import NamedTuple

from controller.site import Device, Site
from linkstack.frame import Frame, FrameError, Status
from linkstack.link.ports import Heard
from linkstack.link.stamps import Freshness, ReplayGuard
from linkstack.profiles import Codec


class Verdict(StrEnum):
    """What became of a frame at the controller."""

    TAKEN = "taken"
    COPY = "copy"
    UNREADABLE = "unreadable"
    OTHER_CROSSING = "other_crossing"
    UNKNOWN_UNIT = "unknown_unit"
    WRONG_LINK = "wrong_link"
    WRONG_STATUS = "wrong_status"
    REPLAYED = "replayed"
    MISTIMED = "mistimed"


class Received(NamedTuple):
    verdict: Verdict
    frame: Frame | None = None
    event_us: int | None = None
    """From a protected frame's stamp."""
    reports_lost: int = 0
    restarted: bool = False


MOST_KEPT = 512
_VERDICTS = {
    Freshness.FRESH: Verdict.TAKEN,
    Freshness.COPY: Verdict.COPY,
    Freshness.REPLAYED: Verdict.REPLAYED,
    Freshness.MISTIMED: Verdict.MISTIMED,
}


class Intake:
    def __init__(self, site: Site, codec: Codec, guard: ReplayGuard) -> None:
        self._crossing = site.crossing
        self._codec = codec
        self._guard = guard
        self._signs = {sign.unit for sign in site.signs}
        devices: tuple[Device, ...] = (*site.stations, *site.signs)
        self._links = {d.unit: {link.name: link for link in d.links} for d in devices}
        self._taken: dict[tuple[str, str], Received] = {}
        """Frames with no stamp that passed, as the same bits come again and again."""

    def receive(self, heard: Heard) -> Received:
        if known := self._taken.get((heard.link, heard.bits)):
            return known
        try:
            frame, stamp = self._codec.decode(heard.bits)
        except FrameError:
            return Received(Verdict.UNREADABLE)
        if frame.crossing != self._crossing:
            return Received(Verdict.OTHER_CROSSING)
        links = self._links.get(frame.unit)
        if links is None:
            return Received(Verdict.UNKNOWN_UNIT)
        link = links.get(heard.link)
        if link is None or link.kind is not frame.link:
            return Received(Verdict.WRONG_LINK)
        if frame.unit in self._signs and frame.status is not Status.OK:
            return Received(Verdict.WRONG_STATUS)
        if stamp is None:
            if len(self._taken) >= MOST_KEPT:
                self._taken.clear()
            self._taken[heard.link, heard.bits] = received = Received(Verdict.TAKEN, frame)
            return received
        freshness, event_us, lost, restarted = self._guard.judge(
            frame.unit, stamp, frame.status, heard.start_us - link.key_up_us
        )
        return Received(_VERDICTS[freshness], frame, event_us, lost, restarted)
