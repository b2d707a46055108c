"""The sample level: damaged, cut, overlapped and random audio into the receiver."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import cycle, islice
from random import Random

import numpy as np

from linkstack.modem import Receiver, Reception, modulate
from linkstack.profiles import Profile
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.seeds import child_seed
from sdr_sim.studies.fuzz.bits import Advance, FamilyTally
from sdr_sim.studies.fuzz.cases import AudioCase, Damage, Harm, Tones
from sdr_sim.studies.fuzz.decoders import HANG_AFTER_S, codec_of, reference
from sdr_sim.studies.fuzz.findings import Cause, FindingLog, Kind, cause_of, smallest
from sdr_sim.studies.fuzz.frames import good_frame, random_bits
from sdr_sim.studies.fuzz.watchdog import Hang, cpu_limit
from sdr_sim.world.channels.base import Audio

QUIET_MS = 30
RATES_HZ = (8000, 8000, 8000, 11_025, 22_050, 44_100, 48_000)
WHOLE = 1 << 20
NOISE_FLOOR = 1e-3


def audio_of(case: AudioCase) -> Audio:
    per_ms = case.rate_hz / 1000
    ends_ms = [burst.start_ms + len(burst.bits) for burst in case.bursts]
    ends_ms += [damage.start_ms + damage.length_ms for damage in case.damage]
    count = round((max(ends_ms, default=0) + QUIET_MS) * per_ms)
    random = np.random.default_rng(case.seed)
    audio = NOISE_FLOOR * random.standard_normal(count, dtype=np.float32)
    for bits, start_ms, gain_db in case.bursts:
        tones = modulate(bits, case.rate_hz, amplitude=10 ** (gain_db / 20), phase_rad=start_ms)
        audio[round(start_ms * per_ms) :][: len(tones)] += tones
    for damage in case.damage:
        first = round(damage.start_ms * per_ms)
        last = first + max(round(damage.length_ms * per_ms), 1)
        with np.errstate(all="ignore"):
            harmed = _harmed(audio[first:last], damage, case)
        audio = np.concatenate([audio[:first], harmed, audio[last:]], dtype=np.float32)
    return audio


def _harmed(part: Audio, damage: Damage, case: AudioCase) -> Audio:
    amount = damage.amount
    match damage.harm:
        case Harm.NOISE:
            random = np.random.default_rng(child_seed(case.seed, repr(damage[1:])))
            return part + 2 * amount * random.standard_normal(len(part), dtype=np.float32)
        case Harm.TONE:
            cycles = np.arange(len(part), dtype=np.float32) * (700 + 2000 * amount) / case.rate_hz
            return part + np.sin(math.tau * cycles)
        case Harm.GAIN:
            # Mostly a few dB either way, and at the ends out to the limits of a float.
            return part * np.float32(10 ** (38 * (2 * amount - 1) ** 5))
        case Harm.CLIP:
            return np.clip(part, -amount, amount)
        case Harm.OFFSET:
            return part + np.float32(10 ** (4 * amount - 1))
        case Harm.SILENCE:
            return np.zeros_like(part)
        case Harm.SPLICE:
            return part[:0]
        case Harm.STUTTER:
            return np.tile(part, 2)
        case Harm.REVERSE:
            return part[::-1]
        case Harm.NOT_FINITE:
            return np.full_like(part, (math.nan, math.inf, -math.inf, 3e38)[round(3 * amount)])


def receive(case: AudioCase) -> list[Reception]:
    audio = audio_of(case)
    receiver = Receiver(case.rate_hz, codec=codec_of(case.profile))
    with cpu_limit(HANG_AFTER_S + len(audio) / case.chunk / 1000):
        chunks = (audio[first : first + case.chunk] for first in range(0, len(audio), case.chunk))
        return [found for chunk in chunks for found in receiver.feed(chunk)] + receiver.flush()


def judge_audio(case: AudioCase) -> list[Cause]:
    try:
        receptions = receive(case)
    except (Exception, Hang) as error:
        return [cause_of(error)]
    causes = []
    read = [found.bits for found in receptions if found.outcome == "frame"]
    sent = [burst.bits for burst in case.bursts]
    if any(bits not in sent for bits in read):
        kind = Kind.DEFECT if case.profile in (Profile.CRC, Profile.MAC) else Kind.WEAKNESS
        # A stutter or a mask can leave just the frame of a burst that was too long.
        if kind is Kind.WEAKNESS or not all(any(bits in one for one in sent) for bits in read):
            causes.append(Cause(kind, "reads a frame that was not sent", wrongly_accepted=True))
    if not all(math.isfinite(found.time_s + found.ebn0_db) for found in receptions):
        causes.append(Cause(Kind.DEFECT, "gives a time or a level that is not a number"))
    if len(sent) == 1 and not case.damage and case.bursts[0].gain_db > -30:
        is_good = reference(case.profile, sent)[0].values is not None
        if is_good and read != sent:
            causes.append(Cause(Kind.DEFECT, "does not read a clean burst exactly once"))
    return causes


@dataclass(frozen=True)
class _Maker:
    """Each method gives the bursts and the damage of one family of cases."""

    draw: Random
    profile: AnyProfile

    def tones(self, bits: str | None = None, after_ms: float = 0, gain_db: float = 0) -> Tones:
        start_ms = round(QUIET_MS + after_ms + self.draw.random(), 3)
        return Tones(bits or good_frame(self.draw, self.profile), start_ms, round(gain_db, 1))

    def harm(self, harm: Harm | None = None, *, whole: bool = False) -> Damage:
        draw, span_ms = self.draw, self.profile.frame_bits + 2 * QUIET_MS
        length_ms = span_ms if whole else round(span_ms ** draw.uniform(-0.3, 1), 2)
        start_ms = round(draw.uniform(0, span_ms - length_ms), 2)
        return Damage(harm or draw.choice(list(Harm)), start_ms, length_ms, round(draw.random(), 3))

    def clean(self) -> tuple[list[Tones], list[Damage]]:
        return [self.tones(gain_db=self.draw.uniform(-25, 90))], []

    def noisy(self) -> tuple[list[Tones], list[Damage]]:
        return [self.tones()], [self.harm(Harm.NOISE, whole=True)]

    def damaged(self) -> tuple[list[Tones], list[Damage]]:
        return [self.tones()], [self.harm() for _ in range(self.draw.randint(1, 4))]

    def cut(self) -> tuple[list[Tones], list[Damage]]:
        bits, at = (
            good_frame(self.draw, self.profile),
            self.draw.randrange(1, self.profile.frame_bits),
        )
        if self.draw.getrandbits(1):
            return [self.tones(self.draw.choice([bits[:at], bits[at:]]))], []
        start_ms = self.draw.choice([0, QUIET_MS + at])
        return [self.tones(bits)], [Damage(Harm.SPLICE, start_ms, QUIET_MS + len(bits) - at, 0)]

    def overlapped(self) -> tuple[list[Tones], list[Damage]]:
        draw, frame_ms = self.draw, self.profile.frame_bits
        others = [
            self.tones(None, draw.choice([0, draw.uniform(0, frame_ms + 10)]), draw.gauss(0, 6))
            for _ in range(draw.randint(1, 3))
        ]
        return [self.tones(), *others], []

    def random(self) -> tuple[list[Tones], list[Damage]]:
        """Noise and tones, with or without keying that is longer than any frame."""
        draw = self.draw
        keying = self.tones(random_bits(draw, self.profile.frame_bits + draw.randint(8, 150)))
        harms = [self.harm(draw.choice([Harm.NOISE, Harm.TONE, None])) for _ in range(3)]
        return [keying] * draw.getrandbits(1), harms


_FAMILIES: dict[str, Callable[[_Maker], tuple[list[Tones], list[Damage]]]] = {
    family.__name__: family
    for family in (
        _Maker.damaged,
        _Maker.overlapped,
        _Maker.cut,
        _Maker.random,
        _Maker.noisy,
        _Maker.clean,
    )
}


def fuzz_samples(
    profile: AnyProfile, count: int, seed: int, log: FindingLog, advance: Advance
) -> dict[str, FamilyTally]:
    draw = Random(child_seed(seed, "samples", profile.value))
    tallies: dict[str, FamilyTally] = {}
    for family in islice(cycle(_FAMILIES), count):
        bursts, damage = _FAMILIES[family](_Maker(draw, profile))
        chunk = draw.choice([WHOLE, WHOLE, draw.randint(50, 2000)])
        case = AudioCase(
            profile, draw.choice(RATES_HZ), draw.getrandbits(32), chunk, (*bursts,), (*damage,)
        )
        causes = judge_audio(case)
        log.cases += 1
        log.note(case, causes)
        tally = tallies.setdefault(family, FamilyTally())
        tally.cases += 1
        tally.wrongly_accepted += any(cause.wrongly_accepted for cause in causes)
        advance(1)
        if log.stopped:
            break
    for finding in log.to_shrink():
        if isinstance(finding.case, AudioCase):
            finding.case = _shrunk(finding.case, finding.cause)
    return tallies


def _shrunk(case: AudioCase, cause: Cause) -> AudioCase:
    def of(parts: list[Tones | Damage]) -> AudioCase:
        bursts = tuple(part for part in parts if isinstance(part, Tones))
        return replace(case, bursts=bursts, damage=tuple(p for p in parts if isinstance(p, Damage)))

    parts: list[Tones | Damage] = [*case.bursts, *case.damage]
    return of(smallest(parts, lambda fewer: cause in judge_audio(of(fewer))))
