"""The tables of a scenario file, and the limits of each value. docs/scenarios.md explains them."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, StrictBool, StrictInt, model_validator

from controller.site import Policy
from linkstack.frame import LAST_DEVICE_UNIT
from linkstack.link.ports import Scheme
from linkstack.profiles import Profile
from sdr_sim.inputs import display
from sdr_sim.inputs.fields import (
    AnyCase,
    Metres,
    MetresPerSecond,
    MetresPerSecond2,
    Seconds,
    SecondsOrNever,
    Table,
    WattsPerKilogram,
)
from sdr_sim.plugins.choices import ControllerChoice, PolicyChoice, ProfileChoice, StationChoice
from sdr_sim.scenario.hazard_tables import MOST_FAILURES, FailureTable, HazardTable, TrafficTable
from sdr_sim.scenario.plan_tables import PlanTable, PricesTable
from sdr_sim.scenario.system_tables import ObstacleTable, PredictorTable, VariableTable
from sdr_sim.world.channels.settings import LinkSettings
from sdr_sim.world.faults import LONGEST_RUN_S, FaultTable

SCENARIO_FORMAT = 1
FASTEST_MPS = 400 / 3.6
FARTHEST_M = 1e7
MOST_TRAINS = 20_000
LEAST_GATE_DELAY_S = 3.0
GATES_DOWN_BEFORE_S = 5.0
"""Both from 49 CFR 234.223."""

Name = Annotated[str, Field(min_length=1, max_length=80)]
Unit = Annotated[StrictInt, Field(ge=1, le=LAST_DEVICE_UNIT)]
TrackNumber = Annotated[StrictInt, Field(ge=1, le=99)]
LinkNames = Annotated[
    tuple[Name, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1, max_length=8),
]


def _read_id(written: Any) -> Any:
    try:
        return int(written, 0) if isinstance(written, str) else written
    except ValueError:
        return written


class GatesTable(Table):
    delay_s: Seconds = Field(3.0, alias="delay", ge=0, le=60)
    descent_s: Seconds = Field(10.0, alias="descent", ge=1, le=60)
    ascent_s: Seconds = Field(10.0, alias="ascent", ge=1, le=60)


def _read_gates(written: Any) -> Any:
    return {} if written is True else None if written is False else written


class CrossingTable(Table):
    id: Annotated[StrictInt, BeforeValidator(_read_id)] = Field(ge=1, le=2**63 - 2)
    road_width_m: Metres = Field(8.0, alias="road_width", ge=1, le=200)
    line_speed_mps: MetresPerSecond = Field(120 / 3.6, alias="line_speed", ge=1, le=FASTEST_MPS)
    max_acceleration_mps2: MetresPerSecond2 = Field(0.6, alias="max_acceleration", ge=0, le=5)
    max_power_w_per_kg: WattsPerKilogram | None = Field(None, alias="max_power", ge=0.1, le=200)
    max_axle_gap_m: Metres = Field(20.0, alias="max_axle_gap", ge=1, le=200)
    setback_wait_s: SecondsOrNever = Field(180.0, alias="setback_wait", ge=0)
    longest_stand_s: SecondsOrNever = Field(math.inf, alias="longest_stand", ge=0)
    trust_silence: StrictBool = True
    warning_s: Seconds = Field(25.0, alias="warning_time", ge=1, le=600)
    minimum_warning_s: Seconds = Field(20.0, alias="minimum_warning_time", ge=1, le=600)
    policy: PolicyChoice = Policy.GUARANTEED
    profile: ProfileChoice = Profile.CLASSIC
    controller: ControllerChoice | None = None
    keys: str | None = None
    supervision: Annotated[Scheme, AnyCase] = Scheme.PERIODIC
    cycle_s: Seconds | None = Field(None, alias="cycle", ge=0.1, le=600)
    check_in_s: Seconds = Field(60.0, alias="check_in", ge=1, le=86_400)
    missed_check_ins: StrictInt = Field(3, ge=1, le=100)
    malfunction_colour: Annotated[Literal["amber", "red"], AnyCase] = "amber"
    gates: Annotated[GatesTable | None, BeforeValidator(_read_gates)] = None
    preemption_lead_s: Seconds | None = Field(None, alias="preemption", ge=0, le=120)

    @model_validator(mode="after")
    def _aims_at_the_minimum_or_more(self) -> Self:
        if self.warning_s < self.minimum_warning_s:
            raise ValueError(
                f"warning_time ({self.warning_s:g} s) is less than minimum_warning_time "
                f"({self.minimum_warning_s:g} s). Raise the first or lower the second"
            )
        return self


class SpeedLimitTable(Table):
    from_m: Metres = Field(alias="from", ge=-FARTHEST_M, le=FARTHEST_M)
    to_m: Metres = Field(alias="to", ge=-FARTHEST_M, le=FARTHEST_M)
    speed_mps: MetresPerSecond = Field(alias="speed", ge=1, le=FASTEST_MPS)


class StationTable(Table):
    name: Name
    unit: Unit
    track: TrackNumber = 1
    position_m: Metres = Field(alias="position", ge=-100_000, le=100_000)
    spacing_m: Metres = Field(10.0, alias="spacing", ge=1, le=500)
    links: LinkNames
    redundancy: Annotated[Literal["parallel", "standby"], AnyCase] = "parallel"
    slots: StrictInt | None = Field(None, ge=1, le=2)
    logic: StationChoice | None = None


class SignTable(Table):
    name: Name
    unit: Unit
    distance_m: Metres = Field(300.0, alias="distance", ge=0, le=100_000)
    links: LinkNames


_STEP_KINDS = (
    {"accelerate_mps2", "until_mps"},
    {"brake_mps2", "until_mps"},
    {"brake_mps2", "stop_at_m"},
    {"brake_mps2"},
    {"hold_s"},
    {"reverse"},
)


class StepTable(Table):
    """One step of a train's script."""

    accelerate_mps2: MetresPerSecond2 | None = Field(None, alias="accelerate", ge=-10, le=10)
    brake_mps2: MetresPerSecond2 | None = Field(None, alias="brake", gt=0, le=10)
    until_mps: MetresPerSecond | None = Field(None, alias="until", ge=-FASTEST_MPS, le=FASTEST_MPS)
    stop_at_m: Metres | None = Field(None, alias="stop_at", ge=-FARTHEST_M, le=FARTHEST_M)
    hold_s: Seconds | None = Field(None, alias="hold", ge=0, le=LONGEST_RUN_S)
    reverse: Literal[True] | None = None

    @model_validator(mode="after")
    def _is_one_kind_of_step(self) -> Self:
        if {name for name, value in vars(self).items() if value is not None} not in _STEP_KINDS:
            raise ValueError(
                "a step is { accelerate, until }, { brake, until }, { brake, stop_at }, "
                "{ hold } or { reverse = true }. Write it as one of those"
            )
        return self


class TrainTable(Table):
    name: Name
    track: TrackNumber = 1
    enter_s: Seconds = Field(0.0, alias="enter", ge=0, le=LONGEST_RUN_S)
    start_m: Metres = Field(alias="start", ge=-FARTHEST_M, le=FARTHEST_M)
    direction: Annotated[Literal["up", "down"], AnyCase] | None = None
    length_m: Metres = Field(200.0, alias="length", ge=5, le=10_000)
    speed_mps: MetresPerSecond | None = Field(None, alias="speed", ge=0, le=FASTEST_MPS)
    motion: tuple[StepTable, ...] = Field((), max_length=1000)
    count: StrictInt = Field(1, ge=1, le=MOST_TRAINS)
    every_s: Seconds | None = Field(None, alias="every", ge=1, le=LONGEST_RUN_S)
    trace: str | None = None
    repair: StrictBool = False
    time_unit: str | None = None
    speed_unit: str | None = None
    distance_unit: str | None = None
    time_column: str | None = None
    latitude_column: str | None = None
    longitude_column: str | None = None
    speed_column: str | None = None
    distance_column: str | None = None
    degree_unit: str | None = None
    decimal: str | None = None
    vehicle: str | None = None

    @model_validator(mode="after")
    def _moves_in_one_way(self) -> Self:
        if self.trace is None and self.speed_mps is None:
            example = display.speed_from_kmh(80, ".0f")
            raise ValueError(f'add a speed, such as speed = "{example}", or a trace')
        if self.trace is not None and (self.speed_mps is not None or self.motion):
            raise ValueError("a trace stands in place of speed and motion. Remove one or the other")
        if self.count > 1 and self.every_s is None:
            raise ValueError('count needs the time between trains. Add every = "30 min"')
        return self


class ResetTable(Table):
    """A maintainer finds a track empty, and tells the controller so."""

    at_s: Seconds = Field(alias="at", ge=0, le=LONGEST_RUN_S)
    track: TrackNumber | None = None
    """Every track if left out."""


class Scenario(Table):
    """A scenario file as it was written, with its values in SI units."""

    format: StrictInt = SCENARIO_FORMAT
    name: str = Field("Unnamed scenario", max_length=200)
    duration_s: Seconds | None = Field(None, alias="duration", gt=0, le=LONGEST_RUN_S)
    seed: StrictInt = Field(1, ge=0, le=2**63 - 1)
    channel: Annotated[Literal["waveform", "frame"], AnyCase] = "waveform"
    crossing: CrossingTable
    speed_limits: tuple[SpeedLimitTable, ...] = Field((), alias="speed_limit", max_length=100)
    links: tuple[Annotated[LinkSettings, Field(discriminator="kind")], ...] = Field(
        alias="link", min_length=1, max_length=16
    )
    stations: tuple[StationTable, ...] = Field(
        alias="station", min_length=1, max_length=LAST_DEVICE_UNIT
    )
    signs: tuple[SignTable, ...] = Field((), alias="sign", max_length=8)
    trains: tuple[TrainTable, ...] = Field((), alias="train", max_length=MOST_TRAINS)
    faults: tuple[FaultTable, ...] = Field((), alias="fault", max_length=1000)
    resets: tuple[ResetTable, ...] = Field((), alias="reset", max_length=1000)
    predictor: PredictorTable = Field(default_factory=PredictorTable)
    variable: VariableTable = Field(default_factory=VariableTable)
    obstacle: ObstacleTable = Field(default_factory=ObstacleTable)
    plan: PlanTable = Field(default_factory=PlanTable)
    prices: PricesTable = Field(default_factory=PricesTable)
    plugin_options: dict[str, dict[str, JsonValue]] = Field({}, alias="plugin", max_length=100)
    traffic: TrafficTable | None = None
    hazard: HazardTable | None = None
    failures: tuple[FailureTable, ...] = Field((), alias="failure", max_length=MOST_FAILURES)

    def distances_m(self, link_name: str) -> dict[str, float]:
        """From the controller to each station and sign on a link, by name."""
        stations = {s.name: abs(s.position_m) for s in self.stations if link_name in s.links}
        return stations | {s.name: s.distance_m for s in self.signs if link_name in s.links}
