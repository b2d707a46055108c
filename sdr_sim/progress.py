"""Word of long work that is not counted in trials, such as reading a file or simulating a year.

Work reports how far it is, and nothing is shown unless the program has asked for it.
"""

import os
import shutil
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

QUIET_S = 2.0
TERMINAL_EVERY_S = 0.2
LOG_EVERY_S = 10.0

Show = Callable[[str], None]
Item = TypeVar("Item")


class _Display:
    """One line of standard error. A terminal has it redrawn; a pipe gets a new one at times."""

    def __init__(self) -> None:
        self._process = os.getpid()
        self._drawn = 0

    def draw(self, text: str) -> float:
        """Gives the time to wait before the next."""
        if os.getpid() != self._process:
            return float("inf")
        text = "".join(c if c.isprintable() else "?" for c in text)
        if not sys.stderr.isatty():
            print(text, file=sys.stderr, flush=True)
            return LOG_EVERY_S
        text = text[1 - shutil.get_terminal_size().columns :]
        print(f"\r{text:{self._drawn}}", end="", file=sys.stderr, flush=True)
        self._drawn = len(text)
        return TERMINAL_EVERY_S

    def erase(self) -> None:
        if self._drawn:
            print(f"\r{'':{self._drawn}}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def showing_progress() -> Iterator[None]:
    token = _display.set(_Display())
    try:
        yield
    finally:
        _display.reset(token)


def on_console() -> bool:
    """Whether the program has asked to be shown how work goes."""
    return _display.get() is not None


def erase_progress() -> None:
    """Make way for a line of other output."""
    if display := _display.get():
        display.erase()


@contextmanager
def stages() -> Iterator[Show]:
    """Yield a function that takes a line of text, and shows it if one is due."""
    display = _display.get()
    due_s = time.monotonic() + QUIET_S

    def show(text: str) -> None:
        nonlocal due_s
        if display and (now_s := time.monotonic()) >= due_s:
            due_s = now_s + display.draw(text)

    try:
        yield show
    finally:
        erase_progress()


def counted(label: str, items: Collection[Item]) -> Iterator[Item]:
    """For a few steps that each take long."""
    with stages() as show:
        for number, item in enumerate(items, 1):
            show(f"{label}: {number} of {len(items)}")
            yield item


def percentage(done: float, total: float) -> str:
    return f"{min(100 * done / total, 99):.0f} %"


@contextmanager
def progress(label: str, total: float | None, unit: str = "") -> Iterator[Callable[[float], None]]:
    """Yield a function that takes how much is done. Without a total, that is shown in `unit`."""
    with stages() as show:
        yield lambda done: show(
            f"{label}: {percentage(done, total) if total else f'{done:,.0f} {unit}'}"
        )
