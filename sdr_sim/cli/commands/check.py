from typing import Annotated

import typer

from sdr_sim.cli.options import VIOLATION_FOUND, JsonOption, ScenarioArgument, json_text
from sdr_sim.cli.scenario_options import SetOption, changes_of, open_setup

CHECK_FORMAT = 1


def command(
    scenario: ScenarioArgument,
    settings: SetOption = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 1 if there is a warning.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate a scenario, and say whether its layout can give the minimum warning."""
    from sdr_sim.reports.tables import Column, Marked, Table, visible
    from sdr_sim.scenario import advice

    setup = open_setup(scenario, changes_of(settings))
    covers, warnings = advice.covers(setup.site), advice.warnings(setup)
    assumptions = advice.assumptions(setup)
    if as_json:
        document = {
            "format": CHECK_FORMAT,
            "name": setup.scenario.name,
            "meets_bound": all(cover.meets_bound for cover in covers),
            "approaches": [cover._asdict() for cover in covers],
            "assumptions": assumptions,
            "warnings": warnings,
        }
        print(json_text(document), end="")
    else:
        Table(
            [
                "Track",
                "Side",
                Column("Fastest train's warning (s)", ".1f"),
                Column("Farthest station dead (s)", ".1f"),
                "Meets the minimum",
            ],
            [(*cover[:4], Marked(cover[4], "good" if cover[4] else "bad")) for cover in covers],
            title=f"{setup.scenario.name}: valid",
        ).print()
        print("\nThe guaranteed policy assumes:", *assumptions, sep="\n- ")
        if warnings:
            print("\nWarnings:", *map(visible, warnings), sep="\n- ")
    if strict and warnings:
        raise typer.Exit(VIOLATION_FOUND)
