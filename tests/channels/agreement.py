"""Cases that the calibration did not use, run through both kinds of channel."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from linkstack.profiles import Profile
from sdr_sim.seeds import child_seed
from sdr_sim.studies.trials.bursts import Bench, trial_spacing_us
from sdr_sim.world.channels.base import HEALTHY, Conditions
from sdr_sim.world.channels.frame_level import FrameChannel
from sdr_sim.world.channels.settings import LINK_KINDS
from sdr_sim.world.channels.waveform import waveform_channel


def link_of(kind, **settings):
    return LINK_KINDS[kind].model_validate({"name": kind, **settings})


class Case(NamedTuple):
    name: str
    link: object
    distance_m: float
    profile: Profile = Profile.CLASSIC
    conditions: Conditions = HEALTHY
    dead_tone: bool = False
    rival_m: float | None = None
    """Where a second burst comes from, up to 80 ms before or after the first."""


def _clusters(case, bench, trials):
    spacing_us = trial_spacing_us(case.link)
    for trial in range(trials):
        bench.next_crossing()
        start_us = trial * spacing_us + bench.random.randrange(spacing_us // 3)
        cluster = [bench.burst(start_us, case.distance_m, dead_tone=case.dead_tone)]
        if case.rival_m is not None:
            reach_us = cluster[0].end_us - start_us + 30_000
            cluster.append(
                bench.burst(start_us + bench.random.randint(-reach_us, reach_us), case.rival_m)
            )
        yield cluster


def waveform_outcomes(case, trials):
    seed = child_seed(1, case.name)
    bench, channel = (
        Bench(case.profile, seed, crossing_known=True),
        waveform_channel(case.link, seed),
    )
    return Counter(
        bench.hear(channel, cluster, case.conditions)[0].outcome
        for cluster in _clusters(case, bench, trials)
    )


def frame_level_outcomes(case, trials):
    seed = child_seed(2, case.name)
    channel, outcomes = FrameChannel(case.link, seed), Counter()
    for cluster in _clusters(case, Bench(case.profile, seed), trials):
        outcome, bits = channel.deliver(cluster, 0.0, case.conditions)[0]
        outcomes["wrong" if outcome == "frame" and bits != cluster[0].bits else outcome] += 1
    return outcomes


CABLE, CARRIER, VHF = map(link_of, ("cable", "carrier", "vhf"))
NOISY = Conditions(extra_noise_db=52)
STUCK = Conditions(stuck_at_m=(-3300.0,))

CASES = [
    Case("cable, rising noise", CABLE, 5000, conditions=NOISY),
    Case("cable, crc", CABLE, 5000, Profile.CRC, replace(NOISY, extra_noise_db=51)),
    Case("cable, long and open", link_of("cable", terminated=False, noise="3 dBm"), 20_000),
    Case(
        "cable, loud hum",
        link_of("cable", hum="5 V", noise="-7 dBm"),
        900,
        conditions=Conditions(fade_db=21),
    ),
    Case("cable, dead tone", CABLE, 900, conditions=Conditions(extra_noise_db=48), dead_tone=True),
    Case("cable, overlap", CABLE, 900, rival_m=-380),
    Case("carrier, near its reach", CARRIER, 11_000),
    Case("carrier, crc, 50 Hz", link_of("carrier", mains="50 Hz"), 10_500, Profile.CRC),
    Case("carrier, swing", link_of("carrier", noise_swing="18 dB", impulse_rate="0 /s"), 11_900),
    Case("carrier, impulses", link_of("carrier", impulse_rate="45 /s"), 9000),
    Case(
        "carrier, another carrier",
        link_of("carrier", other_carrier="-32 dBm", other_carrier_offset="2 kHz"),
        10_500,
    ),
    Case("carrier, stuck", CARRIER, 2000, conditions=STUCK),
    Case("carrier, overlap", CARRIER, 900, rival_m=-2200),
    Case("vhf, near its reach", VHF, 8000),
    Case("vhf, crc, deep fade", VHF, 2500, Profile.CRC, Conditions(fade_db=19)),
    Case("vhf, Rayleigh", link_of("vhf", rice_factor="-40 dB"), 6000),
    Case("vhf, off tune", link_of("vhf", tuning_error="-3.4 kHz"), 7000),
    Case("vhf, ignition", link_of("vhf", ignition_rate="90 /s", ignition_level="-75 dBm"), 4000),
    Case("vhf, dead tone", VHF, 6500, dead_tone=True),
    Case("vhf, stuck", VHF, 1700, conditions=STUCK),
    Case("vhf, overlap", VHF, 620, rival_m=-620),
    Case("vhf, mac, overlap", VHF, 900, Profile.MAC, rival_m=380),
    Case("vhf, key-up, overlap", link_of("vhf", key_up="40 ms"), 900, rival_m=380),
    Case("vhf, squelch", link_of("vhf", key_up="40 ms", squelch="30 ms"), 8000),
    Case("vhf, pre-emphasis", link_of("vhf", pre_emphasis=True), 8000),
    Case("vhf, both emphases", link_of("vhf", pre_emphasis=True, de_emphasis=True), 8000),
]
