"""`Counts`, with each step and answer worked out only once.

Counts depend on nothing but their state, and every ordinary passage leads through the same few
states. So this changes no result. Its caches hold only what `Counts` itself gave.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from controller.counts import Change, Counter, Counts, Lead, Span, unchecked


class _Answers:
    """Shared by the states that differ only in which stations are checked."""

    __slots__ = ("counts", "is_in_doubt", "most_in", "sure_ends", "unwitnessed")

    def __init__(self, counters: tuple[Counter, ...], present_lead: Lead) -> None:
        self.counts = counts = _plain(counters, present_lead, present_lead)
        self.is_in_doubt = counts.is_in_doubt()
        self.unwitnessed = counts.unwitnessed()
        self.most_in: dict[tuple[Span, ...], list[float]] = {}
        self.sure_ends: dict[tuple[int, int], bool] = {}


@dataclass(slots=True, eq=False)
class _State:
    """Equal states share one object, which is far quicker to look up."""

    counters: tuple[Counter, ...]
    lead: Lead
    present_lead: Lead
    answers: _Answers

    def __reduce__(self) -> tuple[object, ...]:
        return _state_of, (self.counters, self.lead, self.present_lead)


def _plain(counters: tuple[Counter, ...], lead: Lead, present_lead: Lead) -> Counts:
    counts = Counts(0)
    counts.counters, counts._lead, counts._present_lead = counters, lead, present_lead
    return counts


_answers_of = lru_cache(maxsize=4096)(_Answers)


@lru_cache(maxsize=8192)
def _state_of(counters: tuple[Counter, ...], lead: Lead, present_lead: Lead) -> _State:
    answers = _answers_of(tuple(map(unchecked, counters)), present_lead)
    return _State(counters, lead, present_lead, answers)


@lru_cache(maxsize=16_384)
def _updated(state: _State, station: int, change: Change) -> _State | None:
    """None if nothing is new."""
    counts = _plain(state.counters, state.lead, state.present_lead)
    if not counts.update(station, change):
        return None
    return _state_of(counts.counters, counts._lead, counts._present_lead)


class CachedCounts(Counts):
    """Each method that changes the counts must leave `_state` in step with them."""

    _state: _State

    def __init__(self, stations: int) -> None:
        super().__init__(stations)
        self._look_up()

    @property
    def findings(self) -> Hashable:
        return self._state.answers

    def update(self, station: int, change: Change) -> bool:
        if (state := _updated(self._state, station, change)) is None:
            return False
        self._state, self.counters = state, state.counters
        self._lead, self._present_lead = state.lead, state.present_lead
        return True

    def restore(self, covered: Sequence[int], lead: Sequence[Sequence[float]]) -> None:
        super().restore(covered, lead)
        self._look_up()

    def silence(self, station: int) -> None:
        super().silence(station)
        self._look_up()

    def assume_fewest(self) -> None:
        super().assume_fewest()
        self._look_up()

    def clear(self) -> None:
        super().clear()
        self._look_up()

    def most_in(self, spans: tuple[Span, ...]) -> list[float]:
        answers = self._state.answers
        if (found := answers.most_in.get(spans)) is None:
            found = answers.most_in[spans] = answers.counts.most_in(spans)
        return found

    def may_hold_sure_ends(self, low: int, high: int) -> bool:
        answers = self._state.answers
        if (found := answers.sure_ends.get((low, high))) is None:
            found = answers.sure_ends[low, high] = answers.counts.may_hold_sure_ends(low, high)
        return found

    def is_in_doubt(self) -> bool:
        return self._state.answers.is_in_doubt

    def unwitnessed(self) -> frozenset[int]:
        return self._state.answers.unwitnessed

    def _look_up(self) -> None:
        self._state = _state_of(self.counters, self._lead, self._present_lead)
