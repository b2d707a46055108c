"""Frames to feed a decoder: good ones, ones with telling values, and damaged ones."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import cycle
from random import Random
from typing import Any

from linkstack.bulk import FIELDS
from linkstack.frame import DATA_BITS, FRAME_BITS, LAST_CROSSING, LAST_DEVICE_UNIT, parity_of
from linkstack.profiles import CONTROLLER_KEY, COVERED_BITS, Codec, Profile, crc32c, mac64
from sdr_sim.plugins.choices import AnyProfile, codec_for
from sdr_sim.plugins.guard import PluginName
from sdr_sim.seeds import child_seed
from sdr_sim.studies.fuzz.cases import BitCase

Values = dict[str, int]

SITE_KEYS = {unit: bytes([unit + 1]) * 32 for unit in range(LAST_DEVICE_UNIT + 1)}
"""Public, and for tests alone."""
TEST_KEYS = {unit: key for unit, key in SITE_KEYS.items() if unit != LAST_DEVICE_UNIT}
"""For a decoder by itself, so that a missing key is tried too."""
PLAIN: Values = dict(zip(FIELDS, (0x5A3C7, 2, 3, 6, 0, 1000, 0, 1, 1000), strict=True))
_STRAYS = " 2\n\t_-+bx\x00\x01\u0661\uff11"
"""Python's `int` takes several of these for parts of a binary number."""


def own_codec(profile: AnyProfile | None) -> Any:
    """The `FrameProfile` of a user's profile, with the test keys. None for one of ours."""
    return _codec_of(profile, profile.cls) if isinstance(profile, PluginName) else None


@lru_cache(maxsize=16)
def _codec_of(profile: PluginName, cls: type) -> Codec:
    return codec_for(profile, TEST_KEYS)


def handled_like(profile: AnyProfile) -> Profile:
    """Ours that is stamped and keyed as this one is."""
    return Profile(own.profile if (own := own_codec(profile)) else profile)


def values_in(bits: str, profile: AnyProfile | None = None) -> Values:
    if own := own_codec(profile):
        return dict(own.values_in(bits))
    return {
        name: int(bits[first : first + width], 2)
        for name, (first, width) in FIELDS.items()
        if first + width <= len(bits)
    }


def key_of(unit: int) -> bytes:
    return SITE_KEYS[CONTROLLER_KEY if unit > LAST_DEVICE_UNIT else unit]


def sealed(profile: AnyProfile, values: Values, key: bytes | None = None) -> str:
    """Any values, assigned or not, with the right parity and check value."""
    if own := own_codec(profile):
        data_bits = own.bits_of(dict.fromkeys(FIELDS, 0) | values)
        key = key_of(values["unit"]) if key is None else key
        return str(data_bits + own.check_of(data_bits, key if own.keyed else b""))
    values = values | {"crossing": values.get("crossing", 0) % (LAST_CROSSING + 2)}
    text = "".join(f"{values.get(name, 0):0{width}b}" for name, (_, width) in FIELDS.items())
    frame = text[:DATA_BITS] + parity_of(text[:DATA_BITS])
    if profile is Profile.CLASSIC:
        return frame
    covered = frame + text[DATA_BITS:]
    data = int(covered, 2).to_bytes(COVERED_BITS // 8)
    if profile is Profile.CRC:
        return f"{covered}{crc32c(data):032b}"
    return f"{covered}{mac64(key_of(values['unit']) if key is None else key, data):064b}"


def retouched(bits: str, changes: Values, profile: AnyProfile | None = None) -> str:
    """Other values under the right parity, but under the old check value."""
    if own := own_codec(profile):
        data_bits: str = own.bits_of(values_in(bits, profile) | changes)
        return data_bits + bits[len(data_bits) :]
    covered = sealed(Profile.CRC, values_in(bits) | changes)[:COVERED_BITS]
    return covered[: len(bits)] + bits[COVERED_BITS:]


def random_bits(draw: Random, count: int) -> str:
    return f"{draw.getrandbits(count):0{count}b}" if count else ""


def good_frame(draw: Random, profile: AnyProfile) -> str:
    values = {name: draw.getrandbits(width) for name, (_, width) in FIELDS.items()}
    unit, own = draw.randint(1, 62), own_codec(profile)
    values |= {
        "crossing": draw.randint(1, own.last_crossing if own else LAST_CROSSING),
        "link": draw.randrange(3),
        "unit": unit + (unit >= LAST_DEVICE_UNIT),
        "status": draw.randint(1, 7),
    }
    return sealed(profile, values)


def flipped(bits: str, places: list[int]) -> str:
    errors = sum(1 << len(bits) - 1 - place for place in places)
    return f"{int(bits, 2) ^ errors:0{len(bits)}b}"


def _edge_values(name: str) -> list[int]:
    width = FIELDS[name][1]
    top = (1 << width) - 1
    if width <= 4:
        return list(range(top + 1))
    units = [LAST_DEVICE_UNIT - 1, LAST_DEVICE_UNIT, LAST_DEVICE_UNIT + 1] * (name == "unit")
    return [0, 1, top // 2, top // 2 + 1, top - 1, top, *units]


def _field_names(profile: AnyProfile) -> list[str]:
    frame_bits = handled_like(profile).frame_bits
    return [name for name, (first, _) in FIELDS.items() if first < frame_bits]


def _edges(draw: Random, profile: AnyProfile, sent: str) -> str:
    names = draw.sample(_field_names(profile), draw.randint(1, 4))
    return sealed(
        profile, values_in(sent, profile) | {n: draw.choice(_edge_values(n)) for n in names}
    )


def _flips(draw: Random, profile: AnyProfile, sent: str) -> str:
    return flipped(sent, draw.sample(range(len(sent)), draw.randint(1, 4)))


def _burst(draw: Random, profile: AnyProfile, sent: str) -> str:
    length = draw.randint(2, min(len(sent), 64))
    first = draw.randint(0, len(sent) - length)
    filling = draw.choice(["0" * length, "1" * length, random_bits(draw, length)])
    return sent[:first] + filling + sent[first + length :]


def _slip(draw: Random, profile: AnyProfile, sent: str) -> str:
    """Bits lost or gained by the clock. The receiver still hands over a whole frame's worth."""
    place, slipped = draw.choice([0, draw.randrange(len(sent))]), draw.randint(1, 3)
    extra = random_bits(draw, slipped)
    if draw.getrandbits(1):
        return (sent[:place] + extra + sent[place:])[: len(sent)]
    return (sent[:place] + sent[place + slipped :] + extra)[: len(sent)]


def _cut(draw: Random, profile: AnyProfile, sent: str) -> str:
    lengths = [len(sent) - 1, draw.randrange(1, len(sent)), DATA_BITS, FRAME_BITS, COVERED_BITS]
    length = draw.choice([length for length in lengths if length < len(sent)])
    return sent[:length] if draw.random() < 0.8 else sent[-length:]


def _overlong(draw: Random, profile: AnyProfile, sent: str) -> str:
    extra = draw.choice(["0", "1", "0" * 6, sent, random_bits(draw, draw.randint(1, 1000))])
    return sent + extra if draw.random() < 0.8 else extra + sent


def _altered(draw: Random, profile: AnyProfile, sent: str) -> str:
    name = draw.choice(_field_names(profile))
    return retouched(sent, {name: draw.choice(_edge_values(name))}, profile)


def _foreign(draw: Random, profile: AnyProfile, sent: str) -> str:
    """Under another profile, or another device's key."""
    other = draw.choice([each for each in Profile if each is not profile or each is Profile.MAC])
    return sealed(other, values_in(sent, profile), draw.choice([b"", *TEST_KEYS.values()]))


def _random(draw: Random, profile: AnyProfile, sent: str) -> str:
    return draw.choice(["0" * len(sent), "1" * len(sent), *[random_bits(draw, len(sent))] * 18])


def _stray(draw: Random, profile: AnyProfile, sent: str) -> str:
    place = draw.choice([0, len(sent) - 1, draw.randrange(len(sent))])
    return sent[:place] + draw.choice(_STRAYS) + sent[place + draw.getrandbits(1) :]


GOOD, EDGE_VALUES, NOT_BITS = "good", "edge values", "not bits"
_FAMILIES: dict[str, Callable[[Random, AnyProfile, str], str]] = {
    "flipped bits": _flips,
    EDGE_VALUES: _edges,
    "burst": _burst,
    "slip": _slip,
    "cut": _cut,
    "overlong": _overlong,
    "altered field": _altered,
    "other profile or key": _foreign,
    "random": _random,
    NOT_BITS: _stray,
    GOOD: lambda draw, profile, sent: sent,
}


def bit_cases(profile: AnyProfile, seed: int, *, only_bits: bool) -> Iterator[tuple[str, BitCase]]:
    """Without end, each with its family. Between the first random ones come a plain frame with
    every edge value of each field, and with each one bit flipped."""
    draw = Random(child_seed(seed, "bits", profile.value))
    plain = sealed(profile, PLAIN)
    systematic = [(GOOD, BitCase(profile, plain))]
    for name in _field_names(profile):
        edges = [sealed(profile, PLAIN | {name: value}) for value in _edge_values(name)]
        systematic += [(EDGE_VALUES, BitCase(profile, bits)) for bits in edges]
    for place in range(len(plain)):
        systematic.append(("flipped bits", BitCase(profile, flipped(plain, [place]), plain)))
    for family in cycle(name for name in _FAMILIES if name != NOT_BITS or not only_bits):
        if systematic:
            yield systematic.pop(0)
        bits = sent = good_frame(draw, profile)
        while bits == sent and family != GOOD:
            bits = _FAMILIES[family](draw, profile, sent)
        yield family, BitCase(profile, bits, "" if family in (GOOD, EDGE_VALUES) else sent)
