"""`sdr_sim.compare` and `linkstack compare`."""

from typing import Annotated

from sdr_sim.inputs.options import (
    Option,
    Paths,
    refuse_unused,
    settings_under,
)
from sdr_sim.reports.console import advise
from sdr_sim.reports.folder import RESULT_NAME, out_folder
from sdr_sim.reports.result import Result, keep
from sdr_sim.studies.compare.report import report
from sdr_sim.studies.compare.study import choose_trials, comparison_of, reach_of_m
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
    WorkersOption,
    changes_of,
    open_setup,
)


@study
def compare(
    scenario: ScenarioArgument = "default",
    changes: Changes = None,
    *,
    trace: Annotated[
        Paths | None,
        Option(
            "A measured run to use in place of the scenario's trains, with the road placed "
            "every 100 m along it. May be repeated.",
            "FILE",
        ),
    ] = None,
    reading: ReadingOption = None,
    trains: Annotated[
        int | None, Option("Take up to so many, however long they need.", "N", 1)
    ] = None,
    seed: SeedOption = None,
    set: SetOption = None,
    plugin: PluginOption = None,
    workers: WorkersOption = None,
    units: UnitsOption = None,
    out: OutOption = None,
    force: ForceOption = False,
) -> Result:
    """Run the same trains under our four policies and three other warning systems."""
    changes, traces = changes_of(changes, set, seed=seed), paths_of(trace)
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
    folder = out_folder(out, RESULT_NAME, "summary.csv", "trains.csv", force=force)
    given = open_runs(setup.site, traces, reading, reach_of_m(setup)) if traces else setup.trains
    trials, notes = choose_trials(setup, given, trains)
    advise("note", notes)
    comparison = comparison_of(setup, trials, notes, workers)
    found = bool(comparison.violations)
    return keep(Result(comparison.document(), report(comparison), found=found), folder)
