"""The two things that are explored: the counting core alone, and the whole tracker."""

import math
from collections.abc import Hashable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple, Protocol, TypeVar

from controller.counts import Counts
from controller.policies import Front, WarningPolicy
from controller.site import Policy, Site, StationSite
from controller.track import Track
from sdr_sim.studies.verify.memo import Numbered, copied, shallow, timeless
from sdr_sim.studies.verify.stations import Told

DAY_S = 86_400.0
AnyTrack = TypeVar("AnyTrack", bound=Track)


class Shown(NamedTuple):
    """What a track calls for, just after a step and when all has stood still for a day."""

    red_at_once: bool
    red_later: bool
    caution_later: bool


class Subject(Protocol):
    start: int

    def meaning(self, told: Told) -> Hashable:
        """The part of what a listener tells that it reads."""

    def step(self, state: int, station: int, told: Told) -> int: ...

    def counts(self, state: int) -> Counts: ...

    def shown(self, state: int) -> Shown | None: ...


def uncached(counts: Counts) -> Counts:
    """Here no step comes twice, so a cache would only slow them."""
    plain = Counts(0)
    for name in vars(plain):
        setattr(plain, name, getattr(counts, name))
    return plain


class CountingCore:
    def __init__(self, track: Track) -> None:
        self._states: Numbered[Counts] = Numbered(attrgetter("state"))
        self.start = self._states.number(uncached(track.counts))

    def meaning(self, told: Told) -> Hashable:
        return tuple(news and news.change for news, _ in told)

    def step(self, state: int, station: int, told: Told) -> int:
        counts = shallow(self._states.things[state])
        for news, _ in told:
            if news:
                counts.update(station, news.change)
            else:
                counts.silence(station)
        return self._states.number(counts)

    def counts(self, state: int) -> Counts:
        return self._states.things[state]

    def shown(self, state: int) -> None:
        return None


class NoPrediction(WarningPolicy):
    """A prediction can only make red earlier, and so could only hide a fault of the bound."""

    def call_s(self, front: Front) -> float:
        return math.inf


def unaided(site: Site) -> Site:
    """Under `guaranteed`, with no doubt ended by time."""
    limits = replace(site.limits, longest_stand_s=math.inf)
    return replace(site, limits=limits, policy=Policy.GUARANTEED)


def track_of(site: Site, stations: list[StationSite]) -> Track:
    site = unaided(site)
    return Track(site, stations, NoPrediction(site))


class _Moment(NamedTuple):
    track: Track
    now_s: float
    shown: Shown


class Tracker:
    def __init__(self, track: Track) -> None:
        self._states: Numbered[_Moment] = Numbered(lambda at: key_of(at.track, at.shown))
        self.start = self._states.number(_Moment(track, 0.0, Shown(False, False, False)))

    def meaning(self, told: Told) -> Hashable:
        return timeless(told)

    def step(self, state: int, station: int, told: Told) -> int:
        track, began_s, _ = self._states.things[state]
        track, now_s = twin_of(track), began_s
        unit = track.units[station] or 0
        for news, after_s in told:
            now_s = began_s + after_s
            if news is None:
                track.silence(unit, now_s)
                continue
            reports = tuple(
                replace(r, earliest_s=began_s + r.earliest_s, latest_s=began_s + r.latest_s)
                for r in news.reports
            )
            track.take(unit, news._replace(reports=reports), now_s)
        red_at_once = track.call(now_s).warning
        # Once when red begins, and again for a timer that would run from then.
        track.call(now_s + DAY_S / 2)
        later = track.call(now_s + DAY_S)
        shown = Shown(red_at_once, later.warning, later.caution)
        return self._states.number(_Moment(track, now_s + DAY_S, shown))

    def counts(self, state: int) -> Counts:
        return self._states.things[state].track.counts

    def shown(self, state: int) -> Shown:
        return self._states.things[state].shown


def twin_of(track: AnyTrack) -> AnyTrack:
    twin = copied(track)
    twin.counts, twin.sides = shallow(track.counts), [shallow(side) for side in track.sides]
    for side in twin.sides:
        side.sections = [replace(section, fronts=[]) for section in side.sections]
        side.numbered = [(number, side.sections[number]) for number, _ in side.numbered]
    return twin


def key_of(track: Track, shown: Shown) -> Hashable:
    """A bound's speed matters only for whether the next station is near enough to be trusted."""
    sections = tuple(
        (timeless(s.bound[:2]), side.is_reported_in_time(number, s.bound), s.warning, s.known)
        for side in track.sides
        for number, s in side.numbered
        if s.bound
    )
    held = tuple(s.bound is None for side in track.sides for s in side.sections)
    return track.counts.state, frozenset(track.occupied), held, sections, shown
