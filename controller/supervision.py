"""Knows when each station was last heard on each link, and raises the alarms that follow."""

import math

from controller.signals import Alarm, Fault
from controller.site import Site, StationSite
from linkstack.frame import Status
from linkstack.link.ports import Heard, Scheme
from linkstack.link.timing import BIT_US, SECOND_US

__all__: list[str] = []

GRACE_S = 0.3
"""For a check-in that waited for a quiet cable, and the time that it takes to read."""
RETRIES_S = 3.0
"""The time in which a standby station tries all its links."""
CONTINUOUS_PAUSE_US = 50_000


def check_in_period_s(site: Site, frame_bits: int) -> float:
    if site.scheme is Scheme.CONTINUOUS:
        return (frame_bits * BIT_US + CONTINUOUS_PAUSE_US) / SECOND_US
    return site.check_in_s


def silence_limit_s(site: Site, frame_bits: int) -> float:
    grace_s = RETRIES_S if site.has_standby else GRACE_S
    return site.missed_check_ins * check_in_period_s(site, frame_bits) + grace_s


def blind_hold_s(site: Site) -> float:
    """How long an alarm outlasts a station's silence: a train may have passed it unseen, and at
    line speed needs this long to reach the road."""
    farthest_m = max((abs(station.position_m) for station in site.stations), default=0.0)
    return farthest_m / site.limits.line_speed_mps + 2


class Watch:
    """The supervision of one station."""

    __slots__ = ("fault", "heard_s", "held_until_s", "last_s", "on_standby", "station")

    def __init__(self, station: StationSite, now_s: float) -> None:
        self.station = station
        self.heard_s = dict.fromkeys([link.name for link in station.links], now_s)
        self.last_s = now_s
        self.fault: Status | None = None
        self.held_until_s = -math.inf
        self.on_standby = False


class Supervisor:
    """`alarms` is current after `review`, which is due at `next_s`."""

    def __init__(self, site: Site, frame_bits: int, now_s: float) -> None:
        self.watches = {station.unit: Watch(station, now_s) for station in site.stations}
        self.alarms: frozenset[Alarm] = frozenset()
        self.unsound_units: set[int] = set()
        self.dead_tones: set[Alarm] = set()
        self._names = {device.unit: device.name for device in (*site.stations, *site.signs)}
        self._period_s = check_in_period_s(site, frame_bits)
        self._limit_s = silence_limit_s(site, frame_bits)
        self._hold_s = blind_hold_s(site)
        self._gaps_ended_s: dict[int, float] = {}
        self.next_s = now_s + self._limit_s

    def heard(self, watch: Watch, link: str, status: Status, now_s: float) -> list[int]:
        """Note a sound frame. If it ends a silence in which train reports may be lost, gives the
        units that were silent."""
        station = watch.station
        silent_s = now_s - watch.last_s
        if now_s - watch.heard_s[link] >= self._limit_s and not station.standby:
            self.next_s = now_s
        watch.heard_s[link] = watch.last_s = now_s
        if status < Status.TRAIN_APPEARING:
            fault = status if status in (Status.MINOR_FAULT, Status.MAJOR_FAULT) else None
            if fault is not watch.fault:
                watch.fault, self.next_s = fault, now_s
        if station.standby:
            self._note_standby(watch, link, now_s)
        if silent_s < 1.5 * self._period_s + GRACE_S:
            return []
        if silent_s >= self._limit_s:
            watch.held_until_s, self.next_s = now_s + self._hold_s, now_s
        self._gaps_ended_s[station.unit] = now_s
        together = [u for u, end_s in self._gaps_ended_s.items() if now_s - end_s <= self._period_s]
        # One check-in lost by two stations is a collision. More is an outage.
        is_long = silent_s >= self._limit_s or silent_s > 2.5 * self._period_s + GRACE_S
        return together if is_long or len(together) > 2 else []

    def heard_tones(self, unit: int, heard: Heard, now_s: float) -> None:
        """Note whether a sound frame had both its tones. A transmitter with one is still read, so
        nothing else would show the fault before its other oscillator fails too."""
        alarm = Alarm(Fault.DEAD_TONE, f"{self._names[unit]} on {heard.link}")
        if heard.dead_tone != (alarm in self.dead_tones):
            self.dead_tones ^= {alarm}
            self.next_s = now_s

    def _note_standby(self, watch: Watch, link: str, now_s: float) -> None:
        on_standby = link != watch.station.links[0].name
        if on_standby != watch.on_standby:
            watch.on_standby, self.next_s = on_standby, now_s

    def review(self, now_s: float) -> None:
        alarms = set(self.dead_tones)
        deadlines_s = [math.inf]
        self.unsound_units = set()
        for unit, watch in self.watches.items():
            name = watch.station.name
            found = []
            if watch.fault:
                found.append(Alarm(Fault[watch.fault.name], name))
            if now_s >= watch.last_s + self._limit_s or now_s < watch.held_until_s:
                found.append(Alarm(Fault.STATION_SILENT, name))
            if found:
                self.unsound_units.add(unit)
            deadlines_s += [watch.last_s + self._limit_s, watch.held_until_s]
            if watch.on_standby:
                # One collision also moves a station, but then its next check-in brings it back.
                due_s = watch.heard_s[watch.station.links[0].name] + self._period_s + RETRIES_S
                deadlines_s.append(due_s)
                if now_s >= due_s:
                    found.append(Alarm(Fault.ON_STANDBY_LINK, name))
            if not watch.station.standby and len(watch.heard_s) > 1:
                for link, heard_s in watch.heard_s.items():
                    deadlines_s.append(heard_s + self._limit_s)
                    if now_s >= heard_s + self._limit_s:
                        found.append(Alarm(Fault.LINK_SILENT, f"{name} on {link}"))
            alarms.update(found)
        self.alarms = frozenset(alarms)
        self.next_s = min(deadline_s for deadline_s in deadlines_s if deadline_s > now_s)
