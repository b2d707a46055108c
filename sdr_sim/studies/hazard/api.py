"""`sdr_sim.hazard` and `linkstack hazard`."""

from pathlib import Path
from typing import Annotated, Literal

from linkstack.errors import InputError
from sdr_sim.inputs.options import Option, quantity, refuse_unused, settings_under
from sdr_sim.inputs.units import HOURLY_RATE
from sdr_sim.reports.console import advise
from sdr_sim.reports.result import Result
from sdr_sim.scenario.traffic import RandomTraffic, ScenarioTraffic
from sdr_sim.studies.devices import DeviceOption, PatienceOption, advise_on_faults, with_devices
from sdr_sim.studies.function import study
from sdr_sim.studies.hazard.fault_tree import TREE_NAME
from sdr_sim.studies.hazard.report import report
from sdr_sim.studies.hazard.study import Hazard
from sdr_sim.studies.options import (
    MOST_TRIALS,
    TRAINS_NOT_IN_USE,
    Changes,
    ForceOption,
    FormatOption,
    OutOption,
    PluginOption,
    PolicyOption,
    ProfileOption,
    ScenarioArgument,
    SchedulerOption,
    SeedOption,
    SetOption,
    StudyChannelOption,
    UnitsOption,
    WorkersOption,
    advise_on_layout,
    changes_of,
    open_setup,
)
from sdr_sim.studies.runner.resumable import Runner


@study
def hazard(
    scenario: ScenarioArgument = "default",
    changes: Changes = None,
    *,
    trials: Annotated[
        int | None,
        Option(
            "Of each failure's onset; all else scales with it. [default: what takes minutes]",
            "N",
            1,
            MOST_TRIALS,
        ),
    ] = None,
    trains: Annotated[
        Literal["random", "scenario"], Option("Random up to the limits, or the scenario's own.")
    ] = "random",
    target: Annotated[
        str | None,
        Option("The tolerable rate of unwarned trains, such as 1e-7/h.", "RATE"),
    ] = None,
    reuse: Annotated[
        str | Path | None,
        Option(
            "Take the trials from this --out folder, if only rates, repair times or the traffic "
            "have changed.",
            "DIR",
            shapes_result=False,
        ),
    ] = None,
    policy: PolicyOption = None,
    profile: ProfileOption = None,
    seed: SeedOption = None,
    set: SetOption = None,
    channel: StudyChannelOption = None,
    plugin: PluginOption = None,
    device: DeviceOption = None,
    patience: PatienceOption = None,
    units: UnitsOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    format: FormatOption = "csv",
    force: ForceOption = False,
) -> Result:
    """Work out how often trains go unwarned, from each part's failure rate and repair time.

    With --out, trials are kept as they finish, and the same command resumes an interrupted study.
    With --force, the trials in that folder are used again if only rates have changed.
    """
    runner = Runner(workers, scheduler, out, format, force, (TREE_NAME,), reuses=True, source=reuse)
    changes = changes_of(changes, set, seed=seed, policy=policy, profile=profile, channel=channel)
    if trains == "random":
        refuse_unused(settings_under("train", changes), TRAINS_NOT_IN_USE)
    setup = with_devices(open_setup(scenario, changes), device, patience)
    declared = setup.scenario.hazard
    target_per_h = declared.target_per_h if declared else None
    if target is not None:
        refuse_unused(settings_under("hazard.target", changes), "and --target set one value.")
        if (target_per_h := quantity("--target", target, HOURLY_RATE)) <= 0:
            raise InputError("--target: a rate must be more than 0. Write it like 1e-7/h.")
    traffic = RandomTraffic() if trains == "random" else ScenarioTraffic.of(setup)
    experiment = Hazard(setup, traffic, trials, target_per_h)
    advise_on_layout(setup)
    faults = [fault for failure in experiment.failures for fault in failure.mode.faults]
    advise_on_faults(faults, [one.name for one in setup.devices])
    if not faults:
        advise("warning", ["The scenario has no [[failure]], so no part ever fails in this study."])
    if setup.faults:
        advise("note", ["A [[fault]] has no rate, and plays no part here. Make it a [[failure]]."])
    return runner.run(experiment, report)
