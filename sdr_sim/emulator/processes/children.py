"""The launcher's hold on its own processes, through the fork server."""

import json
import os
import secrets
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any, cast

from linkstack.errors import InputError

CLEAN_UP_S = 1.5
_START = (
    "import gc; gc.disable(); "  # All that is imported stays, so a search for garbage finds none.
    "from sdr_sim.emulator.processes.fork_server import main; main()"
)
CRASHED = "crashed"
PLUGIN_FAILED = "plugin_failed"


@dataclass
class Process:
    name: str
    fork_server: "ForkServer"
    ticket: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)
    pid: int | None = None

    def signal(self, number: signal.Signals) -> None:
        # A number that has passed to someone else's process is in another group.
        with suppress(ProcessLookupError, PermissionError):
            if self.pid and os.getpgid(self.pid) == self.fork_server.pid:
                os.kill(self.pid, number)


class ForkServer:
    """If it is killed its nodes go on, and only the bus tells what becomes of them."""

    def __init__(self) -> None:
        if not hasattr(os, "fork"):
            raise InputError("launch needs Linux, macOS or the like. On Windows, use it in WSL.")
        # In a group of its own, so that Ctrl-C reaches the launcher alone.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            process_group=0,
            env={
                "OPENBLAS_NUM_THREADS": "1",
                **os.environ,
                "PYTHONPATH": os.pathsep.join(sys.path),
            },
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._news = cast(IO[bytes], self._process.stdout)
        self._unread = b""
        self._processes: dict[str, Process] = {}
        self.pid = self._process.pid
        self.descriptor = self._news.fileno()
        self.alive = self.has_news = True

    def start(self, name: str, request: dict[str, Any]) -> Process:
        process = Process(name, self)
        self._processes[process.ticket] = process
        line = json.dumps(request | {"name": name, "ticket": process.ticket})
        with suppress(BrokenPipeError):
            self._requests.write(line.encode() + b"\n")
        return process

    def news(self) -> list[tuple[Process, str, str]]:
        """When `descriptor` can be read: processes, each with its new state and the cause."""
        more = os.read(self.descriptor, 65_536)
        if not more:
            self.has_news = False
            return self._died()
        *lines, self._unread = (self._unread + more).split(b"\n")
        found = []
        for report in map(json.loads, lines):
            process = self._processes[report["ticket"]]
            process.pid = report["pid"]
            if report["state"] == "dead":
                del self._processes[process.ticket]
            found.append((process, report["state"], report["detail"]))
        return found

    def news_of_death(self) -> list[tuple[Process, str, str]]:
        """Its nodes can write news too, so its own death does not end them."""
        return self._died() if self.alive and self._process.poll() is not None else []

    def _died(self) -> list[tuple[Process, str, str]]:
        self.alive = False
        unborn = [process for process in self._processes.values() if process.pid is None]
        return [(process, "dead", "its parent has died") for process in unborn]

    def close(self) -> None:
        """End every node, and wait until they are gone."""
        self._requests.close()
        try:
            tidy = self._process.wait(CLEAN_UP_S) == 0
        except subprocess.TimeoutExpired:
            tidy = False
            os.killpg(self.pid, signal.SIGKILL)
            self._process.wait()
        if not tidy:
            for process in self._processes.values():
                process.signal(signal.SIGKILL)
        self._news.close()
