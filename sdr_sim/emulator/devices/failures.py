"""What can go wrong with an outside device, and the log of a run in which it may."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from enum import StrEnum
from typing import NamedTuple


class FailureKind(StrEnum):
    CRASH = "crash"
    HANG = "hang"
    PROTOCOL = "protocol"


VERBS = {"crash": "crashed", "hang": "hung", "protocol": "broke the protocol"}


class DeviceFailure(NamedTuple):
    device: str
    kind: FailureKind
    time_s: float
    detail: str

    @property
    def sentence(self) -> str:
        return f"Device {self.device} {VERBS[self.kind]} at {self.time_s:.3f} s: {self.detail}."


_LOG: ContextVar[list[DeviceFailure] | None] = ContextVar("device_failures", default=None)
_CLEAN_UP: ContextVar[ExitStack | None] = ContextVar("device_clean_up", default=None)


@contextmanager
def logging_failures() -> Iterator[list[DeviceFailure]]:
    """Yield a list that gains each failure within the block."""
    failures: list[DeviceFailure] = []
    token = _LOG.set(failures)
    try:
        yield failures
    finally:
        _LOG.reset(token)


def log_failure(failure: DeviceFailure) -> None:
    if (failures := _LOG.get()) is not None:
        failures.append(failure)


@contextmanager
def ending_devices() -> Iterator[None]:
    """The devices that are started within the block end with it. Others end with the process."""
    with ExitStack() as stack:
        stack.callback(_CLEAN_UP.reset, _CLEAN_UP.set(stack))
        yield


def at_end(close: Callable[[], None]) -> None:
    if stack := _CLEAN_UP.get():
        stack.callback(close)
