"""Does every trial of a study that is not done yet."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from sdr_sim.reports.progress import progress_bar
from sdr_sim.studies.runner.cluster import run_on_cluster
from sdr_sim.studies.runner.journal import Journal, Sorter
from sdr_sim.studies.runner.series import Row, Study
from sdr_sim.studies.runner.workers import BATCH_TRIALS, run_locally

Taker = Callable[[int, int, Row], None]
"""Is given the index of a series, the number of a trial in the study, and its row."""


def conduct(
    study: Study,
    take: Taker,
    *,
    workers: int = 1,
    client: Any = None,
    journal: Journal | None = None,
    note: Callable[[str], None] = print,
) -> None:
    """`take` gets the trials in the order of their numbers, however they were shared out."""
    sorter = Sorter()

    def pass_on(finished: int, result: Row) -> None:
        for trial, row in sorter.add(finished, result):
            take(study.locate(trial)[0], trial, row)

    for numbered in journal.rows() if journal else ():
        pass_on(*numbered)
    if sorter.count:
        note(f"Resuming: {sorter.count} of {study.total} trials are done.")
    missing = sorter.missing(study.total)
    if client:
        results = run_on_cluster(study, missing, client, note)
    else:
        needed = (study.total - sorter.count) // BATCH_TRIALS
        results = run_locally(study, missing, max(min(workers, needed), 1))
    with progress_bar("Trials", study.total, sorter.count) as advance, closing(results):
        for numbered in results:
            if journal:
                journal.append(*numbered)
            pass_on(*numbered)
            advance(1)
