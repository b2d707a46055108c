"""What a decoder made of some bits, and how two decoders can differ."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from linkstack import bulk
from linkstack.frame import FrameError, Rejection
from linkstack.profiles import Codec, Profile
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.studies.fuzz.findings import Cause, Kind, cause_of
from sdr_sim.studies.fuzz.frames import TEST_KEYS, own_codec, values_in
from sdr_sim.studies.fuzz.watchdog import Hang, cpu_limit

HANG_AFTER_S = 2.0


class Reading(NamedTuple):
    values: tuple[int, ...] | None = None
    """In the order of `bulk.FIELDS`; None if the bits were refused."""
    reason: str = ""
    failure: Cause | None = None

    def __str__(self) -> str:
        if self.failure:
            return self.failure.text
        if self.values is None:
            return f"reject {self.reason}".strip()
        return " ".join(["accept", *map(str, self.values)])


Decoder = Callable[[AnyProfile, Sequence[str]], list[Reading]]


_OURS = {profile: Codec(profile, TEST_KEYS) for profile in Profile}


def codec_of(profile: AnyProfile) -> Codec:
    return own_codec(profile) or _OURS[Profile(profile)]


def our_codec(profile: AnyProfile, frames: Sequence[str]) -> list[Reading]:
    """Gives fewer readings than frames if one hangs."""
    readings = []
    try:
        with cpu_limit(HANG_AFTER_S + len(frames) / 1000):
            for bits in frames:
                readings.append(_read(codec_of(profile), bits))
    except Hang as hang:
        readings.append(Reading(failure=cause_of(hang)))
    return readings[: len(frames)]


def _read(codec: Codec, bits: str) -> Reading:
    try:
        frame, stamp = codec.decode(bits)
    except FrameError as error:
        return Reading(reason=error.reason.value)
    except Exception as error:
        return Reading(failure=cause_of(error))
    try:
        if type(codec) is Codec and codec.encode(frame, stamp) != bits:
            text = "accepts bits that are not the encoding of what it read"
            return Reading(failure=Cause(Kind.DEFECT, text, wrongly_accepted=True))
    except Exception as error:
        return Reading(failure=cause_of(error))
    head = frame.crossing, frame.link, frame.unit, frame.status, frame.direction, frame.speed_code
    return Reading(tuple(map(int, (*head, *(stamp or ())))))


def reference(profile: AnyProfile, frames: Sequence[str]) -> list[Reading]:
    """The numpy path, which shares no logic with the codec. A user's profile has no second one."""
    if not isinstance(profile, Profile):
        return our_codec(profile, frames)
    whole = [bits for bits in frames if len(bits) == profile.frame_bits and not bits.strip("01")]
    codes = bulk.check(bulk.pack(whole, profile.frame_bits), profile, TEST_KEYS)
    verdicts = {bits: bulk.VERDICTS[code] for bits, code in zip(whole, codes, strict=True)}
    readings = []
    for bits in frames:
        reason = verdicts.get(bits, Rejection.NOT_BITS if bits.strip("01") else Rejection.LENGTH)
        values = None if reason else tuple(values_in(bits).values())
        readings.append(Reading(values, reason.value if reason else ""))
    return readings


def difference(got: Reading, due: Reading) -> Cause | None:
    """A decoder need not give a reason, but one that it gives must be the right one."""
    if failure := got.failure or due.failure:
        return failure
    if got.values is None:
        if due.values is not None:
            return Cause(Kind.DEFECT, "refuses a good frame")
        if got.reason not in ("", due.reason):
            return Cause(Kind.DEFECT, f"gives another reason than {due.reason}")
        return None
    if due.values is None:
        text = f"accepts a frame that must be refused for {due.reason}"
        return Cause(Kind.DEFECT, text, wrongly_accepted=True)
    for name, value, right in zip(bulk.FIELDS, got.values, due.values, strict=False):
        if value != right:
            return Cause(Kind.DEFECT, f"reads the wrong {name}")
    return None
