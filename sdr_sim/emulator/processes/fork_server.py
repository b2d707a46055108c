"""The parent of a launch's processes. It imports everything once, and forks a node on request.

Each line of standard input asks for a node, and each line of standard output says what became of
one. When the input closes, however the launcher ended, every node is killed, frozen or not.
"""

import gc
import json
import os
import pickle
import select
import signal
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from linkstack.errors import InputError
from linkstack.keys import read_keys
from sdr_sim.emulator.bus.addresses import Address
from sdr_sim.emulator.bus.keys import NodeKeys
from sdr_sim.emulator.processes.children import CRASHED, PLUGIN_FAILED
from sdr_sim.emulator.processes.node import serve
from sdr_sim.plugins.registry import PluginError
from sdr_sim.scenario.files import DEFAULT_EXAMPLE, example_path, load_scenario

PARENT_CHECK_S = 0.5
JOIN_WITHIN_S = 600.0
LONGEST_DETAIL = 2000


def _set_title(title: str) -> None:
    """What `ps -e`, `top` and `pkill` know the process by, on Linux."""
    with suppress(OSError):
        Path("/proc/self/comm").write_bytes(title.encode(errors="replace"))


def _be_node(request: dict[str, Any], inherited: list[int]) -> NoReturn:
    status, news = 1, os.dup(1)
    try:
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGCHLD, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        nothing = os.open(os.devnull, os.O_RDWR)
        os.dup2(nothing, 0)
        os.dup2(2, 1)
        for descriptor in (nothing, *inherited):
            os.close(descriptor)
        _set_title(f"ls-{request['name']}")
        if request["plugins"]:
            pickle.loads(bytes.fromhex(request["plugins"]))
        serve(
            request["name"],
            Address(*request["address"]),
            bus_keys=request["bus_keys"] and NodeKeys.model_validate(request["bus_keys"]),
            frame_keys=read_keys(Path(request["key_file"])) if request["key_file"] else {},
            wait_s=JOIN_WITHIN_S,
            ticket=request["ticket"],
        )
        status = 0
    except PluginError as error:
        _report(request["ticket"], os.getpid(), PLUGIN_FAILED, str(error)[:LONGEST_DETAIL], news)
    except InputError as error:
        _complain(request, str(error))
    except Exception:
        _complain(request, traceback.format_exc())
    finally:
        os._exit(status)


def _complain(request: dict[str, Any], text: str) -> None:
    print(f"linkstack: node {request['name']!r}: {text}", file=sys.stderr, flush=True)


def _report(ticket: str, pid: int, state: str, detail: str = "", news: int = 1) -> None:
    line = json.dumps({"ticket": ticket, "pid": pid, "state": state, "detail": detail})
    os.write(news, line.encode() + b"\n")


def _reap(tickets: dict[int, str]) -> None:
    while tickets:
        pid, status = os.waitpid(-1, os.WNOHANG | os.WUNTRACED)
        if not pid:
            return
        if os.WIFSTOPPED(status):
            _report(tickets[pid], pid, "frozen", signal.Signals(os.WSTOPSIG(status)).name)
        elif os.WIFSIGNALED(status):
            number = os.WTERMSIG(status)
            known = number in list(signal.Signals)
            name = signal.Signals(number).name if known else f"signal {number}"
            _report(tickets.pop(pid), pid, "dead", name)
        else:
            _report(tickets.pop(pid), pid, "dead", CRASHED if os.WEXITSTATUS(status) else "ended")


def _tend(tickets: dict[int, str], parent: int) -> None:
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    unread = b""
    while os.getppid() == parent:
        ready = select.select([0, woken], [], [], PARENT_CHECK_S)[0]
        if woken in ready:
            os.read(woken, 4096)
        _reap(tickets)
        if 0 not in ready:
            continue
        if not (more := os.read(0, 65_536)):
            return
        *lines, unread = (unread + more).split(b"\n")
        for request in map(json.loads, lines):
            if not (pid := os.fork()):
                _be_node(request, [woken, wake])
            tickets[pid] = request["ticket"]
            _report(request["ticket"], pid, "started")


def main() -> None:
    parent = os.getppid()
    # The system hangs up on a group that is orphaned with a frozen member. This one must clean up.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _set_title("ls-forkserver")
    # Builds the scenario's validators once, where every node would otherwise build its own.
    load_scenario(example_path(DEFAULT_EXAMPLE))
    gc.freeze()
    gc.enable()
    tickets: dict[int, str] = {}
    try:
        with suppress(BrokenPipeError):
            _tend(tickets, parent)
    finally:
        for pid in tickets:
            os.kill(pid, signal.SIGKILL)
        for pid in tickets:
            os.waitpid(pid, 0)
    os._exit(0)
