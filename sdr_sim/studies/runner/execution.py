"""Does every trial of a study that is not done yet."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

from sdr_sim.reports.console import tell
from sdr_sim.reports.progress import progress_bar
from sdr_sim.studies.runner.cluster import run_on_cluster
from sdr_sim.studies.runner.journal import Journal, Sorter
from sdr_sim.studies.runner.series import Numbered, Row, Study
from sdr_sim.studies.runner.workers import Outcome, run_locally, workers_for

Taker = Callable[[int, int, Row], None]
"""Is given the index of a series, the number of a trial in the study, and its row."""


def run_trials(
    study: Study,
    take: Taker,
    *,
    workers: int | None = 1,
    client: Any = None,
    journal: Journal | None = None,
    earlier: Iterable[Numbered] = (),
) -> None:
    """`take` gets the trials in the order of their numbers, however they were shared out. Those
    of `earlier` and of the journal are not done again."""
    sorter = Sorter()

    def pass_on(finished: int, result: Row) -> None:
        for trial, row in sorter.add(finished, result):
            take(study.locate(trial)[0], trial, row)

    for numbered in journal.rows() if journal else ():
        pass_on(*numbered)
    for numbered in earlier:
        if journal and not sorter.has(numbered[0]):
            journal.append(*numbered)
        pass_on(*numbered)
    if sorter.count == study.total:
        tell(f"Reusing all {study.total:,} trials.")
        return
    if sorter.count:
        tell(f"Resuming: {sorter.count} of {study.total} trials are done.")
    missing = sorter.missing(study.total)
    if client:
        results = run_on_cluster(study.run, missing, client, tell)
    else:
        results = run_locally(study.run, missing, workers_for(study.total - sorter.count, workers))
    with progress_bar("Trials", study.total, sorter.count) as advance, closing(results):
        for numbered in results:
            if journal:
                journal.append(*numbered)
            pass_on(*numbered)
            advance(1)


def outcomes_of(
    run: Callable[[int], Outcome], total: int, workers: int | None, label: str
) -> Iterator[tuple[int, Outcome]]:
    """Each trial's number and outcome, as they finish: for a study that keeps no journal."""
    results = run_locally(run, iter(range(total)), workers_for(total, workers))
    with progress_bar(label, total) as advance, closing(results):
        for numbered in results:
            yield numbered
            advance(1)
