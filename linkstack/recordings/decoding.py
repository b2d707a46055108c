"""Running receivers over a recording: one for each channel, and each burst reported once."""

import copy
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from linkstack.errors import InputError
from linkstack.modem import BIT_RATE_HZ, Receiver, Reception
from linkstack.profiles import Codec
from linkstack.recordings.fm import SIGNAL_HALF_WIDTH_HZ, FmReceiver, require_offset
from linkstack.recordings.formats import Audio
from linkstack.recordings.recording import Recording, Segment, require_channels, require_sample_rate
from linkstack.recordings.sources import GATHER_S

CROSSTALK_BITS = 6
CROSSTALK_EBN0_DB = 13.0
CROSSTALK_MARGIN_DB = 6.0


class Burst(NamedTuple):
    channel: int
    """Counted from 1."""
    reception: Reception


class _Channel:
    def __init__(self, number: int, receiver: Receiver) -> None:
        self.number = number
        self._receiver = receiver

    def feed(self, block: Audio) -> list[Reception]:
        return self._receiver.feed(block[:, self.number - 1])

    def peek(self) -> list[Reception]:
        return self._receiver.peek()

    def flush(self) -> list[Reception]:
        return self._receiver.flush()


class _IqChannel(_Channel):
    def __init__(self, number: int, receiver: Receiver, fm: FmReceiver) -> None:
        super().__init__(number, receiver)
        self._fm = fm

    def feed(self, block: Audio) -> list[Reception]:
        return self._receiver.feed(self._fm.feed(block[:, 2 * self.number - 2 : 2 * self.number]))

    def peek(self) -> list[Reception]:
        # The tail is provisional, so only a copy may hear it.
        trial = copy.deepcopy(self._receiver)
        return trial.feed(self._fm.tail()) + trial.peek()

    def flush(self) -> list[Reception]:
        return self._receiver.feed(self._fm.tail()) + self._receiver.flush()


class Decoder:
    def __init__(
        self,
        recording: Recording,
        codec: Codec,
        *,
        crossing: int | None = None,
        channel: int | None = None,
        offset_hz: float | None = None,
        recover: bool = False,
    ) -> None:
        self.channels = recording.columns // (2 if recording.iq else 1)
        if channel is not None and not 1 <= channel <= self.channels:
            raise InputError(f"--channel: {recording.name} has channels 1 to {self.channels}.")
        if offset_hz is not None and not recording.iq:
            raise InputError(
                f"--offset is for IQ, and {recording.name} is audio. Leave it out, or pass --iq "
                "if its two channels are I and Q."
            )
        if offset_hz is not None:
            require_offset(offset_hz, recording.rate_hz)
        self._recording = recording
        self.codec = codec
        self.crossing = crossing
        self.recover = recover
        self._offset_hz = offset_hz
        self._only_channel = channel
        self.heard_s = 0.0
        self.out_of_band_s = 0.0
        """Of `heard_s`, the time for which the radio was tuned away from the signal."""

    def batches(self, longest_s: float | None = None) -> Iterator[list[Burst]]:
        """The new bursts after each block, often none, until the end or `longest_s` of samples."""
        for segment in self._recording.segments:
            rate_hz = segment.rate_hz or self._recording.rate_hz
            most_rows = (
                1 << 80 if longest_s is None else round((longest_s - self.heard_s) * rate_hz)
            )
            recent: deque[Burst] = deque(maxlen=16 * self.channels)
            for found in self._listen(segment, rate_hz, most_rows):
                yield [
                    Burst(number, replace(reception, time_s=reception.time_s + segment.start_s))
                    for number, reception in self._new(found, recent)
                ]
            if longest_s is not None and (longest_s - self.heard_s) * rate_hz < 0.5:
                return

    def _channels(self, segment: Segment, rate_hz: float) -> list[_Channel]:
        name, iq = self._recording.name, self._recording.iq
        count = (segment.columns or self._recording.columns) // (2 if iq else 1)
        require_channels(name, count)
        require_sample_rate(name, rate_hz, iq=iq)
        numbers = [n for n in range(1, count + 1) if self._only_channel in (None, n)]
        if not iq:
            return [_Channel(number, self._receiver(rate_hz)) for number in numbers]
        # With no offset given, a radio may have been retuned away from the signal, or to it.
        offsets_hz = {(self._offset_hz or 0.0) - segment.retuned_hz}
        offsets_hz |= {0.0} if self._offset_hz is None else set()
        return [
            _IqChannel(number, self._receiver(fm.audio_rate_hz), fm)
            for number in numbers
            for offset_hz in sorted(offsets_hz)
            if abs(offset_hz) <= rate_hz / 2 - SIGNAL_HALF_WIDTH_HZ
            for fm in [FmReceiver(rate_hz, offset_hz)]
        ]

    def _receiver(self, rate_hz: float) -> Receiver:
        return Receiver(rate_hz, codec=self.codec, crossing=self.crossing, recover=self.recover)

    def _listen(self, segment: Segment, rate_hz: float, most_rows: int) -> Iterator[list[Burst]]:
        channels = self._channels(segment, rate_hz)
        stall_rows = rate_hz * GATHER_S / 2 if self._recording.live else 0
        unpeeked = False
        for block in segment.blocks:
            block = block[:most_rows]
            most_rows -= len(block)
            self.heard_s += len(block) / rate_hz
            if segment.retuned_hz and not channels:
                self.out_of_band_s += len(block) / rate_hz
            unpeeked = unpeeked or len(block) > 0
            found = [Burst(c.number, r) for c in channels for r in c.feed(block)]
            if unpeeked and len(block) < stall_rows:
                found += [Burst(c.number, r) for c in channels for r in c.peek()]
                unpeeked = False
            yield found
            if not most_rows:
                break
        yield [Burst(c.number, r) for c in channels for r in c.flush()]

    def _new(self, found: list[Burst], recent: deque[Burst]) -> list[Burst]:
        """In order of time, without what another channel or a peek has given already."""
        near_s = self.codec.frame_bits / BIT_RATE_HZ / 2
        new: list[Burst] = []
        for burst in sorted(found, key=lambda b: (not b.reception.message, -b.reception.ebn0_db)):
            if not any(
                abs(burst.reception.time_s - known.reception.time_s) < near_s
                and _repeats(burst, known)
                for known in (*recent, *new)
            ):
                new.append(burst)
        new.sort(key=lambda burst: (burst.reception.time_s, burst.channel))
        recent.extend(new)
        return new


def _repeats(burst: Burst, known: Burst) -> bool:
    """Whether two bursts at the same time are one."""
    this, other = burst.reception, known.reception
    if this.message and not other.message:
        return False
    if burst.channel == known.channel or this.bits == other.bits:
        return True
    differing = sum(a != b for a, b in zip(this.bits, other.bits, strict=False))
    if not this.message:
        return this.outcome == other.outcome or differing < len(this.bits) / 4
    # A faint copy on the next channel can have errors that parity misses.
    faint_db = min(CROSSTALK_EBN0_DB, other.ebn0_db - CROSSTALK_MARGIN_DB)
    return differing <= CROSSTALK_BITS and this.ebn0_db < faint_db
