"""Taking a radio's DC spike out of IQ without harming a carrier that sits on top of it.

Subtracting the mean would cancel a carrier that is exactly on tune. But FM keeps to a circle about
the spike, and noise to a cloud about it, so a least-squares circle (Kasa's fit) finds both centres.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from linkstack.recordings.formats import Iq

__all__: list[str] = []

STEP_S = 0.002
STEPS_BEFORE = 10
STEPS_AFTER = 10


class SpikeRemover:
    """Each step's samples lose the centre of the circle fitted to the steps around it."""

    def __init__(self, rate_hz: float) -> None:
        self._step = round(STEP_S * rate_hz)
        self._held: Iq = np.zeros(0, np.complex64)
        self._moments = np.zeros((5, STEPS_BEFORE), np.complex128)

    def feed(self, samples: Iq) -> Iq:
        held = np.concatenate([self._held, samples])
        steps = held[: len(held) // self._step * self._step].reshape(-1, self._step)
        fresh = steps[self._moments.shape[1] - STEPS_BEFORE :].astype(np.complex128)
        power = fresh.real**2 + fresh.imag**2
        terms = (np.ones_like(power), fresh, fresh * fresh, power, fresh * power)
        moments = np.hstack([self._moments, [term.sum(axis=1) for term in terms]])
        count = max(len(steps) - STEPS_AFTER, 0)
        self._held, self._moments = held[count * self._step :], moments[:, count:]
        if not count:
            return held[:0]
        sums = sliding_window_view(moments, STEPS_BEFORE + 1 + STEPS_AFTER, axis=1).sum(axis=2)
        mean, square, power, skew = sums[1:] / sums[0]
        # Central moments of u = z - mean: E|u|^2, E u^2 and E u|u|^2.
        spread = power.real - np.abs(mean) ** 2
        stretch = square - mean**2
        lean = skew - 2 * mean * spread - mean.conj() * square
        # Samples that lie on a line, or all in one place, fit no circle; they keep their mean.
        spread += 1e-3 * np.abs(spread) + 1e-10 * power.real + 1e-100
        centre = mean + (spread * lean - stretch * lean.conj()) / (spread**2 - np.abs(stretch) ** 2)
        return np.asarray((steps[:count] - centre[:, None]).ravel(), np.complex64)
