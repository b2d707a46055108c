"""Knows when each station was last heard on each link, and raises the alarms that follow."""

import math
from functools import lru_cache

from controller.reports import APPEARING
from controller.signals import REDUNDANCY_LOST, Alarm, Fault
from controller.site import Site, StationSite
from controller.slots import is_inner, schedule_at
from linkstack.frame import Status
from linkstack.link.ports import Scheme
from linkstack.link.timing import BIT_US, PROOF_INTERVALS, SECOND_US, air_bits

GRACE_S = 0.3
"""For a check-in that waited for a quiet cable, and the time that it takes to read."""
RETRIES_S = 3.0
"""The time in which a standby station tries all its links."""
MISSED_ON_FIRST_LINK = 2
"""One collision also moves a standby station, but then its next check-in brings it back."""
CONTINUOUS_PAUSE_US = 50_000
_FAULTS = {status: status for status in (Status.MINOR_FAULT, Status.MAJOR_FAULT)}


def check_in_period_s(site: Site, frame_bits: int) -> float:
    if site.scheme is Scheme.CYCLIC:
        return schedule_at(site, frame_bits).cycle_us / SECOND_US
    if site.scheme is Scheme.CONTINUOUS:
        return (air_bits(frame_bits, site.links) * BIT_US + CONTINUOUS_PAUSE_US) / SECOND_US
    return site.check_in_s


def silence_limit_s(site: Site, frame_bits: int) -> float:
    grace_s = RETRIES_S if site.has_standby else GRACE_S
    return site.missed_check_ins * check_in_period_s(site, frame_bits) + grace_s


def idle_link_limit_s(site: Site, frame_bits: int) -> float:
    """For a standby station's later links. A proof that fails is sent again with each check-in."""
    return PROOF_INTERVALS * site.check_in_s + silence_limit_s(site, frame_bits)


def blind_hold_s(site: Site) -> float:
    """How long an alarm outlasts a station's silence: a train may have passed it unseen, and at
    line speed needs this long to reach the road."""
    farthest_m = max((abs(station.position_m) for station in site.stations), default=0.0)
    return farthest_m / site.limits.line_speed_mps + 2


class Watch:
    """The supervision of one station."""

    __slots__ = ("fault", "heard_s", "held_until_s", "last_s", "limits_s", "station")

    def __init__(self, station: StationSite, limits_s: dict[str, float], now_s: float) -> None:
        self.station, self.limits_s = station, limits_s
        self.heard_s = dict.fromkeys(limits_s, now_s)
        self.last_s = now_s
        self.fault: Status | None = None
        self.held_until_s = -math.inf


@lru_cache(maxsize=64)
def _link_limits_s(site: Site, frame_bits: int) -> list[dict[str, float]]:
    """For how long each of each station's links may be silent."""
    return [_limits_s(site, station, frame_bits) for station in site.stations]


def _limits_s(site: Site, station: StationSite, frame_bits: int) -> dict[str, float]:
    names = [link.name for link in station.links]
    if not station.standby:
        return dict.fromkeys(names, silence_limit_s(site, frame_bits))
    first_s = min(MISSED_ON_FIRST_LINK, site.missed_check_ins) * site.check_in_s + RETRIES_S
    return dict.fromkeys(names, idle_link_limit_s(site, frame_bits)) | {names[0]: first_s}


class Supervisor:
    """`alarms` is current after `review`, which is due at `next_s`."""

    def __init__(self, site: Site, frame_bits: int, now_s: float) -> None:
        each = list(zip(site.stations, _link_limits_s(site, frame_bits), strict=True))
        self.watches = {station.unit: Watch(station, limits_s, now_s) for station, limits_s in each}
        self.alarms: frozenset[Alarm] = frozenset()
        self.unsound_units: set[int] = set()
        self.dead_tones: set[Alarm] = set()
        self._names = {device.unit: device.name for device in (*site.stations, *site.signs)}
        self._missed_s = check_in_period_s(site, frame_bits) + GRACE_S
        self._limit_s = silence_limit_s(site, frame_bits)
        is_cyclic = site.scheme is Scheme.CYCLIC
        self._hold_s = 0.0 if is_cyclic else blind_hold_s(site)
        self._dispensable = {s.unit for s in site.stations if is_cyclic and is_inner(site, s)}
        self._link_heard_s = dict.fromkeys([link.name for link in site.links], now_s)
        self._link_back_s = dict.fromkeys(self._link_heard_s, -math.inf)
        """When each link was last heard again, after a whole interval with no station on it."""
        limits_s = [s for watch in self.watches.values() for s in watch.limits_s.values()]
        self.next_s = now_s + min([self._limit_s, *limits_s])

    def heard(self, watch: Watch, link: str, status: Status, now_s: float) -> float:
        """Note a sound frame. If it ends a silence in which train reports may be lost, gives the
        length of that; otherwise 0."""
        if status < APPEARING and _FAULTS.get(status) is not watch.fault:
            watch.fault, self.next_s = _FAULTS.get(status), now_s
        if now_s - watch.heard_s[link] >= self._missed_s or watch.station.standby:
            return self._after_a_gap(watch, link, now_s)
        watch.heard_s[link] = watch.last_s = self._link_heard_s[link] = now_s
        return 0

    def is_on_time(self, watch: Watch, link: str, now_s: float) -> bool:
        """Whether a frame like the station's last, with both its tones, would change no alarm."""
        if self.dead_tones and _dead_tone(watch.station.name, link) in self.dead_tones:
            return False
        return now_s - watch.heard_s[link] < self._missed_s

    def _after_a_gap(self, watch: Watch, link: str, now_s: float) -> float:
        """The same, on a link that may have been silent."""
        station, silent_s = watch.station, now_s - watch.last_s
        if now_s - self._link_heard_s[link] > self._missed_s:
            self._link_back_s[link] = now_s
        if now_s - watch.heard_s[link] >= watch.limits_s[link]:
            self.next_s = now_s
        if station.standby:
            # Its first link may be overdue, with no alarm until the station is heard elsewhere.
            first = station.links[0].name
            self.next_s = min(self.next_s, max(now_s, watch.heard_s[first] + watch.limits_s[first]))
        watch.heard_s[link] = watch.last_s = self._link_heard_s[link] = now_s
        if silent_s >= self._limit_s:
            watch.held_until_s, self.next_s = now_s + self._hold_s, now_s
            return silent_s
        is_missed = silent_s > self._missed_s
        return silent_s if is_missed and self._was_cut_off(station, now_s - silent_s, now_s) else 0

    def _was_cut_off(self, station: StationSite, since_s: float, now_s: float) -> bool:
        """Whether nobody at all was heard on any of a station's links for a whole interval. Two
        stations may collide, but more than two do not."""
        links = set(station.links)
        sharing = sum(not links.isdisjoint(other.station.links) for other in self.watches.values())
        return sharing > 2 and all(
            self._link_back_s[link.name] > since_s
            or now_s - self._link_heard_s[link.name] > self._missed_s
            for link in station.links
        )

    def heard_tones(self, unit: int, link: str, dead_tone: bool, now_s: float) -> None:
        """Note whether a sound frame had both its tones. A transmitter with one is still read, so
        nothing else would show the fault before its other oscillator fails too."""
        alarm = _dead_tone(self._names[unit], link)
        if dead_tone != (alarm in self.dead_tones):
            self.dead_tones ^= {alarm}
            self.next_s = now_s

    def review(self, now_s: float) -> list[StationSite]:
        """Gives the stations that are silent."""
        silent, alarms, next_s = [], set(self.dead_tones), math.inf
        self.unsound_units = set()
        for unit, watch in self.watches.items():
            silent_from_s = watch.last_s + self._limit_s
            if now_s >= silent_from_s:
                silent.append(watch.station)
            elif silent_from_s < next_s:
                next_s = silent_from_s
            if now_s < watch.held_until_s < next_s:
                next_s = watch.held_until_s
            is_silent = now_s >= silent_from_s or now_s < watch.held_until_s
            if is_silent or watch.fault:
                self.unsound_units.add(unit)
                alarms.update(self._station_alarms(watch, is_silent=is_silent))
            for link, heard_s in watch.heard_s.items() if len(watch.heard_s) > 1 else ():
                if now_s >= (deadline_s := heard_s + watch.limits_s[link]):
                    alarms.update(_link_alarms(watch, link))
                elif deadline_s < next_s:
                    next_s = deadline_s
        self.alarms, self.next_s = frozenset(alarms), next_s
        return silent

    def times_s(self) -> list[float]:
        """Every time that `review` compares with the clock."""
        times_s = []
        for watch in self.watches.values():
            times_s += [watch.last_s + self._limit_s, watch.held_until_s]
            times_s += [heard_s + watch.limits_s[link] for link, heard_s in watch.heard_s.items()]
        return times_s

    def skip(self, since_s: float, by_s: float) -> None:
        """All that has been heard since then has gone on being heard for that much longer."""
        for heard_s in (self._link_heard_s, *(watch.heard_s for watch in self.watches.values())):
            heard_s.update({link: s + by_s for link, s in heard_s.items() if s >= since_s})
        for watch in self.watches.values():
            watch.last_s = max(watch.heard_s.values())

    def _station_alarms(self, watch: Watch, *, is_silent: bool) -> list[Alarm]:
        station = watch.station
        faults = [Fault[watch.fault.name]] if watch.fault else []
        faults += [Fault.STATION_SILENT] * is_silent
        if station.unit in self._dispensable and not REDUNDANCY_LOST.issuperset(faults):
            faults = [Fault.STATION_BYPASSED]
        return [Alarm(fault, station.name) for fault in faults]


@lru_cache(maxsize=1024)
def _dead_tone(name: str, link: str) -> Alarm:
    return Alarm(Fault.DEAD_TONE, f"{name} on {link}")


def _link_alarms(watch: Watch, silent_link: str) -> list[Alarm]:
    station = watch.station
    if not station.standby or silent_link != station.links[0].name:
        return [Alarm(Fault.LINK_SILENT, f"{station.name} on {silent_link}")]
    has_moved = watch.last_s > watch.heard_s[silent_link] + RETRIES_S
    return [Alarm(Fault.ON_STANDBY_LINK, station.name)] if has_moved else []
