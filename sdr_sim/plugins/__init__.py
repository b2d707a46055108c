"""Decorators that give a class of yours a name, by which a scenario can choose it.

docs/plugins.md says what each kind of class must do.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from sdr_sim.plugins.registry import Kind, PluginError, register

if TYPE_CHECKING:
    from controller.policies import WarningPolicy
    from linkstack.layouts import FrameProfile

__all__ = ["PluginError", "channel", "controller", "policy", "profile", "station"]

_Class = TypeVar("_Class", bound=type)
_Policy = TypeVar("_Policy", bound="type[WarningPolicy]")
_Profile = TypeVar("_Profile", bound="type[FrameProfile]")


def policy(name: str) -> Callable[[_Policy], _Policy]:
    """Name a subclass of `controller.WarningPolicy`, for `policy` under `[crossing]`."""
    return register(Kind.POLICY, name)


def controller(name: str) -> Callable[[_Class], _Class]:
    """Name a class that acts as `controller.Controller`, for `controller` under `[crossing]`."""
    return register(Kind.CONTROLLER, name)


def station(name: str) -> Callable[[_Class], _Class]:
    """Name a class that acts as `sensors.Station`, for `logic` under `[[station]]`."""
    return register(Kind.STATION, name)


def channel(name: str) -> Callable[[_Class], _Class]:
    """Name a class with the method `carry` or `distort`, for `model` under `[[link]]`."""
    return register(Kind.CHANNEL, name)


def profile(name: str) -> Callable[[_Profile], _Profile]:
    """Name a subclass of `linkstack.FrameProfile`, for `profile` under `[crossing]`."""
    return register(Kind.PROFILE, name)
