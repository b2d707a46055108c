"""The classic 50-bit frame. Bits are a string of 0 and 1, first on air first.

0                  20   22     28     32  33          45     50
| crossing         |link| unit |status|dir| speed     |parity|
"""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from construct import BitsInteger, Struct, Terminated

from linkstack.errors import InputError

__all__ = ["Command", "Direction", "Frame", "FrameError", "LinkKind", "Rejection", "Status"]

FRAME_BITS = 50
DATA_BITS = 45
HEAD_BITS = 33
"""Every field before the speed."""
PARITY_GROUP_BITS = 9
LAST_CROSSING = 0xFFFFE
LAST_DEVICE_UNIT = 55
SPEED_NOT_MEASURED = 4095
TOP_SPEED_KMH = 409.4


class LinkKind(IntEnum):
    """The medium that a frame is sent on."""

    CABLE = 0
    CARRIER = 1
    VHF = 2


class Status(IntEnum):
    """What a device says. The last two report a train, and the others are check-ins."""

    OK = 1
    MINOR_FAULT = 2
    MAJOR_FAULT = 3
    TRAIN_PRESENT = 4
    TRAIN_ABSENT = 5
    TRAIN_APPEARING = 6
    TRAIN_LEAVING = 7


class Direction(IntEnum):
    """`UP` is toward increasing position."""

    UP = 0
    DOWN = 1


class Command(IntEnum):
    """The unit numbers that stand for a command from the controller."""

    ADVANCE_ON = 56
    ADVANCE_OFF = 57
    ADVANCE_STAY_OFF = 58
    ENGINEER_STEADY = 59
    ENGINEER_FLASH = 60
    ENGINEER_DARK = 61
    ACKNOWLEDGE = 62
    POLL = 63


class Rejection(StrEnum):
    """Why bits were not taken as a frame, in the order of the checks."""

    NOT_BITS = "not_bits"
    LENGTH = "length"
    PARITY = "parity"
    UNASSIGNED_CROSSING = "unassigned_crossing"
    UNASSIGNED_LINK = "unassigned_link"
    UNASSIGNED_UNIT = "unassigned_unit"
    UNASSIGNED_STATUS = "unassigned_status"
    CRC = "crc"
    NO_KEY = "no_key"
    MAC = "mac"
    LAYOUT = "layout"


class FrameError(InputError):
    """Bits or field values that make no frame; `reason` says which rule they break."""

    def __init__(self, reason: Rejection, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[1])


class WideCrossing(int):
    """A crossing ID that only a `FrameProfile` with a wider field can hold."""


class RawFields(NamedTuple):
    """What the data bits say, before anything is checked."""

    crossing: int
    link: int
    unit: int
    status: int
    direction: int
    speed_code: int


FIELD_BITS = RawFields(crossing=20, link=2, unit=6, status=4, direction=1, speed_code=12)

# Works on one byte a bit, as construct's Bitwise does, because 45 bits fill no whole bytes.
DATA_LAYOUT = Struct(
    *(name / BitsInteger(width) for name, width in FIELD_BITS._asdict().items()), Terminated
)
_HEAD_FIELDS = [slice(*ends) for ends in pairwise(accumulate(FIELD_BITS[:-1], initial=0))]
_PARITY_GROUPS = [(at, at + PARITY_GROUP_BITS) for at in range(0, DATA_BITS, PARITY_GROUP_BITS)]
_TO_BYTES = bytes.maketrans(b"01", b"\x00\x01")
_TO_TEXT = bytes.maketrans(b"\x00\x01", b"01")


def bits_to_bytes(bits: str) -> bytes:
    return bits.encode("ascii").translate(_TO_BYTES)


def bytes_to_bits(one_byte_a_bit: bytes) -> str:
    return one_byte_a_bit.translate(_TO_TEXT).decode("ascii")


def parity_of(data_bits: str) -> str:
    return "".join(["01"[data_bits.count("1", start, end) & 1] for start, end in _PARITY_GROUPS])


def require_bits(bits: str, count: int) -> None:
    if not bits.isascii() or bits.encode().translate(None, b"01"):
        stray = bits.strip("01")
        raise FrameError(Rejection.NOT_BITS, f"A frame holds only 0 and 1, not {stray[0]!r}.")
    if len(bits) != count:
        raise FrameError(Rejection.LENGTH, f"A frame has {count} bits, not {len(bits)}.")


@dataclass(frozen=True, slots=True)
class Frame:
    """A classic frame whose every value is assigned."""

    crossing: int
    link: LinkKind
    unit: int
    status: Status
    direction: Direction = Direction.UP
    speed_code: int = SPEED_NOT_MEASURED
    """Steps of 0.1 km/h. In a command: the addressed unit, or 0 for all."""

    def __post_init__(self) -> None:
        require_assigned(self.crossing, self.link, self.unit, self.status)
        if self.direction not in (0, 1) or not 0 <= self.speed_code <= SPEED_NOT_MEASURED:
            raise InputError("Direction is 0 or 1, and the speed code is from 0 to 4095.")

    @property
    def command(self) -> Command | None:
        return Command(self.unit) if self.unit > LAST_DEVICE_UNIT else None

    @property
    def speed_kmh(self) -> float | None:
        return None if self.speed_code == SPEED_NOT_MEASURED else self.speed_code / 10

    def to_bits(self) -> str:
        head = _build_head(self.crossing, self.link, self.unit, self.status, self.direction)
        data_bits = f"{head}{self.speed_code:012b}"
        return data_bits + parity_of(data_bits)

    @staticmethod
    @lru_cache(maxsize=16_384)
    def from_bits(bits: str) -> "Frame":
        """Raises `FrameError`, with the reason, for anything that a receiver must reject."""
        require_bits(bits, FRAME_BITS)
        if parity_of(bits) != bits[DATA_BITS:]:
            raise FrameError(Rejection.PARITY, "The parity bits do not match the data.")
        return Frame(*_parse_head(bits[:HEAD_BITS]), int(bits[HEAD_BITS:DATA_BITS], 2))


# A site has few distinct heads, so those are remembered.
@lru_cache(maxsize=4096)
def _build_head(*values: int) -> str:
    fields = RawFields._make((*values, 0))._asdict()
    return bytes_to_bits(DATA_LAYOUT.build(fields))[:HEAD_BITS]


@lru_cache(maxsize=4096)
def _parse_head(head: str) -> tuple[int, LinkKind, int, Status, Direction]:
    # Noise gives ever new heads, for which the layout would take 30 us each.
    crossing, link, unit, status, direction = [int(head[field], 2) for field in _HEAD_FIELDS]
    require_assigned(crossing, link, unit, status)
    return crossing, LinkKind(link), unit, Status(status), Direction(direction)


def speed_code_of(speed_kmh: float | None) -> int:
    if speed_kmh is None:
        return SPEED_NOT_MEASURED
    if not 0 <= speed_kmh < TOP_SPEED_KMH + 0.05:
        raise InputError(f"A frame holds speeds from 0 to {TOP_SPEED_KMH} km/h, not {speed_kmh:g}.")
    return round(speed_kmh * 10)


def require_assigned(crossing: int, link: int, unit: int, status: int) -> None:
    # All zeros and all ones pass parity, so those IDs would let a steady tone read as a frame.
    if not (1 <= crossing <= LAST_CROSSING or type(crossing) is WideCrossing):
        raise FrameError(
            Rejection.UNASSIGNED_CROSSING,
            f"Crossing ID {crossing:#x} is unassigned. Use 0x1 to 0xFFFFE.",
        )
    if not 0 <= link <= 2:
        raise FrameError(Rejection.UNASSIGNED_LINK, f"Link {link} is unassigned. Use 0 to 2.")
    if not 1 <= unit <= 63:
        raise FrameError(Rejection.UNASSIGNED_UNIT, f"Unit {unit} is unassigned. Use 1 to 63.")
    if not 1 <= status <= 7:
        raise FrameError(Rejection.UNASSIGNED_STATUS, f"Status {status} is unassigned. Use 1 to 7.")
