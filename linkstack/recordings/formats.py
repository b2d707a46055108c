"""How one sample is stored in bytes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkstack.errors import InputError

Audio = NDArray[np.float32]
Iq = NDArray[np.complex64]


@dataclass(frozen=True)
class SampleFormat:
    kind: str
    """`i`, `u` or `f`, as in numpy."""
    value_bytes: int
    iq: bool = False
    big_endian: bool = False

    def __str__(self) -> str:
        kind = {"i": "signed", "u": "unsigned", "f": "float"}[self.kind]
        return f"{8 * self.value_bytes}-bit {kind} {'IQ' if self.iq else 'audio'}"

    @property
    def values(self) -> int:
        return 2 if self.iq else 1

    @property
    def sample_bytes(self) -> int:
        return self.values * self.value_bytes

    @property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.value_bytes}")

    @property
    def _full_scale(self) -> float:
        return float(2 ** (8 * self.value_bytes - 1))

    def unpack(self, data: bytes | memoryview) -> Audio:
        """The values, I and Q in turn. They are not scaled, since the receiver takes any level."""
        stored = self._widened(data) if self.value_bytes == 3 else np.frombuffer(data, self._dtype)
        if self.kind == "u":
            return np.subtract(stored, self._full_scale - 0.5, dtype=np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(np.float32, copy=False)
            # Arithmetic quiets a signalling NaN, at which every later step would warn.
            return values + np.float32(0) if self.kind == "f" else values

    def pack(self, samples: Audio | Iq) -> bytes:
        """Samples of full scale 1."""
        values = np.ascontiguousarray(samples).view(np.float32)
        if self.kind == "f":
            return values.astype(self._dtype).tobytes()
        scale = self._full_scale
        whole = np.rint(values.astype(np.float64) * scale).clip(-scale, scale - 1)
        if self.value_bytes == 3:
            return whole.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        return np.asarray(whole + scale * (self.kind == "u"), self._dtype).tobytes()

    def _widened(self, data: bytes | memoryview) -> NDArray[np.int32]:
        """24-bit values, each read with a neighbour's byte that is then shifted out."""
        padded = b"".join((data, b"\0") if self.big_endian else (b"\0", data))
        order = ">" if self.big_endian else "<"
        return np.asarray(np.ndarray(len(data) // 3, f"{order}i4", padded, strides=(3,)) >> 8)


_REAL = {
    "u8": ("u", 1),
    "s8": ("i", 1),
    "s16": ("i", 2),
    "s24": ("i", 3),
    "s32": ("i", 4),
    "f32": ("f", 4),
    "f64": ("f", 8),
}
FORMATS = {name: SampleFormat(*stored) for name, stored in _REAL.items()} | {
    f"c{name}": SampleFormat(*stored, iq=True) for name, stored in _REAL.items() if name != "s24"
}
_OTHER_NAMES = {
    **{"cfile": "cf32", "fc32": "cf32", "fc64": "cf64", "sc16": "cs16", "ci16": "cs16"},
    **{"sc8": "cs8", "ci8": "cs8", "uc8": "cu8", "sc32": "cs32", "ci32": "cs32"},
    # Universal Radio Hacker counts the bits of I and Q together.
    **{"complex": "cf32", "complex16u": "cu8", "complex16s": "cs8", "complex32s": "cs16"},
}


def find_format(name: str) -> SampleFormat | None:
    name = name.strip().lower().removesuffix("le").removesuffix("_")
    return FORMATS.get(_OTHER_NAMES.get(name) or _OTHER_NAMES.get(f"{name}le") or name)


def format_named(name: str) -> SampleFormat:
    found = find_format(name)
    if found is None:
        raise InputError(f"--format: {name!r} is unknown. Use one of {', '.join(FORMATS)}.")
    return found
