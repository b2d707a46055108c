"""A station and the link from it, as a model; and the controller's real code that listens to it."""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, cast

from controller.intake import Received, Verdict
from controller.listener import Listener
from controller.readers.base import News
from controller.reports import COPIES_WITHIN_S, Report
from controller.site import Site, StationSite
from controller.track import Track
from linkstack.frame import SPEED_NOT_MEASURED, Direction, Frame, Status, speed_code_of
from linkstack.link.tally import Tally, check_in_fields
from linkstack.link.timing import microseconds
from linkstack.profiles import Profile
from sdr_sim.studies.verify.memo import Numbered, timeless
from sdr_sim.studies.verify.steps import Act, Fate

STEP_S = 1000.0
SOON_S = COPIES_WITHIN_S / 4
SPEED_SHARE = 0.25
"""Of line speed. Every report has this speed, and only the bounds read it."""

Told = tuple[tuple[Any, float], ...]
"""What the subject is told, and how long after the step began: a listener's `News`, or None for
silence."""


class _Recorder:
    """Stands where the listener expects its track."""

    line_mps = math.inf

    def __init__(self) -> None:
        self.told: list[tuple[News | None, float]] = []

    def take(self, unit: int, news: News, now_s: float) -> bool:
        self.told.append((deepcopy(news), now_s))
        return True

    def retime(self, unit: int, report: Report) -> None:
        """Only a bound's time changes."""


@dataclass
class _State:
    listener: Listener
    recorder: _Recorder = field(default_factory=_Recorder)
    now_s: float = 0.0
    ends: int = 0
    """The truth: those that have passed upward."""
    start_ends: int = 0
    """Those that had when the station last started."""
    unheard: int = 0
    """Reports since the last frame that came."""
    has_restarted: bool = False
    late: tuple[Status, Direction] | None = None
    is_settled: bool = True
    """A check-in would tell the tracker nothing but that it is one."""

    def key(self) -> Any:
        rest = self.ends, self.start_ends, self.unheard, self.has_restarted, self.late
        return timeless(self.listener.reader), rest, self.is_settled


class StationModel:
    """States are numbered. `step` gives the next one, and what the tracker is told."""

    def __init__(self, site: Site, station: StationSite, profile: Profile) -> None:
        self._site, self._station, self._profile = site, station, profile
        self._speed_code = speed_code_of(3.6 * SPEED_SHARE * site.limits.line_speed_mps)
        self._states: Numbered[_State] = Numbered(_State.key)
        recorder = _Recorder()
        listener = Listener(station, cast(Track, recorder), profile, 0.0)
        self.start = self._states.number(_State(listener, recorder))

    def fates(self, faults: int) -> list[Fate]:
        """A check value makes one copy as good as three. One classic copy beside a second fault
        cannot be told from a wrong frame, so it is tried only alone."""
        return [f for f in Fate if f is not Fate.ONE_COPY or (self._is_classic and faults == 1)]

    def hides_a_fault(self, state: int) -> bool:
        """Whether something has gone wrong of which no controller could yet know."""
        was = self._states.things[state]
        return bool(was.unheard or was.has_restarted or was.late)

    def ends(self, state: int) -> int:
        return self._states.things[state].ends

    def is_late(self, state: int) -> bool:
        return self._states.things[state].late is not None

    def is_settled(self, state: int) -> bool:
        return self._states.things[state].is_settled

    def step(self, state: int, act: Act | None, fate: Fate = Fate.HEARD) -> tuple[int, Told]:
        """With no act, the late report comes."""
        now = deepcopy(self._states.things[state])
        now.now_s += STEP_S
        began_s = now.now_s
        self._act(now, act, fate)
        told = tuple((_from(news, began_s), s - began_s) for news, s in now.recorder.told)
        now.recorder.told = []
        return self._states.number(now), told

    def _act(self, now: _State, act: Act | None, fate: Fate) -> None:
        late, now.late, unheard = now.late, None, now.unheard
        if act is Act.RESTART:
            now.recorder.told.append((None, now.now_s))
            now.start_ends, now.has_restarted, now.is_settled = now.ends, True, False
        elif act is Act.CHECK_IN:
            self._check_in(now)
        elif act:
            now.ends += 1 if act is Act.UP else -1
            status = Status.TRAIN_APPEARING if now.ends % 2 else Status.TRAIN_LEAVING
            report = status, Direction.UP if act is Act.UP else Direction.DOWN
            now.is_settled &= fate is Fate.HEARD and not late
            now.unheard += bool(late) and self._profile is not Profile.CLASSIC
            self._report(now, report, fate)
        if late:
            now.now_s += SOON_S
            # A protected report that another has overtaken is refused.
            if not act or self._profile is Profile.CLASSIC:
                self._report(now, late, Fate.HEARD)
            # Two classic reports that change places after a lost one still seem to take turns.
            now.unheard = unheard if act and self._is_classic else now.unheard

    def _report(self, now: _State, report: tuple[Status, Direction], fate: Fate) -> None:
        if fate is Fate.LOST:
            now.unheard += 1
        elif fate is Fate.LATE:
            now.late = report
        else:
            self._send(now, *report, self._speed_code, frames=1 if fate is Fate.ONE_COPY else 2)
        if fate is Fate.DOUBLED:
            now.now_s += 2 * COPIES_WITHIN_S
            self._send(now, *report, self._speed_code, verdict=Verdict.REPLAYED)

    def _check_in(self, now: _State) -> None:
        """Two in a row, each on two links, which is what a classic station needs to settle."""
        status = Status.TRAIN_PRESENT if now.ends % 2 else Status.TRAIN_ABSENT
        # A station that starts under a train counts one end of unknown direction.
        tally = Tally(now.ends - now.start_ends, now.start_ends % 2)
        fields = Direction.UP, SPEED_NOT_MEASURED
        for _ in range(2):
            self._send(now, status, *(fields if self._is_classic else check_in_fields(tally)))
            now.now_s += STEP_S / 4
        now.is_settled = True

    @property
    def _is_classic(self) -> bool:
        return self._profile is Profile.CLASSIC

    def _send(
        self,
        now: _State,
        status: Status,
        direction: Direction,
        speed_code: int,
        frames: int = 2,
        verdict: Verdict = Verdict.TAKEN,
    ) -> None:
        station, listener = self._station, now.listener
        kind = station.links[0].kind
        frame = Frame(self._site.crossing, kind, station.unit, status, direction, speed_code)
        if self._is_classic:
            # Nothing but the silence can show that both reports of a train are lost.
            if now.unheard > 1 or now.has_restarted:
                listener.end_silence(STEP_S, now.now_s)
            for _ in range(frames):
                listener.hear(Received(Verdict.TAKEN, frame), frame, now.now_s, now.now_s)
        else:
            lost, event_us = now.unheard + now.has_restarted, microseconds(now.now_s)
            received = Received(verdict, frame, event_us, lost, now.has_restarted)
            listener.hear(received, frame, now.now_s, now.now_s)
        now.unheard, now.has_restarted = 0, False


def _from(news: News | None, began_s: float) -> News | None:
    """With its times counted from the start of the step."""
    for report in news.reports if news else ():
        report.earliest_s -= began_s
        report.latest_s -= began_s
    return news
