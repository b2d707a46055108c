"""`Counts`, with each step and answer worked out only once.

Counts depend on nothing but their state, and every ordinary passage leads through the same few
states. So this changes no result. Its caches hold only what `Counts` itself gave.
"""

from dataclasses import dataclass, field
from functools import lru_cache

from controller.counts import Change, Counter, Counts, Lead


@dataclass(slots=True, eq=False)
class _State:
    """Equal states share one object, which is far quicker to look up."""

    counters: tuple[Counter, ...]
    lead: Lead
    present_lead: Lead
    most: dict[tuple[int, int, int, int], float] = field(default_factory=dict)
    least_ends: dict[tuple[int, int], float] = field(default_factory=dict)
    unwitnessed: frozenset[int] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return _state_of, (self.counters, self.lead, self.present_lead)


@lru_cache(maxsize=4096)
def _state_of(counters: tuple[Counter, ...], lead: Lead, present_lead: Lead) -> _State:
    return _State(counters, lead, present_lead)


@lru_cache(maxsize=8192)
def _updated(state: _State, station: int, change: Change) -> tuple[_State, bool]:
    counts = Counts(0)
    counts.counters, counts._lead = state.counters, state.lead
    counts._present_lead = state.present_lead
    is_new = counts.update(station, change)
    return _state_of(counts.counters, counts._lead, counts._present_lead), is_new


class CachedCounts(Counts):
    _state = _State((), (), ())

    def update(self, station: int, change: Change) -> bool:
        state, is_new = _updated(self._now(), station, change)
        self._take(state)
        return is_new

    def most(self, low: int, high: int, entering: int, leaving: int) -> float:
        answers, key = self._now().most, (low, high, entering, leaving)
        if key not in answers:
            answers[key] = super().most(*key)
        return answers[key]

    def least_ends(self, low: int, high: int) -> float:
        answers, key = self._now().least_ends, (low, high)
        if key not in answers:
            answers[key] = super().least_ends(*key)
        return answers[key]

    def unwitnessed(self) -> frozenset[int]:
        state = self._now()
        if state.unwitnessed is None:
            state.unwitnessed = super().unwitnessed()
        return state.unwitnessed

    def _now(self) -> _State:
        """Any other method may have changed the counts since."""
        state = self._state
        if (
            state.counters is not self.counters
            or state.lead is not self._lead
            or state.present_lead is not self._present_lead
        ):
            self._take(state := _state_of(self.counters, self._lead, self._present_lead))
        return state

    def _take(self, state: _State) -> None:
        self._state, self.counters = state, state.counters
        self._lead, self._present_lead = state.lead, state.present_lead
