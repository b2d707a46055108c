"""Lets the bench pass over cycles in which a cyclic controller would only hear the same again.

The controller changes by itself only at the times that it compares with its clock. While the same
states come in every cycle, each of those times either stays as it is or moves on with the cycles.
Until the first that stays, it shows the same, and so the cycles between need not be played.
"""

import math
from dataclasses import dataclass, field
from typing import cast

from controller.crossing import Controller
from controller.cyclic_sign import SignWatch
from controller.track import Call
from linkstack.link.timing import SECOND_US


@dataclass(slots=True)
class _RecordedCall(Call):
    times_s: list[float] = field(default_factory=list)

    def has_come(self, time_s: float) -> bool:
        self.times_s.append(time_s)
        return Call.has_come(self, time_s)


class SkippingController(Controller):
    def times_s(self, now_us: int) -> list[float] | None:
        """All that it compares with its clock, in an order that only a change of state alters.
        None while a word can change what it shows: for a prediction, or a train that may return."""
        call = _RecordedCall(now_us / SECOND_US)
        for track in self.tracks.values():
            for section in (section for side in track.sides for section in side.sections):
                if section.fronts or (section.bound and section.bound.return_s < math.inf):
                    return None
            track.answer(call, ())
        gates_s = self._gates.next_s if self._gates else math.inf
        signs_s = cast(SignWatch, self._signs).due_s.values()
        own_s = [self.self_test.next_s, gates_s, *signs_s, *self.supervisor.times_s()]
        return own_s + call.times_s

    def skip(self, now_us: int, since_us: int, by_us: int) -> None:
        """The frames that it took from `since_us` until now go on coming for `by_us` more."""
        since_s, by_s = since_us / SECOND_US, by_us / SECOND_US
        heard = [unit for unit, w in self.supervisor.watches.items() if w.last_s >= since_s]
        listeners = [self._state_listeners[unit] for unit in heard]
        for listener in sorted(listeners, key=lambda listener: listener.heard_s):
            listener.skip(by_s)
        self.supervisor.skip(since_s, by_s)
        cast(SignWatch, self._signs).skip(since_s, by_s)
        self._decide_us = self.next_us = now_us + by_us
