"""Worker processes on this machine. Each hands back every trial as soon as it is done.

`concurrent.futures` would not do: one killed worker breaks its whole pool, and its workers
outlive a killed parent.
"""

import multiprocessing
import os
import selectors
import signal
import traceback
from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection

from sdr_sim.studies.runner.series import Numbered, Study

BATCH_TRIALS = 8
MOST_DEATHS = 5
"""Of workers over one trial. More is no accident."""


def local_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        study: Study = pipe.recv()
        while True:
            for trial in pipe.recv():
                try:
                    row = study.run(trial)
                except Exception:
                    pipe.send((trial, traceback.format_exc()))
                    return
                pipe.send((trial, row))


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()
        self.owed: deque[int] = deque()

    def tell(self, message: Study | list[int]) -> None:
        # A dead worker is noticed when its pipe is next read.
        with suppress(OSError):
            self.pipe.send(message)

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def run_locally(study: Study, trials: Iterator[int], count: int) -> Generator[Numbered, None, None]:
    """Results in the order in which they are done. A worker that dies is replaced."""
    if count == 1:
        yield from ((trial, study.run(trial)) for trial in trials)
        return
    deaths: Counter[int] = Counter()
    workers: list[_Worker] = []

    def enlist(worker: _Worker, owed: list[int]) -> None:
        selector.register(worker.pipe, selectors.EVENT_READ, worker)
        worker.tell(study)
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
                    if isinstance(row, str):
                        raise RuntimeError(f"Trial {trial} failed in its worker:\n{row}")
                    worker.owed.popleft()
                    if len(worker.owed) <= BATCH_TRIALS // 2:
                        assign(worker, list(islice(trials, BATCH_TRIALS)))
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
