"""The body of `STEP` and `DONE`: a row of records, each a type, a length and its fields."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from construct import (
    ConstructError,
    ExprAdapter,
    Flag,
    Float64l,
    GreedyBytes,
    Int8sl,
    Int8ul,
    Int16ul,
    Int32ul,
    Int64sl,
    PascalString,
    Prefixed,
    PrefixedArray,
    Struct,
)

from controller.signals import Alarm, Aspects, Fault
from sdr_sim.emulator.bus.beliefs import SectionBelief
from sdr_sim.emulator.bus.wire import BadMessage, Flaw
from sdr_sim.engine.messages import (
    Burst,
    Busy,
    Decoded,
    Delivery,
    Message,
    Orders,
    PulsesLost,
    Shown,
    Window,
)
from sdr_sim.world.channels.base import Audio, Emission

MOST_RECORDS = 10_000
RECORD_HEAD_BYTES = 5
NO_SAMPLES: Audio = np.zeros(0, np.float32)


class Transmit(NamedTuple):
    """From a device: a burst that starts now. The launcher adds who sent it, and from where."""

    link: str
    samples: Audio
    bits: str = ""
    dead_tone: bool = False


class Surroundings(NamedTuple):
    """To a node: the trains and faults that touch it, as JSON."""

    document: bytes


class Remember(NamedTuple):
    """From a device: what it wants back when it is restarted."""

    memory: bytes


class Forecast(NamedTuple):
    """From the controller, for the live page. Negative while it expects no train."""

    arrival_us: int


class Beliefs(NamedTuple):
    """From the controller, for the live page."""

    sections: tuple[SectionBelief, ...]


class Damage(NamedTuple):
    """From a node: what has been wrong with the launcher's messages since it last said so."""

    bad: int
    missed: int


Record = Message | Transmit | Surroundings | Remember | Forecast | Beliefs | Damage


def _converted(layout: Any, read: Any, write: Any) -> Any:
    return ExprAdapter(layout, lambda raw, _: read(raw), lambda value, _: write(value))


def _tuple(cls: Any, **fields: Any) -> Any:
    """The layout of a named tuple, with its fields in the order given."""
    return _converted(
        Struct(**fields), lambda raw: cls(**{name: raw[name] for name in fields}), cls._asdict
    )


_TEXT = PascalString(Int16ul, "utf8")
_SAMPLES = _converted(
    Prefixed(Int32ul, GreedyBytes),
    lambda raw: np.frombuffer(raw, "<f4").astype(np.float32),
    lambda samples: b"" if samples is None else samples.astype("<f4", casting="equiv").tobytes(),
)
_ADDRESSEE = _converted(
    Int8sl, lambda unit: None if unit < 0 else unit, lambda unit: -1 if unit is None else unit
)
_EMISSION = _tuple(
    Emission,
    start_us=Int64sl,
    end_us=Int64sl,
    position_m=Float64l,
    samples=_SAMPLES,
    bits=_TEXT,
    dead_tone=Flag,
)
_ALARM = _tuple(Alarm, fault=_converted(_TEXT, Fault, str), subject=_TEXT)
_ORDERS = {
    "aspects": _tuple(Aspects, **dict.fromkeys(Aspects._fields, _TEXT)),
    "alarms": _converted(PrefixedArray(Int16ul, _ALARM), frozenset, sorted),
}
_SECTION = _tuple(
    SectionBelief, track=Int8ul, from_m=Float64l, to_m=Float64l, least=Int8ul, most=Int8ul
)
_HEARD = {"link": _TEXT, "listener": _TEXT, "start_us": Int64sl}
_READ = {**_HEARD, "outcome": _TEXT, "bits": _TEXT, "dead_tone": Flag}

FIELDS: dict[int, tuple[type, dict[str, Any]]] = {
    1: (Surroundings, {"document": GreedyBytes}),
    2: (Transmit, {"link": _TEXT, "samples": _SAMPLES, "bits": _TEXT, "dead_tone": Flag}),
    3: (Window, {**_HEARD, "samples": _SAMPLES}),
    4: (Busy, {"link": _TEXT, "from_us": Int64sl, "until_us": Int64sl}),
    5: (Decoded, {**_READ, "verdict": _TEXT}),
    6: (Remember, {"memory": GreedyBytes}),
    7: (Shown, {"signal": _TEXT, "aspect": _TEXT, "source": _TEXT}),
    8: (Orders, _ORDERS),
    9: (PulsesLost, {}),
    10: (Forecast, {"arrival_us": Int64sl}),
    11: (Burst, {"link": _TEXT, "sender": Int8sl, "addressee": _ADDRESSEE, "emission": _EMISSION}),
    12: (Delivery, _READ),
    13: (Damage, {"bad": Int32ul, "missed": Int32ul}),
    14: (Beliefs, {"sections": _converted(PrefixedArray(Int16ul, _SECTION), tuple, list)}),
}
_LAYOUTS = {
    code: Struct("record" / _tuple(cls, **fields), "rest" / GreedyBytes)
    for code, (cls, fields) in FIELDS.items()
}
_CODES = {cls: code for code, (cls, _) in FIELDS.items()}
_HEAD = Struct("code" / Int8ul, "length" / Int32ul)


def pack(records: Iterable[Record]) -> bytes:
    pieces = []
    for record in records:
        code = _CODES[type(record)]
        fields = _LAYOUTS[code].build({"record": record, "rest": b""})
        pieces += [_HEAD.build({"code": code, "length": len(fields)}), fields]
    return b"".join(pieces)


def unpack(body: bytes) -> list[Record]:
    records: list[Record] = []
    at = 0
    while at < len(body):
        if len(records) == MOST_RECORDS:
            raise BadMessage(Flaw.LAYOUT, f"it has more than {MOST_RECORDS} records")
        try:
            head = _HEAD.parse(body[at : at + RECORD_HEAD_BYTES])
            start, at = at + RECORD_HEAD_BYTES, at + RECORD_HEAD_BYTES + head.length
            parsed = _LAYOUTS[head.code].parse(body[start:at])
            sound = at <= len(body) and not parsed.rest
        except (ConstructError, KeyError, ValueError):
            sound = False
        if not sound:
            problem = f"record {len(records) + 1} does not fit the layout of any type"
            raise BadMessage(Flaw.LAYOUT, problem)
        records.append(parsed.record)
    return records
