"""The options that `failover` and `campaign` share, and the running of either."""

import shlex
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Protocol, TypeVar

import typer

from linkstack.errors import InputError
from sdr_sim.cli.options import INTERRUPTED, VIOLATION_FOUND, json_text, note
from sdr_sim.cli.scenario_options import show_notes

if TYPE_CHECKING:
    from sdr_sim.scenario.setup import Setup
    from sdr_sim.studies.runner.series import Row, Study
    from sdr_sim.studies.runner.store import Store
    from sdr_sim.studies.trials.report import Presentation

MOST_TRIALS = 100_000_000
TRAINS_NOT_IN_USE = "changes the scenario's trains, which are not in use. Add --trains scenario."
_NO_PART_OF_THE_RESULT = ("workers", "scheduler", "as_json", "out", "force")


class TrialsFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"


WorkersOption = Annotated[
    int | None,
    typer.Option(min=1, max=256, metavar="N", help="Processes to use. [default: one a core]"),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the dask.distributed cluster of this scheduler."),
]
FormatOption = Annotated[
    TrialsFormat,
    typer.Option("--format", case_sensitive=False, help="How --out keeps the single trials."),
]
StudyChannelOption = Annotated[
    str | None,
    typer.Option(help="waveform for real samples. [default: frame, if the scenario names none]"),
]


class Running(NamedTuple):
    workers: int | None
    scheduler: str | None
    as_json: bool
    out: Path | None
    trials_format: TrialsFormat
    force: bool

    def checked(self) -> "Running":
        if self.workers and self.scheduler is not None:
            raise InputError("A cluster has its own workers. Leave out --workers or --scheduler.")
        if self.trials_format is TrialsFormat.PARQUET and not self.out:
            raise InputError("--format says how --out keeps the trials. Add --out DIR.")
        return self


class Gathering(Protocol):
    study: "Study"

    def take(self, index: int, trial: int, row: "Row") -> None: ...

    def document(self) -> dict[str, Any]: ...


AnyGathering = TypeVar("AnyGathering", bound=Gathering)


def show_layout_warnings(setup: "Setup") -> None:
    """They explain trains that are unwarned with no fault. Those about the scenario's own trains
    would not apply."""
    from sdr_sim.scenario.advice import warnings

    show_notes("warning", warnings(replace(setup, trains=())))


def command_line(context: typer.Context) -> str:
    """The command that gives the same result, wherever it is run."""
    options = []
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        if parameter.name in ("scenario", *_NO_PART_OF_THE_RESULT) or value == parameter.default:
            continue
        for one in value if isinstance(value, list | tuple) else [value]:
            options.append(parameter.opts[0] if one is True else f"{parameter.opts[0]}={one}")
    scenario = context.params["scenario"]
    scenario = f"./{scenario}" if scenario.startswith("-") else scenario
    return shlex.join(["linkstack", context.info_name or "", scenario, *options])


def run_study(
    gathering: AnyGathering,
    present: Callable[[AnyGathering, dict[str, Any], str | None], "Presentation"],
    command: str,
    running: Running,
) -> None:
    """`present` is given the command only if a page is wanted."""
    from sdr_sim.studies.runner.cluster import connected
    from sdr_sim.studies.runner.execution import conduct
    from sdr_sim.studies.runner.store import Store
    from sdr_sim.studies.runner.workers import local_cores
    from sdr_sim.studies.trials.report import print_blocks

    study, store, client = gathering.study, None, None
    with ExitStack() as stack:
        if running.scheduler is not None:
            client = stack.enter_context(connected(running.scheduler))
        if running.out:
            parquet = running.trials_format is TrialsFormat.PARQUET
            store = Store(running.out, study, command, force=running.force, parquet=parquet)
            stack.enter_context(closing(store.journal))
        try:
            conduct(
                study,
                gathering.take,
                workers=running.workers or local_cores(),
                client=client,
                journal=store.journal if store else None,
                note=note,
            )
            result = gathering.document()
            presentation = present(gathering, result, command if store else None)
            notes = _keep(store, result, presentation) if store else []
        except KeyboardInterrupt:
            cure = "The same command resumes it." if store else "With --out DIR it could resume."
            note(f"Interrupted. {cure}")
            raise typer.Exit(INTERRUPTED) from None
    if running.as_json:
        print(json_text(result), end="")
    else:
        print_blocks(presentation.terminal)
    if result["violations"] and not store:
        notes.append("With --out DIR, each violation is saved as a scenario that `run` replays.")
    for text in notes:
        note(text)
    if result["violations"]:
        raise typer.Exit(VIOLATION_FOUND)


def _keep(store: "Store", result: dict[str, Any], presentation: "Presentation") -> list[str]:
    from sdr_sim.reports.folder import PAGE_NAME
    from sdr_sim.reports.tables import visible
    from sdr_sim.studies.runner.store import RESULT_NAME, SUMMARY_NAME, replay_name

    texts = {
        RESULT_NAME: json_text(result),
        SUMMARY_NAME: presentation.summary.to_csv(),
        PAGE_NAME: presentation.page,
    }
    saved, notes = store.finish(texts), [f"Report: {store.path / PAGE_NAME}"]
    if presentation.worst_trial is not None:
        path = shlex.quote(str(store.path / replay_name(presentation.worst_trial)))
        notes.append(f"Violations saved: {saved:,}. Replay one with: linkstack run {path}")
    return list(map(visible, notes))
