"""What every system is given, and gives back: one train alone, under one condition."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple, Protocol, TypeVar

from controller.gates import Gates
from controller.signals import on_off
from controller.site import GateTiming
from sdr_sim.engine.checker import Change
from sdr_sim.world.trains.approaches import BEYOND_REACH_M, from_position, until
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.script import placed

FAULT_S = 10.0
"""The earliest that a fault begins, so that every system has started."""
FAULT_LEAD_S = 5.0
ENTER_S = 15.0
LONGEST_TRIAL_S = 7200.0
SETTLE_S = 30.0
"""For the signals to go dark and the gates to rise, once a train has gone."""
STAND_S = 300.0
"""How long a train that stays in the site is watched."""

Item = TypeVar("Item")


class Condition(StrEnum):
    NORMAL = "normal"
    WET_BALLAST = "wet_ballast"
    FAILED_LINK = "failed_link"
    FAILED_SENSOR = "failed_sensor"
    TRAPPED_VEHICLE = "trapped_vehicle"
    STALLED_VEHICLE = "stalled_vehicle"


class Trial(NamedTuple):
    train: Train
    side: int
    """Where it comes from: -1 or +1."""
    end_s: float


class Run(NamedTuple):
    train: Train
    """As it really moved."""
    signals: Sequence[Change]
    end_s: float
    has_gates: bool = False
    stalled_until_s: float = math.inf
    """When a vehicle that had stalled on the crossing was taken off."""
    trapped_until_s: float = 0.0
    """When a vehicle that was driving across could leave."""


class System(Protocol):
    @property
    def conditions(self) -> Sequence[Condition]:
        """Those that change what it does, besides the normal one."""

    @property
    def equipment_m(self) -> Mapping[str, float]:
        """From the road's edge."""

    @property
    def summary(self) -> str: ...

    def run(self, trial: Trial, condition: Condition) -> Run: ...


def trial_of(train: Train, reach_m: float, longest_s: float = LONGEST_TRIAL_S) -> Trial | None:
    """The train from just beyond `reach_m`, at `ENTER_S`. None if it never comes so near."""
    spans = train.spans_over(-reach_m, reach_m)
    if not spans:
        return None
    front, (from_s, _) = train.front, spans[0]
    middle_m = front.position_at(from_s) - train.facing * train.length_m / 2
    side = 1 if middle_m > 0 else -1
    speeds_mps = (s.speed_mps for s in front.stretches if s.speed_mps)
    if from_s > front.start_s or next(speeds_mps, 0.0) * side < 0:
        start_m = reach_m + BEYOND_REACH_M + (train.length_m if train.facing == side else 0)
        front = placed(from_position(placed(front, 0, 0, -side), -start_m), 0, 0, -side)
    train = replace(train, front=placed(front, ENTER_S - front.start_s, 0, 1))
    from_s, gone_s = train.spans_over(-reach_m, reach_m)[-1]
    if gone_s == math.inf:
        gone_s = max(train.front.stretches[-1].start_s, from_s) + STAND_S
    end_s = min(gone_s + SETTLE_S, longest_s)
    # A driver who is held up falls behind the plan, so the plan never has to run on past the end.
    return Trial(replace(train, front=until(train.front, end_s)), side, end_s)


def fault_time_s(trial: Trial, equipment_m: float) -> float:
    """Just before the train reaches equipment that is so far from the road's centre."""
    spans = trial.train.spans_over(-equipment_m, equipment_m)
    if not spans or spans[0][0] > trial.end_s:
        return FAULT_S
    return max(spans[0][0] - FAULT_LEAD_S, FAULT_S)


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    count = min(len(items), max(most, 1))
    return [items[(2 * index + 1) * len(items) // (2 * count)] for index in range(count)]


def signals_of(calls: Iterable[tuple[float, bool]], timing: GateTiming | None) -> list[Change]:
    """What the road sees of calls for the warning. Red shows until any gates are up again."""
    if timing is None:
        return [(time_s, "stop_for_train", on_off(called)) for time_s, called in calls]
    gates, signals, was_called = Gates(timing), [], False

    def show(time_s: float, called: bool) -> None:
        gates.step(time_s, called)
        signals.append((time_s, "stop_for_train", on_off(called or gates.aspect != "up")))
        signals.append((time_s, "gates", gates.aspect))

    for time_s, called in (*calls, (math.inf, False)):
        while gates.next_s < time_s:
            show(gates.next_s, was_called)
        if time_s < math.inf:
            show(time_s, called)
        was_called = called
    return signals
