from collections import Counter

import pytest
import scipy

from linkstack.frame import Frame, LinkKind, Status
from linkstack.profiles import Profile
from sdr_sim.studies.statistics.intervals import binomial_interval
from sdr_sim.studies.trials.bursts import Bench, measure_link
from sdr_sim.world.channels.base import HEALTHY, Conditions, Emission
from sdr_sim.world.channels.frame_level import FrameChannel
from sdr_sim.world.channels.frame_loss import Burst, fade_depths, mean_loss
from sdr_sim.world.channels.waveform import waveform_channel
from tests.channels.agreement import (
    CABLE,
    CARRIER,
    CASES,
    VHF,
    frame_level_outcomes,
    link_of,
    waveform_outcomes,
)

BITS = Frame(0x5A3C7, LinkKind.VHF, 3, Status.OK).to_bits()
# So high because there are many cases, and sampling alone must fail none of them.
CONFIDENCE = 0.999
each_link = pytest.mark.parametrize("link", [CABLE, CARRIER, VHF], ids=lambda link: link.kind)


def burst(start_us, position_m, bits=BITS):
    return Emission(start_us, start_us + 1000 * len(bits), position_m, None, bits)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_frame_level_agrees_with_the_waveforms(case):
    real, quick = waveform_outcomes(case, 200), frame_level_outcomes(case, 1000)
    for outcome in ("frame", "collision") if case.rival_m else ("frame",):
        interval = binomial_interval(real[outcome], 200, CONFIDENCE)
        assert interval.overlaps(binomial_interval(quick[outcome], 1000)), (
            f"{real} against {quick}. If the receiver changed, run benchmarks/calibrate_channels.py"
        )


@each_link
def test_default_links_are_lossless_nearby_and_work_at_5_km(link):
    assert measure_link(link, 2500, frames=100, seed=1).lost == 0
    assert measure_link(link, 5000, frames=100, seed=1).lost <= 3
    for profile in Profile:
        assert mean_loss(link, Burst(2500, profile.frame_bits)) < 1e-5
        assert mean_loss(link, Burst(5000, profile.frame_bits)) < 0.03


@pytest.mark.parametrize(
    ("link", "distance_m"),
    [
        (link_of("cable", hum="100 V", drive="0.5 V"), 900),
        (CABLE, 90_000),
        (link_of("carrier", other_carrier="10 dBm", other_carrier_offset="2 kHz"), 5000),
    ],
)
def test_both_levels_lose_everything_to_an_overwhelming_impairment(link, distance_m):
    assert measure_link(link, distance_m, frames=20, seed=1).lost == 20
    assert mean_loss(link, Burst(distance_m, 50)) > 0.99


@each_link
def test_faults_act_only_while_they_last(link):
    channel = FrameChannel(link, 1)
    for fault in (
        Conditions(cut=True),
        Conditions(fade_db=90),
        Conditions(extra_noise_db=90),
        Conditions(stuck_at_m=(100.0,)),
    ):
        assert channel.deliver([burst(0, 900)], 0, Conditions()) == [("frame", BITS)]
        assert channel.deliver([burst(0, 900)], 0, fault)[0] in (("lost", ""), ("collision", ""))


@each_link
def test_bursts_apart_are_both_read(link):
    pair = [burst(0, 900), burst(75_000, -900)]
    assert FrameChannel(link, 1).deliver(pair, 0, HEALTHY) == [("frame", BITS)] * 2


@pytest.mark.parametrize("link", [CABLE, CARRIER], ids=lambda link: link.kind)
def test_equal_bursts_that_overlap_on_a_line_collide(link):
    channel, pair = FrameChannel(link, 1), [burst(0, 900), burst(30_000, -900)]
    outcomes = Counter(fate[0] for _ in range(100) for fate in channel.deliver(pair, 0, HEALTHY))
    assert outcomes["frame"] == 0 and outcomes["collision"] > 160


def test_a_much_stronger_burst_is_read_through_a_weaker_one():
    fates = FrameChannel(VHF, 1).deliver([burst(0, 1000), burst(20_000, 100)], 0, HEALTHY)
    assert [outcome == "frame" for outcome, _ in fates] == [False, True]


def test_wrong_frames_are_valid_come_at_the_real_rate_and_only_without_a_check_value():
    channel, times_us = FrameChannel(VHF, 1), range(0, 10_000 * 7_000_000, 7_000_000)
    fates = Counter(channel.deliver([burst(at, 8400)], 0, HEALTHY)[0] for at in times_us)
    wrong = {bits: n for (outcome, bits), n in fates.items() if outcome == "frame" and bits != BITS}
    assert {Frame.from_bits(bits).crossing for bits in wrong} == {0x5A3C7}
    real = measure_link(VHF, 8400, frames=1000, seed=1, crossing_known=True)
    assert binomial_interval(real.wrong, 1000, CONFIDENCE).holds(sum(wrong.values()) / 10_000)
    longer = BITS + "0" * 94
    fates = {channel.deliver([burst(at, 8400, longer)], 0, HEALTHY)[0] for at in times_us[:3000]}
    assert fates - {("collision", "")} == {("frame", longer), ("lost", "")}


def test_both_levels_meet_the_same_fades_so_copies_are_lost_together():
    link, bench = link_of("vhf", rice_factor="-40 dB"), Bench(Profile.CLASSIC, 1)
    quick, real = FrameChannel(link, 5), waveform_channel(link, 5)
    fates = Counter()
    for trial in range(200):
        sent = bench.burst(trial * 7_000_000, 7500)
        [(outcome, _)] = quick.deliver([sent], 0, HEALTHY)
        fates[outcome == "frame", bench.hear(real, [sent], HEALTHY)[0].outcome == "frame"] += 1
    assert min(fates[True, True], fates[False, False]) > fates[True, False] + fates[False, True]


def test_the_spread_of_fades_is_rices():
    deeper = sum(chance for depth_db, chance in fade_depths(3.0103) if depth_db > 10.5)
    assert deeper == pytest.approx(
        scipy.stats.rice(2, scale=6**-0.5).cdf(10 ** (-10.5 / 20)), rel=0.02
    )


def test_results_depend_on_the_seed_and_not_on_what_is_cached():
    def fates(seed):
        channel = FrameChannel(link_of("carrier", noise="-36 dBm"), seed)
        return [channel.deliver([burst(0, 12_345)], 0, HEALTHY) for _ in range(100)]

    assert fates(1) == fates(1) != fates(2)
