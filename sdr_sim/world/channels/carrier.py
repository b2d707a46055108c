"""The carrier: an upper sideband on a noisy line, worked as its complex envelope."""

import cmath
import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from sdr_sim.world.channels import dsp
from sdr_sim.world.channels.base import (
    RATE_HZ,
    SAMPLE_US,
    STUCK_TONE_HZ,
    Audio,
    Conditions,
    Emission,
)
from sdr_sim.world.channels.budget import NOISE_BANDWIDTH_HZ, link_budget
from sdr_sim.world.channels.propagation import amplitude_ratio, power_ratio, voice_band
from sdr_sim.world.channels.settings import CarrierLink

RING_SAMPLES = 25


class CarrierChannel:
    """Works in units in which a tone of 0 dBm has amplitude 1."""

    def __init__(self, link: CarrierLink, seed: int) -> None:
        self._link = link
        self._random = dsp.generator(seed)
        self._noise_rms = amplitude_ratio(link.noise_dbm) * math.sqrt(
            RATE_HZ / 4 / NOISE_BANDWIDTH_HZ
        )
        # The noise's power is trough + (crest - trough) sin^4 of the mains phase, with mean 1.
        swing = power_ratio(link.noise_swing_db) - 1
        self._trough = 1 / (1 + swing * 3 / 8)
        self._rise = swing * self._trough
        self._impulse = amplitude_ratio(link.impulse_dbm) / float(abs(_ring()).max())
        self._other_carrier = amplitude_ratio(link.other_carrier_dbm) * float(
            voice_band(link.other_carrier_offset_hz)
        )

    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        link = self._link
        noise_rms = self._noise_rms * amplitude_ratio(conditions.extra_noise_db)
        audio = self._line_noise(start_us, sample_count, noise_rms)
        other = dsp.phase_ramp(link.other_carrier_offset_hz, start_us, sample_count)
        audio += self._other_carrier * np.cos(other)
        if not conditions.cut:
            for emission in emissions:
                burst = dsp.burst_of(emission, start_us)
                gain = self._gain(emission.position_m - listener_m, conditions)
                envelope = np.fft.ifft(burst.spectrum * _sideband(burst.size), burst.size)
                envelope *= _detuning(link.tuning_error_hz, burst.size)
                dsp.add_at(audio, burst.first_sample, (gain * envelope).real)
            for position_m in conditions.stuck_at_m:
                size, angle = cmath.polar(self._gain(position_m - listener_m, conditions))
                phase = dsp.phase_ramp(STUCK_TONE_HZ + link.tuning_error_hz, start_us, sample_count)
                audio += size * np.cos(phase + angle)
        return dsp.levelled(audio, noise_rms)

    def _gain(self, offset_m: float, conditions: Conditions) -> complex:
        """The two ends' oscillators are not locked, so each burst comes with any phase."""
        level_dbm = link_budget(self._link, abs(offset_m)).received_dbm - conditions.fade_db
        return cmath.rect(amplitude_ratio(level_dbm), self._random.random() * math.tau)

    def _line_noise(self, start_us: int, sample_count: int, noise_rms: float) -> Audio:
        link, count = self._link, sample_count + RING_SAMPLES
        lead_us = RING_SAMPLES // 2 * SAMPLE_US
        mains = np.square(np.sin(dsp.phase_ramp(link.mains_hz, start_us - lead_us, count)))
        noise = self._random.standard_normal(count, dtype=np.float32)
        noise *= np.sqrt(self._trough + self._rise * mains * mains)
        ring = _ring()
        audio = np.correlate(noise, noise_rms * ring.real)[:sample_count]
        for _ in range(self._random.poisson(link.impulses_per_s * count / RATE_HZ)):
            peak = self._impulse * dsp.rayleigh(self._random)
            dsp.add_at(audio, int(self._random.random() * count) - RING_SAMPLES, (peak * ring).real)
        return audio


@lru_cache(maxsize=64)
def _sideband(size: int) -> NDArray[np.complex64]:
    return (2 * voice_band(dsp.frequencies_hz(size))).astype(np.complex64)


@lru_cache(maxsize=64)
def _detuning(error_hz: float, size: int) -> NDArray[np.complex64]:
    return np.asarray(np.exp(1j * dsp.phase_ramp(error_hz, 0, size)), np.complex64)


@cache
def _ring() -> NDArray[np.complex64]:
    """The sideband filter's impulse response."""
    response = np.roll(np.fft.ifft(_sideband(256), 256), RING_SAMPLES // 2)
    return response[:RING_SAMPLES].astype(np.complex64)
