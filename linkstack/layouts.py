"""A frame profile of the user's own: a construct layout, followed by a check value."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

from construct import ConstructError, Struct

from linkstack.errors import InputError
from linkstack.frame import (
    FRAME_BITS,
    LAST_CROSSING,
    Direction,
    Frame,
    FrameError,
    LinkKind,
    RawFields,
    Rejection,
    Status,
    WideCrossing,
    bits_to_bytes,
    bytes_to_bits,
    require_assigned,
    require_bits,
)
from linkstack.profiles import Codec, Message, Profile, Stamp, sender_of

LONGEST_FRAME_BITS = 256
LARGEST_CROSSING_BITS = 63


class FrameProfile(Codec):
    """Subclass this with a `layout`, `check_bits` and `check`. An instance is a `Codec`."""

    layout: ClassVar[Any]
    """A construct `Struct` of bit fields, or a `BitStruct`. It has the fields of a `Frame`, in any
    order, and perhaps all three of a `Stamp`. Any other field must build without a value."""
    check_bits: ClassVar[int]
    """The length of the check value."""
    keyed: ClassVar[bool] = False
    """Whether `check` uses the sender's key."""

    def __init__(self, keys: Mapping[int, bytes] | None = None) -> None:
        fields = _fields_of(self)
        stamped = Stamp._fields[0] in fields
        # The link layer treats it as it does this one of ours.
        like = Profile.MAC if self.keyed else Profile.CRC if stamped else Profile.CLASSIC
        super().__init__(like, keys)
        self.name = type(self).__name__
        self._data_bits = sum(field.sizeof() for field in _bare(self.layout).subcons)
        self.frame_bits = self._data_bits + self.check_bits
        self.last_crossing = (1 << min(fields["crossing"], LARGEST_CROSSING_BITS)) - 2
        if not (FRAME_BITS <= self.frame_bits <= LONGEST_FRAME_BITS and self.check_bits > 0):
            raise InputError(
                f"A frame has {FRAME_BITS} to {LONGEST_FRAME_BITS} bits, of which one or more are "
                f"its check. This one has {self._data_bits} and {self.check_bits}."
            )

    def check(self, bits: str, key: bytes) -> int:
        """The check value of the layout's bits. `key` is empty unless the profile is `keyed`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method check(bits, key)")

    def encode(self, frame: Frame, stamp: Stamp | None = None) -> str:
        values = {name: int(getattr(frame, name)) for name in RawFields._fields}
        if self.profile is not Profile.CLASSIC:
            if stamp is None:
                raise InputError(f"A frame of profile {self.name} needs a stamp.")
            values |= stamp._asdict()
        data_bits = self.bits_of(values)
        return data_bits + self.check_of(data_bits, self._key_for(frame))

    def decode(self, bits: str) -> Message:
        require_bits(bits, self.frame_bits)
        data_bits = bits[: self._data_bits]
        # A key is found by the unit. Otherwise damage is blamed on the check, not on a value.
        key = self._key_for(self.peek(bits)) if self.keyed else b""
        if self.check_of(data_bits, key) != bits[self._data_bits :]:
            reason = Rejection.MAC if self.keyed else Rejection.CRC
            raise FrameError(reason, "The frame's check value does not match its content.")
        values = self.values_in(bits)
        if self.profile is Profile.CLASSIC:
            return Message(self.peek(bits))
        return Message(self.peek(bits), Stamp(*(values[name] for name in Stamp._fields)))

    def peek(self, bits: str) -> Frame:
        require_bits(bits, self.frame_bits)
        values = self.values_in(bits)
        crossing, link, unit, status, direction, code = (values[n] for n in RawFields._fields)
        if LAST_CROSSING < crossing <= self.last_crossing:
            crossing = WideCrossing(crossing)
        require_assigned(crossing if crossing <= self.last_crossing else 0, link, unit, status)
        try:
            return Frame(crossing, LinkKind(link), unit, Status(status), Direction(direction), code)
        except ValueError:
            raise FrameError(Rejection.LAYOUT, "The direction or speed is out of range.") from None

    def bits_of(self, values: Mapping[str, int]) -> str:
        """The layout's bits for any values that fit it."""
        try:
            return bytes_to_bits(_bare(self.layout).build(dict(values)))
        except ConstructError as error:
            problem = " ".join(str(error).split())
            raise InputError(f"The layout of {self.name} cannot hold a frame: {problem}") from None

    def values_in(self, bits: str) -> Mapping[str, int]:
        """What the fields of a frame and a stamp say, before anything is checked."""
        return _parsed(self.layout, bits[: self._data_bits])

    def check_of(self, data_bits: str, key: bytes) -> str:
        value = self.check(data_bits, key)
        if not 0 <= value < 1 << self.check_bits:
            raise InputError(f"The check value {value} does not fit in {self.check_bits} bits.")
        return f"{value:0{self.check_bits}b}"

    def _key_for(self, frame: Frame) -> bytes:
        if self.keyed and sender_of(frame) not in self._keys:
            raise FrameError(Rejection.NO_KEY, f"There is no key for unit {frame.unit}.")
        return self._keys[sender_of(frame)] if self.keyed else b""


def _bare(layout: Any) -> Any:
    """A `BitStruct` is a `Struct` in a wrapper that packs whole bytes."""
    return layout if isinstance(layout, Struct) else layout.subcon


@lru_cache(maxsize=4096)
def _parsed(layout: Any, data_bits: str) -> dict[str, int]:
    try:
        parsed = _bare(layout).parse(bits_to_bytes(data_bits))
    except ConstructError:
        raise FrameError(Rejection.LAYOUT, "The bits do not fit the frame's layout.") from None
    return {n: int(parsed[n]) for n in (*RawFields._fields, *Stamp._fields) if n in parsed}


def _fields_of(profile: FrameProfile) -> dict[str, int]:
    """The width of each named field."""
    try:
        fields = {field.name: field.sizeof() for field in _bare(profile.layout).subcons}
    except (AttributeError, ConstructError):
        raise InputError("A layout is a construct Struct of bit fields of fixed widths.") from None
    stamped = profile.keyed or any(name in fields for name in Stamp._fields)
    needed = (*RawFields._fields, *(Stamp._fields if stamped else ()))
    if missing := [name for name in needed if name not in fields]:
        raise InputError(f"The layout lacks {', '.join(missing)}. It needs {', '.join(needed)}.")
    return fields
