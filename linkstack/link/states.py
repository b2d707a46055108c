"""The frames of cyclic supervision: a station's whole state, and the controller's beacon.

Each is a classic frame with the status `ok` and the direction bit set, which no other scheme sends.
Its own 62 bits stand where a stamp would, so every protected profile checks them.

state   | cycle 26 | turn 1 | starts 5 | blindings 2 | ends 6 | undirected 4 | covered 2 |
        | failed 2 | heading 1 | run 10 | slack 3 |
beacon  | cycle 26 | 36 zero bits |

A state's classic speed field holds the highest speed that its train can have. A beacon's unit is
the order to the signs.
"""

import math
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from construct import BitsInteger, Padding, Struct

from linkstack.errors import InputError
from linkstack.frame import (
    FRAME_BITS,
    SPEED_NOT_MEASURED,
    Command,
    Direction,
    Frame,
    LinkKind,
    Status,
)
from linkstack.link.tally import Tally
from linkstack.profiles import COVERED_BITS, STAMP_BITS, Stamp

STATE_BITS = {
    "cycle": 26,
    "turn": 1,
    "starts": 5,
    "blindings": 2,
    "ends": 6,
    "undirected": 4,
    "covered": 2,
    "failed": 2,
    "heading": 1,
    "run": 10,
    "slack": 3,
}
_AFTER_CYCLE_BITS = sum(STAMP_BITS) - STATE_BITS["cycle"]
STATE_LAYOUT = Struct(*(name / BitsInteger(width) for name, width in STATE_BITS.items()))
BEACON_LAYOUT = Struct("cycle" / BitsInteger(STATE_BITS["cycle"]), Padding(_AFTER_CYCLE_BITS))

CYCLES_WRAP = 1 << STATE_BITS["cycle"]
TALLY_WRAPS = Tally(ends=64, undirected=14)
RUN_STEP_M = 2.0
NO_RUN, RUN_WITHDRAWN = 1023, 1022
SLACK_STEP_MPS = 0.5
NO_SLACK = 7


class Failed(IntEnum):
    NOTHING = 0
    ONE_SENSOR = 1
    BOTH_SENSORS = 2
    BATTERY = 3


class Progress(NamedTuple):
    """Of the last train to have come to a station."""

    heading: int
    """+1 up, -1 down."""
    run_m: float
    """Its front is no farther than this past the station's second sensor."""
    top_mps: float
    """It is no faster than this."""
    speed_mps: float | None = None
    """As last measured."""


class State(NamedTuple):
    """All that a station knows. Any one of these makes up for every one that was lost."""

    starts: int = 0
    blindings: int = 0
    """How often it has restarted, and lost both sensors. It may have missed trains each time."""
    tally: Tally = Tally()
    covered: int = 0
    """A bit for each sensor, of which the lower is for the lower position."""
    failed: Failed = Failed.NOTHING
    progress: Progress | None = None
    withdrawn: bool = False
    """The sensors have disagreed, so the progress that was sent of this train is void."""

    @property
    def status(self) -> Status:
        """As a check-in would give its fault."""
        if self.failed is Failed.BOTH_SENSORS:
            return Status.MAJOR_FAULT
        return Status.MINOR_FAULT if self.failed else Status.OK

    @property
    def is_spanned(self) -> bool:
        """One end of a train has passed, and the other has not."""
        return sum(self.tally) % 2 == 1


def is_cyclic(frame: Frame) -> bool:
    return frame.status is Status.OK and frame.direction is Direction.DOWN


def state_message(
    crossing: int, link: LinkKind, unit: int, cycle: int, turn: int, state: State
) -> tuple[Frame, Stamp]:
    """`turn` is which of the station's slots in this cycle it is for."""
    speed_code, rest = _packed(state)
    body = (cycle % CYCLES_WRAP * 2 + turn) << _AFTER_CYCLE_BITS - 1 | rest
    return _frame(crossing, link, unit, speed_code), _stamp(body)


def beacon_message(crossing: int, link: LinkKind, cycle: int, *, lit: bool) -> tuple[Frame, Stamp]:
    order = Command.ADVANCE_ON if lit else Command.ADVANCE_STAY_OFF
    return _frame(crossing, link, order, 0), _stamp(cycle % CYCLES_WRAP << _AFTER_CYCLE_BITS)


def cycle_in(stamp: Stamp) -> tuple[int, int]:
    """The cycle's number, and the turn."""
    return divmod(_body(stamp) >> _AFTER_CYCLE_BITS - 1, 2)


def state_in(frame: Frame, stamp: Stamp) -> State:
    return _unpacked(frame.speed_code, _body(stamp) % (1 << _AFTER_CYCLE_BITS - 1))


def peek_state(frame: Frame, bits: str) -> State | None:
    """What a station's bits say, for a log: their check is not tried."""
    if not is_cyclic(frame) or frame.command or len(bits) < COVERED_BITS:
        return None
    return state_in(frame, _stamp(int(bits[FRAME_BITS:COVERED_BITS], 2)))


def as_sent(state: State) -> State:
    """As a receiver reads it: with counts wrapped, and bounds rounded up."""
    wrapped = _wrapped(state[:5], state.withdrawn)
    if coded := state.progress and _coded_progress(state.progress):
        return State(*wrapped[:5], _decoded_progress(*coded))
    return wrapped


@lru_cache(maxsize=1024)
def _wrapped(counts: tuple[int, int, Tally, int, Failed], withdrawn: bool) -> State:
    return _decoded(*_coded(State(*counts, None, withdrawn)))


def fields_in(frame: Frame, stamp: Stamp) -> dict[str, int]:
    """The fields as they are sent."""
    fields = _fields(_body(stamp))
    return {"cycle": fields["cycle"]} if frame.command else fields


def stamp_of(fields: Mapping[str, int]) -> Stamp:
    """The reverse. What is left out is as an idle station sends it."""
    if unknown := [name for name in fields if name not in STATE_BITS]:
        raise InputError(f"A state has no field {unknown[0][:40]!r}. Use {', '.join(STATE_BITS)}.")
    return _stamp(_joined({"run": NO_RUN, "slack": NO_SLACK, **fields}))


@lru_cache(maxsize=4096)
def _frame(crossing: int, link: LinkKind, unit: int, speed_code: int) -> Frame:
    return Frame(crossing, link, unit, Status.OK, Direction.DOWN, speed_code)


def _stamp(body: int) -> Stamp:
    counts, clock_ms = divmod(body, 1 << STAMP_BITS.clock_ms)
    return Stamp(*divmod(counts, 1 << STAMP_BITS.sequence), clock_ms)


def _body(stamp: Stamp) -> int:
    counts = stamp.epoch << STAMP_BITS.sequence | stamp.sequence
    return counts << STAMP_BITS.clock_ms | stamp.clock_ms


def _joined(fields: Mapping[str, int]) -> int:
    """As `STATE_LAYOUT` builds it, ten times as fast."""
    body = 0
    for name, width in STATE_BITS.items():
        if not 0 <= (value := fields.get(name, 0)) < 1 << width:
            raise InputError(f"A state's {name} is from 0 to {(1 << width) - 1}.")
        body = body << width | value
    return body


def _fields(body: int) -> dict[str, int]:
    fields = {}
    for name, width in reversed(STATE_BITS.items()):
        body, fields[name] = divmod(body, 1 << width)
    return dict(reversed(fields.items()))


def _never_zero_again(count: int, wrap: int) -> int:
    """So that a restarted controller can trust a zero."""
    return count and (count - 1) % wrap + 1


@lru_cache(maxsize=1024)
def _packed(state: State) -> tuple[int, int]:
    speed_code, fields = _coded(state)
    return speed_code, _joined(fields)


@lru_cache(maxsize=1024)
def _unpacked(speed_code: int, rest: int) -> State:
    return _decoded(speed_code, _fields(rest))


def _coded(state: State) -> tuple[int, dict[str, int]]:
    """Its speed code and its fields."""
    fields = {
        "starts": _never_zero_again(state.starts, 31),
        "blindings": _never_zero_again(state.blindings, 3),
        "ends": state.tally.ends % TALLY_WRAPS.ends,
        "undirected": _never_zero_again(state.tally.undirected, TALLY_WRAPS.undirected),
        "covered": state.covered,
        "failed": state.failed,
        "run": RUN_WITHDRAWN if state.withdrawn else NO_RUN,
        "slack": NO_SLACK,
    }
    speed_code = SPEED_NOT_MEASURED
    if coded := state.progress and _coded_progress(state.progress):
        speed_code, fields["heading"], fields["run"], fields["slack"] = coded
    return speed_code, fields


def _coded_progress(progress: Progress) -> tuple[int, int, int, int] | None:
    """Bounds are rounded up, so that they stay true. None if they do not fit."""
    heading, run_m, top_mps, speed_mps = progress
    run, code, slack = math.ceil(run_m / RUN_STEP_M), math.ceil(top_mps * 36), NO_SLACK
    if run >= RUN_WITHDRAWN or code >= SPEED_NOT_MEASURED:
        return None
    if speed_mps is not None:
        slack = round((code / 36 - speed_mps) / SLACK_STEP_MPS)
        slack = 0 if slack < 0 else NO_SLACK if slack > NO_SLACK else slack
    return code, heading < 0, run, slack


def _decoded_progress(speed_code: int, heading: int, run: int, slack: int) -> Progress:
    top_mps = speed_code / 36
    speed_mps = None if slack == NO_SLACK else max(top_mps - slack * SLACK_STEP_MPS, 0.0)
    return Progress(-1 if heading else 1, run * RUN_STEP_M, top_mps, speed_mps)


def _decoded(speed_code: int, fields: Mapping[str, int]) -> State:
    progress = None
    if fields["run"] < RUN_WITHDRAWN and speed_code != SPEED_NOT_MEASURED:
        progress = _decoded_progress(speed_code, fields["heading"], fields["run"], fields["slack"])
    return State(
        fields["starts"],
        fields["blindings"],
        Tally(fields["ends"], fields["undirected"]),
        fields["covered"],
        Failed(fields["failed"]),
        progress,
        fields["run"] == RUN_WITHDRAWN,
    )
