"""Gives the tracker what a station's states say, under cyclic supervision."""

from controller.counts import Change
from controller.cyclic_track import CyclicTrack
from controller.readers.base import News
from controller.reports import APPEARING, LEAVING, Report
from linkstack.link.states import SLACK_STEP_MPS, TALLY_WRAPS, Failed, State
from linkstack.link.tally import Tally

LONG_SILENCE_S = 10.0
"""In less, no train passes a station and comes back with speed. In more, the same count can hide
any movement, so the bounds beside the station start afresh."""
_NO_PASSING = {
    (complete, occupied): News(Change(complete=complete), occupied=occupied)
    for complete in (False, True)
    for occupied in (False, True)
}


class StateListener:
    """For one station. It begins as if it had heard an idle station at the track's first word, so
    a restarted controller needs nothing but the states to learn what is on the track."""

    def __init__(self, unit: int, track: CyclicTrack) -> None:
        self._unit, self.track = unit, track
        self._index = track.units.index(unit)
        # One sensor of the island cannot show that a train's last metres have left the road.
        is_island = track.is_inner_island(self._index)
        self._blinding = (Failed.BOTH_SENSORS, *[Failed.ONE_SENSOR] * is_island)
        self.last = State()
        self._idle: State | None = None
        """The same, if it has nothing to tell again but its word."""
        self.heard_s = self._entered_s = track.words_s[self._index]
        self._ends_then = track.ends_heard
        self._has_lapsed = self._progress_is_used = self._awaits_progress = False

    def clear(self) -> None:
        """After a reset. What a silent station has counted meanwhile is of no more use."""
        self._has_lapsed |= self.track.counts.counters[self._index].silent

    def hear(self, state: State, sampled_s: float, now_s: float) -> bool:
        """True if the signals may have to change."""
        track, index = self.track, self._index
        if sampled_s <= self.heard_s:
            return False
        counter, is_long = track.counts.counters[index], sampled_s - self.heard_s > LONG_SILENCE_S
        is_counted = counter.checked and not (is_long or counter.contradicted)
        if state is self._idle and is_counted:
            self.heard_s, self._ends_then = sampled_s, track.ends_heard
            return track.take_word(index, sampled_s) or index in track.awaited
        if state.failed and state.failed in self._blinding:
            self._has_lapsed = True
            return track.silence(self._unit, now_s)
        # While a train touches one sensor the other may be blind, so the station's word waits.
        is_complete = not state.covered or state.is_spanned
        changed = index in track.awaited
        if not is_counted or state[:4] != self.last[:4]:
            news = self._news(state, sampled_s, is_long=is_long, is_complete=is_complete)
            if is_complete and not news.reports:
                changed |= track.doubt_outermost(index, now_s)
            changed |= track.take(self._unit, news, now_s)
        self.last, self.heard_s, self._ends_then = state, sampled_s, track.ends_heard
        self._idle = state if is_complete and not state.progress else None
        if state.withdrawn and self._progress_is_used:
            self._progress_is_used, changed = False, True
            track.withdraw_progress(index, self._entered_s, now_s)
        if is_complete:
            changed |= track.take_word(index, sampled_s)
            if state.progress:
                if self._awaits_progress:
                    self._awaits_progress = False
                    changed |= track.take_first_progress(index, state.progress, sampled_s)
                matters = track.take_progress(index, state.progress, sampled_s)
                self._progress_is_used |= matters is not None
                changed |= bool(matters)
        elif not is_long:
            changed |= track.take_touch(index, state.covered, state.progress, sampled_s)
        return changed

    def skip(self, by_s: float) -> None:
        """Its last state has come again in each cycle for that long, and has changed nothing."""
        if self.track.counts.counters[self._index].silent:
            return
        self.heard_s += by_s
        if self._idle:
            self.track.take_word(self._index, self.heard_s)

    def _news(self, state: State, sampled_s: float, *, is_long: bool, is_complete: bool) -> News:
        track, last = self.track, self.last
        covered = track.counts.counters[self._index].covered
        is_same = state[:3] == last[:3] and covered == state.is_spanned
        if is_same and not (is_long or self._has_lapsed):
            return _NO_PASSING[is_complete, bool(state.covered)]
        ends, undirected = self._added(state)
        may_have_wrapped = is_long and bool(undirected or (state.failed and state.tally.undirected))
        lapsed = self._has_lapsed or state[:2] != last[:2] or may_have_wrapped
        self._has_lapsed = False
        heading = (ends > 0) - (ends < 0)
        if lapsed:
            ends = undirected = 0
        elif ends and not is_long and track.cannot_have_left(self._index, heading, sampled_s):
            # No end was there to go that way: a sensor that was blind for a moment misled it.
            ends, undirected = 0, undirected + abs(ends)
        undirected += (covered + ends + undirected + state.is_spanned) % 2
        since_s = track.words_s[self._index]

        def passings(count: int, way: int, *, are_all: bool) -> list[Report]:
            statuses = [LEAVING, APPEARING] if state.is_spanned else [APPEARING, LEAVING]
            return [
                Report(status, way, None, since_s, sampled_s, confirmed=are_all, inferred=True)
                for status in statuses[max(2 - count, 0) :]
            ]

        total = abs(ends) + undirected
        reports = passings(total if ends else 0, heading, are_all=not is_long)
        if (
            reports
            and (progress := state.progress)
            and not (state.covered or is_long or undirected)
        ):
            # How soon a departing train can have stopped depends on the speed of its tail.
            speed_mps = (progress.speed_mps or 0.0) - SLACK_STEP_MPS
            reports[-1].speed_mps = speed_mps if speed_mps > 0 else None
        if lapsed or is_long or undirected:
            is_unknown = lapsed or is_long
            reports += passings(2 if is_unknown else total, 0, are_all=not is_unknown)
        if any(report.status is APPEARING for report in reports):
            self._entered_s = min(since_s, self._entered_s) if self.last.is_spanned else since_s
            self._awaits_progress = True
        change = Change(ends, undirected, lapsed, complete=is_complete, stirred=is_long)
        return News(change, tuple(reports), occupied=bool(state.covered))

    def _added(self, state: State) -> Tally:
        """Over a long silence a count can wrap. It has then changed by about as much as that of
        the station which counted last, since the same trains pass them both."""
        track, index = self.track, self._index
        other = track.last_to_count
        likely = track.ends_heard[other] - self._ends_then[other] if other != index else 0
        added = state.tally.since(self.last.tally.plus(Tally(likely)), TALLY_WRAPS)
        if ends := added.ends + likely:
            heard = track.ends_heard
            track.ends_heard = (*heard[:index], heard[index] + ends, *heard[index + 1 :])
            track.last_to_count = index
        undirected = added.undirected if self.last.tally.undirected else state.tally.undirected
        return Tally(ends, undirected)
