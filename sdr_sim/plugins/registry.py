"""The plug-ins that this process knows. Looking one up never imports anything."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4

from linkstack.errors import InputError

Class = TypeVar("Class", bound=type)
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")


class PluginError(InputError):
    """A plug-in raised an exception, which is the `__cause__`, or broke its contract."""


class Kind(StrEnum):
    POLICY = "policy"
    CONTROLLER = "controller"
    STATION = "station"
    CHANNEL = "channel"
    PROFILE = "profile"


RESERVED = {
    Kind.POLICY: "fixed speed acceleration guaranteed all predictor variable obstacle",
    Kind.PROFILE: "classic crc mac",
}
"""Ours, and the other systems beside which `compare` lists the policies."""


class Entry(NamedTuple):
    cls: Any
    digest: str
    """Of its source, so that no study resumes with changed code."""


REGISTERED: dict[tuple[Kind, str], Entry] = {}


def register(kind: Kind, name: str) -> Callable[[Class], Class]:
    """A later class takes the place of an earlier one, as when a notebook's cell is run again."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise PluginError(
            f'A plug-in needs a name of small letters, digits, - and _: @plugins.{kind}("mine").'
        )
    if name in RESERVED.get(kind, "").split():
        raise PluginError(f"The name {name} is taken. Give your {kind} another.")

    def add(cls: Class) -> Class:
        from sdr_sim.plugins.contracts import require_fit

        require_fit(kind, name, cls)
        REGISTERED[kind, name] = Entry(cls, _digest_of(cls))
        return cls

    return add


def _digest_of(cls: type) -> str:
    """A class with no file of its own is never taken for one that was seen before."""
    with suppress(OSError, AttributeError, KeyError, TypeError):
        if cls.__qualname__ == cls.__name__:
            source = Path(sys.modules[cls.__module__].__file__ or "").read_bytes()
            return hashlib.sha256(source).hexdigest()
    return uuid4().hex


def names_of(kind: Kind) -> list[str]:
    return sorted(name for its_kind, name in REGISTERED if its_kind is kind)


def fingerprint() -> str:
    """Changes whenever a plug-in does."""
    return " ".join(sorted(f"{name}:{one.digest}" for (_, name), one in REGISTERED.items()))
