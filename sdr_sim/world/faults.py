"""The `[[fault]]` table: what can be made to fail, and the settings that each kind takes."""

import math
from enum import StrEnum
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, StrictInt, model_validator

from sdr_sim.inputs.fields import AnyCase, Decibels, Fraction, Metres, Seconds, Table

LONGEST_RUN_S = 100 * 86_400.0
RESTART_TAKES_S = 5.0


class FaultKind(StrEnum):
    LINK_DOWN = "link_down"
    LINK_FLAPPING = "link_flapping"
    LINK_NOISE = "link_noise"
    LINK_FADE = "link_fade"
    FAR_CROSSING = "far_crossing"
    STUCK_TRANSMITTER = "stuck_transmitter"
    DEAD_TONE = "dead_tone"
    STATION_DEAD = "station_dead"
    SENSOR_DEAD = "sensor_dead"
    SENSOR_STUCK = "sensor_stuck"
    CLOCK_DRIFT = "clock_drift"
    BATTERY_LOW = "battery_low"
    LAMPS_OUT = "lamps_out"
    CONTROLLER_RESTART = "controller_restart"


class KindRules(NamedTuple):
    targets: tuple[str, ...]
    """What `target` may name: a link, station or sign, or the controller."""
    settings: tuple[str, ...] = ()


RULES = {
    FaultKind.LINK_DOWN: KindRules(("link",)),
    FaultKind.LINK_FLAPPING: KindRules(("link",), ("down", "up")),
    FaultKind.LINK_NOISE: KindRules(("link",), ("level", "ramp")),
    FaultKind.LINK_FADE: KindRules(("link",), ("level",)),
    FaultKind.FAR_CROSSING: KindRules(("link",), ("distance", "every")),
    FaultKind.STUCK_TRANSMITTER: KindRules(("station", "sign"), ("link",)),
    FaultKind.DEAD_TONE: KindRules(("station", "sign"), ("link", "tone")),
    FaultKind.STATION_DEAD: KindRules(("station", "sign")),
    FaultKind.SENSOR_DEAD: KindRules(("station",), ("sensor",)),
    FaultKind.SENSOR_STUCK: KindRules(("station",), ("sensor", "reads")),
    FaultKind.CLOCK_DRIFT: KindRules(("station",), ("drift",)),
    FaultKind.BATTERY_LOW: KindRules(("station",)),
    FaultKind.LAMPS_OUT: KindRules(("controller", "sign"), ("lamps",)),
    FaultKind.CONTROLLER_RESTART: KindRules(("controller",)),
}
CONTROLLER = "controller"


class FaultTable(Table):
    OF_EVERY_KIND: ClassVar[tuple[str, ...]] = ("kind", "target", "at", "until")

    kind: Annotated[FaultKind, AnyCase]
    target: str = CONTROLLER
    at_s: Seconds = Field(0.0, alias="at", ge=0, le=LONGEST_RUN_S)
    until_s: Seconds | None = Field(None, alias="until", ge=0, le=LONGEST_RUN_S)
    down_s: Seconds = Field(20.0, alias="down", ge=0.01, le=LONGEST_RUN_S)
    up_s: Seconds = Field(20.0, alias="up", ge=0.01, le=LONGEST_RUN_S)
    level_db: Decibels = Field(60.0, alias="level", ge=0, le=200)
    ramp_s: Seconds = Field(0.0, alias="ramp", ge=0, le=LONGEST_RUN_S)
    distance_m: Metres = Field(8000.0, alias="distance", ge=1, le=1e7)
    every_s: Seconds = Field(2.0, alias="every", ge=0.1, le=LONGEST_RUN_S)
    link: str | None = None
    """Which of the target's transmitters; its first if left out."""
    tone: Annotated[Literal["mark", "space"], AnyCase] = "mark"
    sensor: Annotated[Literal["low", "high", "both"], AnyCase] = "low"
    reads: Annotated[Literal["clear", "occupied"], AnyCase] = "clear"
    drift: Fraction = Field(500e-6, ge=-0.2, le=0.2)
    lamps: StrictInt = Field(2, ge=1, le=2)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.until_s is not None and self.until_s <= self.at_s:
            raise ValueError("until must be later than at. Change one of them, or leave until out")
        takes = (*self.OF_EVERY_KIND, *RULES[self.kind].settings)
        for name in sorted(self.model_fields_set):
            key = type(self).model_fields[name].alias or name
            if key not in takes:
                raise ValueError(f"{self.kind} takes no {key}. Use only {', '.join(takes)}")
        return self

    @property
    def end_s(self) -> float:
        if self.until_s is not None:
            return self.until_s
        restart = self.kind is FaultKind.CONTROLLER_RESTART
        return self.at_s + RESTART_TAKES_S if restart else math.inf

    def hits_sensor(self, sensor: int) -> bool:
        on_a_sensor = self.kind in (FaultKind.SENSOR_DEAD, FaultKind.SENSOR_STUCK)
        return on_a_sensor and self.sensor in ("both", ("low", "high")[sensor])
