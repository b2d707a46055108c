"""Standard output as a pipe: who has it, and ending quietly when its reader goes away."""

import os
import select
import sys
from collections.abc import Iterator
from contextlib import (
    AbstractContextManager,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)

from linkstack.errors import InputError


def beside_capture(pcap: str | None, *, as_json: bool) -> AbstractContextManager[object]:
    """While a capture has standard output, the text goes to standard error."""
    if pcap != "-":
        return nullcontext()
    if as_json:
        raise InputError("--pcap - and --json both write to standard output. Give only one.")
    return redirect_stdout(sys.stderr)


@contextmanager
def quiet_when_cut_off() -> Iterator[None]:
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def require_reader() -> None:
    """Raise `BrokenPipeError` now, where the next line might not come for hours."""
    closed = False
    with suppress(AttributeError, OSError, ValueError):
        poll = select.poll()
        poll.register(sys.stdout.fileno(), select.POLLERR)
        closed = any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))
    if closed:
        raise BrokenPipeError
