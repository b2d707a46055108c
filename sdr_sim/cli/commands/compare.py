from pathlib import Path
from typing import Annotated

import typer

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
from sdr_sim.cli.scenario_options import (
    SetOption,
    changes_of,
    open_setup,
    settings_under,
    show_notes,
)

FILES = ("result.json", "summary.csv", "trains.csv")


def command(
    scenario: ScenarioArgument = "default",
    traces: Annotated[
        list[Path] | None,
        typer.Option(
            "--trace",
            metavar="FILE",
            help="A measured run to use in place of the scenario's trains, with the road placed "
            "every 100 m along it. May be repeated.",
        ),
    ] = None,
    reading: ReadingOption = None,
    most_trains: Annotated[
        int | None,
        typer.Option("--trains", min=1, help="Take up to so many, however long they need."),
    ] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Run the same trains under our four policies and three other warning systems."""
    from sdr_sim.reports.folder import PAGE_NAME, OutFolder
    from sdr_sim.reports.progress import progress_bar
    from sdr_sim.reports.tables import visible
    from sdr_sim.studies.compare import report
    from sdr_sim.studies.compare.study import choose_trials, compare, reach_of_m

    changes = changes_of(settings, seed=seed)
    if traces:
        cure = "changes the scenario's trains, which --trace replaces. Leave one out."
        refuse_unused(settings_under("train", changes), cure)
    else:
        refuse_unused({"--reading": reading}, READING_NEEDS_A_TRACE)
    refuse_unused(
        settings_under("channel", changes) | settings_under("fault", changes),
        "has no effect, as compare has its own faults and the frame channel. Leave it out.",
    )
    setup = open_setup(scenario, changes)
    folder = OutFolder(out, (*FILES, PAGE_NAME), force=force) if out else None
    trains = open_runs(setup.site, traces, reading, reach_of_m(setup)) if traces else setup.trains
    trials, notes = choose_trials(setup, trains, most_trains)
    show_notes("note", notes)
    with progress_bar("Trains", len(trials)) as advance:
        comparison = compare(setup, trials, notes, advance)
    document = json_text(comparison.document())
    if as_json:
        print(document, end="")
    else:
        print(f"{visible(setup.scenario.name)}: {report.conditions_line(comparison)}")
        for table in report.tables(comparison):
            print()
            table.print()
    if folder:
        page = report.comparison_page(comparison)
        for name, text in {"result.json": document, **report.csv_files(comparison)}.items():
            folder.write_text(name, text)
        note(f"Report: {visible(str(folder.write_text(PAGE_NAME, page)))}")
    if comparison.violations:
        raise typer.Exit(VIOLATION_FOUND)
