"""The VHF link: FM at complex baseband, through an IF filter and a discriminator.

Baseband is two rows of real numbers, I and Q, which numpy works far faster than complex ones.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from sdr_sim.world.channels import dsp
from sdr_sim.world.channels.base import (
    KEY_DOWN_US,
    RATE_HZ,
    SAMPLE_US,
    STUCK_TONE_HZ,
    Audio,
    Conditions,
    Emission,
)
from sdr_sim.world.channels.budget import NOISE_BANDWIDTH_HZ, link_budget
from sdr_sim.world.channels.fading import fading_gain
from sdr_sim.world.channels.propagation import (
    DEVIATION_HZ,
    amplitude_ratio,
    emphasis,
    if_band,
    power_ratio,
    vhf_noise_dbm,
    voice_band,
)
from sdr_sim.world.channels.settings import VhfLink

OVERSAMPLING = 4
IF_RATE_HZ = RATE_HZ * OVERSAMPLING
IF_BLOCK = 32
AUDIO_BLOCK = 96
MARGIN_SAMPLES = (IF_BLOCK + AUDIO_BLOCK) // 2 // OVERSAMPLING
"""The two filters' delay, which is taken out by starting that much earlier."""
RADIANS_AT_FULL_DEVIATION = math.tau * DEVIATION_HZ / IF_RATE_HZ
FULL_DEVIATION_LEVEL = 0.3
"""Leaves room for open-squelch noise, which is louder than the tones."""
CRYSTAL_SCATTER_HZ = 100.0
"""Each burst is off tune by up to this much more, so that two carriers beat."""
STRONGEST_SNR_DB = 250.0


class VhfChannel:
    """Works in units in which the noise in 3 kHz has power 1."""

    def __init__(self, link: VhfLink, seed: int) -> None:
        self._link = link
        self._seed = seed
        self._random = dsp.generator(seed)
        impulse_peak = amplitude_ratio(link.impulse_dbm - vhf_noise_dbm(link, NOISE_BANDWIDTH_HZ))
        self._impulse = impulse_peak / float(_if_filter().taps.max())

    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        blocks = sample_count * OVERSAMPLING // AUDIO_BLOCK + 2
        count = blocks * AUDIO_BLOCK + IF_BLOCK
        first_us = start_us - MARGIN_SAMPLES * SAMPLE_US
        air = self._noise(count, conditions.extra_noise_db)
        if not conditions.cut:
            for emission in emissions:
                first, swing = _keyed_swing(self._link, emission, first_us)
                level = self._level(emission.position_m, listener_m, emission.start_us, conditions)
                self._add_carrier(air, first, swing, level)
            for position_m in conditions.stuck_at_m:
                tone = np.cos(dsp.phase_ramp(STUCK_TONE_HZ, first_us, count, IF_RATE_HZ))
                level = self._level(position_m, listener_m, start_us, conditions)
                self._add_carrier(air, 0, tone, level)
        in_phase, quadrature = _if_filter().apply(air)
        audio = _audio_filter().apply(_discriminate(in_phase, quadrature))[:sample_count]
        if self._link.de_emphasis:
            audio = _de_emphasised(audio)
        if self._link.squelch_s and (conditions.cut or not conditions.stuck_at_m):
            audio *= _unmuted(self._link, () if conditions.cut else emissions, start_us, len(audio))
        return audio

    def _level(self, from_m: float, to_m: float, time_us: int, conditions: Conditions) -> float:
        snr_db = link_budget(self._link, abs(from_m - to_m)).snr_db - conditions.fade_db
        fade = fading_gain(self._link, self._seed, from_m, to_m, time_us)
        return fade * amplitude_ratio(min(snr_db, STRONGEST_SNR_DB))

    def _add_carrier(self, air: Audio, first: int, swing: Audio, level: float) -> None:
        """Add a carrier whose frequency is off by `swing` times the peak deviation."""
        error_hz = self._link.tuning_error_hz + CRYSTAL_SCATTER_HZ * (2 * self._random.random() - 1)
        step = (swing + error_hz / DEVIATION_HZ) * RADIANS_AT_FULL_DEVIATION
        step[0] = self._random.random() * math.tau
        if len(step) > IF_RATE_HZ // 4:  # single precision would lose the phase
            phase = (step.cumsum(dtype=np.float64) % math.tau).astype(np.float32)
        else:
            phase = step.cumsum()
        dsp.add_at(air[0], first, level * np.cos(phase))
        dsp.add_at(air[1], first, level * np.sin(phase))

    def _noise(self, count: int, extra_noise_db: float) -> Audio:
        """White noise by Box and Muller's method, with ignition impulses."""
        air = self._random.random((2, count), dtype=np.float32)
        power = power_ratio(extra_noise_db) * IF_RATE_HZ / NOISE_BANDWIDTH_HZ
        size, angle = np.sqrt(np.log(1 - air[0]) * -power), air[1] * math.tau
        np.cos(angle, out=air[0])
        np.sin(angle, out=air[1])
        air *= size
        for _ in range(self._random.poisson(self._link.impulses_per_s * count / IF_RATE_HZ)):
            at, peak = int(self._random.random() * count), dsp.rayleigh(self._random)
            air[0, at] += self._impulse * peak.real
            air[1, at] += self._impulse * peak.imag
        return air


def _discriminate(in_phase: Audio, quadrature: Audio) -> Audio:
    """How far the phase turned since the sample before, in radians."""
    phase = np.arctan2(quadrature, in_phase)
    phase[1:] = phase[1:] - phase[:-1]
    phase[0] = 0
    phase -= math.tau * np.rint(phase * (1 / math.tau))
    return phase


def _de_emphasised(audio: Audio) -> Audio:
    size = dsp.fast_size(len(audio) + dsp.TAIL_SAMPLES)
    spectrum = np.fft.rfft(audio, size) / emphasis(dsp.frequencies_hz(size))
    return np.fft.irfft(spectrum, size)[: len(audio)].astype(np.float32)


def _unmuted(link: VhfLink, emissions: Sequence[Emission], start_us: int, count: int) -> Audio:
    """1 from when a carrier has been on for the squelch's time until it goes off, and else 0."""
    gate = np.zeros(count, np.float32)
    for emission in emissions:
        opens_us = emission.start_us - link.carrier_lead_us + round(link.squelch_s * 1e6)
        first, end = (
            max((time_us - start_us) // SAMPLE_US, 0)
            for time_us in (opens_us, emission.end_us + KEY_DOWN_US)
        )
        gate[first:end] = 1
    return gate


def _keyed_swing(link: VhfLink, emission: Emission, window_start_us: int) -> tuple[int, Audio]:
    """The sample at which the carrier comes on, and the audio at the IF rate until it goes off."""
    burst = dsp.burst_of(emission, window_start_us)
    spectrum = burst.spectrum
    if link.pre_emphasis:
        spectrum = spectrum * emphasis(dsp.frequencies_hz(burst.size))
    tones = np.fft.irfft(spectrum * OVERSAMPLING, burst.size * OVERSAMPLING)
    on = (emission.start_us - link.carrier_lead_us - window_start_us) * OVERSAMPLING // SAMPLE_US
    off = (emission.end_us + KEY_DOWN_US - window_start_us) * OVERSAMPLING // SAMPLE_US
    swing = np.zeros(off - on, np.float32)
    dsp.add_at(swing, burst.first_sample * OVERSAMPLING - on, tones)
    return on, swing


def _taps(response: dsp.Response, span: int) -> Audio:
    whole = np.fft.irfft(response(np.fft.rfftfreq(4096, 1 / IF_RATE_HZ)))
    return np.roll(whole, span // 2)[: span + 1].astype(np.float32)


@cache
def _if_filter() -> dsp.BlockFilter:
    return dsp.BlockFilter(_taps(if_band, IF_BLOCK))


@cache
def _audio_filter() -> dsp.BlockFilter:
    """Flat over the tones, and blocking the DC of a tuning error."""
    taps, bump = _taps(voice_band, AUDIO_BLOCK), np.hanning(AUDIO_BLOCK + 1)
    taps -= bump * (taps.sum() / bump.sum())
    return dsp.BlockFilter(taps * (FULL_DEVIATION_LEVEL / RADIANS_AT_FULL_DEVIATION), OVERSAMPLING)
