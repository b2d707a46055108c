"""The processes of one outside device, which never outlive the bench."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

from linkstack.errors import InputError
from sdr_sim.emulator.bus.addresses import Address
from sdr_sim.scenario.setup import OutsideDevice

USUAL_BAUD = 115_200
GOODBYE_S = 0.5
STANDARD_ERROR = 2
BRIDGE = "sdr_sim.emulator.devices.serial_bridge"
_PORT = re.compile(r"serial:(.+?)(?:@(\d{1,8}))?", re.ASCII)
# It leads the device's process group, and kills it when the bench's end of the pipe closes.
_GUARD = ("/bin/sh", "-c", "trap '' HUP; read _; kill -s KILL 0")


def serial_port(command: str) -> tuple[str, int] | None:
    """The port and its speed, if the command is `serial:PORT` or `serial:PORT@BAUD`."""
    found = _PORT.fullmatch(command)
    return (found[1], int(found[2] or USUAL_BAUD)) if found else None


class Program:
    def __init__(self, device: OutsideDevice, address: Address) -> None:
        if os.name != "posix":
            raise InputError("--device needs Linux, macOS or the like. On Windows, use it in WSL.")
        self._device = device
        self._processes: list[subprocess.Popen[bytes]] = []
        self._guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0)
        try:
            self._start_all(str(address))
        except BaseException:
            self.close()
            raise

    def ending(self, *, wait: bool = False) -> str | None:
        """How it ended, if it has. `wait` is for one whose connection has just closed."""
        if wait:
            with suppress(subprocess.TimeoutExpired):
                self._processes[0].wait(GOODBYE_S)
        for process in self._processes:
            if (status := process.poll()) is not None:
                if status < 0 and -status in list(signal.Signals):
                    return f"it was ended by {signal.Signals(-status).name}"
                return f"it ended with status {status}"
        return None

    def require_alive(self) -> None:
        """For a device that has not joined yet, whose command may be wrong."""
        if ending := self.ending():
            raise InputError(
                f"--device {self._device.name}: {ending} before it joined the bus. "
                "Check its command, and what it printed."
            )

    def close(self, *, gently: bool = False) -> None:
        """`gently` leaves it a moment to act on a `stop`."""
        for process in self._processes if gently else ():
            with suppress(subprocess.TimeoutExpired):
                process.wait(GOODBYE_S)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        for process in (*self._processes, self._guard):
            process.kill()
            process.communicate()

    def _start_all(self, address: str) -> None:
        name, command = self._device.name, self._device.command
        bridge = [sys.executable, "-P", "-m", BRIDGE, name, address]
        path = {"PYTHONPATH": os.pathsep.join(sys.path)}
        if port := serial_port(command):
            self._start([*bridge, *map(str, port)], path)
            return
        words = [word.replace("{address}", address) for word in shlex.split(command)]
        if "{serial}" not in command:
            self._start(words)
            return
        import tty

        with ExitStack() as stack:
            ours, theirs = os.openpty()
            for descriptor in (ours, theirs):
                stack.callback(os.close, descriptor)
            tty.setraw(theirs)
            self._start([word.replace("{serial}", os.ttyname(theirs)) for word in words])
            # The bridge holds both ends, so that the line stays up until the program opens it.
            self._start([*bridge, str(ours)], path, (ours, theirs))

    def _start(
        self, words: list[str], variables: dict[str, str] | None = None, keep: tuple[int, ...] = ()
    ) -> None:
        try:
            process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=STANDARD_ERROR,  # Standard output is for the result alone.
                process_group=self._guard.pid,
                env={**os.environ, **(variables or {})},
                pass_fds=keep,
            )
        except OSError as error:
            raise InputError(
                f"--device {self._device.name}: cannot start {words[0][:200]!r}: {error.strerror}. "
                "Check the command; a script needs its interpreter before it."
            ) from None
        self._processes.append(process)
