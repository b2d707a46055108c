"""One run in virtual time, and its result."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from linkstack.link.ports import Scheme
from linkstack.link.timing import SECOND_US, microseconds
from linkstack.profiles import Codec
from sdr_sim.engine.checker import Arrival, score
from sdr_sim.engine.direct_scheduler import DirectScheduler
from sdr_sim.engine.log import AlarmChange, FrameLog, SignalChange, SignalLog, Transmission
from sdr_sim.engine.messages import Node, Orders, Shown
from sdr_sim.engine.scheduler import Observer, Scheduler
from sdr_sim.engine.slot_scheduler import SlotScheduler, keeps_to_slots
from sdr_sim.scenario.setup import Setup

RESULT_FORMAT = 1
PROGRESS_STEP_US = 600 * SECOND_US


@dataclass(frozen=True)
class Result:
    setup: Setup
    signals: list[SignalChange]
    alarms: list[AlarmChange]
    frames: list[Transmission]
    arrivals: list[Arrival]

    @property
    def violations(self) -> int:
        return sum(arrival.is_violation for arrival in self.arrivals)

    @property
    def activation_failures(self) -> int:
        return sum(arrival.is_activation_failure for arrival in self.arrivals)

    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        setup = self.setup
        return {
            "format": RESULT_FORMAT,
            "name": setup.scenario.name,
            "seed": setup.seed,
            "policy": str(setup.site.policy),
            "profile": setup.codec.name,
            "channel": setup.level,
            "duration_s": setup.duration_s,
            "violations": self.violations,
            "activation_failures": self.activation_failures,
            "trains": [
                {key: _rounded(value) for key, value in arrival._asdict().items()}
                for arrival in self.arrivals
            ],
            "signals": [change._asdict() for change in self.signals],
            "alarms": [change._asdict() for change in self.alarms],
            "frames": [
                {
                    "time_s": sent.start_us / SECOND_US,
                    "link": sent.link,
                    "unit": sent.unit,
                    "bits": sent.bits,
                    "outcome": sent.outcome,
                }
                for sent in self.frames
            ],
        }


def _rounded(value: Any) -> Any:
    return round(value, 6) if isinstance(value, float) else value


def frame_log_for(setup: Setup) -> FrameLog:
    return FrameLog(setup.codec, shared_channel=setup.site.scheme is not Scheme.CONTINUOUS)


def result_of(
    setup: Setup,
    signals: list[SignalChange],
    alarms: list[AlarmChange],
    frames: list[Transmission],
    disturbed_s: float = math.inf,
) -> Result:
    """Score a run that lasted `setup.duration_s`. `disturbed_s` is when something first failed
    that is not among its faults, such as a process."""
    crossing = setup.scenario.crossing
    arrivals = score(
        setup.trains,
        signals,
        road_width_m=crossing.road_width_m,
        minimum_warning_s=crossing.minimum_warning_s,
        end_s=setup.duration_s,
        has_gates=crossing.gates is not None,
        first_fault_s=min([disturbed_s, *(fault.at_s for fault in setup.faults)]),
    )
    return Result(setup, signals, alarms, frames, arrivals)


def is_all_ours(setup: Setup) -> bool:
    """At frame level, and with no code of a user's that would have to see each frame."""
    scenario = setup.scenario
    return (
        setup.level == "frame"
        and type(setup.codec) is Codec
        and not (setup.devices or scenario.crossing.controller)
        and not any(station.logic for station in scenario.stations)
        and not any(link.model for link in scenario.links)
    )


def needs_no_messages(observers: Sequence[Observer], method: str) -> bool:
    """Whether each observer watches the signals alone, or has this method in their place."""
    return all(
        hasattr(one, method) or getattr(one, "watches", None) == (Shown, Orders)
        for one in observers
    )


def scheduler_for(
    setup: Setup, observers: Sequence[Observer], stand_ins: Mapping[str, Node] | None
) -> Scheduler:
    """The quickest one that can do the run, which must then have no change of world."""
    if not stand_ins and is_all_ours(setup):
        if keeps_to_slots(setup) and needs_no_messages(observers, "count_states"):
            return SlotScheduler(setup, observers)
        if setup.site.scheme is not Scheme.CONTINUOUS and needs_no_messages(
            observers, "note_burst"
        ):
            return DirectScheduler(setup, observers)
    return Scheduler(setup, observers, stand_ins)


def simulate(
    setup: Setup,
    *,
    log_frames: bool = True,
    observers: Sequence[Observer] = (),
    stand_ins: Mapping[str, Node] | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Result:
    """`on_progress` is told, now and then, how many seconds have been simulated."""
    signals, frames = SignalLog(), frame_log_for(setup)
    logs: list[Observer] = [signals, frames] if log_frames else [signals]
    scheduler = scheduler_for(setup, [*logs, *observers], stand_ins)
    end_us = microseconds(setup.duration_s)
    while scheduler.now_us < end_us:
        step_us = min(PROGRESS_STEP_US, end_us - scheduler.now_us)
        scheduler.run_until(scheduler.now_us + step_us)
        if on_progress:
            on_progress(scheduler.now_us / SECOND_US)
    frames.finish(end_us)
    return result_of(setup, signals.signals, signals.alarms, frames.frames)
