"""`sdr_sim.plan` and `linkstack plan`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from linkstack import files
from linkstack.errors import InputError
from sdr_sim.inputs.options import (
    Option,
    Paths,
    refuse_unused,
)
from sdr_sim.reports.console import advise, tell
from sdr_sim.reports.folder import RESULT_NAME, out_folder
from sdr_sim.reports.result import Result, keep
from sdr_sim.studies.function import study
from sdr_sim.studies.measured_runs import (
    READING_NEEDS_A_TRACE,
    ReadingOption,
    open_runs,
    paths_of,
)
from sdr_sim.studies.options import (
    Changes,
    ForceOption,
    OutOption,
    PluginOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    UnitsOption,
    changes_of,
    open_setup,
)
from sdr_sim.studies.plan.report import report
from sdr_sim.studies.plan.study import make_plan

SCENARIO_NAME = "scenario.toml"


@study
def plan(
    scenario: ScenarioArgument = "default",
    changes: Changes = None,
    *,
    stations: Annotated[
        int | None, Option("On each side of each track, besides the island.", "N", 2)
    ] = None,
    rules: Annotated[
        Literal["us", "polish"] | None, Option("Hold these rules' time, if that is longer.")
    ] = None,
    fit: Annotated[
        Paths | None, Option("A measured run to fit the layout to. May be repeated.", "FILE")
    ] = None,
    trace: Annotated[
        Paths | None, Option("A measured run to judge it on. May be repeated.", "FILE")
    ] = None,
    reading: ReadingOption = None,
    output: Annotated[
        str | Path | None, Option("Write the planned scenario here.", "FILE", aliases=("-o",))
    ] = None,
    seed: SeedOption = None,
    set: SetOption = None,
    units: UnitsOption = None,
    plugin: PluginOption = None,
    out: OutOption = None,
    force: ForceOption = False,
) -> Result:
    """Work out a site's warning time, links, power and cost, and place its stations."""
    fits, traces = paths_of(fit), paths_of(trace)
    if not fits and not traces:
        refuse_unused({"--reading": reading}, READING_NEEDS_A_TRACE)
    setup = open_setup(scenario, changes_of(changes, set, seed=seed))
    folder = out_folder(out, RESULT_NAME, SCENARIO_NAME, force=force)
    if output is not None:
        files.refuse_existing(Path(output), overwrite=force)
    if both := {path.resolve() for path in fits} & {path.resolve() for path in traces}:
        raise InputError(
            f"{min(both)} is given to --fit and to --trace, which would flatter the layout. "
            "Judge it on another run."
        )
    made = make_plan(
        setup,
        per_side=stations,
        rules=rules,
        fitted=partial(open_runs, setup.site, fits, reading) if fits else None,
        held_out=partial(open_runs, setup.site, traces, reading) if traces else None,
    )
    advise("note", made.notes)
    result = Result(made.document(), report(made), found=not made.sound)
    if planned := result["scenario"]:
        if output is not None:
            files.write_text(Path(output), planned, overwrite=force)
            tell(f"Scenario: {output}")
        if folder:
            folder.write_text(SCENARIO_NAME, planned)
        elif output is None:
            tell("Pass -o FILE to keep the planned layout as a scenario.")
    return keep(result, folder)
