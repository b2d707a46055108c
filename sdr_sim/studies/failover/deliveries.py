"""Follows each station's messages from the first burst to the controller."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from controller.intake import COPY, TAKEN
from controller.supervision import RETRIES_S
from linkstack.frame import FrameError, Status
from linkstack.link.ports import Scheme
from linkstack.link.timing import SECOND_US, microseconds
from linkstack.profiles import Codec
from sdr_sim.engine.messages import Burst, Decoded, Message
from sdr_sim.studies.runner.series import Row
from sdr_sim.studies.trials.trial import Variant

_ACCEPTED = (TAKEN, COPY)

LEDGER_COLUMNS: dict[str, type] = {
    "reports": int,
    "reports_lost": int,
    "reports_doubled": int,
    "copies_dropped": int,
    "check_ins": int,
    "check_ins_lost": int,
    "wrong_frames": int,
    "delay_s": float,
}


@dataclass(slots=True, eq=False)
class _Message:
    unit: int
    is_report: bool
    sent_us: int
    open_until_us: int
    """For its copies."""
    delay_us: int | None = None
    taken: int = 0
    copies: int = 0


_Content = tuple[int, bool, int, int, int]


@lru_cache(maxsize=16_384)
def _content(codec: Codec, bits: str) -> _Content | None:
    """The unit, whether it is a report, and all else that it says, whatever the link."""
    try:
        frame = codec.peek(bits)
    except FrameError:
        return None
    is_report = frame.status >= Status.TRAIN_APPEARING
    return frame.unit, is_report, frame.status, frame.direction, frame.speed_code


class Ledger:
    """An observer. A classic frame has no sequence number, so the bursts of one station that say
    the same thing within the time for copies and retries are one message."""

    watches = (Burst, Decoded)

    def __init__(self, variant: Variant, from_s: float = 0.0) -> None:
        """Nothing will be asked of the time before `from_s`."""
        self._from_us = microseconds(from_s - 3 * RETRIES_S)
        self._heard: dict[int, list[tuple[float, str, _Message]]] = {
            station.unit: [] for station in variant.site.stations if station.standby
        }
        self._codec = variant.setup.codec
        self._units = {station.unit for station in variant.site.stations}
        self._report_us = microseconds(RETRIES_S)
        self._check_in_us = microseconds(min(RETRIES_S, variant.period_s / 2))
        if variant.site.scheme is Scheme.CYCLIC:
            self._check_in_us = -1  # Each state counts as a check-in of its own.
        self._messages: list[_Message] = []
        self._latest: dict[_Content, _Message] = {}
        self._on_air: dict[str, _Message | None] = {}
        self._wrong_us: list[int] = []
        self._states_us: tuple[list[int], list[int]] = ([], [])
        """When those that were lost were keyed, and those that were heard."""

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Burst:
            self.note_burst(now_us, message.link, message.sender, message.emission.bits)
        elif type(message) is Decoded:
            self.note_verdict(now_us, message.link, message.bits, message.verdict)

    def count_states(self, keyed_us: Iterable[int], is_heard: bool) -> None:
        self._states_us[is_heard].extend(keyed_us)

    def note_check_in(self, now_us: int, unit: int, bursts: object, is_heard: bool) -> None:
        self._states_us[is_heard].append(now_us)

    def note_burst(self, now_us: int, link: str, sender: int, bits: str) -> None:
        if now_us < self._from_us:
            return
        content = _content(self._codec, bits) if sender in self._units else None
        if content is None:
            self._on_air[bits] = None
            return
        message = self._latest.get(content)
        if message is None or now_us > message.open_until_us:
            unit, is_report = content[0], content[1]
            open_until_us = now_us + (self._report_us if is_report else self._check_in_us)
            message = self._latest[content] = _Message(unit, is_report, now_us, open_until_us)
            self._messages.append(message)
        self._on_air[bits] = message

    def note_verdict(self, now_us: int, link: str, bits: str, verdict: str) -> None:
        if now_us < self._from_us or verdict not in _ACCEPTED:
            return
        if message := self._on_air.get(bits):
            if message.delay_us is None:
                message.delay_us = now_us - message.sent_us
            if verdict == TAKEN:
                message.taken += 1
            else:
                message.copies += 1
            if message.unit in self._heard:
                self._heard[message.unit].append((now_us / SECOND_US, link, message))
        elif bits not in self._on_air:
            self._wrong_us.append(now_us)

    def heard_on_s(self, unit: int, link: str) -> list[float]:
        """When the controller heard a standby station on this link."""
        return [time_s for time_s, on, _ in self._heard[unit] if on == link]

    def heard_only_off_s(self, unit: int, link: str) -> list[float]:
        """When it heard a message that did not also come on this link."""
        came = {message for _, on, message in self._heard[unit] if on == link}
        return [time_s for time_s, _, message in self._heard[unit] if message not in came]

    def row(self, from_s: float, to_s: float) -> Row:
        """Of the messages that were first sent between two times."""
        from_us, to_us = microseconds(from_s), microseconds(to_s)
        sent = [message for message in self._messages if from_us <= message.sent_us < to_us]
        reports = [message for message in sent if message.is_report]
        delays_us = [report.delay_us for report in reports if report.delay_us is not None]
        lost, heard = (
            bisect_left(times_us, to_us) - bisect_left(times_us, from_us)
            for times_us in map(sorted, self._states_us)
        )
        return {
            "reports": len(reports),
            "reports_lost": len(reports) - len(delays_us),
            "reports_doubled": sum(report.taken > 1 for report in reports),
            "copies_dropped": sum(report.copies for report in reports),
            "check_ins": len(sent) - len(reports) + lost + heard,
            "check_ins_lost": sum(m.delay_us is None and not m.is_report for m in sent) + lost,
            "wrong_frames": sum(from_us <= time_us < to_us for time_us in self._wrong_us),
            "delay_s": max(delays_us) / SECOND_US if delays_us else None,
        }
