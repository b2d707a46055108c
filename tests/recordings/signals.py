"""Test signals made straight from the air interface, with none of the product's code."""

import numpy as np

# Crossing 0x5A3C7, vhf, unit 3, train_appearing, up, 100 km/h; and two more.
FIRST = "01011010001111000111100000110110000111110100001001"
SECOND = "10111101100111000110100000010101110100001001110001"
THIRD = "01000000111101101010000111100011101100111111100111"
BOTH = [(0.1, FIRST), (0.35, SECOND)]
"""The second ends on the last sample of the usual 0.4 s."""


def audio(rate_hz, bursts=BOTH, duration_s=0.4):
    samples = np.zeros(round(duration_s * rate_hz))
    for start_s, bits in bursts:
        bit = np.arange(round(len(bits) * rate_hz / 1000)) * 1000 // rate_hz
        tone_hz = np.where(np.array(list(bits))[bit] == "1", 1200, 2200)
        phase = 2 * np.pi * (np.cumsum(tone_hz) - tone_hz) / rate_hz
        place = samples[round(start_s * rate_hz) :][: len(bit)]
        place += np.sin(phase)[: len(place)]
    return samples


def noise(count, deviation, seed=1):
    return np.random.default_rng(seed).normal(0, deviation, count)


def fm(rate_hz, carrier_hz=0, keyed=True, noise_level=0.05, bursts=BOTH, duration_s=0.4):
    swing = audio(rate_hz, bursts, duration_s)
    iq = np.exp(2j * np.pi * np.cumsum(carrier_hz + 2500 * swing) / rate_hz)
    if keyed:
        on = np.zeros(len(iq))
        for start_s, bits in bursts:
            on[round(start_s * rate_hz) : round((start_s + len(bits) / 1000) * rate_hz)] = 1
        iq *= on
    return iq + noise(2 * len(iq), noise_level).view(complex)


def s16(samples):
    return np.round(samples * 12000).astype("<i2").tobytes()
