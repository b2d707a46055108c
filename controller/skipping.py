"""Our controller, with short cuts by which the bench spares it what it has heard before.

**Skipping cycles.** It changes by itself only at the times that it compares with its clock. While
the same states come in every cycle, each of those times either stays as it is or moves on with the
cycles. Until the first that stays, it shows the same, and so the cycles between need not be played.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, cast

from controller.crossing import Controller
from controller.cyclic_sign import SignWatch
from controller.cyclic_track import CyclicTrack
from controller.policies import WarningPolicy
from controller.readers.classic import ClassicReader
from controller.self_test import SelfTest
from controller.site import Site
from controller.track import Call
from linkstack.frame import Frame
from linkstack.link.timing import SECOND_US
from linkstack.profiles import Codec

Arrival = tuple[str, int, int]
"""A link, and how long after its keying a burst on it begins and is read."""


@dataclass(slots=True)
class _RecordedCall(Call):
    times_s: list[float] = field(default_factory=list)

    def has_come(self, time_s: float) -> bool:
        self.times_s.append(time_s)
        return Call.has_come(self, time_s)


class _RememberedSelfTest(SelfTest):
    """With our own policy, the mock train of one site always fares the same."""

    def _passes(self, side: int) -> bool:
        passed, key = _passed_at(self._site), (self.completed % len(self._site.tracks), side)
        if key not in passed and super()._passes(side):
            passed.add(key)
        return key in passed


@lru_cache(maxsize=64)
def _passed_at(site: Site) -> set[tuple[int, int]]:
    return set()


class SkippingController(Controller):
    def __init__(self, site: Site, codec: Codec, now_us: int, *rest: Any, **keywords: Any) -> None:
        super().__init__(site, codec, now_us, *rest, **keywords)
        if type(self._policy) is WarningPolicy:
            self.self_test = _RememberedSelfTest(site, self._policy, now_us / SECOND_US)

    def hear_again(self, frame: Frame, keyed_us: int, arrivals: Sequence[Arrival]) -> bool:
        """In place of `hear` and `step` for each burst of a classic check-in that arrives, if it is
        the same as the station's last and on time. Otherwise False, and nothing has been heard."""
        listener, supervisor = self._listeners[frame.unit], self.supervisor
        if not listener.has_had(frame.status):
            return False
        watch = supervisor.watches[frame.unit]
        for link, _, read_us in arrivals:
            if not supervisor.is_on_time(watch, link, (keyed_us + read_us) / SECOND_US):
                return False
        for link, _, read_us in arrivals:
            supervisor.heard(watch, link, frame.status, (keyed_us + read_us) / SECOND_US)
        cast(ClassicReader, listener.reader).check_in_again(
            (keyed_us + arrivals[-1][1]) / SECOND_US
        )
        return True

    def times_s(self, now_us: int) -> list[float] | None:
        """All that it compares with its clock, in an order that only a change of state alters.
        None while the same states can still tell it more."""
        call = _RecordedCall(now_us / SECOND_US)
        for track in cast(Mapping[int, CyclicTrack], self.tracks).values():
            if track.is_learning(call.now_s):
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
