"""The counting core: how many trains may lie between any two stations of one track.

Every station counts the train ends that pass it: up is +1 and down is -1. A train has two ends, so
the count is twice the number of whole trains, plus 1 while a train covers the station. Ends cannot
pass each other or vanish, which gives the one law used here: **no station has counted more than the
one below it**. The difference is what lies between them.

For each pair of stations, `_lead[i][j]` is the most whole trains by which station i's count can
exceed station j's. The least is `-_lead[j][i]`. Invariant 1, that the truth is in the set, holds
since only three things change it: an end that was counted shifts it, a doubt widens it, and the law
above narrows it. There is no time and no distance in this module, so `linkstack verify` can explore
every state of it.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

Lead = tuple[tuple[float, ...], ...]
"""Whole numbers, or infinite."""

Span = tuple[int, int, int, int]
"""The arguments of `Counts.most`."""

LOW_END, HIGH_END = 0, 1
"""Of a train, by position. A high end is the first to pass a station on the way up."""


class Change(NamedTuple):
    """What one frame adds to a station's count."""

    ends: int = 0
    undirected: int = 0
    """Ends that surely passed, and whose direction will never be known."""
    lapsed: bool = False
    """Any number may have passed."""
    pending: tuple[int, int] = (0, 0)
    """The least and the most that reports which are still in question would add. Unlike the three
    above, this replaces its earlier value."""
    complete: bool = False
    """The station has just said that nothing else has happened."""
    stirred: bool = False
    """Ends may have passed and come back, which leaves the count as it was."""


class Counter(NamedTuple):
    """What is kept of one station, beside its lead over the others."""

    covered: int = 0
    pending: tuple[int, int] = (0, 0)
    silent: bool = False
    contradicted: bool = False
    """Later reports of other stations show that it has missed something."""
    checked: bool = False
    """It has said that its count is complete, and nothing has moved on the track since."""

    @property
    def usable(self) -> bool:
        return not (self.silent or self.contradicted)


class Counts:
    """Stations are numbered from the lowest position. Its fields are immutable, so a shallow copy
    is a snapshot."""

    def __init__(self, stations: int) -> None:
        self.counters = (Counter(),) * stations
        self._lead: Lead = _level(stations)
        self._present_lead = self._lead
        """`_lead`, narrowed on the belief that no usable station has a report on its way."""

    @property
    def state(self) -> tuple[tuple[Counter, ...], Lead]:
        return self.counters, self._lead

    @property
    def findings(self) -> Hashable:
        """All that its answers depend on."""
        return tuple(map(unchecked, self.counters)), self._present_lead

    @property
    def is_plain(self) -> bool:
        """Nothing is in doubt, so a check-in can change nothing."""
        heard = [i for i, counter in enumerate(self.counters) if not counter.silent]
        return all(
            self.counters[i].usable and self._lead[heard[0]][i] == -self._lead[i][heard[0]]
            for i in heard
        )

    def restore(self, covered: Sequence[int], lead: Sequence[Sequence[float]]) -> None:
        self.counters = tuple(Counter(each) for each in covered)
        self._lead = tuple(map(tuple, lead))
        self._reconcile(0)

    def update(self, station: int, change: Change) -> bool:
        """False if nothing is new."""
        was = self.counters[station]
        trains, covered = divmod(was.covered + change.ends + change.undirected, 2)
        moved = bool(change.ends or change.undirected or change.lapsed or change.stirred)
        moved |= change.pending != was.pending
        if not moved and was.usable and (was.checked or not change.complete):
            return False
        if moved:
            self.counters = tuple([unchecked(c) if c.checked else c for c in self.counters])
            if change.lapsed:
                self._lead = _shifted(self._lead, station, -math.inf, math.inf)
            elif trains or change.undirected:
                self._lead = _shifted(self._lead, station, trains - change.undirected, trains)
        checked = change.complete or self.counters[station].checked
        self._set(station, Counter(covered, change.pending, False, was.contradicted, checked))
        if change.complete:
            self._keep_what_is_checked()
        self._reconcile(station, is_latest=moved)
        return True

    def silence(self, station: int) -> None:
        """Do without a station until it is next heard."""
        self._set(station, self.counters[station]._replace(silent=True, checked=False))
        self._reconcile(station)

    def assume_fewest(self) -> None:
        """Of the numbers of trains that may be on the track, keep only the least."""
        lead, last = self._present_lead, len(self.counters) - 1
        self._lead = self._present_lead = _capped(lead, 0, last, -lead[last][0])

    def clear(self) -> None:
        """Take the track to be empty."""
        stations = len(self.counters)
        self.counters = tuple(Counter(silent=counter.silent) for counter in self.counters)
        self._lead = self._present_lead = _level(stations)

    def most(self, low: int, high: int, entering: int, leaving: int) -> float:
        """The most trains whose `entering` end is above station `low`, and whose `leaving` end is
        not above station `high`. With the same kind of end twice, that counts such ends."""
        counters, lead = self.counters, self._present_lead
        most, above = math.inf, self._witnesses(range(high, len(counters)))
        for i in self._witnesses(range(low, -1, -1)):
            entered = (_highest(counters[i]) + entering) // 2
            for j in above:
                most = min(most, lead[i][j] + entered - (_lowest(counters[j]) + leaving) // 2)
        return most

    def most_in(self, spans: tuple[Span, ...]) -> list[float]:
        return [self.most(*span) for span in spans]

    def least_ends(self, low: int, high: int) -> float:
        """The least number of train ends between two stations."""
        counters, lead = self.counters, self._present_lead
        usable = [i for i in range(low, high + 1) if counters[i].usable]
        return max(
            (
                -2 * lead[j][i] + _lowest(counters[i]) - _highest(counters[j])
                for i, j in combinations(usable, 2)
            ),
            default=0,
        )

    def may_hold_sure_ends(self, low: int, high: int) -> bool:
        """There are ends on the track for certain, and not all for certain outside these two."""
        if self.least_ends(low, high) > 0:
            return True
        last = len(self.counters) - 1
        elsewhere = max(self.least_ends(0, low), 0) + max(self.least_ends(high, last), 0)
        return self.least_ends(0, last) > elsewhere

    def is_in_doubt(self) -> bool:
        """Of how many trains are on the track, although both outermost stations are heard."""
        first, last = self.counters[0], self.counters[-1]
        are_heard = first.usable and last.usable and first.pending == last.pending == (0, 0)
        return are_heard and not self.is_exact(0, len(self.counters) - 1)

    def is_exact(self, low: int, high: int) -> bool:
        """Whether the number between two stations is known, pending reports aside."""
        lead = self._present_lead
        usable = self.counters[low].usable and self.counters[high].usable
        return usable and lead[low][high] == -lead[high][low]

    def outermost_at_odds(self, station: int) -> list[int]:
        """The outermost stations whose checked counts would break the law with another, if this
        station's were checked as it stands."""
        counters = self.counters
        if not (counters[station].silent or any(c.contradicted for c in counters)):
            return []
        checked = [i for i, counter in enumerate(counters) if counter.checked or i == station]
        pairs = list(combinations(checked, 2))
        return [
            outer
            for outer in (0, len(counters) - 1)
            if self._lawful(self._lead, [pair for pair in pairs if outer in pair]) is None
        ]

    def unwitnessed(self) -> frozenset[int]:
        """The stations that are not usable, and the inner ones that no neighbour bears out."""
        last = len(self.counters) - 1
        return frozenset(
            i
            for i, counter in enumerate(self.counters)
            if not counter.usable
            or (0 < i < last and not (self.is_exact(i - 1, i) or self.is_exact(i, i + 1)))
        )

    def _witnesses(self, outward: range) -> list[int]:
        """The usable stations, as far as the first that has nothing pending."""
        found = []
        for station in outward:
            if self.counters[station].usable:
                found.append(station)
                if self.counters[station].pending == (0, 0):
                    break
        return found

    def _set(self, station: int, counter: Counter) -> None:
        self.counters = (*self.counters[:station], counter, *self.counters[station + 1 :])

    def _keep_what_is_checked(self) -> None:
        """Checked counts were all true at one moment, so the law narrows them for good."""
        checked = [i for i, counter in enumerate(self.counters) if counter.checked]
        lead = self._lawful(self._lead, combinations(checked, 2))
        if lead is None:
            # A whole passage went unheard. The outermost stations are assumed to have heard it.
            for inner in range(1, len(self.counters) - 1):
                self._lead = _shifted(self._lead, inner, -math.inf, math.inf)
            # If even that explains nothing, there is a train that they never saw.
            while (lead := self._lawful(self._lead, combinations(checked, 2))) is None:
                self._lead = _shifted(self._lead, 0, 1, 1)
            self.counters = tuple(c._replace(contradicted=False) for c in self.counters)
        self._lead = lead

    def _reconcile(self, heard: int, *, is_latest: bool = False) -> None:
        """Apply the law to the counts as they stand. Where they break it, a report is missing or
        late: the latest news is believed, and the stations that disagree with it are left out."""
        counters = self.counters
        others = [i for i, counter in enumerate(counters) if counter.usable and i != heard]
        mine = [] if counters[heard].silent else [heard]
        agreed = sorted(others + mine)
        lead = self._lawful(self._lead, combinations(agreed, 2))
        if lead is None:
            lead, agreed = self._lead, []
            for station in mine + others if is_latest else others + mine:
                pairs = [(min(station, other), max(station, other)) for other in agreed]
                if narrowed := self._lawful(lead, pairs):
                    lead, agreed = narrowed, [*agreed, station]
        self._present_lead = lead
        if len(agreed) == len(others + mine) and not counters[heard].contradicted:
            return
        for station in others + mine:
            if counters[station].contradicted == (station in agreed):
                self._set(station, counters[station]._replace(contradicted=station not in agreed))

    def _lawful(self, lead: Lead, pairs: Iterable[tuple[int, int]]) -> Lead | None:
        """Without the states in which the higher of a pair has counted more. None if that is all
        of them."""
        highest = [counter.covered + counter.pending[1] for counter in self.counters]
        lowest = [counter.covered + counter.pending[0] for counter in self.counters]
        for low, high in pairs:
            most = (highest[low] - lowest[high]) // 2
            if lead[high][low] > most:
                if lead[low][high] + most < 0:
                    return None
                lead = _capped(lead, high, low, most)
        return lead


def _level(stations: int) -> Lead:
    return ((0,) * stations,) * stations


@lru_cache(maxsize=256)
def unchecked(counter: Counter) -> Counter:
    return counter._replace(checked=False)


def _lowest(counter: Counter) -> int:
    return counter.covered + counter.pending[0]


def _highest(counter: Counter) -> int:
    return counter.covered + counter.pending[1]


@lru_cache(maxsize=8192)
def _shifted(lead: Lead, station: int, least: float, most: float) -> Lead:
    """After a station's count has risen by from `least` to `most` trains."""
    return tuple(
        tuple(0 if j == i else value + most for j, value in enumerate(row))
        if i == station
        else (*row[:station], row[station] - least, *row[station + 1 :])
        for i, row in enumerate(lead)
    )


@lru_cache(maxsize=8192)
def _capped(lead: Lead, leader: int, other: int, most: float) -> Lead:
    """With one station's lead over another at `most`, and all that follows for the rest."""
    onward = lead[other]
    return tuple(
        tuple([min(value, via + rest) for value, rest in zip(row, onward, strict=True)])
        for row, via in ((row, row[leader] + most) for row in lead)
    )
