"""One trial, built from scenario tables alone, so that its saved file replays it exactly."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from controller.site import Site
from controller.supervision import check_in_period_s, silence_limit_s
from linkstack.errors import InputError
from sdr_sim.engine.checker import Arrival
from sdr_sim.engine.log import SignalLog
from sdr_sim.engine.messages import Node
from sdr_sim.engine.scheduler import Observer
from sdr_sim.engine.simulation import result_of, scheduler_for
from sdr_sim.inputs import display
from sdr_sim.inputs.fields import ForPeople
from sdr_sim.plugins.registry import fingerprint
from sdr_sim.scenario.files import scenario_text, setup_from_text
from sdr_sim.scenario.setup import OutsideDevice, Setup
from sdr_sim.scenario.tables import TrainTable
from sdr_sim.scenario.traffic import Drawn
from sdr_sim.scenario.trains import build_trains
from sdr_sim.studies.devices import stand_ins
from sdr_sim.studies.runner.series import Row
from sdr_sim.world.faults import FaultTable
from sdr_sim.world.trains.routes import site_reach_m

LONGEST_TIME_OUT_S = 5 * 86_400.0
_WORST_FIRST = ("unwarned", "cautioned", "warned", "not_arrived")

TRAIN_COLUMNS: dict[str, type] = {
    "train": str,
    "track": int,
    "direction": str,
    "length_m": float,
    "speed_kmh": float,
    "approach_s": float,
    "beyond_limits": bool,
    "outcome": str,
    "warning_s": float,
    "gates_late": bool,
    "red_owed": bool,
    "gates_early": bool,
}


@lru_cache(maxsize=64)
def _setup_of(text: str, plugins: str) -> Setup:
    return setup_from_text(text)


@dataclass(frozen=True)
class Variant:
    """A site with no trains or faults, as the text of a scenario. It names no file, and so has
    simulated keys: real ones would change no result, and must not travel to a cluster."""

    text: str
    devices: tuple[OutsideDevice, ...] = ()
    plugins: str = field(default_factory=fingerprint)

    @staticmethod
    def of(setup: Setup) -> "Variant":
        """On the frame channel, unless the scenario names one."""
        scenario = setup.scenario
        bare = {
            "trains": (),
            "faults": (),
            "resets": (),
            "duration_s": None,
            "traffic": None,
            "hazard": None,
            "failures": (),
            "crossing": scenario.crossing.model_copy(update={"keys": None}),
            "channel": scenario.channel if "channel" in scenario.model_fields_set else "frame",
        }
        site = scenario.model_copy(update=bare)
        site.model_fields_set.discard("failures")
        variant = Variant(scenario_text(site), setup.devices)
        if variant.limit_s > LONGEST_TIME_OUT_S:
            raise InputError(
                "A study needs a silent station to be noticed within 5 days. "
                "Lower crossing.check_in or crossing.missed_check_ins."
            )
        return variant

    def changed(self, changes: Mapping[str, Any]) -> "Variant":
        return replace(
            self, text=scenario_text(setup_from_text(self.text, changes=changes).scenario)
        )

    @property
    def setup(self) -> Setup:
        return _setup_of(self.text, self.plugins)

    @property
    def site(self) -> Site:
        return self.setup.site

    @cached_property
    def period_s(self) -> float:
        return check_in_period_s(self.site, self.setup.codec.frame_bits)

    @cached_property
    def limit_s(self) -> float:
        """The supervision time-out."""
        return silence_limit_s(self.site, self.setup.codec.frame_bits)


class Timing(NamedTuple):
    """A train's times, counted from its `enter`."""

    seen_s: float
    """When it reaches the first station."""
    arrival_s: float
    clear_s: float
    """When it last leaves the road."""
    gone_s: float
    """When it leaves the site, or comes to rest in it for good."""


def timing_of(table: TrainTable, site: Site) -> Timing:
    (train,), _ = build_trains((table,), Path())
    on_road = train.spans_over(-site.road_width_m / 2, site.road_width_m / 2)
    positions_m = [s.position_m for s in site.stations if s.track == table.track]
    passing = train.spans_over(min(0, *positions_m), max(0, *positions_m))
    on_site = train.spans_over(-site_reach_m(site), site_reach_m(site))
    rest_s = max(train.front.stretches[-1].start_s, on_road[-1][0])
    ends_s = (rest_s if spans[-1][1] == math.inf else spans[-1][1] for spans in (on_road, on_site))
    return Timing(passing[0][0], on_road[0][0], *ends_s)


@dataclass(frozen=True)
class Trial:
    variant: Variant
    seed: int
    duration_s: float
    trains: tuple[TrainTable, ...] = ()
    faults: tuple[FaultTable, ...] = ()

    def setup(self) -> Setup:
        return replace(
            self.variant.setup,
            seed=self.seed,
            duration_s=self.duration_s,
            trains=tuple(build_trains(self.trains, Path())[0]),
            faults=self.faults,
            devices=self.variant.devices,
        )

    def text(self, name: str) -> str:
        update = {"name": name[:200], "seed": self.seed, "duration_s": self.duration_s}
        scenario = self.variant.setup.scenario
        return scenario_text(
            scenario.model_copy(update=update | {"trains": self.trains, "faults": self.faults}),
            # A replay needs every digit.
            style=ForPeople("us", digits=17) if display.system() == "us" else None,
        )


class TrialRun:
    """A trial under way. It may be left as soon as nothing more is to be learnt from it."""

    def __init__(
        self,
        trial: Trial,
        observers: Sequence[Observer] = (),
        media: Callable[[Setup], Mapping[str, Node]] | None = None,
    ) -> None:
        """`media` makes nodes that take the place of links."""
        self.setup = trial.setup()
        self.log = SignalLog()
        self.now_s = 0.0
        nodes = {**(media(self.setup) if media else {}), **stand_ins(self.setup)}
        self._scheduler = scheduler_for(self.setup, [self.log, *observers], nodes)

    @property
    def is_over(self) -> bool:
        return self.now_s >= self.setup.duration_s

    @property
    def is_red(self) -> bool:
        return self._scheduler.head.shown.stop_for_train == "on"

    @property
    def shows_malfunction(self) -> bool:
        return self._scheduler.head.shown.malfunction == "on"

    def advance(self, to_s: float) -> None:
        self.now_s = min(max(to_s, self.now_s), self.setup.duration_s)
        self._scheduler.run_until(round(self.now_s * 1e6))

    def arrivals(self, first_fault_s: float | None = None) -> list[Arrival]:
        """With `first_fault_s`, the trial's own faults do not count as faults."""
        faults = self.setup.faults if first_fault_s is None else ()
        setup = replace(self.setup, duration_s=self.now_s, faults=faults)
        disturbed_s = math.inf if first_fault_s is None else first_fault_s
        return result_of(setup, self.log.signals, self.log.alarms, [], disturbed_s).arrivals

    def worst_arrival(self) -> Arrival:
        """Of a train that comes to the road more than once, the time that went worst."""
        return worst_of(self.arrivals())


def worst_of(arrivals: Iterable[Arrival]) -> Arrival:
    return min(arrivals, key=lambda a: (not a.is_violation, _WORST_FIRST.index(a.outcome)))


def arrival_row(drawn: Drawn, timing: Timing, arrival: Arrival) -> Row:
    table = drawn.table
    return {
        "train": drawn.kind,
        "beyond_limits": drawn.beyond_limits,
        "track": table.track,
        "direction": table.direction,
        "length_m": table.length_m,
        "speed_kmh": arrival.speed_kmh,
        "approach_s": timing.arrival_s - timing.seen_s,
        "outcome": arrival.outcome,
        "warning_s": arrival.warning_s,
        "gates_late": arrival.gates_late,
        "red_owed": arrival.red_owed,
        "gates_early": arrival.gates_early,
    }


def is_violation(row: Row) -> bool:
    flags = {name: row[name] for name in ("gates_late", "red_owed", "gates_early")}
    return bool(Arrival("", row["outcome"], **flags).is_violation)
