"""`linkstack failover`."""

from enum import StrEnum
from typing import Annotated

import typer

from sdr_sim.cli.options import (
    ForceOption,
    JsonOption,
    OutOption,
    PolicyOption,
    ProfileOption,
    ScenarioArgument,
    SeedOption,
    refuse_unused,
)
from sdr_sim.cli.scenario_options import SetOption, changes_of, open_setup, settings_under
from sdr_sim.cli.study_options import (
    MOST_TRIALS,
    TRAINS_NOT_IN_USE,
    FormatOption,
    Running,
    SchedulerOption,
    StudyChannelOption,
    TrialsFormat,
    WorkersOption,
    command_line,
    run_study,
    show_layout_warnings,
)

TRIALS_A_ROUTE = 12
DEAD_STATION_TRIALS_A_ROUTE = 64
"""More, as a dead station fails only one kind of train, from one side."""
PAIR_TRIALS_A_ROUTE = 4
COMPARISON_TRIALS = 32


class Trains(StrEnum):
    RANDOM = "random"
    SCENARIO = "scenario"


def command(
    context: typer.Context,
    scenario: ScenarioArgument = "default",
    trials: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=MOST_TRIALS,
            metavar="N",
            help="Of each case. [default: 24 a track; 128 for a dead station, 8 for a pair]",
        ),
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND", help="Try only this kind, or `links` for all on links. May be repeated."
        ),
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Try only this link or device. May be repeated."),
    ] = None,
    pairs: Annotated[bool, typer.Option("--pairs", help="Try each pair of faults too.")] = False,
    trains: Annotated[
        Trains,
        typer.Option(case_sensitive=False, help="Random up to the limits, or the scenario's own."),
    ] = Trains.RANDOM,
    comparison_trials: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=MOST_TRIALS,
            metavar="N",
            help="Of each check-in setting, scheme and profile; 0 leaves those out. "
            f"[default: {COMPARISON_TRIALS}, or --trials if that is less]",
        ),
    ] = None,
    policy: PolicyOption = None,
    profile: ProfileOption = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    channel: StudyChannelOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    trials_format: FormatOption = TrialsFormat.CSV,
    force: ForceOption = False,
) -> None:
    """Inject each fault in turn: how soon is it known, and does a train go unwarned meanwhile?

    With --out, trials are kept as they finish, and the same command resumes an interrupted study.
    """
    from sdr_sim.scenario.traffic import RandomTraffic, ScenarioTraffic
    from sdr_sim.studies.failover.cases import choose_cases
    from sdr_sim.studies.failover.report import present
    from sdr_sim.studies.failover.study import Failover, Sizes
    from sdr_sim.world.trains.routes import routes

    running = Running(workers, scheduler, as_json, out, trials_format, force).checked()
    changes = changes_of(settings, seed=seed, policy=policy, profile=profile, channel=channel)
    if trains is Trains.RANDOM:
        refuse_unused(settings_under("train", changes), TRAINS_NOT_IN_USE)
    setup = open_setup(scenario, changes)
    cases = choose_cases(setup, fault or [], target or [], pairs=pairs)
    show_layout_warnings(setup)
    traffic = RandomTraffic() if trains is Trains.RANDOM else ScenarioTraffic.of(setup)
    if comparison_trials is None:
        comparison_trials = min(trials or COMPARISON_TRIALS, COMPARISON_TRIALS)
    ways = len(routes(setup.site))
    usual = (TRIALS_A_ROUTE, DEAD_STATION_TRIALS_A_ROUTE, PAIR_TRIALS_A_ROUTE)
    single, dead_station, pair = (trials or count * ways for count in usual)
    sizes = Sizes(single, dead_station, pair, comparison_trials)
    run_study(Failover(setup, cases, traffic, sizes), present, command_line(context), running)
