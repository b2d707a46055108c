"""The same trials on a dask.distributed cluster."""

import logging
import pickle
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from linkstack.errors import InputError
from sdr_sim.plugins.loading import pack
from sdr_sim.studies.runner.release import release
from sdr_sim.studies.runner.workers import MOST_DEATHS, Outcome, run_packed

BATCH_S = 0.4
"""Long beside the scheduler's cost for a task, and short beside what anyone would miss."""
LARGEST_BATCH = 500
CONNECT_S = 10.0
RECOUNT_S = 2.0
_LOST = (OSError, CancelledError, RuntimeError)
"""What dask raises, here and there, once its scheduler has gone."""


class OtherRelease(InputError):
    pass


class ClusterLost(ConnectionError):
    def __init__(self, why: str = "The study has lost its scheduler.") -> None:
        super().__init__(why)


def require_one_kind_of_worker(workers: int | None, scheduler: str | None) -> None:
    if workers and scheduler is not None:
        raise InputError("A cluster has its own workers. Leave out --workers or --scheduler.")


def _task() -> Callable[..., tuple[str, bytes]]:
    """A local function travels as its code, so a scheduler needs no linkstack to pass it on, and a
    worker of any release can say which it has."""

    def task(wanted: str, packed: bytes = b"", trials: tuple[int, ...] = ()) -> tuple[str, bytes]:
        try:
            from sdr_sim.studies.runner.release import release

            found = f"linkstack {release()}"
        except ImportError:
            found = "an older linkstack, or none"
        if found != f"linkstack {wanted}":
            from distributed import get_worker

            with suppress(ValueError):
                return f"{found} at {get_worker().address}", b""
            return found, b""
        from sdr_sim.studies.runner.cluster import run_batch

        return "", run_batch(packed, trials) if trials else b""

    return task


def _other_release(found: object) -> OtherRelease:
    return OtherRelease(
        f"--scheduler: a worker has {str(found)[:200]}, and this is linkstack {release()}. "
        "Install this release there, or stop that worker."
    )


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, whose workers have this release."""
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed. In the clone, run: pip install '.[cluster]'."
        ) from None

    # They would log tracebacks for a lost scheduler, which gets a message of ours.
    for name in ("distributed.client", "distributed.batched"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    configured_s = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = Client(address, timeout=min(configured_s, CONNECT_S), set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"--scheduler: cannot use {address[:100]!r}: {str(error)[:200]}. "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        with _watching(client):
            answers = client.run(_task(), release(), on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, tuple) and answer[0]:
                raise _other_release(f"{answer[0].partition(' at ')[0]} at {worker}")
        yield client
    finally:
        with suppress(*_LOST):
            client.close(timeout=CONNECT_S)


@contextmanager
def _watching(client: Any) -> Iterator[None]:
    """Around any call of the client."""
    try:
        yield
    except Exception as error:
        if client.status != "running" or isinstance(error, _LOST):
            raise ClusterLost from None
        raise ClusterLost(f"The cluster could not do the work: {str(error)[:200]}.") from None


def run_batch(packed: bytes, trials: tuple[int, ...]) -> bytes:
    """On a worker. The outcomes go back as bytes, which no scheduler needs to understand."""
    started_s = time.perf_counter()
    outcomes = [(trial, run_packed(packed, trial)) for trial in trials]
    return pickle.dumps((outcomes, time.perf_counter() - started_s))


def run_on_cluster(
    run: Callable[[int], Outcome], trials: Iterator[int], client: Any, note: Callable[[str], None]
) -> Generator[tuple[int, Outcome], None, None]:
    """Only a few batches are out at a time, so neither end holds more for a larger study. Each
    batch asks its worker's release, as workers may join at any time."""
    from distributed import KilledWorker

    task, work = _task(), pack(run)
    with _watching(client):
        # A task, not scattered data: the scheduler can make it again if its worker dies.
        packed = client.submit(bytes, work)
    batches: dict[Any, tuple[int, ...]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    deaths: Counter[int] = Counter()
    size, threads, counted_s = 1, -1, -RECOUNT_S

    def submit(batch: tuple[int, ...]) -> None:
        with _watching(client):
            future = client.submit(task, release(), packed, batch, pure=False)
            batches[future] = batch
            future.add_done_callback(finished.put)

    while True:
        if threads < 0 or time.monotonic() > counted_s + RECOUNT_S:
            threads, counted_s = _count_threads(client, threads, note), time.monotonic()
        while len(batches) < 2 * threads + 1 and (batch := tuple(islice(trials, size))):
            submit(batch)
        if not batches:
            return
        try:
            future = finished.get(timeout=RECOUNT_S)
        except Empty:
            continue
        batch = batches.pop(future)
        with _watching(client):
            try:
                found, answer = future.result(timeout=10 * CONNECT_S)
            except KilledWorker:
                found, answer = "", b""
        if found:
            raise _other_release(found)
        if not answer:
            deaths[batch[0]] += 1
            if deaths[batch[0]] >= MOST_DEATHS:
                raise ChildProcessError(f"Workers keep dying over trial {batch[0]}.")
            submit(batch)
            continue
        outcomes, took_s = pickle.loads(answer)
        fitting = int(BATCH_S * len(batch) / max(took_s, 1e-6))
        size = max(min(fitting, 2 * size, LARGEST_BATCH), 1)
        for trial, outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
            yield trial, outcome


def _count_threads(client: Any, before: int, note: Callable[[str], None]) -> int:
    """`before` is the last count, or -1."""
    if client.status != "running":
        raise ClusterLost
    with _watching(client):
        threads = int(sum(client.nthreads().values()))
    if before and not threads:
        lost = "has lost its last worker" if before > 0 else "has no worker yet"
        note(f"The cluster {lost}. Waiting for one; Ctrl-C stops the study.")
    elif threads and not before:
        note("The cluster has a worker now.")
    return threads
