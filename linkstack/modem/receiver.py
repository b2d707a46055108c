"""The streaming receiver: it keeps the samples, and reports each burst once."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linkstack.errors import InputError
from linkstack.modem import recovery, search
from linkstack.modem.baseband import STEPS, Window, lead_bits, to_baseband, window_bits
from linkstack.modem.burst import read_burst, read_plain
from linkstack.modem.reading import Expectation, Reading
from linkstack.modem.reception import FRAME, OTHER_CROSSING, Reception
from linkstack.modem.reports import Reports
from linkstack.modem.waveform import BIT_RATE_HZ, require_rate
from linkstack.profiles import Codec

__all__ = ["Receiver", "demodulate"]

BLOCK_SAMPLES = 1 << 18
"""Searched at a time: many enough to hide Python's overhead, few enough to stay in the cache."""
LEAST_STEP_BITS = 20
LEAST_SPACING_BITS = 8
LONE_REACH_BITS = 12
LONE_MARGIN_BITS = 6
"""The ends of a recording wrap around in its spectrum, and ring for up to this long."""
PAD_BITS = search.CONTEXT_BITS + 22
"""Silence put around the stream, so that a burst cut short by either end is still reported."""
PAST_BITS = 110
"""Kept before a start. Beside idle tone a window is this much wider, to see where the tone ends."""
CROSSINGS_REMEMBERED = 8

Samples = NDArray[np.float32]


class Receiver:
    """Finds and reads bursts in a stream of audio samples, of any level.

    `codec` sets the profile, classic by default. Given `crossing`, a valid frame of any other
    crossing has the outcome `other_crossing`. With `recover`, a protected burst that fails its
    check is combined with its failed copies, and its least certain bits are tried against
    the check.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        codec: Codec | None = None,
        crossing: int | None = None,
        recover: bool = False,
    ) -> None:
        require_rate(rate_hz)
        if recover and codec and type(codec) is not Codec:
            raise InputError(
                f"Recovery needs the profile crc or mac. How often the check of {codec.name} would "
                "pass a wrong guess is not known."
            )
        if crossing is not None and not 1 <= crossing <= (codec or Codec()).last_crossing:
            raise InputError(f"Crossing ID {crossing:#x} is unassigned. Use 0x1 to 0xFFFFE.")
        self._rate_hz = float(rate_hz)
        self._samples_per_bit = rate_hz / BIT_RATE_HZ
        self._codec = codec or Codec()
        self._crossing = crossing
        self._recover = recover
        self._restart()
        if recover and not self._expected.is_protected:
            raise InputError(
                "Recovery needs the profile crc or mac. A classic frame's five parity bits would "
                "pass a wrong guess one time in 32."
            )

    def _restart(self) -> None:
        # Samples and bits are counted from the start of the stream; the padding is before zero.
        self._held: Samples = np.empty(0, np.float32)
        self._held_from = 0
        self._waiting: list[Samples] = []
        self._received = 0
        self._next_bit = search.CONTEXT_BITS - PAD_BITS
        self._last_start = -math.inf
        self._reports = Reports(self._codec.frame_bits / BIT_RATE_HZ)
        self._peeked: list[Reception] = []
        self._expected = Expectation(self._codec, self._crossing)
        self._failed: recovery.Kept = ()

    def feed(self, samples: ArrayLike) -> list[Reception]:
        """Take the next samples. A frame is reported by the time 0.1 s of samples follow it."""
        fresh = _as_samples(samples)
        found = []
        for first in range(0, len(fresh), BLOCK_SAMPLES):
            block = fresh[first : first + BLOCK_SAMPLES]
            self._received += len(block)
            whole_bits = int(self._received / self._samples_per_bit) - 2
            end_bit = whole_bits - search.CONTEXT_BITS - self._codec.frame_bits
            if end_bit >= max(0, self._next_bit) + LEAST_STEP_BITS:
                found += self._advance([block], end_bit)
            else:
                self._waiting.append(block.copy())  # The caller may use its array again.
        return self._not_peeked(found)

    def peek(self) -> list[Reception]:
        """Report now the bursts that are complete, for a stream that has stalled but may go on."""
        # Until it is certain to have ended, a burst that does not read may only be unfinished.
        ended_s = self._received / self._rate_hz - (self._codec.frame_bits + 10) / BIT_RATE_HZ
        ending = copy.copy(self)
        ending._reports = copy.copy(self._reports)
        ending._expected = self._expected._replace(may_go_on=True)
        found = self._not_peeked(
            [each for each in ending._finish([]) if each.outcome == FRAME or each.time_s < ended_s]
        )
        self._peeked = self._peeked[-16:] + found
        return found

    def flush(self) -> list[Reception]:
        """End the stream and report what is left. Further samples start a new stream at 0 s."""
        found = self._not_peeked(self._finish([]))
        self._restart()
        return found

    def _not_peeked(self, found: list[Reception]) -> list[Reception]:
        same_s = self._codec.frame_bits / BIT_RATE_HZ / 2
        return [
            reception
            for reception in found
            if not any(
                abs(reception.time_s - earlier.time_s) < same_s
                and (earlier.outcome == FRAME or reception.outcome != FRAME)
                for earlier in self._peeked
            )
        ]

    def _finish(self, last: list[Samples]) -> list[Reception]:
        self._received += sum(map(len, last))
        if not self._received:
            return []
        end_bit = int(self._received / self._samples_per_bit) - self._codec.frame_bits
        found = self._advance(last, end_bit + PAD_BITS - search.CONTEXT_BITS - 2, ending=True)
        return found + self._reports.release(math.inf)

    def _advance(self, fresh: list[Samples], end_bit: int, ending: bool = False) -> list[Reception]:
        """Look for bursts that start before `end_bit`.

        The samples held are replaced, never changed, so that `peek` can work on a shallow copy.
        """
        self._join(fresh, ending)
        frame_bits = self._codec.frame_bits
        first_bit = self._next_bit - search.CONTEXT_BITS
        if end_bit <= self._next_bit:
            return []  # The whole stream is far shorter than a frame.
        bits = np.arange(first_bit, end_bit + frame_bits + search.CONTEXT_BITS)
        bit_starts = np.floor(bits * self._samples_per_bit).astype(np.intp) - self._held_from
        powers = search.tone_powers(self._held, bit_starts, self._rate_hz)
        found = []
        for start in search.likely_starts(powers, frame_bits, faint=self._recover):
            found += self._examine(first_bit + start.bit, wide=start.by_idle)
        found += self._reports.release(end_bit / BIT_RATE_HZ)
        keep_from = self._sample_at(end_bit - PAST_BITS)
        self._held, self._held_from = self._held[keep_from - self._held_from :], keep_from
        self._next_bit = end_bit
        return found

    def _sample_at(self, bit: int) -> int:
        return math.floor(bit * self._samples_per_bit)

    def _join(self, fresh: list[Samples], ending: bool) -> None:
        parts = [self._held, *self._waiting, *fresh]
        lead = 0 if len(self._held) else -self._sample_at(self._next_bit - PAST_BITS)
        trail = self._sample_at(PAD_BITS) if ending else 0
        held = np.concatenate([np.empty(lead, np.float32), *parts, np.empty(trail, np.float32)])
        stream = held[lead : len(held) - trail]
        # Padding with the DC level, not with zero, puts no click on the first or the last bit.
        # Five bits hold whole cycles of both tones.
        span = self._sample_at(5)
        if lead:
            held[:lead] = _dc_level(stream[:span])
        if trail:
            held[-trail:] = _dc_level(stream[-span:])
        self._held, self._held_from, self._waiting = held, self._held_from - lead, []

    def _examine(self, start_bit: int, *, wide: bool) -> list[Reception]:
        frame_bits = self._codec.frame_bits
        # A rejection held from an earlier window goes out at the same point whatever the chunks.
        found = self._reports.release(start_bit / BIT_RATE_HZ)
        tied = not wide and start_bit < self._last_start + LEAST_SPACING_BITS
        if tied or self._reports.is_in_last_frame(start_bit / BIT_RATE_HZ):
            return found
        self._last_start = start_bit
        lead, bit_count, reach_bits = lead_bits(frame_bits), window_bits(frame_bits), 2
        if wide:
            lead, bit_count = PAST_BITS, PAST_BITS + frame_bits + search.CONTEXT_BITS - 2
            reach_bits = 2 * search.IDLE_OVERLAP_BITS
        first = self._sample_at(start_bit - lead)
        size = round(bit_count * self._samples_per_bit)
        step_samples = size / (bit_count * STEPS)
        recorded = -first / step_samples, (self._received - first) / step_samples
        samples = self._held[first - self._held_from :][:size]
        reading = read_burst(Window(samples, bit_count, lead, recorded), self._expected, reach_bits)
        if reading is None:
            return found
        if self._recover:
            time_s = (first + reading.position * step_samples) / self._rate_hz
            reading, self._failed = recovery.recover(reading, time_s, self._failed, self._expected)
        if reading.message:
            heard = dict.fromkeys([reading.message.frame.crossing, *self._expected.crossings_heard])
            self._expected = self._expected._replace(
                crossings_heard=(*heard,)[:CROSSINGS_REMEMBERED]
            )
        return found + self._reports.add(self._reception(reading, first, step_samples))

    def _read_lone_burst(self, whole: Samples) -> list[Reception]:
        """A recording with room for just one burst needs no search, if that burst is plain."""
        frame_bits, bit_count = self._codec.frame_bits, int(len(whole) / self._samples_per_bit)
        reach_bits = (bit_count - frame_bits) // 2 - LONE_MARGIN_BITS
        if not 0 <= reach_bits <= LONE_REACH_BITS or not abs(whole).max() < search.LARGEST_SAMPLE:
            return []
        window = whole[: round(bit_count * self._samples_per_bit)]
        lead = (bit_count - frame_bits) // 2
        band = to_baseband(Window(window, bit_count, lead, (0, bit_count * STEPS)))
        reading = read_plain(band, self._expected, reach_bits)
        return [self._reception(reading, 0, len(window) / (bit_count * STEPS))] if reading else []

    def _reception(self, reading: Reading, first_sample: int, step_samples: float) -> Reception:
        time_s = max(0.0, (first_sample + reading.position * step_samples) / self._rate_hz)
        outcome, message = reading.outcome, reading.message
        if message and self._crossing not in (None, message.frame.crossing):
            outcome, message = OTHER_CROSSING, None
        duration_s = reading.duration_bits and reading.duration_bits / BIT_RATE_HZ
        measured = reading.ebn0_db, reading.dead_tone, duration_s
        return Reception(time_s, outcome, reading.bits, message, *measured, reading.recovery)


def _as_samples(samples: ArrayLike) -> Samples:
    array = np.asarray(samples)
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise InputError(
            f"The receiver takes one channel of real samples, not {array.dtype} of shape "
            f"{array.shape}. Pick a channel, and FM-demodulate IQ first."
        )
    if array.dtype == np.float32:
        return array
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(np.float32)


def _dc_level(samples: Samples) -> float:
    level: float = sum(samples.tolist()) / len(samples)
    return level if abs(level) < search.LARGEST_SAMPLE else 0.0


def demodulate(
    samples: ArrayLike,
    rate_hz: float,
    *,
    codec: Codec | None = None,
    crossing: int | None = None,
    recover: bool = False,
) -> list[Reception]:
    """Every burst in a whole recording. The arguments are those of `Receiver`."""
    receiver = Receiver(rate_hz, codec=codec, crossing=crossing, recover=recover)
    whole = _as_samples(samples)
    if len(whole) <= BLOCK_SAMPLES:
        # One pass, where feeding and flushing would make two.
        return receiver._read_lone_burst(whole) or receiver._finish([whole])
    return receiver.feed(whole) + receiver.flush()
