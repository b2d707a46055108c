"""Checks many frames at once with numpy, for all three profiles.

A frame is a column of 64-bit words, and its first bit on air is the top bit of the first word.
Layout, parity, CRC and HMAC are written afresh here, so that this and the codec test each other.
"""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from linkstack.frame import Rejection
from linkstack.profiles import Profile

Words = NDArray[np.uint64]
Codes = NDArray[np.uint8]

VERDICTS: tuple[Rejection | None, ...] = (None, *Rejection)
"""What each code of `check` stands for. 0 is a frame that is accepted."""
FIELDS = {
    "crossing": (0, 20),
    "link": (20, 2),
    "unit": (22, 6),
    "status": (28, 4),
    "direction": (32, 1),
    "speed_code": (33, 12),
    "epoch": (50, 14),
    "sequence": (64, 16),
    "clock_ms": (80, 32),
}
"""Each field's first bit and width. None lies in two words."""

_PARITY_MASKS = [np.uint64(0x1FF << 55 - 9 * group | 1 << 18 - group) for group in range(5)]
_CRC32C_REFLECTED = 0x82F63B78
_COVERED_BYTES = 14
_SHA256_BLOCK_BYTES = 64


def pack(frames: Sequence[str], frame_bits: int) -> Words:
    """Bit strings, each of `frame_bits`, as one column each."""
    bits = np.zeros((len(frames), -(-frame_bits // 64) * 64), np.uint8)
    text = np.frombuffer("".join(frames).encode("ascii"), np.uint8)
    bits[:, :frame_bits] = text.reshape(len(frames), frame_bits) & 1
    return np.ascontiguousarray(np.packbits(bits, axis=1).view(">u8").T, np.uint64)


def unpack(words: Words, frame_bits: int) -> list[str]:
    bits = np.unpackbits(_as_bytes(words), axis=1)[:, :frame_bits]
    text = (bits + ord("0")).tobytes().decode("ascii")
    return [text[at : at + frame_bits] for at in range(0, len(text), frame_bits)]


def field(words: Words, name: str) -> Words:
    first, width = FIELDS[name]
    values: Words = words[first // 64] >> np.uint64(64 - first % 64 - width)
    return values & np.uint64((1 << width) - 1)


def check(words: Words, profile: Profile, keys: Mapping[int, bytes]) -> Codes:
    """The codec's verdict on each frame, as an index into `VERDICTS`."""
    odd = np.bitwise_count(words[0] & _PARITY_MASKS[0])
    for mask in _PARITY_MASKS[1:]:
        odd |= np.bitwise_count(words[0] & mask)
    codes = np.full(words.shape[1], VERDICTS.index(Rejection.PARITY), np.uint8)
    even = np.flatnonzero(odd & 1 == 0)
    if len(even):
        codes[even] = _check_content(words.take(even, axis=1), profile, keys)
    return codes


def _check_content(words: Words, profile: Profile, keys: Mapping[int, bytes]) -> Codes:
    crossing, unit, status = (field(words, name) for name in ("crossing", "unit", "status"))
    faults = {
        Rejection.UNASSIGNED_CROSSING: (crossing == 0) | (crossing == 0xFFFFF),
        Rejection.UNASSIGNED_LINK: field(words, "link") == 3,
        Rejection.UNASSIGNED_UNIT: unit == 0,
        Rejection.UNASSIGNED_STATUS: (status == 0) | (status > 7),
    }
    if profile is not Profile.CLASSIC:
        given = words[1] << np.uint64(48) | words[2] >> np.uint64(16)
        # Neighbours that differ only in their check value need it worked out once.
        covered = np.stack([words[0], words[1] >> np.uint64(16) << np.uint64(16)])
        is_new = np.concatenate([[True], (covered[:, 1:] != covered[:, :-1]).any(axis=0)])
        runs = np.cumsum(is_new) - 1
        data = _as_bytes(covered.compress(is_new, axis=1))[:, :_COVERED_BYTES]
        if profile is Profile.CRC:
            faults[Rejection.CRC] = _crc32c(data)[runs] != given >> np.uint64(32)
        else:
            senders = np.where(unit > 55, 0, unit)
            faults[Rejection.NO_KEY] = ~np.isin(senders, list(keys))
            faults[Rejection.MAC] = _mac64(data, senders[is_new], keys)[runs] != given
    codes = np.zeros(words.shape[1], np.uint8)
    for reason, broken in reversed(faults.items()):
        codes[broken] = VERDICTS.index(reason)
    return codes


def _as_bytes(words: Words) -> NDArray[np.uint8]:
    return np.ascontiguousarray(words.T, ">u8").view(np.uint8)


@cache
def _crc_table() -> NDArray[np.uint32]:
    table = np.arange(256, dtype=np.uint32)
    for _ in range(8):
        table = table >> 1 ^ (table & 1) * np.uint32(_CRC32C_REFLECTED)
    return table


def _crc32c(data: NDArray[np.uint8]) -> NDArray[np.uint32]:
    register = np.full(len(data), 0xFFFFFFFF, np.uint32)
    for column in data.T:
        register = _crc_table().take(register.astype(np.uint8) ^ column) ^ register >> 8
    return ~register


def _mac64(data: NDArray[np.uint8], senders: Words, keys: Mapping[int, bytes]) -> Words:
    """RFC 2104 with each key's two pads hashed once, which halves the time of `hmac.digest`."""
    pads = {sender: _hashed_pads(keys.get(sender, b"")) for sender in np.unique(senders).tolist()}
    messages = np.ascontiguousarray(data).view(f"V{_COVERED_BYTES}").ravel().tolist()
    digests = []
    for sender, message in zip(senders.tolist(), messages, strict=True):
        inner_pad, outer_pad = pads[sender]
        inner, outer = inner_pad.copy(), outer_pad.copy()
        inner.update(message)
        outer.update(inner.digest())
        digests.append(outer.digest())
    return np.frombuffer(b"".join(digests), ">u8")[::4].astype(np.uint64)


def _hashed_pads(key: bytes) -> list["hashlib._Hash"]:
    if len(key) > _SHA256_BLOCK_BYTES:
        key = hashlib.sha256(key).digest()
    block = key.ljust(_SHA256_BLOCK_BYTES, b"\0")
    return [hashlib.sha256(bytes(byte ^ pad for byte in block)) for pad in (0x36, 0x5C)]
