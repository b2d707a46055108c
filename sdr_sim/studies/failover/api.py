"""`sdr_sim.failover` and `linkstack failover`."""

from typing import Annotated, Literal

from sdr_sim.inputs.options import (
    Names,
    Option,
    many,
    refuse_unused,
    settings_under,
)
from sdr_sim.reports.result import Result
from sdr_sim.scenario.traffic import RandomTraffic, ScenarioTraffic
from sdr_sim.studies.devices import (
    DeviceOption,
    PatienceOption,
    advise_on_faults,
    with_devices,
)
from sdr_sim.studies.failover.cases import choose_cases
from sdr_sim.studies.failover.report import report
from sdr_sim.studies.failover.study import Failover, Sizes
from sdr_sim.studies.function import study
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
from sdr_sim.world.trains.routes import routes

TRIALS_A_ROUTE = 12
DEAD_STATION_TRIALS_A_ROUTE = 64
"""More, as a dead station fails only one kind of train, from one side."""
PAIR_TRIALS_A_ROUTE = 4
COMPARISON_TRIALS = 32


@study
def failover(
    scenario: ScenarioArgument = "default",
    changes: Changes = None,
    *,
    trials: Annotated[
        int | None,
        Option(
            "Of each case. [default: 24 a track; 128 for a dead station, 8 for a pair]",
            "N",
            1,
            MOST_TRIALS,
        ),
    ] = None,
    fault: Annotated[
        Names | None,
        Option("Try only this kind, or `links` for all on links. May be repeated.", "KIND"),
    ] = None,
    target: Annotated[
        Names | None, Option("Try only this link or device. May be repeated.", "NAME")
    ] = None,
    pairs: Annotated[bool, Option("Try each pair of faults too.")] = False,
    trains: Annotated[
        Literal["random", "scenario"], Option("Random up to the limits, or the scenario's own.")
    ] = "random",
    comparison_trials: Annotated[
        int | None,
        Option(
            "Of each check-in setting, scheme and profile; 0 leaves those out. "
            f"[default: {COMPARISON_TRIALS}, or --trials if that is less]",
            "N",
            0,
            MOST_TRIALS,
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
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    units: UnitsOption = None,
    out: OutOption = None,
    format: FormatOption = "csv",
    force: ForceOption = False,
) -> Result:
    """Inject each fault in turn: how soon is it known, and does a train go unwarned meanwhile?

    With --out, trials are kept as they finish, and the same command resumes an interrupted study.
    """
    runner = Runner(workers, scheduler, out, format, force)
    changes = changes_of(changes, set, seed=seed, policy=policy, profile=profile, channel=channel)
    if trains == "random":
        refuse_unused(settings_under("train", changes), TRAINS_NOT_IN_USE)
    setup = with_devices(open_setup(scenario, changes), device, patience)
    cases = choose_cases(setup, many(fault), many(target), pairs=pairs)
    advise_on_layout(setup)
    advise_on_faults([case[0] for case in cases], [one.name for one in setup.devices])
    traffic = RandomTraffic() if trains == "random" else ScenarioTraffic.of(setup)
    if comparison_trials is None:
        comparison_trials = min(trials or COMPARISON_TRIALS, COMPARISON_TRIALS)
    ways = len(routes(setup.site))
    usual = (TRIALS_A_ROUTE, DEAD_STATION_TRIALS_A_ROUTE, PAIR_TRIALS_A_ROUTE)
    single, dead_station, pair = (trials or count * ways for count in usual)
    sizes = Sizes(single, dead_station, pair, comparison_trials)
    return runner.run(Failover(setup, cases, traffic, sizes), report)
