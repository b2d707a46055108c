"""Every layout of a frame on the air. The dissector is generated from this list."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import construct

from linkstack.frame import (
    DATA_BITS,
    DATA_LAYOUT,
    FRAME_BITS,
    LAST_DEVICE_UNIT,
    Direction,
    RawFields,
    Status,
    bits_to_bytes,
)
from linkstack.link.states import BEACON_LAYOUT, STATE_LAYOUT
from linkstack.profiles import STAMP_BITS, Profile

PROTECTED = (Profile.CRC, Profile.MAC)


class Layout(NamedTuple):
    """The classic frame, then `body`, then the profile's check value."""

    name: str
    """Captures hold it, so it never changes."""
    profiles: tuple[Profile, ...]
    body: Any = None
    """A construct `Struct` that takes one byte a bit."""
    supervision: str | None = None
    """The one scheme under which it is sent, if it is not sent under all."""
    when: Callable[[RawFields], bool] | None = None
    """Whether a frame has it, by the classic fields."""
    checked_by_receiver: bool = False
    """Its CRC also covers what is not sent, so the dissector cannot work it out."""


def struct_of(widths: Mapping[str, int]) -> Any:
    """For a body that is packed by hand from a table of widths in bits."""
    return construct.Struct(*(name / construct.BitsInteger(n) for name, n in widths.items()))


def _is_cyclic(head: RawFields) -> bool:
    return (head.status, head.direction) == (Status.OK, Direction.DOWN)


LAYOUTS = [
    Layout("classic", (Profile.CLASSIC,)),
    Layout(
        "beacon",
        PROTECTED,
        BEACON_LAYOUT,
        when=lambda head: _is_cyclic(head) and head.unit > LAST_DEVICE_UNIT,
    ),
    Layout("state", PROTECTED, STATE_LAYOUT, when=_is_cyclic),
    Layout("stamped", PROTECTED, struct_of(STAMP_BITS._asdict())),
]
"""A frame has the first that fits, so the general ones come last."""


def layout_of(bits: str, profile: Profile, supervision: str | None = None) -> Layout | None:
    """None for a burst of the wrong length."""
    if len(bits) != profile.frame_bits:
        return None
    fitting = (
        layout
        for layout in LAYOUTS
        if profile in layout.profiles
        and layout.supervision in (None, supervision)
        and (layout.when is None or layout.when(_raw_fields(bits)))
    )
    return next(fitting, None)


def _raw_fields(bits: str) -> RawFields:
    raw = DATA_LAYOUT.parse(bits_to_bytes(bits[:DATA_BITS]))
    return RawFields._make(raw[name] for name in RawFields._fields)


class Field(NamedTuple):
    name: str
    first_bit: int
    width: int
    signed: bool = False
    words: Mapping[int, str] | None = None
    """What its values stand for."""


def fields_of(struct: Any, first_bit: int = FRAME_BITS, prefix: str = "") -> Iterator[Field]:
    """Of a `Struct` of `BitsInteger`, `Flag`, `Enum`, `Padding` and further structs."""
    for part in struct.subcons if struct else ():
        if part is construct.Terminated:
            continue
        width = part.sizeof()
        if part.name:
            name, kind = prefix + part.name, part.subcon
            if isinstance(kind, construct.Struct):
                yield from fields_of(kind, first_bit, f"{name}.")
            elif isinstance(kind, construct.Enum):
                words = {value: str(word).lower() for value, word in kind.decmapping.items()}
                yield Field(name, first_bit, width, words=words)
            elif isinstance(kind, construct.BitsInteger) or kind is construct.Flag:
                yield Field(name, first_bit, width, getattr(kind, "signed", False))
            else:
                raise TypeError(f"The dissector cannot show {name}, a {type(kind).__name__}.")
        first_bit += width
