"""The same exploration under cyclic supervision, where a station sends its whole state.

A frame that is doubled or late is not in its slot, and is refused. So only a loss is left to try.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from controller.counts import Counts
from controller.cyclic_track import CyclicTrack
from controller.readers.base import News
from controller.site import Site, StationSite
from controller.state_listener import StateListener
from linkstack.link.states import State
from linkstack.link.tally import Tally
from sdr_sim.studies.verify.memo import Numbered, shallow, timeless
from sdr_sim.studies.verify.stations import Told
from sdr_sim.studies.verify.steps import Act, Fate
from sdr_sim.studies.verify.subjects import (
    DAY_S,
    NoPrediction,
    Shown,
    key_of,
    twin_of,
    unaided,
    uncached,
)

CYCLE_S = 2.0
UNHEARD, SILENT = "unheard", "silent"
"""In place of a state: no frame comes, and the same for so long that the controller knows it."""


class _Station(NamedTuple):
    ends: int = 0
    start_ends: int = 0
    starts: int = 0
    is_unheard: bool = False


class StateModel:
    """A station and its link. States are numbered."""

    def __init__(self) -> None:
        self._states: Numbered[_Station] = Numbered(lambda station: station)
        self.start = self._states.number(_Station())

    def fates(self, faults: int) -> list[Fate]:
        return [Fate.HEARD, Fate.LOST]

    def hides_a_fault(self, state: int) -> bool:
        return self._states.things[state].is_unheard

    def is_settled(self, state: int) -> bool:
        return not self.hides_a_fault(state)

    def ends(self, state: int) -> int:
        return self._states.things[state].ends

    def is_late(self, state: int) -> bool:
        return False

    def step(self, state: int, act: Act | None, fate: Fate = Fate.HEARD) -> tuple[int, Told]:
        ends, start_ends, starts, _ = self._states.things[state]
        ends += (act is Act.UP) - (act is Act.DOWN)
        told: State | str = UNHEARD
        if act is Act.RESTART:
            start_ends, starts, told = ends, starts + 1, SILENT
        elif fate is Fate.HEARD:
            # A station that starts under a train counts one end of unknown direction.
            tally = Tally(ends - start_ends, start_ends % 2)
            told = State(starts, 0, tally, covered=3 * (ends % 2))
        then = _Station(ends, start_ends, starts, is_unheard=isinstance(told, str))
        return self._states.number(then), ((told, 0.0),)


class _CountsAlone(CyclicTrack):
    def take(self, unit: int, news: News, now_s: float) -> bool:
        return self.counts.update(self.units.index(unit), news.change)


def _twin_of_counts(track: CyclicTrack) -> CyclicTrack:
    twin = shallow(track)
    twin.counts, twin.words_s = shallow(track.counts), track.words_s.copy()
    return twin


class _Moment(NamedTuple):
    track: CyclicTrack
    listeners: tuple[StateListener | None, ...]
    unheard: frozenset[int]
    now_s: float
    shown: Shown | None


class CyclicSubject:
    """The real listeners and track. Between steps, each station that is heard says the same."""

    def __init__(self, site: Site, stations: list[StationSite], *, signals: bool) -> None:
        site = replace(unaided(site), trust_silence=False)
        track = (CyclicTrack if signals else _CountsAlone)(
            site, stations, NoPrediction(site), 0.0, CYCLE_S
        )
        if not signals:
            track.counts = uncached(track.counts)
        listeners = tuple(StateListener(unit, track) if unit else None for unit in track.units)
        self._signals = signals
        self._states: Numbered[_Moment] = Numbered(self._key)
        shown = Shown(False, False, False) if signals else None
        self.start = self._states.number(_Moment(track, listeners, frozenset(), 0.0, shown))

    def meaning(self, told: Told) -> Hashable:
        return timeless(told)

    def step(self, state: int, station: int, told: Told) -> int:
        track, listeners, unheard, now_s, shown = self._states.things[state]
        track = twin_of(track) if self._signals else _twin_of_counts(track)
        ((said, _),), heard_s, now_s = told, now_s, now_s + CYCLE_S
        if said == SILENT:
            track.silence(track.units[station] or 0, now_s)
        if isinstance(said, State) and (listener := listeners[station]):
            listener = shallow(listener)
            listener.track = track
            listener.heard_s = -DAY_S if station in unheard else heard_s
            listener.hear(said, now_s, now_s)
            listeners = (*listeners[:station], listener, *listeners[station + 1 :])
        unheard = unheard - {station} if isinstance(said, State) else unheard | {station}
        heard = [i for i, listener in enumerate(listeners) if listener and i not in unheard]
        calls = []
        for time_s in (now_s, now_s + DAY_S / 2, now_s + DAY_S)[0 if self._signals else -1 :]:
            for index in heard:
                track.take_word(index, time_s)
            calls += [track.call(time_s)] if self._signals else []
        if calls:
            shown = Shown(calls[0].warning, calls[-1].warning, calls[-1].caution)
        return self._states.number(_Moment(track, listeners, unheard, now_s + DAY_S, shown))

    def counts(self, state: int) -> Counts:
        return self._states.things[state].track.counts

    def shown(self, state: int) -> Shown | None:
        return self._states.things[state].shown

    def _key(self, moment: _Moment) -> Hashable:
        heard = tuple([listener and listener.last for listener in moment.listeners])
        tracked = key_of(moment.track, moment.shown) if moment.shown else moment.track.counts.state
        return tracked, heard, moment.unheard
