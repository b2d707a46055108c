"""Worker processes on this machine. Each hands back every trial as soon as it is done.

`concurrent.futures` would not do: one killed worker breaks its whole pool, and its workers
outlive a killed parent. Nor would `multiprocessing`, whose workers run the caller's script again.
"""

import os
import pickle
import selectors
import subprocess
import sys
import traceback
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from linkstack.errors import InputError
from sdr_sim.plugins.loading import pack
from sdr_sim.plugins.registry import PluginError
from sdr_sim.studies.runner.memory import collection_eased

BATCH_TRIALS = 8
MOST_DEATHS = 5
"""Of workers over one trial. More is no accident."""

Outcome = TypeVar("Outcome")


def workers_for(trials: int, asked: int | None) -> int:
    """No more than can be kept busy."""
    return max(min(asked or local_cores(), trials // BATCH_TRIALS), 1)


def local_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _outcome_or_error(run: Callable[[int], Outcome], trial: int) -> Outcome | Exception:
    """On a worker. An error comes back as one that any process can read."""
    try:
        return run(trial)
    except InputError as error:
        return error if type(error) is PluginError else InputError(str(error))
    except Exception:
        return RuntimeError(f"Trial {trial} failed in its worker:\n{traceback.format_exc()}")


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)


def run_packed(packed: bytes, trial: int) -> Any:
    return _outcome_or_error(lambda number: _unpacked(packed)(number), trial)


def _serve(pipe: Connection) -> None:
    with suppress(EOFError, OSError), collection_eased():
        packed = pipe.recv()
        while True:
            for trial in pipe.recv():
                pipe.send((trial, run_packed(packed, trial)))


class _Worker:
    def __init__(self) -> None:
        self.pipe, theirs = Pipe()
        # In a group of its own, so that Ctrl-C reaches the study alone.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=2,  # What a plug-in prints is no part of the result.
            pass_fds=[theirs.fileno()],
            process_group=0,
            env={
                "OPENBLAS_NUM_THREADS": "1",
                **os.environ,
                "PYTHONPATH": os.pathsep.join(sys.path),
            },
        )
        theirs.close()
        self.owed: deque[int] = deque()

    def tell(self, message: bytes | list[int]) -> None:
        # A dead worker is noticed when its pipe is next read.
        with suppress(OSError):
            self.pipe.send(message)

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.pipe.close()


def run_locally(
    run: Callable[[int], Outcome],
    trials: Iterator[int],
    count: int,
    *,
    batch_trials: int = BATCH_TRIALS,
    apart: bool = False,
) -> Generator[tuple[int, Outcome], None, None]:
    """Results in the order in which they are done. A worker that dies is replaced. A lone one is
    this process, unless it must be `apart`."""
    if (count == 1 and not apart) or os.name != "posix":
        with collection_eased():
            yield from ((trial, run(trial)) for trial in trials)
        return
    packed = pack(run)
    deaths: Counter[int] = Counter()
    workers: list[_Worker] = []

    def enlist(worker: _Worker, owed: list[int]) -> None:
        selector.register(worker.pipe, selectors.EVENT_READ, worker)
        worker.tell(packed)
        assign(worker, owed)

    def assign(worker: _Worker, batch: list[int]) -> None:
        if batch:
            worker.owed += batch
            worker.tell(batch)

    with selectors.DefaultSelector() as selector:
        try:
            workers += (_Worker() for _ in range(count))
            for worker in workers:
                enlist(worker, list(islice(trials, 1)))
            while any(worker.owed for worker in workers):
                for key, _ in selector.select():
                    worker = key.data
                    try:
                        trial, row = worker.pipe.recv()
                    except (EOFError, OSError):
                        selector.unregister(worker.pipe)
                        worker.end()
                        workers.remove(worker)
                        if worker.owed:
                            _count_death(deaths, worker.owed[0])
                            workers.append(_Worker())
                            enlist(workers[-1], list(worker.owed))
                        continue
                    if isinstance(row, Exception):
                        raise row
                    worker.owed.popleft()
                    if len(worker.owed) <= batch_trials // 2:
                        assign(worker, list(islice(trials, batch_trials)))
                    yield trial, row
        finally:
            for worker in workers:
                worker.end()


def _count_death(deaths: Counter[int], trial: int) -> None:
    deaths[trial] += 1
    if deaths[trial] >= MOST_DEATHS:
        raise ChildProcessError(
            f"{MOST_DEATHS} workers in a row died over trial {trial}. "
            "Check the free memory, or try --workers 1."
        )


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
