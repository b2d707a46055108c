"""What happened in a run, gathered from the messages between its nodes."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from controller.signals import Alarm
from linkstack.link.timing import BIT_US, SECOND_US
from linkstack.profiles import Codec
from sdr_sim.engine.medium import CLOSE_AFTER_US, LONGEST_CLUSTER_US
from sdr_sim.engine.messages import Burst, Decoded, Message, Orders, Shown
from sdr_sim.world.faults import CONTROLLER

SETTLES_WITHIN_US = LONGEST_CLUSTER_US + SECOND_US // 2
"""A transmission's outcome is final this long after it began."""
_SAME_BURST_US = 5 * BIT_US


class SignalChange(NamedTuple):
    time_s: float
    signal: str
    aspect: str


class AlarmChange(NamedTuple):
    time_s: float
    fault: str
    subject: str
    raised: bool


class SignalLog:
    """An observer. `advance` is on while any sign is lit."""

    watches = (Shown, Orders)

    def __init__(self) -> None:
        self.signals: list[SignalChange] = []
        self.alarms: list[AlarmChange] = []
        self._standing: frozenset[Alarm] = frozenset()
        self._lit_signs: set[str] = set()

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Shown:
            if message.source:
                was_lit = bool(self._lit_signs)
                self._lit_signs.discard(message.source)
                if message.aspect == "on":
                    self._lit_signs.add(message.source)
                if was_lit == bool(self._lit_signs):
                    return
            self.signals.append(SignalChange(now_us / SECOND_US, message.signal, message.aspect))
        elif type(message) is Orders and message.alarms != self._standing:
            for alarm in sorted(message.alarms ^ self._standing):
                raised = alarm in message.alarms
                self.alarms.append(
                    AlarmChange(now_us / SECOND_US, str(alarm.fault), alarm.subject, raised)
                )
            self._standing = message.alarms


@dataclass(slots=True)
class Transmission:
    start_us: int
    link: str
    sender: int
    """The device's unit; 0 is the controller."""
    bits: str
    outcome: str = "lost"
    """`received`; `collision`; `corrupted`, when other bits were taken for it; `rejected`, when
    the receiver found a burst and refused it; `lost`; or `unfinished` at the end of the run."""
    verdict: str = ""
    """What the controller did with it."""
    unit: int = 0
    """As the frame gives it: the controller sends under a command's number."""

    @property
    def end_us(self) -> int:
        return self.start_us + len(self.bits) * BIT_US


class FrameLog:
    """An observer that gives each transmission the outcome at the device that it was meant for.
    `shared_channel` is false where each station has a channel of its own."""

    watches = (Burst, Decoded)

    def __init__(self, codec: Codec, *, shared_channel: bool = True) -> None:
        self._codec = codec
        self.frames: list[Transmission] = []
        self._shared_channel = shared_channel
        self._recent: dict[str, deque[Transmission]] = {}

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Burst:
            self._sent(now_us, message)
        elif type(message) is Decoded:
            self._decoded(message)

    def finish(self, end_us: int) -> None:
        for recent in self._recent.values():
            open_us = end_us
            for sent in reversed(recent):
                if sent.end_us + CLOSE_AFTER_US >= open_us and sent.outcome in (
                    "lost",
                    "collision",
                ):
                    sent.outcome, open_us = "unfinished", sent.start_us

    def _sent(self, keyed_us: int, burst: Burst) -> None:
        sent = Transmission(burst.emission.start_us, burst.link, burst.sender, burst.emission.bits)
        sent.unit = sent.sender or self._codec.peek(sent.bits).unit
        recent = self._recent.setdefault(burst.link, deque())
        while recent and recent[0].start_us < keyed_us - SETTLES_WITHIN_US:
            recent.popleft()
        for other in recent if self._shared_channel else ():
            if other.end_us > keyed_us:
                other.outcome = sent.outcome = "collision"
        recent.append(sent)
        self.frames.append(sent)

    def _decoded(self, decoded: Decoded) -> None:
        near = [
            sent
            for sent in self._recent.get(decoded.link, ())
            if sent.start_us - _SAME_BURST_US <= decoded.start_us < sent.end_us
        ]
        exact = [sent for sent in near if sent.bits == decoded.bits]
        for sent in (exact or near) if decoded.outcome == "frame" else near:
            if (decoded.listener == CONTROLLER) == (sent.sender == 0) or sent.outcome == "received":
                continue
            if decoded.outcome == "frame":
                if exact or abs(sent.start_us - decoded.start_us) <= _SAME_BURST_US:
                    sent.outcome = "received" if exact else "corrupted"
                    sent.verdict = str(decoded.verdict)
            elif sent.outcome == "lost":
                sent.outcome = "collision" if decoded.outcome == "collision" else "rejected"
