"""The VHF link: FM at complex baseband, through an IF filter and a discriminator."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_sim.channels import dsp
from sdr_sim.channels.base import RATE_HZ, SAMPLE_US, STUCK_TONE_HZ, Audio, Conditions, Emission
from sdr_sim.channels.budget import NOISE_BANDWIDTH_HZ, link_budget
from sdr_sim.channels.fading import fading_gain
from sdr_sim.channels.propagation import (
    DEVIATION_HZ,
    amplitude_ratio,
    if_band,
    vhf_noise_dbm,
    voice_band,
)
from sdr_sim.channels.settings import VhfLink

__all__: list[str] = []

OVERSAMPLING = 4
IF_RATE_HZ = RATE_HZ * OVERSAMPLING
KEY_UP_US = 5000
KEY_DOWN_US = 2000
CRYSTAL_SCATTER_HZ = 100.0
"""Each burst is off tune by up to this much more, so that two carriers beat."""
FULL_DEVIATION_LEVEL = 0.35
MARGIN_SAMPLES = 16
"""Worked on each side of a window and thrown away, since the filters wrap around."""
STRONGEST_SNR_DB = 200.0

Baseband = NDArray[np.complex64]


class _Filters(NamedTuple):
    intermediate: Audio
    impulse: Audio
    """The spectrum of an impulse that leaves the IF filter with a peak of 1."""
    audio: Audio


class VhfChannel:
    """Works in units in which the noise in 3 kHz has power 1."""

    def __init__(self, link: VhfLink, seed: int) -> None:
        self._link = link
        self._seed = seed
        self._random = dsp.generator(seed)
        self._impulse_snr_db = link.impulse_dbm - vhf_noise_dbm(link, NOISE_BANDWIDTH_HZ)

    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        size = dsp.fast_size(sample_count + 2 * MARGIN_SAMPLES)
        first_us = start_us - MARGIN_SAMPLES * SAMPLE_US
        air = np.zeros(size * OVERSAMPLING, np.complex64)
        if not conditions.cut:
            for emission in emissions:
                first, swing = _keyed_swing(emission, first_us)
                level = self._level(emission.position_m, listener_m, emission.start_us, conditions)
                dsp.add_at(air, first, self._carrier(swing, level))
            for position_m in conditions.stuck_at_m:
                tone = np.cos(dsp.phase_ramp(STUCK_TONE_HZ, first_us, len(air), IF_RATE_HZ))
                air += self._carrier(
                    tone, self._level(position_m, listener_m, start_us, conditions)
                )
        filters = (_filters if size <= RATE_HZ else _filters.__wrapped__)(size)
        spectrum = np.fft.fft(air, norm="ortho")
        self._add_noise(spectrum, filters, conditions.extra_noise_db)
        spectrum *= filters.intermediate
        received = np.fft.ifft(spectrum, norm="ortho")
        turn = received[1:] * received[:-1].conj()
        radians = np.fft.rfft(np.arctan2(turn.imag, turn.real), len(air), norm="ortho")
        audio = np.fft.irfft(radians[: size // 2 + 1] * filters.audio, size, norm="ortho")
        return np.asarray(audio[MARGIN_SAMPLES : MARGIN_SAMPLES + sample_count], np.float32)

    def _level(self, from_m: float, to_m: float, time_us: int, conditions: Conditions) -> float:
        snr_db = link_budget(self._link, abs(from_m - to_m)).snr_db - conditions.fade_db
        fade = fading_gain(self._link, self._seed, from_m, to_m, time_us)
        return fade * amplitude_ratio(min(snr_db, STRONGEST_SNR_DB))

    def _carrier(self, swing: Audio, level: float) -> Baseband:
        """A carrier whose frequency is off by `swing` times the peak deviation."""
        error_hz = self._link.tuning_error_hz + CRYSTAL_SCATTER_HZ * (2 * self._random.random() - 1)
        step = (swing + error_hz / DEVIATION_HZ) * (math.tau * DEVIATION_HZ / IF_RATE_HZ)
        step[0] = self._random.random() * math.tau
        if len(step) > IF_RATE_HZ:  # single precision would lose the phase
            phase = (step.cumsum(dtype=np.float64) % math.tau).astype(np.float32)
        else:
            phase = step.cumsum()
        carrier = np.empty(len(phase), np.complex64)
        carrier.real, carrier.imag = np.cos(phase), np.sin(phase)
        carrier *= level
        return carrier

    def _add_noise(self, spectrum: Baseband, filters: _Filters, extra_noise_db: float) -> None:
        """White noise is white in frequency too, so it is drawn only where the filter passes it."""
        count, side = len(spectrum), len(spectrum) * 9 // 32
        noise = self._random.standard_normal(4 * side, dtype=np.float32)
        noise *= amplitude_ratio(extra_noise_db) * math.sqrt(IF_RATE_HZ / NOISE_BANDWIDTH_HZ / 2)
        spectrum[:side] += noise[: 2 * side].view(np.complex64)
        spectrum[-side:] += noise[2 * side :].view(np.complex64)
        if impulse_count := self._random.poisson(self._link.impulses_per_s * count / IF_RATE_HZ):
            impulses = np.zeros(count, np.complex64)
            peaks = self._random.standard_normal(2 * impulse_count).view(np.complex128)
            peaks *= amplitude_ratio(self._impulse_snr_db) / math.sqrt(2)
            impulses[(self._random.random(impulse_count) * count).astype(int)] = peaks
            spectrum += np.fft.fft(impulses, norm="ortho") * filters.impulse


def _keyed_swing(emission: Emission, window_start_us: int) -> tuple[int, Audio]:
    """The audio at the IF rate for as long as the carrier is on, and the sample where it begins."""
    burst = dsp.burst_of(emission, window_start_us)
    tones = np.fft.irfft(burst.spectrum * OVERSAMPLING, burst.size * OVERSAMPLING)
    on, off = (
        (time_us - window_start_us) * IF_RATE_HZ // 1_000_000
        for time_us in (emission.start_us - KEY_UP_US, emission.end_us + KEY_DOWN_US)
    )
    swing = np.zeros(off - on, np.float32)
    dsp.add_at(swing, burst.first_sample * OVERSAMPLING - on, tones)
    # The discriminator's difference comes one sample early.
    return on + 1, swing


@lru_cache(maxsize=64)
def _filters(size: int) -> _Filters:
    intermediate = if_band(np.fft.fftfreq(size * OVERSAMPLING, 1 / IF_RATE_HZ))
    level_per_radian = FULL_DEVIATION_LEVEL * IF_RATE_HZ / (math.tau * DEVIATION_HZ)
    audio = voice_band(dsp.frequencies_hz(size)) * level_per_radian / math.sqrt(OVERSAMPLING)
    audio[0] = 0
    impulse = np.asarray(1 / intermediate.mean(), np.float32)
    return _Filters(intermediate.astype(np.float32), impulse, audio.astype(np.float32))
