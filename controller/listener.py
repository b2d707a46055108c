"""Gives the tracker what the stations report, under periodic, polled or continuous supervision."""

from controller.intake import COPY, TAKEN, Received, Verdict
from controller.readers.base import News
from controller.readers.classic import NOTHING_NEW, ClassicReader
from controller.readers.numbered import NumberedReader
from controller.reports import APPEARING, CopyCollector, Report, report_of
from controller.site import StationSite
from controller.track import Track
from linkstack.frame import Frame, Status
from linkstack.link.tally import tally_in
from linkstack.link.timing import SECOND_US
from linkstack.profiles import Profile

_PRESENT = {Status.TRAIN_PRESENT: True, Status.TRAIN_ABSENT: False}
_MAJOR_FAULT = Status.MAJOR_FAULT


class Listener:
    """For one station. `changed` is set when the tracker has something new."""

    def __init__(self, station: StationSite, track: Track, profile: Profile, now_s: float) -> None:
        self.reader = ClassicReader(now_s) if profile is Profile.CLASSIC else NumberedReader(now_s)
        self.changed = False
        self._unit = station.unit
        self._track = track
        self._copies = CopyCollector(station, profile.frame_bits)
        self._is_blind = False
        # One lost report shows at the next frame. Two are at least a pair's spacing apart.
        self._hides_a_train_s = self._copies.last_copy_s + station.spacing_m / track.line_mps
        self._retimed: tuple[Report, float] | None = None

    def forget(self, now_s: float) -> None:
        """The controller has restarted, and knows nothing of what has passed."""
        self.reader.lapse(now_s)
        self._tell(self.reader.tell(), now_s)

    def clear(self) -> None:
        """After a reset."""
        self.reader.clear()

    def end_silence(self, silent_s: float, now_s: float) -> None:
        """A protected frame says whether reports were lost. After a classic one, silence must."""
        if isinstance(self.reader, ClassicReader) and silent_s > self._hides_a_train_s:
            self.reader.lapse(now_s)

    def hear(self, received: Received, frame: Frame, start_s: float, now_s: float) -> Verdict:
        reader, status = self.reader, frame.status
        if isinstance(reader, NumberedReader):
            return self._hear_numbered(reader, received, frame, now_s)
        if (self._is_blind or status is _MAJOR_FAULT) and not self._sees(status, now_s):
            return TAKEN
        if status < APPEARING:
            self._tell(reader.check_in(start_s, _PRESENT.get(status)), now_s)
            return TAKEN
        report, is_first = self._copies.collect(frame, start_s)
        if not report.confirmed:
            report.confirmed = not is_first
            self._tell(reader.report(report), now_s)
        elif (timed := (report, report.earliest_s)) != self._retimed:
            self._track.retime(self._unit, report)
            self._retimed, self.changed = timed, True
        return TAKEN if is_first else COPY

    def has_had(self, status: Status) -> bool:
        """Whether its last frame was such a classic check-in, and another would tell nothing."""
        return status in _PRESENT and self._track.has_had(self._unit, NOTHING_NEW[_PRESENT[status]])

    def _hear_numbered(
        self, reader: NumberedReader, received: Received, frame: Frame, now_s: float
    ) -> Verdict:
        verdict = received.verdict
        if received.restarted:
            reader.lapse(now_s)
        reader.miss(received.reports_lost - received.restarted)
        if received.reports_lost and verdict is Verdict.MISTIMED:
            self._tell(reader.refuse(now_s), now_s)
        if verdict is not TAKEN or not self._sees(frame.status, now_s):
            return verdict
        event_s = (received.event_us or 0) / SECOND_US
        if frame.status >= APPEARING:
            news = reader.report(report_of(frame, event_s, event_s, confirmed=True))
        else:
            news = reader.check_in(event_s, _PRESENT.get(frame.status), tally_in(frame))
        self._tell(news, now_s)
        return verdict

    def _sees(self, status: Status, now_s: float) -> bool:
        """False if the station has lost both its sensors."""
        if status is _MAJOR_FAULT:
            self._is_blind = self.changed = True
            self._track.silence(self._unit, now_s)
        elif self._is_blind:
            self._is_blind = False
            self.reader.lapse(now_s)
        return not self._is_blind

    def _tell(self, news: News, now_s: float) -> None:
        self.changed |= self._track.take(self._unit, news, now_s)
