"""What each kind of plug-in must have, and what it may give back."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from controller.intake import Verdict
from controller.policies import WarningPolicy
from controller.signals import ASPECTS, Alarm, Aspects, Fault
from linkstack.layouts import LONGEST_FRAME_BITS, FrameProfile
from linkstack.link.ports import Outgoing
from linkstack.link.timing import NEVER
from sdr_sim.plugins.registry import Kind, PluginError

REQUIRED = object()


class Member(NamedTuple):
    """A method or an attribute."""

    read: Callable[[Any], Any]
    """Gives the value in the type that the bench uses, or raises ValueError or TypeError."""
    expected: str = ""
    default: Any = REQUIRED
    is_method: bool = True


def _require(holds: object, value: Any) -> Any:
    if not holds:
        raise ValueError
    return value


def _time_s(value: Any) -> float:
    return float(_require(isinstance(value, Real) and not math.isnan(value), value))


def _time_us(value: Any) -> int:
    if value == math.inf:
        return NEVER
    return min(int(_require(isinstance(value, Integral), value)), NEVER)


def _bits(value: Any) -> str:
    is_bits = isinstance(value, str) and not value.strip("01")
    return str(_require(is_bits and 0 < len(value) <= LONGEST_FRAME_BITS, value))


def _bursts(value: Any) -> list[Outgoing]:
    return [Outgoing(str(link), _bits(bits)) for link, bits in value]


def _aspects(value: Any) -> Aspects:
    shown = _require(isinstance(value, Aspects), value)
    _require(all(one in known for one, known in zip(shown, ASPECTS.values(), strict=True)), value)
    return value  # type: ignore[no-any-return]


def _alarms(value: Any) -> frozenset[Alarm]:
    return frozenset(Alarm(Fault(fault), str(subject)) for fault, subject in value)


def _audio(value: Any) -> Any:
    samples = np.asarray(value, dtype=np.float32)
    return _require(samples.ndim == 1 and np.isfinite(samples).all(), samples)


def _same(value: Any) -> Any:
    return value


_TIME = Member(_time_s, "a time in seconds, or math.inf")
_NEXT = Member(_time_us, "a whole number of microseconds", is_method=False)
_STEP = Member(_bursts, "a list of Outgoing, each with a link's name and a text of 0 and 1")
_OPTIONAL = Member(_same, default=None)

CONTRACTS: dict[Kind, dict[str, Member]] = {
    Kind.POLICY: dict.fromkeys(["call_s", "drop_s", "arrival_s", "passing_s"], _TIME),
    Kind.CONTROLLER: {
        "hear": Member(Verdict, "a Verdict"),
        "step": _STEP,
        "next_us": _NEXT,
        "aspects": Member(_aspects, "an Aspects of the documented words", is_method=False),
        "alarms": Member(_alarms, "a set of Alarm", frozenset(), is_method=False),
        "reports_lost": Member(int, "a whole number", 0, is_method=False),
        "see_lamps": Member(bool, default=False),
        "reset": Member(bool, default=False),
        "predicted_arrival_s": Member(lambda s: s and _time_s(s), "a time or None", None),
    },
    Kind.STATION: {
        "sense": Member(_same),
        "step": _STEP,
        "next_us": _NEXT,
        "hear": _OPTIONAL,
        "sense_battery": _OPTIONAL,
    },
    Kind.CHANNEL: {
        "carry": Member(lambda bits: None if bits is None else _bits(bits), "bits or None", None),
        "distort": Member(_audio, "a row of finite samples", None),
    },
    Kind.PROFILE: {"encode": Member(_bits, "a text of 0 and 1")},
}
_BASES = {
    Kind.POLICY: (WarningPolicy, "controller.WarningPolicy"),
    Kind.PROFILE: (FrameProfile, "linkstack.FrameProfile"),
}


def require_fit(kind: Kind, name: str, cls: object) -> None:
    base, base_name = _BASES.get(kind, (object, "object"))
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise PluginError(f"The {kind} {name} must be a class derived from {base_name}.")
    needed = [n for n, one in CONTRACTS[kind].items() if one.is_method and one.default is REQUIRED]
    needed += ["layout", "check_bits"] * (kind is Kind.PROFILE)
    if missing := [member for member in needed if not hasattr(cls, member)]:
        raise PluginError(f"The {kind} {name} lacks {', '.join(missing)}. See docs/plugins.md.")
    if kind is Kind.CHANNEL and not any(hasattr(cls, member) for member in CONTRACTS[kind]):
        raise PluginError(f"The channel {name} needs a method carry or distort.")
