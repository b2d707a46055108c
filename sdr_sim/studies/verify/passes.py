"""The explorations of each depth. States multiply too fast for one to hold everything."""

from typing import NamedTuple

from controller.site import StationSite
from sdr_sim.studies.verify.steps import Scope


class Pass(NamedTuple):
    scope: Scope
    stations: int | None = None
    """The most that are kept of a track's."""


def _counts(
    trains: int, faults: int, stations: int | None = None, *, check_ins: bool = False
) -> Pass:
    return Pass(Scope(False, trains, faults, check_ins), stations)


def _signals(
    trains: int, faults: int, stations: int | None = None, *, check_ins: bool = False
) -> Pass:
    return Pass(Scope(True, trains, faults, check_ins), stations)


_SHARED = [
    _counts(2, 1),
    _counts(1, 2),
    _signals(1, 1),
    _counts(3, 2, 3, check_ins=True),
    _counts(3, 0, check_ins=True),
    _signals(2, 1, 3),
    _signals(1, 1, 3, check_ins=True),
    _signals(3, 0, 3, check_ins=True),
]
_USUAL = [
    _counts(2, 2, 7),
    _counts(3, 2, 5),
    _counts(3, 1, 7),
    _signals(2, 0, check_ins=True),
    *_SHARED,
]
_FULL = [_counts(3, 2), _counts(1, 2, check_ins=True), _counts(3, 1)]
PASSES = {
    "quick": [
        _signals(2, 0, 3, check_ins=True),
        _counts(2, 2, 3, check_ins=True),
        _counts(3, 0, check_ins=True),
        _signals(1, 0, check_ins=True),
    ],
    "usual": _USUAL,
    "full": [*_FULL, *_USUAL],
}
"""The dearest first."""
_CYCLIC = [_counts(3, 1, 7), _counts(2, 2, 7), _counts(3, 2, 5), *_SHARED]
CYCLIC_PASSES = {"quick": _SHARED[-2:], "usual": _CYCLIC, "full": [*_FULL, *_CYCLIC]}
"""Every frame is a check-in too, which makes for more states."""
MOST_STATES = {"quick": 50_000, "usual": 400_000, "full": 5_000_000}
"""Of one pass. A track with many stations can have more, and its pass is then cut short."""


def kept(stations: list[StationSite], most: int | None) -> tuple[StationSite, ...]:
    """The two outermost, and then those that are nearest to the road."""
    in_order = sorted(stations, key=lambda s: s.position_m)
    ends = in_order[0], in_order[-1]
    chosen = sorted(in_order, key=lambda s: (s not in ends, abs(s.position_m)))[:most]
    return tuple(station for station in in_order if station in chosen)
