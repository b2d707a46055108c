"""One Hall sensor's detector: sampled voltage in, the edges of a train out."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SAMPLE_US = 2000
QUIET_V = 2.5
"""The amplifier's bias. A broken wire or a saturated amplifier reads far from it."""
VOLTS_PER_GAUSS = 0.04
SOUND_RANGE_V = (1.0, 4.8)

ON_GAUSS = 10.0
OFF_GAUSS = 4.0
"""Below the field over a coupler, so that a gap between cars is no end, even at a stand."""
AXLE_ON_GAUSS = 29.0
AXLE_OFF_GAUSS = 24.0
SMOOTHING_SAMPLES = 5
BASELINE_TIME_US = 20_000_000
IDLE_SPREAD_GAUSS = 1.5
"""A block that varies more than this holds a train, and teaches nothing of drift."""
LARGEST_DRIFT_GAUSS = 5.0
"""Half the threshold, so that a train which creeps in cannot be learnt as drift."""


class Change(Enum):
    """What a sensor can tell. `ON` and `OFF` are a train covering and leaving it."""

    ON = auto()
    OFF = auto()
    ROLLING = auto()
    """Since the last edge, more axles have passed than fit between the pair's two sensors."""
    FOUND = auto()
    """A train was already there when the station started."""
    FAILED = auto()
    RESTORED = auto()
    AXLE = auto()
    """Only from a detector that times axles."""


ON, OFF, AXLE, ROLLING, FOUND = Change.ON, Change.OFF, Change.AXLE, Change.ROLLING, Change.FOUND
"""An enum is slow to give its members, and these are asked for at every edge."""


class Edge(NamedTuple):
    """A change at one sensor of a pair."""

    time_us: int
    sensor: int
    """0 is the sensor at the lower position."""
    change: Change


def axles_to_span(spacing_m: float) -> int:
    """More axles than any rolling stock has within `spacing_m`."""
    return int(spacing_m / 2.5) + 3


class HallDetector:
    """Takes blocks of samples in order. Idle time between blocks may be left out."""

    def __init__(
        self, sensor: int, spacing_m: float, start_us: int = 0, *, times_axles: bool = False
    ) -> None:
        self._times_axles = times_axles
        self._settled_us = start_us + 2 * SMOOTHING_SAMPLES * SAMPLE_US
        self._sensor = sensor
        self._rolling_axles = axles_to_span(spacing_m)
        self._baseline_v = QUIET_V
        self._history_v = np.full(SMOOTHING_SAMPLES, QUIET_V)
        self._learnt_us = -100 * BASELINE_TIME_US
        self._failed = False
        self._on = False
        self._over_axle = False
        self._axles = 0

    def feed(self, start_us: int, volts: NDArray[np.float64]) -> list[Edge]:
        """The edges in a block whose first sample was taken at `start_us`."""
        sound = (volts > SOUND_RANGE_V[0]) & (volts < SOUND_RANGE_V[1])
        if not self._failed and sound.all():
            return self._detect(start_us, volts)
        edges = []
        breaks = (np.flatnonzero(sound[1:] != sound[:-1]) + 1).tolist()
        for first, end in zip([0, *breaks], [*breaks, len(volts)], strict=True):
            time_us = start_us + first * SAMPLE_US
            if self._failed == sound[first]:
                self._failed, self._on = not self._failed, False
                self._history_v[:] = self._baseline_v
                change = Change.FAILED if self._failed else Change.RESTORED
                edges.append(Edge(time_us, self._sensor, change))
            if not self._failed:
                edges += self._detect(time_us, volts[first:end])
        return edges

    def _detect(self, start_us: int, volts: NDArray[np.float64]) -> list[Edge]:
        joined_v = np.concatenate((self._history_v, volts))
        self._history_v = joined_v[-SMOOTHING_SAMPLES:]
        # gauss[0] repeats the last value of the block before, so an edge has a sample each side.
        smooth_v = np.convolve(joined_v, _BOXCAR, "valid")
        gauss = (smooth_v - self._baseline_v) / VOLTS_PER_GAUSS
        if not self._on and self._learn_drift(start_us, smooth_v[SMOOTHING_SAMPLES:]):
            return []

        events = [(index, False) for index in _flips(gauss, self._on, ON_GAUSS, OFF_GAUSS)]
        peaks = _flips(gauss, self._over_axle, AXLE_ON_GAUSS, AXLE_OFF_GAUSS)
        events += [(index, True) for index in peaks[self._over_axle :: 2]]
        self._over_axle ^= len(peaks) % 2 == 1
        edges = []
        for index, is_axle in sorted(events):
            sample_us = start_us + (index - 1) * SAMPLE_US
            if is_axle:
                self._axles += 1
                if self._times_axles:
                    edges.append(Edge(sample_us, self._sensor, Change.AXLE))
                if self._axles % self._rolling_axles == 0:
                    edges.append(Edge(sample_us, self._sensor, Change.ROLLING))
                continue
            self._on, self._axles = not self._on, 0
            threshold = ON_GAUSS if self._on else OFF_GAUSS
            step = gauss[index] - gauss[index - 1]
            overshoot = min(max((gauss[index] - threshold) / step, 0.0), 1.0) if step else 0.0
            # Timed between samples, and one sample late, so that it is never before its sample.
            time_us = sample_us + round((1 - overshoot) * SAMPLE_US)
            rise = Change.ON if time_us > self._settled_us else Change.FOUND
            edges.append(Edge(time_us, self._sensor, rise if self._on else Change.OFF))
        return edges

    def _learn_drift(self, now_us: int, smooth_v: NDArray[np.float64]) -> bool:
        """Move the baseline toward an idle block's level. False if the block is not idle."""
        if len(smooth_v) == 0 or np.ptp(smooth_v) > IDLE_SPREAD_GAUSS * VOLTS_PER_GAUSS:
            return False
        level_v = float(smooth_v.mean())
        if abs(level_v - QUIET_V) > LARGEST_DRIFT_GAUSS * VOLTS_PER_GAUSS:
            return False
        weight = -math.expm1((self._learnt_us - now_us) / BASELINE_TIME_US)
        self._baseline_v += weight * (level_v - self._baseline_v)
        self._learnt_us = now_us
        return True


_BOXCAR = np.full(SMOOTHING_SAMPLES, 1 / SMOOTHING_SAMPLES)


def _flips(gauss: NDArray[np.float64], high: bool, upper: float, lower: float) -> list[int]:
    """The samples, after the first, at which a comparator with hysteresis changes state."""
    above = gauss[1:] > upper
    decisive = np.flatnonzero(above | (gauss[1:] < lower))
    states = np.concatenate(([high], above[decisive]))
    return list((decisive[states[1:] != states[:-1]] + 1).tolist())
