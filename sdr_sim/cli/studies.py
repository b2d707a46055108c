"""Makes a command of a study's function: a flag for each keyword, and `--json`."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from linkstack.errors import InputError
from sdr_sim.cli.options import JsonOption
from sdr_sim.cli.pipes import beside_capture
from sdr_sim.reports.console import json_pieces
from sdr_sim.reports.result import Result
from sdr_sim.studies.function import Flag, flags_of


def command_of(study: Callable[..., Result]) -> Callable[..., None]:
    flags = flags_of(study)

    def command(*, as_json: bool, **given: Any) -> None:
        for flag in flags:
            if as_json and flag.option.replaces_tables and given[flag.keyword]:
                raise InputError(
                    f"{flag.name} and --json both write to standard output. Give only one."
                )
        printing = beside_capture(given.get("pcap"), as_json=as_json)
        # What a plug-in prints must not spoil the document.
        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            result = study(**{key: one for key, one in given.items() if one is not None})
        with printing:
            finish(result, as_json=as_json)

    json = Parameter("as_json", Parameter.KEYWORD_ONLY, default=False, annotation=JsonOption)
    parameters = [*map(_parameter, flags), json]
    vars(command)["__signature__"] = Signature(parameters)
    command.__annotations__ = {one.name: one.annotation for one in parameters}
    command.__doc__ = study.__doc__
    return command


def finish(result: Result, *, as_json: bool) -> None:
    if as_json:
        sys.stdout.writelines(json_pieces(result))
    else:
        result.print()
    raise typer.Exit(result.exit_status)


def _parameter(flag: Flag) -> Parameter:
    option = flag.option
    if flag.is_argument:
        shown = typer.Argument(metavar=flag.name, help=option.help)
    else:
        metavar = f"[{'|'.join(flag.choices)}]" if flag.choices else option.metavar
        shown = typer.Option(flag.name, *option.aliases, metavar=metavar, help=option.help)
    annotation = Annotated[list[str] if flag.repeats else flag.kind, shown]  # type: ignore[valid-type]
    return Parameter(
        flag.keyword, Parameter.KEYWORD_ONLY, default=flag.default, annotation=annotation
    )
