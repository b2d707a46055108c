"""A long study from start to end: its trials are kept as they finish, so that it can resume."""

import shlex
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from linkstack.errors import InputError
from sdr_sim.reports.console import tell
from sdr_sim.reports.folder import PAGE_NAME, RESULT_NAME
from sdr_sim.reports.result import Report, Result, file_texts
from sdr_sim.studies.devices import workers_with
from sdr_sim.studies.function import command_line, own_code_flags
from sdr_sim.studies.runner.cluster import (
    ClusterLost,
    OtherRelease,
    connected,
    require_one_kind_of_worker,
)
from sdr_sim.studies.runner.device_findings import DeviceFindings, TooManyFailures
from sdr_sim.studies.runner.execution import run_trials
from sdr_sim.studies.runner.series import STUDY_FORMAT, Numbered, Row, Study
from sdr_sim.studies.runner.store import SUMMARY_NAME, Store, replay_name, stored_trials


class Experiment(Protocol):
    """Lays out the trials, and gathers their rows into a document that counts `violations`."""

    study: Study

    def take(self, index: int, trial: int, row: Row) -> None: ...

    def is_as_given(self, index: int) -> bool:
        """Whether a series has the settings that were asked for, and is no mere comparison."""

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
    more_names: tuple[str, ...] = ()
    """Of the report's other files."""
    reuses: bool = False
    """Whether `force` keeps the trials in `out`, if they are the same."""
    source: str | Path | None = None
    """An earlier `out` to take trials from."""

    def __post_init__(self) -> None:
        require_one_kind_of_worker(self.workers, self.scheduler)
        if self.format == "parquet" and not self.out:
            raise InputError("--format says how --out keeps the trials. Add --out DIR.")

    def run(
        self,
        experiment: AnyExperiment,
        report: Callable[[AnyExperiment, dict[str, Any], str], Report],
    ) -> Result:
        """`report` is given the document and the command. It must have a table `summary`."""
        study, command, store, client = experiment.study, command_line(), None, None
        earlier = () if self.source is None else stored_trials(Path(self.source), study)
        is_source = bool(self.out and self.source) and _is_same(self.out, self.source)
        with ExitStack() as stack:
            if self.scheduler is not None:
                client = stack.enter_context(connected(self.scheduler))
            if self.out is not None:
                store = Store(
                    Path(self.out),
                    study,
                    command,
                    force=self.force,
                    parquet=self.format == "parquet",
                    more_names=self.more_names,
                    # An outside program may have changed, though its command has not.
                    reuses=is_source or (self.reuses and not study.devices),
                )
                stack.enter_context(closing(store.journal))
            cure = "The same command resumes it." if store else "With --out DIR it could resume."
            try:
                result, worst_trial = self._result(
                    experiment, report, client, store, () if is_source else earlier
                )
                if store:
                    _keep(store, result, worst_trial, self.more_names)
            except KeyboardInterrupt:
                tell(f"Interrupted. {cure}")
                raise
            except (ClusterLost, OtherRelease) as error:
                raise type(error)(f"{error} {cure}") from None
        if result.exit_status and not store:
            tell("With --out DIR, each finding is saved as a scenario that `run` replays.")
        return result

    def _result(
        self,
        experiment: AnyExperiment,
        report: Callable[[AnyExperiment, dict[str, Any], str], Report],
        client: Any,
        store: Store | None,
        earlier: Iterable[Numbered],
    ) -> tuple[Result, int | None]:
        study = experiment.study
        failures = DeviceFindings(study)

        def take(index: int, trial: int, row: Row) -> None:
            experiment.take(index, trial, row)
            failures.take(trial, row, as_given=experiment.is_as_given(index))

        workers = workers_with(study.devices, self.workers, self.scheduler)
        journal = store.journal if store else None
        try:
            run_trials(
                study, take, workers=workers, client=client, journal=journal, earlier=earlier
            )
        except TooManyFailures:
            stopped = {"format": STUDY_FORMAT, "stopped": True, **failures.document()}
            return Result(stopped, failures.alone(), found=True), None
        document = experiment.document() | failures.document()
        shown = failures.added_to(report(experiment, document, command_line()))
        found = bool(document["violations"] or failures.count)
        return Result(document, shown, found=found), experiment.worst_trial()


def _is_same(one: Any, other: Any) -> bool:
    return Path(one).resolve() == Path(other).resolve()


def _keep(store: Store, result: Result, worst_trial: int | None, more: tuple[str, ...]) -> None:
    saved = store.finish(file_texts(result, (RESULT_NAME, SUMMARY_NAME, PAGE_NAME, *more)))
    tell(f"Report: {store.path / PAGE_NAME}")
    if worst_trial is not None:
        again = shlex.join(
            ["linkstack", "run", str(store.path / replay_name(worst_trial)), *own_code_flags()]
        )
        tell(f"Violations saved: {saved:,}. Replay one with: {again}")
