"""All that is known of a launch so far. It is filled the same way live and from a record."""

import math
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

from linkstack.link.timing import SECOND_US
from sdr_sim.emulator.bus.router import BusCounts
from sdr_sim.emulator.processes.children import CRASHED
from sdr_sim.emulator.tap import TapCounts
from sdr_sim.engine.log import SignalLog
from sdr_sim.engine.messages import Message, World
from sdr_sim.engine.simulation import Result, frame_log_for, result_of
from sdr_sim.engine.specimens import Specimens
from sdr_sim.scenario.setup import Setup

FAILED = "failed"
"""The event of an outside device that crashed, hung or broke the protocol."""


class Ending(StrEnum):
    FINISHED = "finished"
    INTERRUPTED = "interrupted"
    CUT_SHORT = "cut_short"
    """The record stops without a word: the launcher was killed, or is still running."""


class Event(NamedTuple):
    """Something that befell a process, or that was done by hand."""

    time_s: float
    name: str
    event: str
    detail: str = ""
    pid: int | None = None


@dataclass
class Tally:
    speed: float | None = None
    """As last asked for; None is unpaced."""
    ready_s: float = 0.0
    wall_s: float = 0.0
    """Since all were ready."""
    worst_lag_s: float = 0.0
    slipped_s: float = 0.0
    bus: BusCounts = field(default_factory=BusCounts)
    taps: list[TapCounts] = field(default_factory=list)


@dataclass(frozen=True)
class Launched:
    """What a launch leaves. `result` is what `simulate` would give, up to the time reached."""

    result: Result
    specimens: Specimens
    ending: Ending
    events: list[Event]
    tally: Tally

    @property
    def failed_processes(self) -> list[str]:
        """Those that the launch started, and that failed unasked."""
        failures = (one for one in self.events if one.detail == CRASHED or one.event == FAILED)
        return list(dict.fromkeys(failure[1] for failure in failures))

    def facts(self) -> dict[str, Any]:
        """The `launch` key of the JSON document."""
        events = [event._asdict() for event in self.events]
        return {"ending": self.ending, **asdict(self.tally), "events": events}


class History:
    """An observer."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.world = World(setup.trains, setup.faults)
        self.signal_log = SignalLog()
        self.frame_log = frame_log_for(setup)
        self.specimens = Specimens()
        self.events: list[Event] = []
        self.tally = Tally()

    def __call__(self, now_us: int, message: Message) -> None:
        self.signal_log(now_us, message)
        self.frame_log(now_us, message)
        self.specimens(now_us, message)

    def close(self, end_us: int, ending: Ending) -> Launched:
        self.frame_log.finish(end_us)
        setup = replace(self.setup, trains=self.world.trains, faults=self.world.faults)
        if ending is not Ending.FINISHED:
            setup = replace(setup, duration_s=max(end_us, 1) / SECOND_US)
        signals = self.signal_log
        stopped_s = [event.time_s for event in self.events if event.event in ("died", "froze")]
        result = result_of(
            setup,
            signals.signals,
            signals.alarms,
            self.frame_log.frames,
            min(stopped_s, default=math.inf),
        )
        return Launched(result, self.specimens, ending, self.events, deepcopy(self.tally))
