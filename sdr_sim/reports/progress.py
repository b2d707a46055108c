"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sdr_sim.progress import on_console, stages
from sdr_sim.reports.tables import visible


@contextmanager
def progress_bar(label: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes how many more are done. A pipe gets a line now and then."""
    if not on_console():
        yield lambda count: None
        return

    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with (
        stages() as show,
        progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=console,
            transient=console.is_terminal,
            refresh_per_second=4,
            redirect_stdout=False,
        ) as bar,
    ):
        task = bar.add_task(visible(label), total=total, completed=done)

        def advance(count: int) -> None:
            bar.advance(task, count)
            if not console.is_terminal:
                show(f"{label}: {bar.tasks[0].completed:,.0f} of {total:,}")

        yield advance
