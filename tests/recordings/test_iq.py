import numpy as np
import pytest
import soundfile

from linkstack.recordings.decimator import Decimator
from linkstack.recordings.fm import FmReceiver
from tests.recordings.signals import BOTH, FIRST, THIRD, fm, noise


def cf32(iq):
    return iq.astype("<c8").tobytes()


@pytest.mark.parametrize("rate_hz", [24_000, 44_100, 250_000, 1_024_000, 3_200_000])
def test_rtl_sdr_files_with_tuning_error_and_spike(decode, saved, rate_hz):
    iq = 0.3 * fm(rate_hz, -3000) + 0.4 + 0.2j
    content = np.round(127.5 + 127 * iq.view(float)).astype(np.uint8).tobytes()
    assert decode(saved(f"g001_50M_{rate_hz / 1000:g}k.cu8", content)) == BOTH


@pytest.mark.parametrize("keyed", [True, False])
@pytest.mark.parametrize("error_hz", [0, 30, 3000])
@pytest.mark.parametrize(("spike", "noise_level"), [(0, 0), (5j, 0), (5j, 0.2)])
def test_a_spike_goes_and_a_carrier_on_top_of_it_stays(
    decode, saved, keyed, error_hz, spike, noise_level
):
    iq = fm(48_000, error_hz, keyed, noise_level) + spike
    assert decode(saved("a_48k.cf32", cf32(iq))) == BOTH


@pytest.mark.parametrize("offset_hz", [-100_000, 6000, 25_000, 50_000])
def test_a_stated_offset_picks_one_signal_beside_a_stronger(decode, saved, offset_hz):
    neighbour = 30 * fm(250_000, offset_hz + 25_000, False, 0, [(0.1, THIRD)])
    path = saved("a_250k.cf32", cf32(fm(250_000, offset_hz + 3000) + neighbour + 3))
    assert decode(path, "--offset", offset_hz) == BOTH
    assert decode(path, "--offset", f"{offset_hz / 1000 + 25}kHz") == [(0.1, THIRD)]


def test_a_wav_of_iq_is_read_by_flag(decode, tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.5 * fm(96_000, 2000).view(float).reshape(-1, 2), 96_000)
    assert decode(tmp_path / "a.wav", "--iq") == BOTH


def test_a_carrier_6_db_above_the_noise_in_12_khz_is_read(decode, saved):
    bursts = [(0.05 + 0.15 * index, FIRST) for index in range(20)]
    iq = fm(48_000, 3000, True, np.sqrt(48 / 12 / 2 / 10**0.6), bursts, 3.1)
    assert len(decode(saved("a_48k.cf32", cf32(iq)))) >= 18


def test_ignition_impulses_do_not_upset_the_tracking(decode, saved):
    iq = fm(250_000, 3000) + 2
    iq[[24_000, 38_000, 85_000]] += 5000  # Just outside the bursts
    assert decode(saved("a_250k.cf32", cf32(iq))) == BOTH


def test_values_that_are_not_numbers_spoil_nothing_else(decode, saved):
    iq = fm(48_000, 1000)
    iq[[100, 200, 300]] = np.nan, np.inf, 1e30
    assert decode(saved("a_48k.cf32", cf32(iq))) == BOTH


def test_audio_does_not_depend_on_how_the_stream_is_cut():
    pairs = fm(250_000, 1000).astype(np.complex64).view(np.float32).reshape(-1, 2)
    whole, pieces = FmReceiver(250_000), FmReceiver(250_000)
    expected = np.r_[whole.feed(pairs), whole.tail()]
    heard = []
    for piece in np.split(pairs, [1, 1, 2, 90, 5000, 5001, 70_000]):
        heard.append(pieces.feed(piece))
        pieces.tail()
    assert len(expected) == 0.4 * whole.audio_rate_hz
    assert np.concatenate([*heard, pieces.tail()]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("factor", [1, 3, 50])
def test_the_decimator_passes_its_band_on_time_and_stops_the_rest(factor):
    turns = 2j * np.pi * np.arange(3000 * factor) / (48_000 * factor)
    wanted, unwanted = np.exp(5000 * turns), np.exp(-12_000 * turns + noise(1, 1))
    decimator = Decimator(48_000 * factor, 48_000, 8000, 4000, 3000)
    passed = decimator.feed((wanted + unwanted).astype(np.complex64))
    assert passed[100:2000] == pytest.approx(wanted[::factor][100:2000], abs=1e-3)
