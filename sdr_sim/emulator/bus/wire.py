"""The envelope of every message on the bus. All numbers are little-endian.

0      2         3      4          8         12        20     -4
| "LS" | version | kind | sequence | answers | time us | body | CRC-32 of all before it |
"""

import json
import zlib
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple

from construct import Bytes, GreedyBytes, Int8ul, Int32ul, Int64sl, Struct

MAGIC = b"LS"
BUS_VERSION = 1
HEAD_BYTES = 20
CRC_BYTES = 4
SEQUENCES = 1 << 32

ENVELOPE = Struct(
    "magic" / Bytes(2),
    "version" / Int8ul,
    "kind" / Int8ul,
    "sequence" / Int32ul,
    "answers" / Int32ul,
    "time_us" / Int64sl,
    "body" / GreedyBytes,
).compile()
"""Compiled, it checks no length, so `unseal` does."""


class Kind(IntEnum):
    HELLO = 1
    START = 2
    STEP = 3
    DONE = 4
    PING = 5
    STOP = 6


class Flaw(StrEnum):
    """Why a message, or a record in one, was thrown away."""

    NOT_BUS = "not_bus"
    CRC = "crc"
    VERSION = "version"
    KIND = "kind"
    REPEATED = "repeated"
    STRANGER = "stranger"
    LAYOUT = "layout"
    NOT_ALLOWED = "not_allowed"


class BadMessage(Exception):
    def __init__(self, flaw: Flaw, detail: str) -> None:
        super().__init__(detail)
        self.flaw = flaw


class Envelope(NamedTuple):
    kind: Kind
    sequence: int
    answers: int = 0
    """In `DONE`: the sequence number of the `START` or `STEP` that it answers."""
    time_us: int = 0
    """In `STEP`: now. In `DONE`: when the node must next be stepped."""
    body: bytes = b""


def seal(envelope: Envelope) -> bytes:
    covered: bytes = ENVELOPE.build({"magic": MAGIC, "version": BUS_VERSION, **envelope._asdict()})
    return covered + zlib.crc32(covered).to_bytes(CRC_BYTES, "little")


def unseal(data: bytes) -> Envelope:
    if len(data) < HEAD_BYTES + CRC_BYTES or not data.startswith(MAGIC):
        raise BadMessage(Flaw.NOT_BUS, "it does not begin as a bus message does")
    covered = data[:-CRC_BYTES]
    if zlib.crc32(covered) != int.from_bytes(data[-CRC_BYTES:], "little"):
        raise BadMessage(Flaw.CRC, "its CRC does not match")
    raw = ENVELOPE.parse(covered)
    if raw.version != BUS_VERSION:
        problem = f"it is of bus version {raw.version}, and this release speaks {BUS_VERSION}"
        raise BadMessage(Flaw.VERSION, problem)
    if raw.kind not in list(Kind):
        raise BadMessage(Flaw.KIND, f"no message is of kind {raw.kind}")
    return Envelope(Kind(raw.kind), raw.sequence, raw.answers, raw.time_us, raw.body)


def json_body(document: dict[str, Any]) -> bytes:
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode()


def read_json(body: bytes) -> dict[str, Any]:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise BadMessage(Flaw.LAYOUT, "its body is not a JSON object")
    return document


class Numbering:
    """One end's count of the messages on a connection. Each direction is numbered apart."""

    def __init__(self) -> None:
        self._sent = -1
        self._expected: int | None = None

    def take(self) -> int:
        self._sent = (self._sent + 1) % SEQUENCES
        return self._sent

    def missed_before(self, sequence: int) -> int:
        """Note a message that arrived, and say how many should have come before it and did not."""
        missed = 0 if self._expected is None else (sequence - self._expected) % SEQUENCES
        if missed >= SEQUENCES // 2:
            raise BadMessage(Flaw.REPEATED, f"sequence number {sequence} has been passed already")
        self._expected = (sequence + 1) % SEQUENCES
        return missed
