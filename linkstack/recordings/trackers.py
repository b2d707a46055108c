"""The stages of the FM receiver that follow something slow: a neighbour, the DC spike, the
carrier's frequency and its level. Each looks a few milliseconds ahead, so it is ready as a
burst begins."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from linkstack.recordings.decimator import Decimator
from linkstack.recordings.formats import Audio, Iq

STEP_S = 0.001
IMPULSE_RATIO = 4.0
WIDEST_TUNING_ERROR_HZ = 7000.0
NARROW_EDGE_HZ = 5500.0
WIDE_EDGE_HZ = 10_500.0
NEXT_CHANNEL_EDGE_HZ = 17_000.0
SKIRT_HZ = 3000.0
NEIGHBOUR_RATIO = 1.1
"""Of the level in the next channels to that in the wide band. White noise gives 0.75."""

Array = NDArray[Any]


class _Surroundings:
    """Cuts a stream into steps, and sums some terms over the steps around each. The few steps
    that an ignition impulse makes far livelier than the rest count less."""

    def __init__(
        self, rate_hz: float, before: int, after: int, terms: Callable[[Array], list[Array]]
    ) -> None:
        self._step = round(STEP_S * rate_hz)
        self._before, self._after = before, after
        self._terms = terms
        self._held: Iq = np.zeros(0, np.complex64)
        self._sums = self._summed(np.zeros((before, 0)))

    def feed(self, samples: Iq, ending: bool) -> tuple[Iq, Array]:
        """The steps whose surroundings are now known, one in a row, and a row for each term."""
        held = np.concatenate([self._held, samples])
        if ending:
            held = np.concatenate([held, np.repeat(held[-1:], -len(held) % self._step)])
        steps = held[: len(held) // self._step * self._step].reshape(-1, self._step)
        fresh = self._summed(steps[self._sums.shape[1] - self._before :])
        sums = np.hstack([self._sums, fresh, np.zeros((len(fresh), self._after * ending))])
        width = self._before + 1 + self._after
        count = max(sums.shape[1] - width + 1, 0)
        self._held, self._sums = held[count * self._step :], sums[:, count:]
        if not count:
            return steps[:0], sums[1:, :0]
        windows = sliding_window_view(sums, width, axis=1)
        spreads = windows[0].real
        usual = np.sort(spreads, axis=1)[:, -(width // 4), None] + 1e-30
        weights = (usual / np.maximum(spreads / IMPULSE_RATIO, usual)) ** 2
        return steps[:count], np.einsum("tcw,cw->tc", windows[1:], weights)

    def _summed(self, steps: Array) -> Array:
        """For each step, how far its samples spread, and then each term's sum."""
        steps = steps.astype(np.complex128)
        off_centre = steps - steps.sum(axis=1, keepdims=True) / self._step
        terms = [off_centre.real**2 + off_centre.imag**2, *self._terms(steps)]
        return np.array([term.sum(axis=1) for term in terms])


def _moments(steps: Array) -> list[Array]:
    power = steps.real**2 + steps.imag**2
    return [np.ones_like(power), steps, steps * steps, power, steps * power]


def _turns(steps: Array) -> list[Array]:
    return [steps[:, 1:] * steps[:, :-1].conj()]


def _swings(steps: Array) -> list[Array]:
    """Levels without a DC spike."""
    return _levels(steps - steps.sum(axis=1, keepdims=True) / max(steps.shape[1], 1))


def _levels(steps: Array) -> list[Array]:
    return [np.ones(steps.shape), np.abs(steps)]


class ChannelFilter:
    """Narrows the band to one channel while the next channel is in use. Otherwise it is left wide,
    so that a carrier far off tune can be found."""

    def __init__(self, rate_hz: float, least_rate_hz: float, offset_hz: float) -> None:
        # Filters with one skirt have one length, so their outputs keep in step.
        self._filters = [
            Decimator(rate_hz, least_rate_hz, edge_hz, SKIRT_HZ, offset_hz)
            for edge_hz in (NARROW_EDGE_HZ, WIDE_EDGE_HZ, NEXT_CHANNEL_EDGE_HZ)
        ]
        self.rate_hz = self._filters[0].rate_hz
        self._inside, self._outside = (_Surroundings(self.rate_hz, 20, 1, _swings) for _ in "io")
        self._narrow: Iq = np.zeros(0, np.complex64)

    def feed(self, samples: Iq, ending: bool) -> Iq:
        narrow, wide, widest = (each.feed(samples, ending) for each in self._filters)
        steps, inside = self._inside.feed(wide, ending)
        _, outside = self._outside.feed(widest - wide, ending)
        narrow = np.concatenate([self._narrow, narrow])
        narrow, self._narrow = narrow[: steps.size], narrow[steps.size :]
        crowded = outside[1] * inside[0] > NEIGHBOUR_RATIO * inside[1] * outside[0]
        crowded = np.repeat(crowded, steps.shape[1])[: len(narrow)]
        return np.where(crowded, narrow, steps.ravel()[: len(narrow)])


class SpikeRemover:
    """Takes out a radio's DC spike. Subtracting the mean would also cancel a carrier that is
    exactly on tune. But FM keeps to a circle about the spike, and noise to a cloud about it, so a
    least-squares circle (Kasa's fit) finds the spike in both."""

    def __init__(self, rate_hz: float) -> None:
        self._surroundings = _Surroundings(rate_hz, 24, 16, _moments)

    def feed(self, samples: Iq, ending: bool) -> Iq:
        steps, sums = self._surroundings.feed(samples, ending)
        mean, square, power, skew = sums[1:] / sums[0]
        # Central moments of u = z - mean: E|u|^2, E u^2 and E u|u|^2.
        spread = power.real - np.abs(mean) ** 2
        stretch = square - mean**2
        lean = skew - 2 * mean * spread - mean.conj() * square
        # Samples that lie on a line, or all in one place, fit no circle; they keep their mean.
        spread += 1e-3 * np.abs(spread) + 1e-10 * power.real + 1e-100
        centre = mean + (spread * lean - stretch * lean.conj()) / (spread**2 - np.abs(stretch) ** 2)
        return np.asarray((steps - centre[:, None]).ravel(), np.complex64)


class Tuner:
    """Moves the carrier nearest `offset_hz` to 0 Hz, so that a narrow filter can follow."""

    def __init__(self, rate_hz: float, offset_hz: float) -> None:
        self._surroundings = _Surroundings(rate_hz, 10, 9, _turns)
        self._offset_rad = 2 * np.pi * (offset_hz / rate_hz % 1)
        self._widest_rad = 2 * np.pi * WIDEST_TUNING_ERROR_HZ / rate_hz
        self._phase_rad = 0.0

    def feed(self, samples: Iq, ending: bool) -> Iq:
        steps, (turn,) = self._surroundings.feed(samples, ending)
        error_rad = np.angle(turn * np.exp(-1j * self._offset_rad))
        step_rad = self._offset_rad + error_rad.clip(-self._widest_rad, self._widest_rad)
        starts_rad = np.cumsum([self._phase_rad, *(step_rad * steps.shape[1])]) % (2 * np.pi)
        self._phase_rad = starts_rad[-1]
        phase = starts_rad[:-1, None] + step_rad[:, None] * np.arange(steps.shape[1])
        phase = phase.astype(np.float32)
        return np.asarray((steps * (np.cos(phase) - 1j * np.sin(phase))).ravel(), np.complex64)


class Discriminator:
    """The turn of phase from sample to sample. Where noise nearly cancels the carrier the phase
    means little and makes clicks, so turns count less as the level dips."""

    def __init__(self, rate_hz: float) -> None:
        self._surroundings = _Surroundings(rate_hz, 12, 3, _levels)
        self._last: Iq = np.zeros(1, np.complex64)

    def feed(self, samples: Iq, ending: bool) -> Audio:
        joined = np.concatenate([self._last, samples])
        self._last = joined[-1:]
        turns, (count, level) = self._surroundings.feed(joined[1:] * joined[:-1].conj(), ending)
        usual = (level / count + 1e-30).astype(np.float32)[:, None]
        return np.asarray(np.angle(turns) * np.minimum(np.abs(turns), usual) / usual).ravel()
