"""A long study from start to end: its trials are kept as they finish, so that it can resume."""

import shlex
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from linkstack.errors import InputError
from sdr_sim.reports.console import tell
from sdr_sim.reports.folder import PAGE_NAME, RESULT_NAME
from sdr_sim.reports.result import Report, Result, file_texts
from sdr_sim.studies.function import command_line
from sdr_sim.studies.runner.cluster import connected
from sdr_sim.studies.runner.execution import run_trials
from sdr_sim.studies.runner.series import Row, Study
from sdr_sim.studies.runner.store import SUMMARY_NAME, Store, replay_name


class Experiment(Protocol):
    """Lays out the trials, and gathers their rows into a document that counts `violations`."""

    study: Study

    def take(self, index: int, trial: int, row: Row) -> None: ...

    def document(self) -> dict[str, Any]: ...

    def worst_trial(self) -> int | None:
        """The violation to look at first."""


AnyExperiment = TypeVar("AnyExperiment", bound=Experiment)


@dataclass(frozen=True)
class Runner:
    workers: int | None
    scheduler: str | None
    out: str | Path | None
    format: str
    force: bool

    def __post_init__(self) -> None:
        if self.workers and self.scheduler is not None:
            raise InputError("A cluster has its own workers. Leave out --workers or --scheduler.")
        if self.format == "parquet" and not self.out:
            raise InputError("--format says how --out keeps the trials. Add --out DIR.")

    def run(
        self,
        experiment: AnyExperiment,
        report: Callable[[AnyExperiment, dict[str, Any], str], Report],
    ) -> Result:
        """`report` is given the document and the command. It must have a table `summary`."""
        study, command, store, client = experiment.study, command_line(), None, None
        with ExitStack() as stack:
            if self.scheduler is not None:
                client = stack.enter_context(connected(self.scheduler))
            if self.out is not None:
                parquet = self.format == "parquet"
                store = Store(Path(self.out), study, command, force=self.force, parquet=parquet)
                stack.enter_context(closing(store.journal))
            try:
                journal = store.journal if store else None
                run_trials(
                    study, experiment.take, workers=self.workers, client=client, journal=journal
                )
                document = experiment.document()
                found = bool(document["violations"])
                result = Result(document, report(experiment, document, command), found=found)
                if store:
                    _keep(store, result, experiment.worst_trial())
            except KeyboardInterrupt:
                cure = (
                    "The same command resumes it." if store else "With --out DIR it could resume."
                )
                tell(f"Interrupted. {cure}")
                raise
        if found and not store:
            tell("With --out DIR, each violation is saved as a scenario that `run` replays.")
        return result


def _keep(store: Store, result: Result, worst_trial: int | None) -> None:
    saved = store.finish(file_texts(result, (RESULT_NAME, SUMMARY_NAME, PAGE_NAME)))
    tell(f"Report: {store.path / PAGE_NAME}")
    if worst_trial is not None:
        path = shlex.quote(str(store.path / replay_name(worst_trial)))
        tell(f"Violations saved: {saved:,}. Replay one with: linkstack run {path}")
