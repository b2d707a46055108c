"""Turns code that never returns into an exception."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Hang(BaseException):
    """Not an `Exception`, so that the code under test cannot swallow it."""


def _interrupt(*_: object) -> None:
    raise Hang


@contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    """CPU time, so that a busy machine makes no false hang. Only POSIX main threads have it."""
    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGVTALRM, _interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
