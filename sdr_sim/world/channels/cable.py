"""The cable: audio down a lossy line, with white noise and mains hum."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from sdr_sim.world.channels import dsp
from sdr_sim.world.channels.base import RATE_HZ, STUCK_TONE_HZ, Audio, Conditions, Emission
from sdr_sim.world.channels.budget import NOISE_BANDWIDTH_HZ
from sdr_sim.world.channels.propagation import TERMINATION_OHM, amplitude_ratio, cable_response
from sdr_sim.world.channels.settings import CableLink

HUM_HARMONICS = range(1, 50, 2)
HUM_TABLE_SIZE = 8192
VOLTS_AT_0_DBM = math.sqrt(TERMINATION_OHM / 1000)


class CableChannel:
    """Works in volts."""

    def __init__(self, link: CableLink, seed: int) -> None:
        self._link = link
        self._random = dsp.generator(seed)
        in_3_khz_v = VOLTS_AT_0_DBM * amplitude_ratio(link.noise_dbm)
        self._noise_v = in_3_khz_v * math.sqrt(RATE_HZ / 2 / NOISE_BANDWIDTH_HZ)
        self._hum_v = _hum_cycle() * np.float32(link.hum_v)

    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        link = self._link
        noise_v = self._noise_v * amplitude_ratio(conditions.extra_noise_db)
        audio = self._random.standard_normal(sample_count, dtype=np.float32)
        audio *= noise_v
        mains = dsp.phase_ramp(link.mains_hz, start_us, sample_count)
        audio += self._hum_v.take((mains * (HUM_TABLE_SIZE / math.tau)).astype(int), mode="wrap")
        if not conditions.cut:
            drive_v = link.drive_v * amplitude_ratio(-conditions.fade_db)
            for emission in emissions:
                burst = dsp.burst_of(emission, start_us)
                line = _line(link, abs(emission.position_m - listener_m), burst.size)
                arrived = np.fft.irfft(burst.spectrum * line, burst.size)
                dsp.add_at(audio, burst.first_sample, drive_v * arrived)
            for position_m in conditions.stuck_at_m:
                gain = complex(cable_response(link, abs(position_m - listener_m), STUCK_TONE_HZ))
                phase = dsp.phase_ramp(STUCK_TONE_HZ, start_us, sample_count)
                audio += drive_v * abs(gain) * np.cos(phase + self._random.random() * math.tau)
        return dsp.levelled(audio, noise_v + link.hum_v)


@lru_cache(maxsize=512)
def _line(link: CableLink, distance_m: float, size: int) -> NDArray[np.complex64]:
    return cable_response(link, distance_m, dsp.frequencies_hz(size)).astype(np.complex64)


@cache
def _hum_cycle() -> Audio:
    """A fundamental of 1 V RMS, and odd harmonics that fall as the square of their order."""
    angle = np.arange(HUM_TABLE_SIZE) * (math.tau / HUM_TABLE_SIZE)
    cycle = sum(np.cos(order * angle + order**2) / order**2 for order in HUM_HARMONICS)
    return np.asarray(math.sqrt(2) * cycle, np.float32)
