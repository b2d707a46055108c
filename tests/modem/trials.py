"""Recordings with known content, for the receiver's tests and its benchmark."""

from collections import Counter
from functools import partial

import numpy as np
import scipy

from linkstack import Codec, Direction, Frame, LinkKind, Profile, Stamp, Status
from linkstack.frame import FrameError
from linkstack.modem import demodulate, modulate

CLASSIC = Codec()
CRC = Codec(Profile.CRC)
CROSSING = 0x5A3C7
BITS = "01011010001111000111100000110110000111110100001001"
KEYS = {unit: bytes([unit]) * 32 for unit in range(56)}


def outcomes(receptions):
    return [found.outcome for found in receptions]


def frames(receptions):
    return [found.bits for found in receptions if found.outcome == "frame"]


def is_valid(bits):
    try:
        return bool(Frame.from_bits(bits))
    except FrameError:
        return False


def random_bits(rng, codec=CLASSIC, crossing=None):
    frame = Frame(
        crossing or int(rng.integers(1, 0xFFFFF)),
        LinkKind(rng.integers(3)),
        int(rng.integers(1, 56)),
        Status(rng.integers(1, 8)),
        Direction(rng.integers(2)),
        int(rng.integers(4096)),
    )
    return codec.encode(frame, Stamp(*map(int, rng.integers([1 << 14, 1 << 16, 1 << 32]))))


def noise(rng, count, rate_hz, ebn0_db):
    """White noise at that Eb/N0 for a tone of amplitude 1."""
    return rng.standard_normal(count) * np.sqrt(rate_hz / 1000 / (4 * 10 ** (ebn0_db / 10)))


def burst(rng, bits, rate_hz, free_running=False, **options):
    space_phase_rad = rng.uniform(0, 2 * np.pi) if free_running else None
    phase_rad = rng.uniform(0, 2 * np.pi)
    return modulate(bits, rate_hz, phase_rad=phase_rad, space_phase_rad=space_phase_rad, **options)


def clip(samples, rate_hz):
    return np.sign(samples)


def add_dc(samples, rate_hz):
    return samples + 20


def add_hum(samples, rate_hz):
    angle_rad = 2 * np.pi * 60 * np.arange(len(samples)) / rate_hz
    return samples + 10 * np.sin(angle_rad + 1) + np.sin(3 * angle_rad)


def band_limit(samples, rate_hz):
    return scipy.signal.sosfilt(
        scipy.signal.butter(4, (300, 3000), "band", fs=rate_hz, output="sos"), samples
    )


def echo(delay_s, gain):
    return lambda samples, rate_hz: samples + gain * np.roll(samples, round(delay_s * rate_hz))


def trial(
    rng,
    ebn0_db,
    rate_hz=48000,
    codec=CLASSIC,
    *,
    tell_crossing=False,
    tail="",
    squelch=None,
    after=None,
    **options,
):
    """Send one frame at a random time. Gives its bits, its start, and what the receiver reports.

    `squelch` is the r.m.s. level of the noise around the burst, and the quiet time on each side.
    """
    bits = random_bits(rng, codec)
    tones = burst(rng, bits + tail, rate_hz, **options)
    first = int(rng.uniform(0.04, 0.08) * rate_hz)
    samples = noise(rng, first + len(tones) + int(0.06 * rate_hz), rate_hz, ebn0_db)
    samples[first : first + len(tones)] += tones
    if squelch:
        level, quiet_s = squelch
        quiet = int(quiet_s * rate_hz)
        for side in (samples[: first - quiet], samples[first + len(tones) + quiet :]):
            side += level * rng.standard_normal(len(side))
    if after:
        samples = after(samples, rate_hz)
    crossing = int(bits[:20], 2) if tell_crossing else None
    return bits, first / rate_hz, demodulate(samples, rate_hz, codec=codec, crossing=crossing)


def collision_trial(rng, ebn0_db, overlap_bits, rate_hz=48000, stronger_db=0.0):
    """Two senders of one crossing. The bits and start are those of the one that is stronger."""
    bits = random_bits(rng)
    other = random_bits(rng, crossing=int(bits[:20], 2))
    samples = noise(rng, int(0.3 * rate_hz), rate_hz, ebn0_db)
    first = int(rng.uniform(0.1, 0.12) * rate_hz)
    second = first + int(rng.choice([-1, 1]) * (50 - overlap_bits) * rate_hz / 1000)
    for start, sent, gain_db in ((first, bits, stronger_db), (second, other, 0)):
        tones = burst(rng, sent, rate_hz, amplitude=10 ** (gain_db / 20))
        samples[start : start + len(tones)] += tones
    return (bits, other), first / rate_hz, demodulate(samples, rate_hz)


def copies_trial(rng, ebn0_db, copies=1, codec=CRC, rate_hz=48000, recover=True):
    """One message, sent `copies` times. The frames that it gives are reported as one."""
    bits = random_bits(rng, codec)
    gaps = rng.integers(rate_hz // 25, rate_hz // 12, size=(copies, 2))
    samples = np.concatenate([np.pad(burst(rng, bits, rate_hz), gap) for gap in gaps])
    samples = samples + noise(rng, len(samples), rate_hz, ebn0_db)
    found = demodulate(samples, rate_hz, codec=codec, recover=recover)
    return bits, None, list({(each.outcome, each.bits): each for each in found}.values())


def tally(run, count, seed=1):
    """Counts of trials: `right`, `wrong`, and each outcome other than a frame."""
    rng = np.random.default_rng(seed)
    counts = Counter()
    for _ in range(count):
        sent, _, receptions = run(rng)
        sent = [sent] if isinstance(sent, str) else sent
        counts["right"] += frames(receptions).count(sent[0]) == 1
        counts["wrong"] += sum(bits not in sent for bits in frames(receptions))
        counts.update(set(outcomes(receptions)) - {"frame"})
    return counts


IMPAIRMENTS = {
    name: partial(trial, ebn0_db=20, **options)
    for name, options in {
        "clock 1 % fast": {"clock_error": 0.01},
        "clock 1 % slow": {"clock_error": -0.01},
        "space 6 dB down": {"space_gain_db": -6},
        "mark 6 dB down": {"amplitude": 0.5, "space_gain_db": 6},
        "free-running oscillators": {"free_running": True},
        "DC 20 times the signal": {"after": add_dc},
        "hum 10 times the signal": {"after": add_hum},
        "hard clipping": {"after": clip},
        "hard clipping at 8000 Hz": {"after": clip, "rate_hz": 8000},
        **{f"{rate} Hz": {"rate_hz": rate} for rate in (8000, 11025, 22050, 44100, 96000)},
        "squelch noise, 5 ms of quiet": {"squelch": (3, 0.005)},
        "squelch noise, no quiet": {"squelch": (3, 0)},
        "squelch noise, no quiet, 8000 Hz": {"squelch": (1, 0), "rate_hz": 8000},
        "squelch noise 30 times the signal": {"squelch": (30, 0)},
        "dead mark": {"dead_tone": "mark", "tell_crossing": True},
        "dead space": {"dead_tone": "space", "tell_crossing": True},
        "four bits of mark after": {"tail": "1111"},
        "one bit of space after": {"tail": "0"},
        "300 to 3000 Hz filter": {"after": band_limit},
        "echo 6 dB down after 0.3 ms": {"after": echo(0.0003, 0.5)},
        "echo 10 dB down after 2 ms": {"after": echo(0.002, 0.316)},
    }.items()
}
