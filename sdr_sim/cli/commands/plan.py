from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from linkstack import files
from linkstack.errors import InputError
from sdr_sim.cli.measured_runs import READING_NEEDS_A_TRACE, ReadingOption, open_runs
from sdr_sim.cli.options import (
    VIOLATION_FOUND,
    ForceOption,
    JsonOption,
    OutOption,
    ScenarioArgument,
    SeedOption,
    json_text,
    note,
    refuse_unused,
)
from sdr_sim.cli.scenario_options import SetOption, changes_of, open_setup, show_notes

SCENARIO_NAME = "scenario.toml"


class Rules(StrEnum):
    US = "us"
    POLISH = "polish"


def command(
    scenario: ScenarioArgument = "default",
    per_side: Annotated[
        int | None,
        typer.Option("--stations", min=2, help="On each side of each track, besides the island."),
    ] = None,
    rules: Annotated[
        Rules | None,
        typer.Option(case_sensitive=False, help="Hold these rules' time, if that is longer."),
    ] = None,
    fit: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A measured run to fit the layout to. May be repeated."),
    ] = None,
    traces: Annotated[
        list[Path] | None,
        typer.Option(
            "--trace", metavar="FILE", help="A measured run to judge it on. May be repeated."
        ),
    ] = None,
    reading: ReadingOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the planned scenario here."),
    ] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Work out a site's warning time, links, power and cost, and place its stations."""
    from sdr_sim.reports.folder import PAGE_NAME, OutFolder
    from sdr_sim.reports.tables import visible
    from sdr_sim.studies.plan import report
    from sdr_sim.studies.plan.study import make_plan

    if not fit and not traces:
        refuse_unused({"--reading": reading}, READING_NEEDS_A_TRACE)
    setup = open_setup(scenario, changes_of(settings, seed=seed))
    folder = OutFolder(out, ("result.json", SCENARIO_NAME, PAGE_NAME), force=force) if out else None
    if output:
        files.refuse_existing(output, overwrite=force)
    if both := {path.resolve() for path in fit or []} & {path.resolve() for path in traces or []}:
        raise InputError(
            f"{min(both)} is given to --fit and to --trace, which would flatter the layout. "
            "Judge it on another run."
        )
    plan = make_plan(
        setup,
        per_side=per_side,
        rules=rules,
        fitted=partial(open_runs, setup.site, fit, reading) if fit else None,
        held_out=partial(open_runs, setup.site, traces, reading) if traces else None,
    )
    show_notes("note", plan.notes)
    document, planned = json_text(plan.document()), plan.scenario_text()
    if as_json:
        print(document, end="")
    else:
        print(visible(setup.scenario.name))
        for table in report.tables(plan):
            print()
            table.print()
    if planned and output:
        files.write_text(output, planned, overwrite=force)
        note(f"Scenario: {visible(str(output))}")
    if folder:
        page = report.plan_page(plan)
        folder.write_text("result.json", document)
        if planned:
            folder.write_text(SCENARIO_NAME, planned)
        note(f"Report: {visible(str(folder.write_text(PAGE_NAME, page)))}")
    elif planned and not output and not as_json:
        note("Pass -o FILE to keep the planned layout as a scenario.")
    if not plan.sound:
        raise typer.Exit(VIOLATION_FOUND)
