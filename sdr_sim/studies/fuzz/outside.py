"""A user's own decoder: a local program that answers one line for each line that it is given."""

import os
import re
import select
import shlex
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from types import TracebackType
from typing import Self

from linkstack.bulk import FIELDS
from linkstack.errors import InputError
from linkstack.frame import RawFields
from linkstack.profiles import Profile
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.studies.fuzz.decoders import Reading
from sdr_sim.studies.fuzz.findings import Cause, Kind
from sdr_sim.studies.fuzz.frames import handled_like

START_UP_FACTOR = 5
"""A program's first answer may take this many times as long as the others."""
LONGEST_LINE_BYTES = 1000
MOST_HANGS = 3
MOST_RESTARTS = 25
LAST_WORDS_S = 0.5
_NUMBER = re.compile(r"(0x[0-9a-f]{1,16})|[0-9]{1,20}")


class _Failure(Exception):
    def __init__(self, kind: Kind, text: str) -> None:
        self.cause = Cause(kind, text)


class OutsideDecoder:
    """Starts the program again after each failure, until there have been too many."""

    def __init__(self, command: str, timeout_s: float) -> None:
        if os.name != "posix":
            raise InputError("--against needs a POSIX system. Use --vectors here.")
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"--against: {error}. Check the command's quotes.") from None
        if not self._words:
            raise InputError("--against needs a command, such as './decoder --lines'.")
        self._timeout_s = timeout_s
        self._process: subprocess.Popen[bytes] | None = None
        self._unread = b""
        self._hangs = self._restarts = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._stop(LAST_WORDS_S)

    def __call__(self, profile: AnyProfile, frames: Sequence[str]) -> list[Reading]:
        readings = []
        for bits in frames:
            if self._hangs >= MOST_HANGS or self._restarts >= MOST_RESTARTS:
                break
            try:
                readings.append(_reading(self._ask(f"{profile} {bits}\n".encode()), profile))
            except _Failure as failure:
                self._hangs += failure.cause.kind is Kind.HANG
                self._restarts += 1
                self._stop(0)
                readings.append(Reading(failure=failure.cause))
        return readings

    def forgive(self) -> None:
        self._hangs = self._restarts = 0

    def _start(self) -> subprocess.Popen[bytes]:
        try:
            # In a session of its own, so that whatever it starts can be ended with it.
            process = subprocess.Popen(
                self._words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
        except (OSError, ValueError) as error:
            why = error.strerror if isinstance(error, OSError) else error
            raise InputError(
                f"--against: cannot start {self._words[0]!r}: {why}. Give the path of a program, "
                "such as ./decoder. The command is not run by a shell."
            ) from None
        self._process, self._unread = process, b""
        return process

    def _ask(self, question: bytes) -> str:
        limit_s = self._timeout_s * (1 if self._process else START_UP_FACTOR)
        deadline_s = time.monotonic() + limit_s
        process = self._process or self._start()
        assert process.stdin and process.stdout
        into, out_of = process.stdin.fileno(), process.stdout.fileno()
        while question or b"\n" not in self._unread:
            left_s = max(deadline_s - time.monotonic(), 0)
            wanted = [] if b"\n" in self._unread else [out_of]
            readable, writable, _ = select.select(wanted, [into] if question else [], [], left_s)
            if not (readable or writable):
                raise _Failure(Kind.HANG, "gives no answer in time (is its output flushed?)")
            if writable:
                try:
                    question = question[os.write(into, question[: select.PIPE_BUF]) :]
                except BrokenPipeError:
                    raise _death(process) from None
            if readable:
                if not (more := os.read(out_of, LONGEST_LINE_BYTES)):
                    raise _death(process)
                self._unread += more
                if len(self._unread.partition(b"\n")[0]) > LONGEST_LINE_BYTES:
                    raise _Failure(Kind.DEFECT, "answers with a line that is far too long")
        line, _, self._unread = self._unread.partition(b"\n")
        if self._unread.strip():
            raise _Failure(Kind.DEFECT, "answers with more than one line")
        self._unread = b""
        return line.decode("utf-8-sig", "replace")

    def _stop(self, grace_s: float) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        assert process.stdin and process.stdout
        process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(grace_s)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.stdout.close()
        process.wait()


def _death(process: subprocess.Popen[bytes]) -> _Failure:
    try:
        status = process.wait(10 * LAST_WORDS_S)
    except subprocess.TimeoutExpired:
        return _Failure(Kind.CRASH, "closes its input or output")
    how = f"of signal {-status}" if status < 0 else f"with status {status}"
    return _Failure(Kind.CRASH, f"dies {how}")


def _reading(line: str, profile: AnyProfile) -> Reading:
    verb, *words = line.lower().split() or [""]
    if verb == "reject" and len(words) <= 1:
        return Reading(reason="".join(words))
    count = len(RawFields._fields if handled_like(profile) is Profile.CLASSIC else FIELDS)
    numbers = [_NUMBER.fullmatch(word) for word in words]
    if verb == "accept" and len(words) == count and all(numbers):
        return Reading(tuple(int(found[0], 16 if found[1] else 10) for found in numbers if found))
    text = f"answers neither `reject [REASON]` nor `accept` and {count} numbers"
    raise _Failure(Kind.DEFECT, text)
