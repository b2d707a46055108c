"""A streaming FIR filter that keeps every nth sample, as one matrix product."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

KAISER_BETA = 6.8
KAISER_LENGTH = 4.3
"""Taps for each sample rate over the transition's width. With that beta, 70 dB down."""
LEAST_ROW = 16
"""Samples in a row of the product: narrower matrices waste the processor."""


class Decimator:
    """Passes `centre_hz` +- `edge_hz`, and lowers the rate by a whole factor to `least_rate_hz` or
    more. Output sample k is at the time of input sample k times that factor. The input is complex
    if `centre_hz` is given."""

    def __init__(
        self,
        rate_hz: float,
        least_rate_hz: float,
        edge_hz: float,
        transition_hz: float,
        centre_hz: float | None = None,
    ) -> None:
        factor = max(int(rate_hz // least_rate_hz), 1)
        self._factor = factor
        self.rate_hz = rate_hz / factor
        self._half = math.ceil(KAISER_LENGTH * rate_hz / transition_hz / 2)
        lags = np.arange(-self._half, self._half + 1)
        taps: NDArray[Any] = np.sinc(min(2 * edge_hz / rate_hz, 1) * lags)
        taps *= np.kaiser(len(lags), KAISER_BETA)
        taps = (taps / taps.sum()).astype(np.float32)
        if centre_hz is not None:
            taps = (taps * np.exp(-2j * np.pi * centre_hz / rate_hz * lags)).astype(np.complex64)

        # A row of input gives `outputs` samples, with help from the next `span` - 1 rows.
        self._outputs = math.ceil(LEAST_ROW / factor)
        self._row = self._outputs * factor
        self._span = math.ceil((len(taps) + self._row - factor) / self._row)
        matrix = np.zeros((self._span * self._row, self._outputs), taps.dtype)
        for output in range(self._outputs):
            matrix[output * factor :][: len(taps), output] = taps
        self._matrix = np.hstack(np.split(matrix, self._span))
        self._held: NDArray[Any] | None = None

    def feed(self, samples: NDArray[Any], ending: bool = False) -> NDArray[Any]:
        if self._held is None and not len(samples):
            return samples
        held = np.repeat(samples[:1], self._half) if self._held is None else self._held
        joined = np.concatenate([held, samples])
        owed = math.ceil((len(joined) - self._half) / self._factor)
        if ending:
            joined = np.concatenate([joined, np.repeat(joined[-1:], self._span * self._row)])
        rows = len(joined) // self._row
        count = max(rows - self._span + 1, 0)
        self._held = joined[count * self._row :].copy()
        if not count:
            return samples[:0]
        parts = joined[: rows * self._row].reshape(rows, self._row) @ self._matrix
        parts = parts.reshape(rows, self._span, self._outputs)
        filtered = parts[:count, 0].copy()
        for lag in range(1, self._span):
            filtered += parts[lag : lag + count, lag]
        return np.asarray(filtered.ravel()[:owed])
