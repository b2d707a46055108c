"""Physical values as people write them, "120 km/h", read into SI numbers."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from linkstack.errors import InputError

FOOT_M = 0.3048
MILE_M = 1609.344
KMH_MPS = 1 / 3.6
MPH_MPS = MILE_M / 3600
HORSEPOWER_W = 745.69987158227
SHORT_TON_KG = 907.18474
LARGEST_VALUE = 1e12
MOST_WRITTEN_DIGITS = 12

System = Literal["metric", "us"]

_VALUE = re.compile(r"([-+]?(?:\d[\d.,_]*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*)", re.ASCII | re.S)
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00b2": "2", "\u00a0": " ", "\u202f": " ", "\u2009": " "}
    | {"\u00b5": "u", "\u03bc": "u", "^": None}
)


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: its units, each with its size in the base unit."""

    name: str
    example: str
    units: dict[str, float]
    metric: tuple[str, ...] = ()
    us: tuple[str, ...] = ()
    """With `metric`, the units in which it is written for people, the usual one first."""

    def text(self, value: float, system: System, digits: int) -> str:
        """In the first of the system's units that holds the value exactly in a short number, and
        otherwise in the usual one, to `digits` figures."""
        names = self.us if system == "us" else self.metric
        for unit in names:
            number = f"{value / self.units[unit]:.{MOST_WRITTEN_DIGITS}g}"
            if float(number) * self.units[unit] == value:
                return f"{number} {unit}"
        return f"{value / self.units[names[0]]:.{digits}g} {names[0]}"

    def system_of(self, written: object) -> System:
        """That of a value as it was written. Anything but a US unit counts as metric."""
        match = _VALUE.fullmatch(str(written)[:100].translate(_TYPOGRAPHY).strip())
        scale = self.scale_of(match[2]) if match else None
        return "us" if scale in [self.units[unit] for unit in self.us] else "metric"

    def scale_of(self, unit: str) -> float | None:
        """The size of `unit`. Letter case matters only where it tells milli from mega."""
        unit = unit.translate(_TYPOGRAPHY).replace(" ", "")
        if unit in self.units:
            return self.units[unit]
        if unit in ("MW", "mHz", "MV", "Mm"):
            return None
        return next((size for u, size in self.units.items() if u.lower() == unit.lower()), None)

    def parse(self, written: object) -> float:
        """The value in the base unit. A bare number is refused: its unit would be a guess."""
        if not isinstance(written, str) or len(written) > 100:
            raise InputError(
                f'needs a {self.name} with its unit, in quotes, such as "{self.example}"'
            )
        match = _VALUE.fullmatch(written.translate(_TYPOGRAPHY).strip())
        if match is None:
            raise InputError(f'{written!r} is not a {self.name}. Write it like "{self.example}"')
        number, unit = match.groups()
        if not unit:
            known = ", ".join(self.units)
            raise InputError(f'{written!r} has no unit. Write it like "{self.example}" ({known})')
        scale = self.units.get(unit) or self.scale_of(unit)
        if scale is None:
            known = ", ".join(self.units)
            raise InputError(f"{unit!r} is not a unit of {self.name}. Use one of {known}")
        value = _read_number(number, in_feet=unit.lower() in ("ft", "yd")) * scale
        if not math.isfinite(value) or abs(value) > LARGEST_VALUE:
            raise InputError(f"{written!r} is absurdly large. Check the number")
        return value


def _read_number(number: str, *, in_feet: bool) -> float:
    """Where lengths are in feet or yards, a comma before three digits groups thousands."""
    if "," in number and re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", number):
        if not in_feet and number.count(",") == 1 and "." not in number:
            raise InputError(
                f"{number!r} could be {number.replace(',', '')} or {number.replace(',', '.')}. "
                "Write one of those"
            )
        number = number.replace(",", "")
    try:
        return float(number.replace(",", "."))
    except ValueError:
        raise InputError(
            f"{number!r} is not a number. Use one decimal point and no thousands separators"
        ) from None


LENGTH = Dimension(
    "length",
    "900 m",
    {"m": 1, "km": 1000, "ft": FOOT_M, "yd": 0.9144, "mi": MILE_M},
    ("m",),
    ("ft", "mi", "yd"),
)
SPEED = Dimension(
    "speed",
    "120 km/h",
    {"km/h": KMH_MPS, "mph": MPH_MPS, "m/s": 1, "ft/s": FOOT_M, "kph": KMH_MPS},
    ("km/h", "m/s"),
    ("mph", "ft/s"),
)
ACCELERATION = Dimension(
    "rate of acceleration",
    "0.6 m/s2",
    {"m/s2": 1, "km/h/s": KMH_MPS, "mph/s": MPH_MPS, "ft/s2": FOOT_M, "m/s/s": 1, "ft/s/s": FOOT_M},
    ("m/s2", "km/h/s"),
    ("mph/s", "ft/s2"),
)
TIME = Dimension("time", "25 s", {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400})
FREQUENCY = Dimension("frequency", "50 MHz", {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9})
POWER = Dimension("power", "100 mW", {"uW": 1e-6, "mW": 1e-3, "W": 1, "kW": 1e3})
VOLTAGE = Dimension("voltage", "10 V", {"uV": 1e-6, "mV": 1e-3, "V": 1})
DECIBELS = Dimension("level", "20 dB", {"dB": 1})
SPECIFIC_POWER = Dimension(
    "power per mass",
    "10 kW/t",
    {"kW/t": 1, "W/kg": 1, "hp/ton": HORSEPOWER_W / SHORT_TON_KG},
    ("kW/t",),
    ("hp/ton",),
)
FRACTION = Dimension("fraction", "100 ppm", {"ppm": 1e-6, "%": 1e-2})
POWER_LEVEL = Dimension("power level", "-35 dBm", {"dBm": 1})
ATTENUATION = Dimension(
    "loss per length", "4 dB/km", {"dB/km": 1, "dB/mi": 1000 / MILE_M}, ("dB/km",), ("dB/mi",)
)
TEMPERATURE = Dimension("noise temperature", "600 K", {"K": 1})
LOOP_RESISTANCE = Dimension(
    "resistance per length",
    "54 ohm/km",
    {"ohm/km": 1, "ohm/mi": 1000 / MILE_M},
    ("ohm/km",),
    ("ohm/mi",),
)
PAIR_CAPACITANCE = Dimension(
    "capacitance per length",
    "52 nF/km",
    {"nF/km": 1, "nF/mi": 1000 / MILE_M, "pF/m": 1},
    ("nF/km",),
    ("nF/mi",),
)
HOURS_A_YEAR = 8766.0
_AN_HOUR = {"h": 1, "d": 1 / 24, "y": 1 / HOURS_A_YEAR, "min": 60, "s": 3600}
_AN_HOUR |= {"hour": 1, "day": 1 / 24, "year": 1 / HOURS_A_YEAR}
HOURLY_RATE = Dimension(
    "rate", "1e-4 /h", {f"/{unit}": size for unit, size in _AN_HOUR.items()} | {"FIT": 1e-9}
)
EVENT_RATE = Dimension("rate", "2 /s", {"/s": 1, "/min": 1 / 60, "Hz": 1})
