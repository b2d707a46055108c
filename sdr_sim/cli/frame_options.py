"""Frames as people write and read them, for `encode` and `decode`."""

import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from linkstack.errors import InputError
from linkstack.frame import (
    LAST_CROSSING,
    LAST_DEVICE_UNIT,
    SPEED_NOT_MEASURED,
    Command,
    Direction,
    Frame,
    LinkKind,
    Status,
    WideCrossing,
    speed_code_of,
)
from linkstack.link.states import fields_in, is_cyclic
from linkstack.profiles import Codec, Message, Profile
from sdr_sim.cli.options import use_plugins
from sdr_sim.inputs.units import FREQUENCY, KMH_MPS, SPEED

KeysOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The key file, for the profile mac.")
]
RateOption = Annotated[
    str | None, typer.Option(metavar="HZ", help="Samples a second, such as 48000 or 2.4M.")
]
FormatOption = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="NAME",
        help="Audio: u8, s8, s16, s24, s32, f32, f64. IQ: cu8, cs8, cs16, cs32, cf32, cf64.",
    ),
]
OffsetOption = Annotated[
    str | None,
    typer.Option(metavar="HZ", help="In IQ, how far the signal is above the centre, such as -25k."),
]

Named = TypeVar("Named", bound=IntEnum)


def hertz(option: str, written: str | None) -> float | None:
    """A rate or an offset as radio tools take it: 48000, 250k, 2.4M, 2.4e6 or 48kHz."""
    if written is None:
        return None
    match = re.fullmatch(r"(.*?)\s*([km]?)(?:hz|sps|s/s)?", written.strip()[:60], re.I | re.S)
    number, prefix = match.groups() if match else ("", "")
    try:
        return round(FREQUENCY.parse(f"{number} {prefix.lower().replace('m', 'M')}Hz"), 6)
    except InputError:
        raise InputError(
            f"{option}: {written!r} is not a frequency. Write it like 48000, 250k or 2.4M."
        ) from None


def codec_maker(name: str, plugins: list[str] | None) -> Callable[..., Codec] | None:
    """Plug-ins are slow to look for, so one of our profiles is found without them."""
    word = name.strip().lower()
    if word in list(Profile) and not plugins:
        return partial(Codec, Profile(word))

    from sdr_sim.plugins.choices import choices, codec_for
    from sdr_sim.plugins.registry import Kind

    use_plugins(plugins)
    profile = choices(Kind.PROFILE).get(word)
    return None if profile is None else partial(codec_for, profile)


def codec_of(name: str, keys: Path | None, plugins: list[str] | None = None) -> Codec:
    if (make := codec_maker(name, plugins)) is None:
        raise InputError(
            f"--profile: there is no {name[:80]!r}. Use {', '.join(Profile)}, or add --plugin FILE."
        )
    codec = make()
    if codec.profile is Profile.MAC and keys is None:
        raise InputError(f"The profile {codec.name} needs its keys. Give --keys FILE.")
    if keys is None:
        return codec
    if codec.profile is not Profile.MAC:
        raise InputError("--keys is for the profile mac. Add --profile mac, or leave it out.")
    from linkstack.keys import read_keys

    return make(read_keys(keys))


def plain_bits(written: str) -> str:
    """Bits without the spaces and underscores that group them."""
    return re.sub(r"[\s_]", "", written).removeprefix("'").removeprefix("0b")


def profile_by_length(bits: str) -> Profile:
    return next((p for p in Profile if p.frame_bits == len(bits)), Profile.CLASSIC)


def whole_number(field: str, written: str, lowest: int, highest: int) -> int:
    digits = written.strip().lower().removeprefix("+")
    value = None
    if re.fullmatch(r"0x[0-9a-f]{1,20}", digits):
        value = int(digits, 16)
    elif match := re.fullmatch(r"(\d{1,20})(?:[.,]0{1,2})?", digits):
        value = int(match[1])
    if value is None or not lowest <= value <= highest:
        raise InputError(
            f"{field}: {written[:40]!r} is not a whole number from {lowest} to {highest}. "
            "Write it in decimal, or in hexadecimal after 0x."
        )
    return value


def crossing_id(field: str, written: str, last: int = LAST_CROSSING) -> int:
    try:
        crossing = whole_number(field, written, 1, last)
        return WideCrossing(crossing) if crossing > LAST_CROSSING else crossing
    except InputError:
        raise InputError(
            f"{field}: {written[:40]!r} is not a crossing ID. They run from 1 to "
            f"0x{last:X}; write one in decimal, or in hexadecimal after 0x."
        ) from None


def _named(field: str, written: str, kind: type[Named]) -> Named:
    choices = {member.name.lower(): member for member in kind}
    word = re.sub(r"[\s-]+", "_", written.strip().lower())
    numbered = {str(member.value): member for member in kind}
    if (member := (choices | numbered).get(word)) is not None:
        return member
    near = get_close_matches(word[:40], choices, n=1)
    raise InputError(
        f"{field}: {written[:40]!r} is unknown. "
        + (f"Did you mean {near[0]}?" if near else f"Use one of {', '.join(choices)}.")
    )


def frame_of(fields: Mapping[str, str], prefix: str, last_crossing: int = LAST_CROSSING) -> Frame:
    """The frame that the fields describe. `prefix` is `--` where they were options."""

    def label(field: str) -> str:
        return prefix + (field.replace("_", "-") if prefix else field)

    def required(field: str) -> str:
        if field not in fields:
            raise InputError(
                f"{label(field)} is missing. A frame needs {label('crossing')}, {label('link')}, "
                f"and {label('unit')} with {label('status')} or else {label('command')}."
            )
        return fields[field]

    crossing = crossing_id(label("crossing"), required("crossing"), last_crossing)
    link = _named(label("link"), required("link"), LinkKind)
    units: set[int] = set()
    if "command" in fields:
        units.add(_named(label("command"), fields["command"], Command))
    if "unit" in fields or not units:
        units.add(whole_number(label("unit"), required("unit"), 1, max(Command)))
    if len(units) > 1:
        raise InputError(
            f"{label('unit')} and {label('command')} are one field. "
            f"Address a command with {label('to')}."
        )
    unit = int(units.pop())
    is_command = unit > LAST_DEVICE_UNIT
    if "to" in fields and not is_command:
        raise InputError(f"{label('to')} addresses a command. Give {label('command')} too.")
    codes = {
        _speed_code(field, label(field), fields[field])
        for field in ("speed", "speed_kmh", "speed_code", "to")
        if field in fields
    }
    if len(codes) > 1:
        raise InputError("The speed, its code and a command's address are one field. Give one.")
    status = fields.get("status", "ok") if is_command else required("status")
    return Frame(
        crossing,
        link,
        unit,
        _named(label("status"), status, Status),
        _named(label("direction"), fields.get("direction", "up"), Direction),
        codes.pop() if codes else 0 if is_command else SPEED_NOT_MEASURED,
    )


def _speed_code(field: str, label: str, written: str) -> int:
    if field in ("speed_code", "to"):
        highest = LAST_DEVICE_UNIT if field == "to" else SPEED_NOT_MEASURED
        return whole_number(label, written, 0, highest)
    if written.strip().lower() in ("none", "null", "not measured"):
        return SPEED_NOT_MEASURED
    try:
        speed_mps = SPEED.parse(written if field == "speed" else f"{written} km/h")
        return speed_code_of(speed_mps / KMH_MPS)
    except InputError as error:
        raise InputError(f"{label}: {str(error).rstrip('.')}.") from None


def message_record(bits: str, message: Message) -> dict[str, Any]:
    """A frame in JSON."""
    frame, stamp = message
    record = {
        "bits": bits,
        "crossing": frame.crossing,
        "link": frame.link.name.lower(),
        "unit": frame.unit,
        "status": frame.status.name.lower(),
        "direction": frame.direction.name.lower(),
        "speed_kmh": frame.speed_kmh,
    }
    if frame.command is not None:
        record["command"] = frame.command.name.lower()
        if frame.speed_code <= LAST_DEVICE_UNIT:
            record["to"] = frame.speed_code
    if stamp and is_cyclic(frame):
        record |= fields_in(frame, stamp)
    return record | (stamp._asdict() if stamp else {})
