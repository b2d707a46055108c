"""The streaming receiver."""

import numpy as np
from numpy.typing import ArrayLike

from linkstack.frame import FrameError
from linkstack.modem.reception import Reception
from linkstack.modem.waveform import MARK_HZ, SPACE_HZ, require_rate
from linkstack.profiles import Codec

__all__ = ["Receiver", "demodulate"]


class Receiver:
    def __init__(
        self, rate_hz: float, *, codec: Codec | None = None, crossing: int | None = None
    ) -> None:
        require_rate(rate_hz)
        self._rate_hz, self._codec, self._crossing = rate_hz, codec or Codec(), crossing
        self._held = np.zeros(0)
        self._first = 0
        self._done_s = -1.0

    def feed(self, samples: ArrayLike) -> list[Reception]:
        fresh = np.nan_to_num(np.asarray(samples, float), posinf=0, neginf=0)
        self._held = np.concatenate([self._held, fresh])
        found = self._read(0.06)
        drop = max(0, len(self._held) - int(0.5 * self._rate_hz))
        self._held, self._first = self._held[drop:], self._first + drop
        return found

    def peek(self) -> list[Reception]:
        return self._read(-0.001)

    def flush(self) -> list[Reception]:
        return self._read(-0.001)

    def _read(self, wait_s: float) -> list[Reception]:
        rate, count = self._rate_hz, self._codec.frame_bits
        x = np.pad(self._held, int(rate / 200))
        edges = np.round(np.arange(int(len(x) / rate * 8000)) * rate / 8000).astype(int)
        if len(edges) < 8 * count + 16:
            return []
        power = []
        for tone in (MARK_HZ, SPACE_HZ):
            total = np.cumsum(x * np.exp(-2j * np.pi * tone / rate * np.arange(len(x))))[edges]
            power.append(abs(total[8:] - total[:-8]) ** 2)
        contrast = abs(power[0] - power[1])
        starts = len(contrast) - 8 * (count - 1)
        score = sum(contrast[8 * k : 8 * k + starts] for k in range(count)) + np.zeros(starts)
        found = []
        while score[at := int(score.argmax())] > 0:
            score[max(0, at - 8 * count) : at + 8 * count] = 0
            mark, space = (p[at : at + 8 * count : 8] for p in power)
            ratio = np.maximum(mark, space).sum() / (np.minimum(mark, space).sum() + 1e-30)
            time_s = max(0.0, at / 8000 - 0.005 + self._first / rate)
            end_s = (self._first + len(self._held)) / rate
            if ratio < 7 or time_s < self._done_s or time_s + count / 1000 + wait_s > end_s:
                continue
            bits = "".join("01"[int(bit)] for bit in mark > space)
            try:
                message, outcome = self._codec.decode(bits), "frame"
            except FrameError as error:
                message, outcome = None, error.reason.value
            if message and self._crossing not in (None, message.frame.crossing):
                message, outcome = None, "other_crossing"
            found.append(Reception(time_s, outcome, bits, message, float(10 * np.log10(ratio))))
        found.sort(key=lambda reception: reception.time_s)
        if found:
            self._done_s = found[-1].time_s + count / 1000 - 0.002
        return found


def demodulate(
    samples: ArrayLike, rate_hz: float, *, codec: Codec | None = None, crossing: int | None = None
) -> list[Reception]:
    receiver = Receiver(rate_hz, codec=codec, crossing=crossing)
    return receiver.feed(samples) + receiver.flush()
