"""The `[predictor]`, `[variable]` and `[obstacle]` tables. docs/compare.md explains them."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from sdr_sim.inputs.fields import (
    AnyCase,
    Fraction,
    Hertz,
    Metres,
    MetresPerSecond2,
    Seconds,
    Table,
    reads,
    writes,
)
from sdr_sim.inputs.units import FOOT_M, Dimension

RESISTANCE = Dimension("resistance", "0.06 ohm", {"ohm": 1, "milliohm": 1e-3})
# Ballast leaks more as the track gets longer, so "per 1000 ft" is by custom a product.
BALLAST = Dimension(
    "ballast resistance",
    "5 ohm per 1000 ft",
    {"ohm*km": 1, "ohmkm": 1, "ohm/1000ft": FOOT_M, "ohmper1000ft": FOOT_M},
    ("ohm*km",),
    ("ohm/1000ft",),
)
Ohms = Annotated[float, reads(RESISTANCE), writes("ohm")]
OhmKilometres = Annotated[float, reads(BALLAST), writes("ohm*km", BALLAST)]
Position = Annotated[Metres, Field(ge=-100_000, le=100_000)]


class BondTable(Table):
    position_m: Position = Field(alias="position")
    resistance_ohm: Ohms = Field(alias="resistance", ge=0, le=1e6)


class PredictorTable(Table):
    frequency_hz: Hertz = Field(86.0, alias="frequency", ge=25, le=780)
    warning_s: Seconds | None = Field(None, alias="warning_time", ge=1, le=600)
    approach_m: Metres | None = Field(None, alias="approach", ge=100, le=100_000)
    minimum_distance_m: Metres = Field(40 * FOOT_M, alias="minimum_distance", ge=12, le=50)
    correction: StrictBool = True
    ballast_ohm_km: OhmKilometres = Field(50 * FOOT_M, alias="ballast", ge=0.1, le=10_000)
    wet_ballast_ohm_km: OhmKilometres = Field(2.5 * FOOT_M, alias="wet_ballast", ge=0.1, le=10_000)
    shunt_ohm: Ohms = Field(0.01, alias="shunt", ge=0, le=1)
    noise_ohm: Ohms = Field(3e-5, alias="noise", ge=0, le=0.1)
    bad_bonds: tuple[BondTable, ...] = Field((), max_length=20)
    adjacent_crossings_m: tuple[Position, ...] = Field((), alias="adjacent_crossings", max_length=4)


class VariableTable(Table):
    category: Annotated[Literal["b", "c"], AnyCase] | None = None
    exit_gates: StrictBool = False
    braking_distance_m: Metres | None = Field(None, alias="braking_distance", ge=50, le=10_000)
    danger_zone_m: Metres | None = Field(None, alias="danger_zone", ge=1, le=500)
    speed_error: Fraction = Field(0.0, ge=0, le=0.5)


class ObstacleTable(Table):
    strike_in: Annotated[Literal["by_speed", "fixed"], AnyCase] = "by_speed"
    braking_mps2: MetresPerSecond2 = Field(1.1892, alias="braking", ge=0.1, le=5)
    lidar_misses: Fraction = Field(0.015, ge=0, le=1)
    lidar_false_alarms: Fraction = Field(0.015, ge=0, le=1)
    camera_misses: Fraction = Field(0.015, ge=0, le=1)
    camera_false_alarms: Fraction = Field(0.015, ge=0, le=1)
    inspection_s: Seconds = Field(180.0, alias="inspection", ge=1, le=1800)
