"""The three profiles: the classic frame alone, or followed by a stamp and a check value.

0               50      64         80         112
| classic frame | epoch | sequence | clock ms | CRC-32C (32 bits) or HMAC-SHA-256 (64 bits) |
"""

import hmac
from collections.abc import Mapping
from enum import StrEnum
from functools import cache
from typing import Any, NamedTuple

from linkstack.errors import InputError
from linkstack.frame import (
    FRAME_BITS,
    LAST_CROSSING,
    LAST_DEVICE_UNIT,
    Frame,
    FrameError,
    Rejection,
    require_bits,
)

__all__ = ["Codec", "Message", "Profile", "Stamp"]

COVERED_BITS = 112
CONTROLLER_KEY = 0
"""Where a key ring keeps the controller's key, under which every command is sent."""


class Profile(StrEnum):
    """How a frame is protected: by parity alone, or also by a stamp and a CRC or a MAC."""

    CLASSIC = "classic"
    CRC = "crc"
    MAC = "mac"

    @property
    def frame_bits(self) -> int:
        return _FRAME_BITS[self]


_FRAME_BITS = {Profile.CLASSIC: FRAME_BITS, Profile.CRC: 144, Profile.MAC: 176}


class Stamp(NamedTuple):
    """What makes a protected message unique. Every copy of one message has the same stamp."""

    epoch: int = 0
    sequence: int = 0
    clock_ms: int = 0


STAMP_BITS = Stamp(epoch=14, sequence=16, clock_ms=32)


class Message(NamedTuple):
    """A frame that passed its checks, with its stamp if its profile has one."""

    frame: Frame
    stamp: Stamp | None = None


@cache
def _crc32c_function() -> Any:
    import crcmod.predefined

    return crcmod.predefined.mkCrcFun("crc-32c")


def crc32c(data: bytes) -> int:
    return int(_crc32c_function()(data))


def mac64(key: bytes, data: bytes) -> int:
    return int.from_bytes(hmac.digest(key, data, "sha256")[:8])


def sender_of(frame: Frame) -> int:
    return CONTROLLER_KEY if frame.unit > LAST_DEVICE_UNIT else frame.unit


class Codec:
    """Turns messages into bits and back under one profile. `keys` maps a sender to its key."""

    def __init__(
        self, profile: Profile = Profile.CLASSIC, keys: Mapping[int, bytes] | None = None
    ) -> None:
        self.profile = Profile(profile)
        self.name = self.profile.value
        self.frame_bits = self.profile.frame_bits
        self.last_crossing = LAST_CROSSING
        self._keys = dict(keys or {})

    def encode(self, frame: Frame, stamp: Stamp | None = None) -> str:
        if self.profile is Profile.CLASSIC:
            return frame.to_bits()
        if stamp is None:
            raise InputError(f"A frame of profile {self.profile} needs a stamp.")
        packed = 0
        for name, value, width in zip(Stamp._fields, stamp, STAMP_BITS, strict=True):
            if not 0 <= value < 1 << width:
                raise InputError(f"The stamp's {name} is from 0 to {(1 << width) - 1}.")
            packed = packed << width | value
        covered = f"{frame.to_bits()}{packed:0{COVERED_BITS - FRAME_BITS}b}"
        return covered + self._check_bits(frame, covered)

    def decode(self, bits: str) -> Message:
        """Raises `FrameError`, with the reason, for anything that a receiver must reject."""
        if self.profile is Profile.CLASSIC:
            return Message(Frame.from_bits(bits))
        require_bits(bits, self.frame_bits)
        frame = Frame.from_bits(bits[:FRAME_BITS])
        covered = bits[:COVERED_BITS]
        if not hmac.compare_digest(self._check_bits(frame, covered), bits[COVERED_BITS:]):
            reason = Rejection(self.profile.value)
            raise FrameError(reason, f"The frame's {reason.name} does not match its content.")
        counts, clock_ms = divmod(int(covered[FRAME_BITS:], 2), 1 << STAMP_BITS.clock_ms)
        return Message(frame, Stamp(*divmod(counts, 1 << STAMP_BITS.sequence), clock_ms))

    def peek(self, bits: str) -> Frame:
        """What bits say, for a log: no key is needed. Raises `FrameError` if they say nothing."""
        return Frame.from_bits(bits[:FRAME_BITS])

    def _check_bits(self, frame: Frame, covered: str) -> str:
        data = int(covered, 2).to_bytes(COVERED_BITS // 8)
        if self.profile is Profile.CRC:
            return f"{crc32c(data):032b}"
        key = self._keys.get(sender_of(frame))
        if key is None:
            raise FrameError(Rejection.NO_KEY, f"There is no key for unit {frame.unit}.")
        return f"{mac64(key, data):064b}"
