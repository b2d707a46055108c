"""Building blocks for the tables of a scenario file.

A field's Python name ends in its SI unit, and its alias is the key in the file:
`position_m: Metres = Field(alias="position")`.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, SerializationInfo

from sdr_sim.inputs import units
from sdr_sim.inputs.units import Dimension, System


class Table(BaseModel):
    """A table of a scenario: immutable, and with no keys but its own."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def reads(dimension: Dimension) -> BeforeValidator:
    return BeforeValidator(dimension.parse)


class ForPeople(NamedTuple):
    """As the context of `model_dump`, it has lengths and speeds written in one system's units."""

    system: System
    digits: int = 6
    """For a value that those units cannot hold exactly."""


def writes(unit: str, dimension: Dimension | None = None) -> PlainSerializer:
    """Write a value back in its base unit with every digit, so that it reads back the same.
    `dimension` is given if its units differ between the systems."""
    return _writer(lambda value: _written(value, unit), dimension)


def _written(value: float, unit: str) -> str:
    return f"{float(value)!r} {unit}".replace(".0 ", " ")


def _writer(exactly: Callable[[float], str], dimension: Dimension | None) -> PlainSerializer:
    def write(value: float, info: SerializationInfo) -> str:
        if dimension and isinstance(info.context, ForPeople):
            return dimension.text(value, *info.context)
        return exactly(value)

    return PlainSerializer(write)


def _speed_text(speed_mps: float) -> str:
    """In km/h where that reads back as the very same number."""
    rounded = f"{speed_mps * 3.6:.6g} km/h"
    return rounded if units.SPEED.parse(rounded) == speed_mps else f"{float(speed_mps)!r} m/s"


def _lower(word: Any) -> Any:
    return word.strip().lower() if isinstance(word, str) else word


AnyCase = BeforeValidator(_lower)

Metres = Annotated[float, reads(units.LENGTH), writes("m", units.LENGTH)]
MetresPerSecond = Annotated[float, reads(units.SPEED), _writer(_speed_text, units.SPEED)]
MetresPerSecond2 = Annotated[float, reads(units.ACCELERATION), writes("m/s2", units.ACCELERATION)]
Seconds = Annotated[float, reads(units.TIME), writes("s")]
SecondsOrNever = Annotated[
    float,
    BeforeValidator(lambda text: math.inf if _lower(text) == "never" else units.TIME.parse(text)),
    PlainSerializer(lambda value: "never" if value == math.inf else _written(value, "s")),
]
Hertz = Annotated[float, reads(units.FREQUENCY), writes("Hz")]
Watts = Annotated[float, reads(units.POWER), writes("W")]
Volts = Annotated[float, reads(units.VOLTAGE), writes("V")]
Decibels = Annotated[float, reads(units.DECIBELS), writes("dB")]
WattsPerKilogram = Annotated[
    float, reads(units.SPECIFIC_POWER), writes("W/kg", units.SPECIFIC_POWER)
]
Fraction = Annotated[
    float, reads(units.FRACTION), PlainSerializer(lambda value: f"{value * 1e6:.12g} ppm")
]
Dbm = Annotated[float, reads(units.POWER_LEVEL), writes("dBm")]
DecibelsPerKm = Annotated[float, reads(units.ATTENUATION), writes("dB/km", units.ATTENUATION)]
Kelvins = Annotated[float, reads(units.TEMPERATURE), writes("K")]
OhmsPerKm = Annotated[float, reads(units.LOOP_RESISTANCE), writes("ohm/km", units.LOOP_RESISTANCE)]
NanofaradsPerKm = Annotated[
    float, reads(units.PAIR_CAPACITANCE), writes("nF/km", units.PAIR_CAPACITANCE)
]
PerSecond = Annotated[float, reads(units.EVENT_RATE), writes("/s")]
PerHour = Annotated[float, reads(units.HOURLY_RATE), writes("/h")]
