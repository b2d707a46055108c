"""Stands between the bench and a plug-in, so that whatever goes wrong in it is told as its own."""

import traceback
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from linkstack.errors import InputError
from linkstack.frame import FrameError
from linkstack.link.timing import SECOND_US
from sdr_sim.plugins.registry import REGISTERED, Kind, PluginError

MOST_STEPS_A_SECOND = 10_000
_OURS = ("linkstack", "sensors", "controller", "sdr_sim", "construct", "importlib")


def blame(who: str, error: BaseException) -> PluginError:
    """With the lines of the user's own code that led to the error."""
    if isinstance(error, PluginError):
        return error
    places = [
        f"\n  {Path(frame.f_code.co_filename).name}, line {line}, in {frame.f_code.co_name}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _OURS
    ]
    what = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return PluginError(f"{who} failed: {what[:1000]}{''.join(places[-8:])}")


class PluginName(str):
    """The name of a loaded plug-in, as a scenario has it, with its table of options."""

    kind: Kind
    options: Mapping[str, Any]

    @staticmethod
    def of(kind: Kind, name: str, options: Mapping[str, Any] | None = None) -> "PluginName":
        named = PluginName(name)
        named.kind, named.options = kind, options or {}
        return named

    @property
    def cls(self) -> Any:
        return REGISTERED[self.kind, self].cls

    @property
    def value(self) -> str:
        """As one of our own enumerations has it."""
        return str(self)

    @cached_property
    def frame_bits(self) -> int:
        """Of a profile."""
        return int(self.build().frame_bits)

    def build(self, *arguments: Any, **keywords: Any) -> Any:
        return Guarded(self, partial(self.cls, *arguments, **keywords, **self.options))


class Guarded:
    """Has the members of the plug-in's object, and defaults for those that it may leave out."""

    def __init__(self, name: PluginName, make: Callable[[], Any]) -> None:
        from sdr_sim.plugins.contracts import CONTRACTS

        self._who = f"The plug-in {name.kind} {name}"
        self._kind = name.kind
        self._contract = CONTRACTS[name.kind]
        self._second = self._steps = 0
        self.vet_bursts: Callable[[Any], str] | None = None
        self.own = self._run(make)

    def __getattr__(self, name: str) -> Any:
        from sdr_sim.plugins.contracts import REQUIRED

        if name.startswith("__") or "own" not in vars(self):
            raise AttributeError(name)
        member = self._contract.get(name)
        if member is None or member.default is REQUIRED:
            found = self._run(getattr, self.own, name)
        else:
            usual = partial(_give, member.default) if member.is_method else member.default
            found = self._run(getattr, self.own, name, usual)
        if member.is_method if member else callable(found):
            vars(self)[name] = partial(self._call, name, found)
            return vars(self)[name]
        return self._checked(name, found)

    def breach(self, problem: str) -> PluginError:
        return PluginError(f"{self._who} failed: {problem}.")

    def _call(self, name: str, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        if name == "step":
            second = arguments[0] // SECOND_US
            self._second, self._steps = second, self._steps + 1 if second == self._second else 1
            if self._steps > MOST_STEPS_A_SECOND:
                raise self.breach(f"at {second} s it lets no time pass. Move next_us on in step")
        value = self._checked(name, self._run(method, *arguments, **keywords))
        if name == "step" and self.vet_bursts and (problem := self.vet_bursts(value)):
            raise self.breach(problem)
        return value

    def _run(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            if isinstance(error, FrameError) and self._kind is Kind.PROFILE:
                raise  # That is how a codec refuses bits.
            raise blame(self._who, error) from error

    def _checked(self, name: str, value: Any) -> Any:
        member = self._contract.get(name)
        try:
            return member.read(value) if member else value
        except (TypeError, ValueError, OverflowError):
            expected = self._contract[name].expected
            raise self.breach(f"{name} gave {repr(value)[:200]}. It must give {expected}") from None


def _give(value: Any, *arguments: Any, **keywords: Any) -> Any:
    return value
