"""Random frames through a waveform channel and the real receiver, and what became of them."""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linkstack.frame import (
    LAST_CROSSING,
    LAST_DEVICE_UNIT,
    SPEED_NOT_MEASURED,
    Direction,
    Frame,
    LinkKind,
    Status,
)
from linkstack.link.timing import BIT_US
from linkstack.modem import BIT_RATE_HZ, Reception, demodulate, modulate
from linkstack.profiles import STAMP_BITS, Profile, Stamp
from sdr_sim.plugins.choices import AnyProfile, codec_for
from sdr_sim.seeds import child_seed
from sdr_sim.world.channels import dsp
from sdr_sim.world.channels.base import (
    HEALTHY,
    RATE_HZ,
    SAMPLE_US,
    Audio,
    Conditions,
    Emission,
    WaveformChannel,
)
from sdr_sim.world.channels.propagation import power_ratio
from sdr_sim.world.channels.settings import LinkSettings, VhfLink
from sdr_sim.world.channels.waveform import waveform_channel

QUIET_US = 15_000
"""How much is heard before and after the bursts."""
TIMING_TOLERANCE_S = 0.5 / BIT_RATE_HZ


class Tally(NamedTuple):
    frames: int = 0
    lost: int = 0
    """Frames that did not arrive as they were sent, the wrong ones among them."""
    wrong: int = 0
    """Frames in whose place the receiver accepted other bits."""
    bits: int = 0
    """The bits of the bursts that the receiver found, whether or not it accepted them."""
    bit_errors: int = 0
    bit_errors_squared: int = 0
    """Summed over bursts. It shows how far the errors come in clumps."""


class Heard(NamedTuple):
    outcome: str
    """`frame`, `wrong`, `collision` or `lost`."""
    bit_errors: int | None
    """None when the receiver gave no bits for a burst at that time."""


class Bench:
    """Makes random bursts, and holds what the receiver reads against what was sent."""

    def __init__(self, profile: AnyProfile, seed: int, *, crossing_known: bool = False) -> None:
        self.random = draw = random.Random(child_seed(seed, "frames"))
        keys = {unit: draw.randbytes(32) for unit in range(LAST_DEVICE_UNIT + 1)}
        self._codec = codec_for(profile, keys)
        self._crossing_known = crossing_known
        self._crossing = 1

    def next_crossing(self) -> None:
        self._crossing = self.random.randint(1, min(self._codec.last_crossing, LAST_CROSSING))

    def burst(self, start_us: int, position_m: float, *, dead_tone: bool = False) -> Emission:
        draw = self.random
        frame = Frame(
            self._crossing,
            LinkKind(draw.randrange(len(LinkKind))),
            draw.randint(1, LAST_DEVICE_UNIT),
            Status(draw.randint(1, len(Status))),
            Direction(draw.getrandbits(1)),
            draw.randint(0, SPEED_NOT_MEASURED),
        )
        bits = self._codec.encode(frame, Stamp(*map(draw.getrandbits, STAMP_BITS)))
        samples = modulate(
            bits,
            RATE_HZ,
            dead_tone=("mark" if draw.getrandbits(1) else "space") if dead_tone else None,
            phase_rad=draw.random() * math.tau,
        )
        return Emission(
            start_us, start_us + len(bits) * BIT_US, position_m, samples, bits, dead_tone
        )

    def hear(
        self, channel: WaveformChannel, emissions: Sequence[Emission], conditions: Conditions
    ) -> list[Heard]:
        """What a listener at position 0 makes of each emission."""
        start_us = min(emission.start_us for emission in emissions) - QUIET_US
        start_us -= self.random.randrange(BIT_US)
        end_us = max(emission.end_us for emission in emissions) + QUIET_US
        audio = channel.render(
            emissions, 0.0, start_us, (end_us - start_us) // SAMPLE_US, conditions
        )
        crossing = self._crossing if self._crossing_known else None
        receptions = demodulate(audio, RATE_HZ, codec=self._codec, crossing=crossing)
        sent = {emission.bits for emission in emissions}
        return [_judge(emission, start_us, receptions, sent) for emission in emissions]


def _judge(
    sent: Emission, window_us: int, receptions: list[Reception], all_sent: set[str]
) -> Heard:
    start_s, length_s = (sent.start_us - window_us) / 1e6, (sent.end_us - sent.start_us) / 1e6
    near = [one for one in receptions if abs(one.time_s - start_s) < length_s]
    accepted = {one.bits for one in near if one.outcome == "frame"}
    if sent.bits in accepted:
        return Heard("frame", 0)
    bit_errors = next(
        (
            (int(one.bits, 2) ^ int(sent.bits, 2)).bit_count()
            for one in near
            if len(one.bits) == len(sent.bits) and abs(one.time_s - start_s) < TIMING_TOLERANCE_S
        ),
        None,
    )
    if accepted - all_sent:
        return Heard("wrong", bit_errors)
    collided = any(one.outcome == "collision" for one in near)
    return Heard("collision" if collided else "lost", bit_errors)


class WhiteNoise:
    """A channel with nothing but white noise, at the Eb/N0 that the air interface defines."""

    def __init__(self, ebn0_db: float, seed: int) -> None:
        self._random = dsp.generator(seed)
        self._noise_rms = math.sqrt(RATE_HZ / BIT_RATE_HZ / (4 * power_ratio(ebn0_db)))

    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        audio = self._noise_rms * self._random.standard_normal(sample_count, dtype=np.float32)
        for emission in emissions:
            burst = dsp.burst_of(emission, start_us)
            dsp.add_at(audio, burst.first_sample, np.fft.irfft(burst.spectrum, burst.size))
        return dsp.levelled(audio, self._noise_rms)


def trial_spacing_us(link: LinkSettings | None) -> int:
    """Trials this far apart, less up to a third, meet independent fades."""
    return round(3e6 * (link.fade_time_s if isinstance(link, VhfLink) else 1))


def measure_link(
    link: LinkSettings,
    distance_m: float,
    *,
    frames: int,
    seed: int,
    profile: AnyProfile = Profile.CLASSIC,
    conditions: Conditions = HEALTHY,
    dead_tone: bool = False,
    crossing_known: bool = False,
) -> Tally:
    """Send random frames one at a time from `distance_m` to a listener at position 0."""
    bench = Bench(profile, seed, crossing_known=crossing_known)
    channel = waveform_channel(link, child_seed(seed, "channel"))
    return _measure(
        bench, channel, frames, trial_spacing_us(link), distance_m, conditions, dead_tone
    )


def measure_white_noise(
    ebn0_db: float, *, frames: int, seed: int, profile: AnyProfile = Profile.CLASSIC
) -> Tally:
    channel = WhiteNoise(ebn0_db, child_seed(seed, "channel"))
    return _measure(Bench(profile, seed), channel, frames, trial_spacing_us(None))


def _measure(
    bench: Bench,
    channel: WaveformChannel,
    frames: int,
    spacing_us: int,
    distance_m: float = 0.0,
    conditions: Conditions = HEALTHY,
    dead_tone: bool = False,
) -> Tally:
    lost = wrong = bits = bit_errors = squared = 0
    for trial in range(frames):
        bench.next_crossing()
        start_us = trial * spacing_us + bench.random.randrange(spacing_us // 3)
        emission = bench.burst(start_us, distance_m, dead_tone=dead_tone)
        [heard] = bench.hear(channel, [emission], conditions)
        lost += heard.outcome != "frame"
        wrong += heard.outcome == "wrong"
        if heard.bit_errors is not None:
            bits += len(emission.bits)
            bit_errors += heard.bit_errors
            squared += heard.bit_errors**2
    return Tally(frames, lost, wrong, bits, bit_errors, squared)
