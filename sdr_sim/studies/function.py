"""What makes a function a study: its keywords are checked, and are its command's flags too."""

import inspect
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from functools import cache, wraps
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, ParamSpec, Union, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError

from linkstack.errors import InputError
from sdr_sim.emulator.devices.failures import ending_devices
from sdr_sim.inputs import display
from sdr_sim.inputs.options import Option, flag_of, many, pairs
from sdr_sim.plugins.loading import load_plugins
from sdr_sim.reports.console import advise
from sdr_sim.reports.result import Result
from sdr_sim.scenario.files import plain

Keywords = ParamSpec("Keywords")
_COMMAND: ContextVar[list[str]] = ContextVar("command")
_OWN_CODE = ("--plugin=", "--device=", "--patience=")


class Flag(NamedTuple):
    """A parameter of a study, as the command line knows it."""

    keyword: str
    option: Option
    annotation: Any
    default: Any
    is_argument: bool

    @property
    def name(self) -> str:
        return self.keyword.upper() if self.is_argument else flag_of(self.keyword)

    @property
    def kind(self) -> type:
        """Of one value on the command line."""
        members = set(_members(self.annotation)) - {type(None)}
        return members.pop() if members in ({bool}, {int}) else str

    @property
    def repeats(self) -> bool:
        lists = (one for one in _members(self.annotation) if get_origin(one) is Sequence)
        return any(get_args(one) != (float,) for one in lists)

    @property
    def choices(self) -> list[str]:
        literals = (one for one in _members(self.annotation) if get_origin(one) is Literal)
        return [choice for one in literals for choice in get_args(one)]

    def checked(self, value: Any) -> Any:
        if value is self.default:
            return value
        value = plain(value)
        if self.choices:
            words = [self._choice(one) for one in many(value)]
            value = words[0] if len(words) == 1 and not self.repeats else words
        try:
            value = TypeAdapter(self.annotation, config=_ANY_TYPE).validate_python(value)
        except ValidationError as error:
            problem = error.errors()[0]["msg"]
            raise InputError(f"{self.name}: {repr(value)[:80]} will not do. {problem}.") from None
        least, most = self.option.least, self.option.most
        if (
            value is not None
            and least is not None
            and not least <= value <= (value if most is None else most)
        ):
            allowed = f"{least} or more" if most is None else f"{least} to {most:,}"
            raise InputError(f"{self.name}: {value} is out of range. Use {allowed}.")
        return value

    def _choice(self, given: Any) -> str:
        if (word := str(given).strip().lower()) not in self.choices:
            known = ", ".join(self.choices)
            raise InputError(f"{self.name}: there is no {str(given)[:80]!r}. Use one of {known}.")
        return word


_ANY_TYPE = ConfigDict(arbitrary_types_allowed=True)


def _members(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


@cache
def flags_of(function: Callable[..., Result]) -> list[Flag]:
    flags = []
    for name, parameter in inspect.signature(function).parameters.items():
        if get_origin(parameter.annotation) is Annotated:
            annotation, option = get_args(parameter.annotation)
            is_argument = parameter.kind is not parameter.KEYWORD_ONLY
            flags.append(Flag(name, option, annotation, parameter.default, is_argument))
    return flags


def study(function: Callable[Keywords, Result]) -> Callable[Keywords, Result]:
    """Each parameter that is annotated with an `Option` is checked before the call, and `units`
    and `plugin` are put into effect."""

    @wraps(function)
    def checked(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Result:
        bound = inspect.signature(function).bind(*arguments, **keywords)
        values, flags = bound.arguments, flags_of(function)
        for flag in flags:
            if flag.keyword in values:
                values[flag.keyword] = flag.checked(values[flag.keyword])
        advise("warning", load_plugins(many(values.get("plugin"))))
        token = _COMMAND.set(["linkstack", function.__name__, *_words(flags, values)])
        try:
            with ending_devices(), display.showing(values.get("units")):
                return function(*bound.args, **bound.kwargs)
        finally:
            _COMMAND.reset(token)

    return checked


def command_line() -> str:
    """The command that gives the result of the study that is under way."""
    return shlex.join(_COMMAND.get())


def own_code_flags() -> list[str]:
    """Those of its flags that bring in the user's code, and so belong to any replay."""
    return [word for word in _COMMAND.get() if word.startswith(_OWN_CODE)]


def _words(flags: list[Flag], values: Mapping[str, Any]) -> Iterator[str]:
    for flag in flags:
        value = values.get(flag.keyword, flag.default)
        if flag.is_argument and value is not None:
            name = "SCENARIO.toml" if isinstance(value, Mapping) else str(value)
            yield f"./{name}" if name.startswith("-") else name
        elif flag.option.shapes_result and value != flag.default:
            yield from _flag_words(flag.name, value, repeats=flag.repeats)
    yield from _flag_words("--set", values.get("changes") or {}, repeats=True)


def _flag_words(name: str, value: Any, *, repeats: bool) -> list[str]:
    if value is True:
        return [name]
    if isinstance(value, Mapping) and name == "--device":
        return [f"{name}={key}={command}" for key, command in value.items()]
    if isinstance(value, Mapping):
        return [f"{name}={pair}" for pair in pairs(plain(value), lists=name == "--sweep")]
    words = [str(one) for one in many(value)]
    return [f"{name}={word}" for word in (words if repeats else [",".join(words)])]
