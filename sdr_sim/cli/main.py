"""The entry point: finds the commands, and turns bad input into one message and status 2."""

import atexit
import gc
import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

import sdr_sim
from linkstack.errors import InputError
from sdr_sim.cli import commands
from sdr_sim.cli.tasks import ByTask
from sdr_sim.inputs import display
from sdr_sim.progress import showing_progress
from sdr_sim.reports.console import note
from sdr_sim.studies import STUDIES
from sdr_sim.studies.runner.memory import collection_eased

__all__ = ["main"]

BAD_INPUT = 2


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"linkstack {version('linkstack')}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A link protocol stack and test bench for railway level crossings.

    Exit status: 0 done, 1 a safety violation or a defect was found, 2 bad input.
    """


def build_app(arguments: list[str]) -> typer.Typer:
    """The program, with only the named command loaded if `arguments` begin with one."""
    app = typer.Typer(
        cls=ByTask,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_program)
    others = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    names = sorted([*STUDIES, *others])
    named = [word for word in arguments if word in names][:1]
    for name in named if named and named == arguments[:1] else names:
        if name in others:
            app.command(name)(import_module(f"{commands.__name__}.{name}").command)
        elif name in named:
            from sdr_sim.cli.studies import command_of

            app.command(name)(command_of(getattr(sdr_sim, name)))
        else:
            # It is only listed, and its function takes long to import.
            app.command(name, help=import_module(f"sdr_sim.studies.{name}").__doc__)(lambda: None)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the `linkstack` program. It ends in `SystemExit`, with the exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # The arrays are small: BLAS threads only cost start-up time and fight worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name must not crash an ASCII locale.
    atexit.register(gc.freeze)  # Or Python ends by searching all its libraries for garbage.
    try:
        with collection_eased(), showing_progress(), display.showing(None):
            build_app(arguments)(arguments, prog_name="linkstack")
    except InputError as error:
        _refuse(str(error))
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}." if error.filename else str(error))


def _refuse(message: str) -> None:
    note(f"linkstack: {message}")
    raise SystemExit(BAD_INPUT)
