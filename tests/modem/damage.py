"""What radios and sound cards do to one burst. Each function takes its samples and changes them."""

import numpy as np

from linkstack.modem import MARK_HZ, SPACE_HZ, demodulate
from tests.modem.trials import CLASSIC, burst, is_valid, noise, random_bits


def length(rng, rate_hz, longest_ms):
    """Samples: as often a whole number of bits as not, and as often under a tenth as over."""
    ms = np.exp(rng.uniform(np.log(0.1), np.log(longest_ms)))
    return max(round((np.ceil(ms) if rng.integers(2) else ms) * rate_hz / 1000), 1)


def idle(rng, rate_hz):
    """Either tone, in any phase, and half of the time at another level than the frame's."""
    cycles = np.arange(length(rng, rate_hz, 400)) * rng.choice([MARK_HZ, SPACE_HZ]) / rate_hz
    return rng.choice([1, rng.uniform(0.2, 1.5)]) * np.sin(2 * np.pi * (cycles + rng.random()))


def lead(rng, tones, rate_hz):
    return np.r_[idle(rng, rate_hz), tones]


def tail(rng, tones, rate_hz):
    return np.r_[tones, idle(rng, rate_hz)]


def gap(rng, tones, rate_hz):
    return np.insert(tones, rng.integers(len(tones)), np.zeros(length(rng, rate_hz, 20)))


def dropout(rng, tones, rate_hz):
    tones[rng.integers(len(tones)) :][: length(rng, rate_hz, 10)] = 0
    return tones


def lost_samples(rng, tones, rate_hz):
    at = rng.integers(len(tones))
    return np.r_[tones[:at], tones[at + length(rng, rate_hz, 10) :]]


def repeated_samples(rng, tones, rate_hz):
    at = rng.integers(len(tones))
    return np.r_[tones[: at + length(rng, rate_hz, 10)], tones[at:]]


def cut(rng, tones, rate_hz):
    count = length(rng, rate_hz, 20)
    return tones[count:] if rng.integers(2) else tones[:-count]


def fade_in(ms):
    return lambda rng, tones, rate_hz: (
        tones * np.minimum(np.arange(len(tones)) * 1000 / (ms * rate_hz), 1)
    )


def overshoot(db, ms):
    """An AGC that starts `db` too high, and settles with this time constant."""
    return lambda rng, tones, rate_hz: (
        tones * (1 + (10 ** (db / 20) - 1) * np.exp(np.arange(len(tones)) * -1000 / (ms * rate_hz)))
    )


def heard(rng, tones, ebn0_db, rate_hz, **options):
    samples = np.pad(tones, rng.integers(rate_hz // 25, rate_hz // 12, size=2))
    return demodulate(samples + noise(rng, len(samples), rate_hz, ebn0_db), rate_hz, **options)


def damaged(rng, change, ebn0_db=None, rate_hz=48000, codec=CLASSIC, before="", after=""):
    """A trial for `tally`, at 20 to 50 dB unless stated. The bits `before` and `after` the frame
    come from the same transmitter, so in phase with it."""
    bits = random_bits(rng, codec)
    tones = burst(rng, before + bits + after, rate_hz)
    ebn0_db = ebn0_db or rng.choice([20, rng.uniform(20, 50)])
    tones = change(rng, tones, rate_hz) if change else tones
    return bits, None, heard(rng, tones, ebn0_db, rate_hz, codec=codec)


def idling(rng, **options):
    """The transmitter's own tone, for whole bits, on one side of the frame or on both."""
    sides = [rng.choice(["0", "1"]) * length(rng, 1000, 400) for _ in range(2)]
    before, after = (
        side * int(on) for side, on in zip(sides, divmod(rng.integers(1, 4), 2), strict=True)
    )
    return damaged(rng, None, before=before, after=after, **options)


def _is_a_double(misread, bits):
    return misread != bits and is_valid(misread)


def worst_idle_tone(rng, rate_hz=8000):
    """Tone beside a frame, where a slice that takes some of it in is valid too."""
    count, tone = int(rng.choice([1, 1, 2, 3, 5, 8, 20, 40, 200])), str(rng.integers(2))
    taken, leads = tone * int(rng.integers(1, min(count, 4) + 1)), rng.integers(2)
    while True:
        bits = random_bits(rng)
        if _is_a_double((taken + bits)[:50] if leads else (bits + taken)[-50:], bits):
            break
    parts = [tone * count, bits][:: 1 if leads else -1]
    parts = ["".join(parts)] if rng.integers(2) else parts
    tones = np.concatenate([burst(rng, part, rate_hz) for part in parts])
    return bits, None, heard(rng, tones, rng.choice([20, 25, 40, 200]), rate_hz)


def worst_slip(rng, rate_hz=8000):
    """Whole bits of zeros, or of repeated samples, where the 50 bits at one end are valid."""
    count, filler = int(rng.choice([1, 1, 2, 3, 4, 5, 10])), ("0", "1", "")[rng.integers(3)]
    while True:
        bits, at = random_bits(rng), rng.uniform(0, 50)
        extra = filler * count or bits[round(at) :][:count]
        longer = bits[: round(at)] + extra + bits[round(at) :]
        if _is_a_double(longer[-50:], bits) or _is_a_double(longer[:50], bits):
            break
    tones, first = burst(rng, bits, rate_hz), round(at * rate_hz / 1000)
    size = count * rate_hz // 1000
    tones = np.insert(tones, first, np.zeros(size) if filler else tones[first:][:size])
    return bits, None, heard(rng, tones, rng.choice([20, 25, 40, 200]), rate_hz)


DAMAGE = {
    "lead tone": lead,
    "tail": tail,
    "gap": gap,
    "dropout": dropout,
    "lost samples": lost_samples,
    "repeated samples": repeated_samples,
    "cut": cut,
}
