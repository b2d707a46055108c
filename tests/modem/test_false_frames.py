"""Signals that hold no frame of ours."""

import numpy as np
import pytest
import scipy
import soundfile

from linkstack.modem import demodulate
from tests.modem.trials import CROSSING, frames, noise, outcomes

RATE_HZ = 8000
TIME_S = np.arange(6 * RATE_HZ) / RATE_HZ


def afsk(rng, baud):
    is_mark = rng.integers(2, size=6 * baud)[(TIME_S * baud).astype(int)]
    return np.sin(2 * np.pi * np.cumsum(np.where(is_mark, 1200, 2200)) / RATE_HZ)


def tone(frequency_hz):
    return np.sin(2 * np.pi * frequency_hz * TIME_S)


SIGNALS = {
    "mark": lambda rng: tone(1200),
    "space": lambda rng: tone(2200),
    "both tones": lambda rng: tone(1200) + tone(2200),
    "blips of mark": lambda rng: tone(1200) * (TIME_S % 0.2 < TIME_S // 0.2 * 0.002),
    "slow sweep": lambda rng: scipy.signal.chirp(TIME_S, 100, 6, 3900),
    "fast sweeps": lambda rng: scipy.signal.chirp(TIME_S % 0.05, 900, 0.05, 2500),
    "long 1200 baud": lambda rng: afsk(rng, 1200),
    "packets at 1200 baud": lambda rng: afsk(rng, 1200) * (TIME_S % 0.2 < 0.1),
    "long 1000 baud": lambda rng: afsk(rng, 1000),
    "long on-off keying": lambda rng: tone(1200) * rng.integers(2, size=6000).repeat(8),
}


@pytest.mark.parametrize("ebn0_db", [10, 20, 200])
@pytest.mark.parametrize("name", SIGNALS)
def test_other_signals_give_no_frame(rng, name, ebn0_db):
    samples = SIGNALS[name](rng) + noise(rng, len(TIME_S), RATE_HZ, ebn0_db)
    assert frames(demodulate(samples, RATE_HZ)) == []


def test_another_modem_is_not_called_a_collision(rng):
    assert set(outcomes(demodulate(afsk(rng, 1200), RATE_HZ))) <= {"length"}


@pytest.mark.parametrize("level", [0, 0.3])
def test_silence_gives_nothing(level):
    assert demodulate(np.full(48000 * 10, level), 48000, crossing=CROSSING) == []


@pytest.mark.parametrize("colour", [([1], [1]), ([1, -1], [1]), ([1], [1, -0.99])], ids=str)
def test_ten_minutes_of_noise_give_nothing(rng, colour):
    assert (
        demodulate(scipy.signal.lfilter(*colour, rng.standard_normal(600 * RATE_HZ)), RATE_HZ) == []
    )


def test_crashes_of_static_give_nothing(rng):
    loudness = np.where(TIME_S % 0.2 < 0.05, 30, 1) + 1000 * (rng.random(len(TIME_S)) < 0.002)
    assert demodulate(loudness * rng.standard_normal(len(TIME_S)), RATE_HZ) == []


@pytest.mark.parametrize("name", ["ao27.wav", "gomx_1.wav"])
def test_off_air_recordings_give_no_frame(shared_data, name):
    samples, rate_hz = soundfile.read(shared_data / "recordings" / name)
    for skipped in range(0, 48, 7):
        assert frames(demodulate(samples[skipped:], rate_hz)) == []
