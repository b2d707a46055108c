import math
import subprocess
import sys

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

from sdr_sim.world.channels.base import HEALTHY, RATE_HZ, Conditions, Emission
from sdr_sim.world.channels.budget import link_budget
from sdr_sim.world.channels.fading import fading_gain
from sdr_sim.world.channels.frame_level import FrameChannel
from sdr_sim.world.channels.settings import LINK_KINDS
from sdr_sim.world.channels.waveform import waveform_channel
from tests.channels.agreement import link_of

CLEAN = {
    "cable": {"hum": "0 V"},
    "carrier": {"impulse_rate": "0 /s", "tuning_error": "0 Hz"},
    "vhf": {"rice_factor": "100 dB", "ignition_rate": "0 /s"},
}
each_kind = pytest.mark.parametrize("kind", LINK_KINDS)


def clean(kind, **settings):
    return link_of(kind, **CLEAN[kind] | settings)


def tone(hz, position_m, start_us=0, seconds=1.0):
    samples = np.sin(math.tau * hz * np.arange(round(seconds * RATE_HZ)) / RATE_HZ)
    end_us = start_us + round(seconds * 1e6)
    return Emission(start_us, end_us, position_m, samples.astype(np.float32), "")


def heard(link, emissions=(), conditions=HEALTHY, seconds=1.0, start_us=0, seed=1):
    channel = waveform_channel(link, seed)
    return channel.render(emissions, 0.0, start_us, round(seconds * RATE_HZ), conditions)


def power_db(audio, hz):
    phasor = np.exp(-1j * math.tau * hz * np.arange(len(audio)) / RATE_HZ)
    return 10 * np.log10(2 * abs(np.average(audio * phasor, weights=np.hanning(len(audio)))) ** 2)


def density_db(audio, hz):
    frequencies, density = scipy.signal.welch(audio, RATE_HZ, nperseg=1024)
    offsets = abs(frequencies - hz)
    return 10 * np.log10(density[(offsets > 70) & (offsets < 170)].mean())


@pytest.mark.parametrize(
    ("kind", "distance_m", "faults", "cost_db"),
    [
        ("cable", 9000, Conditions(extra_noise_db=30), 30),
        ("carrier", 5000, Conditions(fade_db=7), 7),
        ("vhf", 2000, Conditions(fade_db=3, extra_noise_db=2), 5),
    ],
)
def test_the_audio_has_the_budgets_ebn0(kind, distance_m, faults, cost_db):
    link, signals, noises = clean(kind), [], []
    for hz in (1200, 2200):
        audio = heard(link, [tone(hz, distance_m, seconds=8)], faults, seconds=8)[100:-100]
        signals.append(power_db(audio, hz))
        noises.append(density_db(audio, hz))
    n0_over_eb = np.mean(10 ** ((np.array(noises) - signals + 30) / 10))
    # The IF filter trims the FM sidebands, which the closed form leaves out.
    tolerance_db = 0.6 if kind == "vhf" else 0.3
    expected_db = link_budget(link, distance_m).ebn0_db - cost_db
    assert -10 * np.log10(n0_over_eb) == pytest.approx(expected_db, abs=tolerance_db)


@pytest.mark.parametrize("kind", ["cable", "vhf"])
@pytest.mark.parametrize("start_us", [20_000, 20_047, -10_013])
def test_a_burst_arrives_at_its_time_even_between_samples(kind, start_us):
    audio = heard(clean(kind), [tone(1700, 0, start_us, 0.05)], seconds=0.08)
    times_s = np.arange(180, 300) / RATE_HZ
    expected = np.sin(math.tau * 1700 * (times_s - start_us / 1e6))
    assert np.corrcoef(audio[180:300], expected)[0, 1] > 0.999


@pytest.mark.parametrize("kind", ["cable", "carrier"])
def test_bursts_on_a_line_are_summed(kind):
    link = clean(kind)
    audio = heard(link, [tone(1200, 500), tone(1300, -4000)])
    expected_db = 14.0 if kind == "carrier" else 2.2
    assert power_db(audio, 1200) - power_db(audio, 1300) == pytest.approx(expected_db, abs=0.3)


def test_fm_captures_the_stronger_of_two_carriers():
    audio = heard(clean("vhf"), [tone(1200, 500), tone(2170, 500 * 10 ** (6 / 40))])
    assert power_db(audio, 1200) - power_db(audio, 2170) > 25


def test_fm_has_a_threshold():
    def snr_db(fade_db):
        link = clean("vhf")
        faded = Conditions(fade_db=link_budget(link, 1000).margin_db + fade_db)
        audio = heard(link, [tone(1200, 1000, seconds=3)], faded, seconds=3)
        return power_db(audio, 1200) - density_db(audio, 1200)

    assert snr_db(-15) - snr_db(-7) == pytest.approx(8, abs=1)
    assert snr_db(0) - snr_db(8) > 14


def test_the_radio_is_quiet_only_while_its_carrier_is_keyed():
    silent = Emission(20_000, 70_000, 500, np.zeros(400, np.float32), "")
    channel = waveform_channel(clean("vhf"), 1)
    power = np.mean([channel.render([silent], 0, 0, 800, HEALTHY) ** 2 for _ in range(60)], axis=0)
    quiet = np.flatnonzero(power < power[:80].mean() / 2)
    assert (quiet[0] / 8, quiet[-1] / 8) == pytest.approx((15, 72), abs=0.4)
    assert power[160:540].mean() < power[:80].mean() / 1000


def test_hum_has_its_level_and_follows_absolute_time():
    link = link_of("cable", hum="2 V", mains="50 Hz", noise="-100 dBm")
    audio = heard(link, [tone(1200, 0)])
    assert power_db(audio, 50) - power_db(audio, 1200) == pytest.approx(-10.97, abs=0.05)
    first, days_later, half_a_cycle = (
        heard(link, start_us=start_us, seconds=0.1) for start_us in (0, 864 * 10**9, 10_000)
    )
    assert np.allclose(first, days_later, atol=1e-3) and np.allclose(
        first, -half_a_cycle, atol=1e-3
    )
    assert first.std() > 0.01


def test_carrier_noise_swings_with_the_mains():
    link = clean("carrier", mains="50 Hz", noise_swing="12 dB")
    power = (heard(link, seconds=20, start_us=2500) ** 2).reshape(-1, 80).mean(axis=0)
    crest, trough = power[18:23].mean(), power[58:63].mean()
    assert 10 * np.log10(crest / trough) == pytest.approx(12, abs=0.5)


def test_impulses_come_at_their_rate_and_level():
    link = clean("carrier", impulse_rate="20 /s", impulse_level="18 dBm", noise="-100 dBm")
    audio = heard(link, [tone(1000, 0, seconds=0.1)], seconds=30)  # which arrives at 18 dBm
    amplitude = 10 ** (power_db(audio[:800], 1000) / 20) * math.sqrt(2)
    envelope = abs(scipy.signal.hilbert(audio[1000:])) / amplitude
    peaks = envelope[scipy.signal.find_peaks(envelope, height=0.1, distance=20)[0]]
    assert len(peaks) == pytest.approx(600, rel=0.15)
    assert np.mean(peaks**2) == pytest.approx(1, rel=0.2)


def test_the_carrier_is_detuned_and_its_neighbours_are_filtered():
    def audio_with(offset):
        settings = {"other_carrier": "8 dBm", "other_carrier_offset": offset}
        return heard(clean("carrier", tuning_error="-40 Hz", **settings), [tone(1200, 0)])

    inside, outside = audio_with("1.7 kHz"), audio_with("-1.7 kHz")
    assert power_db(inside, 1160) - power_db(inside, 1200) > 40
    assert power_db(inside, 1160) - power_db(inside, 1700) == pytest.approx(10, abs=0.1)
    assert power_db(outside, 1160) - power_db(outside, 1700) > 50


@pytest.mark.parametrize("rice_factor_db", [-40, 6])
def test_fading_is_rician_slow_and_the_same_both_ways(rice_factor_db):
    link, k = link_of("vhf", rice_factor=f"{rice_factor_db} dB"), 10 ** (rice_factor_db / 10)
    times_us = range(0, 3000 * 4_300_000, 4_300_000)
    gains = np.array([fading_gain(link, 1, 0, 900, time_us) for time_us in times_us])
    rice = scipy.stats.rice(math.sqrt(2 * k), scale=1 / math.sqrt(2 * (k + 1)))
    assert scipy.stats.kstest(gains, rice.cdf).pvalue > 0.01
    soon = [fading_gain(link, 1, 900, 0, time_us + 50_000) for time_us in times_us]
    elsewhere = [fading_gain(link, 1, 0, 620, time_us) for time_us in times_us]
    assert np.corrcoef(gains, soon)[0, 1] > 0.99
    assert abs(np.corrcoef(gains, elsewhere)[0, 1]) < 0.06


@each_kind
def test_a_stuck_transmitter_is_heard_and_a_cut_stops_everything(kind):
    link = clean(kind)
    stuck = heard(link, conditions=Conditions(stuck_at_m=(900.0,)))
    assert power_db(stuck, 1200) > 10 * np.log10(stuck.var()) - 0.1
    cut = heard(link, [tone(2200, 10)], Conditions(cut=True, stuck_at_m=(900.0,)))
    assert np.array_equal(cut, heard(link))


@each_kind
def test_the_seed_decides_the_noise_and_the_bits_play_no_part(kind):
    link, burst = link_of(kind), tone(1200, 900, 1000, 0.05)
    first = heard(link, [burst], seconds=0.08)
    assert np.array_equal(first, heard(link, [burst._replace(bits=None)], seconds=0.08))
    assert not np.array_equal(first, heard(link, [burst], seconds=0.08, seed=2))


def extreme_links(table):
    ends = {
        name: st.sampled_from([field.default, *bounds])
        for name, field in table.model_fields.items()
        if (
            bounds := [
                getattr(m, end) for m in field.metadata for end in ("ge", "le") if hasattr(m, end)
            ]
        )
    }
    return st.fixed_dictionaries(ends).map(lambda ends: table(name="x").model_copy(update=ends))


@pytest.mark.filterwarnings("error")
@each_kind
@given(
    data=st.data(),
    distance_m=st.sampled_from([0, 0.1, 900, 1e5, 1e7]),
    start_us=st.integers(-100_000, 100_000),
    count=st.integers(0, 1000),
    faults=st.builds(
        Conditions,
        extra_noise_db=st.sampled_from([0, -200, 200]),
        fade_db=st.sampled_from([0, 200]),
        stuck_at_m=st.sampled_from([(), (0.0, 1e7)]),
    ),
)
def test_any_settings_give_sound_results(kind, data, distance_m, start_us, count, faults):
    link = data.draw(extreme_links(LINK_KINDS[kind]))
    burst = tone(1200, distance_m, start_us, 0.05)._replace(bits="01" * 25)
    audio = waveform_channel(link, 1).render([burst], 0, 0, count, faults)
    assert audio.dtype == np.float32 and audio.shape == (count,)
    assert (abs(audio) < 2).all()
    for cluster in ([], [burst], [burst, burst]):
        assert len(FrameChannel(link, 1).deliver(cluster, 0, faults)) == len(cluster)


def test_channels_load_without_scipy():
    code = (
        "import sys; from sdr_sim.world.channels import frame_level, waveform; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in modules and "scipy" not in modules
