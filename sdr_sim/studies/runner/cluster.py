"""The same trials on a dask.distributed cluster."""

import logging
import pickle
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.metadata import version
from itertools import islice
from typing import Any

from linkstack.errors import InputError
from sdr_sim.plugins.loading import pack
from sdr_sim.studies.runner.series import Numbered, Study
from sdr_sim.studies.runner.workers import MOST_DEATHS

BATCH_S = 0.4
"""Long beside the scheduler's cost for a task, and short beside what anyone would miss."""
LARGEST_BATCH = 500
CONNECT_S = 10.0
RECOUNT_S = 5.0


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

    # It would log a traceback for a lost scheduler, which gets a message of ours.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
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
    with client:
        ours = version("linkstack")
        for worker, theirs in client.run(version, "linkstack", on_error="return").items():
            if theirs != ours:
                raise InputError(
                    f"--scheduler: worker {worker} lacks linkstack {ours}. Install it there."
                )
        yield client


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Study:
    study: Study = pickle.loads(packed)
    return study


def _run_batch(packed: bytes, trials: list[int]) -> tuple[list[Numbered], float]:
    study, started_s = _unpacked(packed), time.perf_counter()
    rows = [(trial, study.run(trial)) for trial in trials]
    return rows, time.perf_counter() - started_s


def run_on_cluster(
    study: Study, trials: Iterator[int], client: Any, note: Callable[[str], None]
) -> Generator[Numbered, None, None]:
    """Only a few batches are out at a time, so neither end holds more for a larger study."""
    from distributed import KilledWorker, as_completed

    # A task, not scattered data: the scheduler can make it again if its worker dies.
    packed = client.submit(bytes, pack(study))
    batches: dict[Any, list[int]] = {}
    finished = as_completed(loop=client.loop)
    deaths: Counter[int] = Counter()
    size, threads, counted_s = 1, sum(client.nthreads().values()), time.monotonic()
    if not threads:
        note("The cluster has no worker yet. Waiting for one.")

    def submit(batch: list[int]) -> None:
        future = client.submit(_run_batch, packed, batch, pure=False)
        batches[future] = batch
        finished.add(future)

    while True:
        if time.monotonic() > counted_s + RECOUNT_S:
            threads, counted_s = sum(client.nthreads().values()), time.monotonic()
        while len(batches) < 2 * threads + 1 and (batch := list(islice(trials, size))):
            submit(batch)
        if not batches:
            return
        future = next(finished)
        batch = batches.pop(future)
        if future.cancelled():
            raise ConnectionError(
                "The cluster gave up the work, or its scheduler has stopped. "
                "With --out, the same command resumes the study."
            )
        try:
            rows, took_s = future.result()
        except KilledWorker:
            deaths[batch[0]] += 1
            if deaths[batch[0]] >= MOST_DEATHS:
                raise ChildProcessError(f"Workers keep dying over trial {batch[0]}.") from None
            submit(batch)
            continue
        fitting = int(BATCH_S * len(batch) / max(took_s, 1e-6))
        size = max(min(fitting, 2 * size, LARGEST_BATCH), 1)
        yield from rows
