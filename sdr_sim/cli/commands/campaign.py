"""`linkstack campaign`."""

from collections.abc import Iterator
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linkstack.errors import InputError
from sdr_sim.cli.measured_runs import READING_NEEDS_A_TRACE, ReadingOption, read_with
from sdr_sim.cli.options import (
    ForceOption,
    JsonOption,
    OutOption,
    ProfileOption,
    ScenarioArgument,
    SeedOption,
    quantity,
    refuse_unused,
)
from sdr_sim.cli.scenario_options import (
    SetOption,
    changes_of,
    read_value,
    settings_under,
    show_notes,
)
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
from sdr_sim.inputs.units import LENGTH

if TYPE_CHECKING:
    from sdr_sim.scenario.setup import Setup
    from sdr_sim.scenario.traffic import Traffic
    from sdr_sim.studies.campaign.study import Point
    from sdr_sim.world.trains.motion import Motion

POLICY_KEY = "crossing.policy"
TRACE_TRAIN_M = 200.0
USUAL_EVERY_M = 100.0


class Trains(StrEnum):
    RANDOM = "random"
    MEASURED = "measured"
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
            help="Trains at each point. [default: 4000, or each place along the measured runs]",
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="crossing.check_in=15s,60s, or FROM:TO:STEP as crossing.warning_time=20s:40s:5s. "
            "Several make a grid.",
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="fixed, speed, acceleration, guaranteed or all. May be repeated."
        ),
    ] = None,
    trains: Annotated[
        Trains | None,
        typer.Option(
            case_sensitive=False,
            help="Random up to the limits, measured runs with the road all along them, or the "
            "scenario's own. [default: measured if there is a trace, else random]",
        ),
    ] = None,
    trace: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A measured run, in place of the scenario's. May be repeated."
        ),
    ] = None,
    reading: ReadingOption = None,
    every: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH",
            help="From one place of the road to the next, along a measured run. [default: 100m]",
        ),
    ] = None,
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
    """Send many random or measured trains past the site, over swept parameters and policies.

    With --out, trials are kept as they finish, and the same command resumes an interrupted study.
    """
    from sdr_sim.studies.campaign.report import present
    from sdr_sim.studies.campaign.study import Campaign
    from sdr_sim.studies.campaign.sweep import points_of, read_sweeps

    running = Running(workers, scheduler, as_json, out, trials_format, force).checked()
    every_m = None if every is None else quantity("--every", every, LENGTH)
    if every_m is not None and not 1 <= every_m <= 1e6:
        raise InputError(f"--every: {every} is out of range. Use 1 m to 1000 km.")
    if trace and trains not in (None, Trains.MEASURED):
        raise InputError(f"--trace gives measured trains. Leave out that or --trains {trains}.")
    if not trace:
        refuse_unused({"--reading": reading}, READING_NEEDS_A_TRACE)
    changes = changes_of(settings, seed=seed, profile=profile, channel=channel)
    sweeps = read_sweeps([*_policy_sweep(policy), *(sweep or [])])
    if both := [key for key in sweeps if key in changes]:
        raise InputError(f"{both[0]} is both set and swept. Leave out one of the two.")
    traces = _read_traces(trace or [], reading)
    points = _points(scenario, changes, points_of(sweeps), trains, traces, every_m)
    run_study(Campaign(points, trials), present, command_line(context), running)


def _policy_sweep(names: list[str] | None) -> list[str]:
    from controller.site import Policy

    if not names:
        return []
    words = [word.strip().lower() for name in names for word in name.split(",")]
    if unknown := [word for word in words if word not in ("all", *Policy)]:
        raise InputError(
            f"--policy: there is no {unknown[0][:80]!r}. Use {', '.join(Policy)} or all."
        )
    return [f"{POLICY_KEY}={','.join(Policy if 'all' in words else words)}"]


def _read_traces(paths: list[Path], reading: list[str] | None) -> list[tuple[str, "Motion"]]:
    from sdr_sim.world.trains.traces import load_trace

    return [(path.name, read_with(reading, partial(load_trace, path))) for path in paths]


def _points(
    scenario: str,
    changes: dict[str, Any],
    grid: list[dict[str, str]],
    trains: Trains | None,
    traces: list[tuple[str, "Motion"]],
    every_m: float | None,
) -> Iterator["Point"]:
    from sdr_sim.scenario import load_setup
    from sdr_sim.studies.campaign.study import Point

    for settings in grid:
        swept = {key: read_value(written) for key, written in settings.items()}
        setup = load_setup(scenario, changes | swept)
        if settings is grid[0]:
            show_notes("note", list(setup.notes))
            show_layout_warnings(setup)
        traffic = _traffic(setup, trains, traces, every_m or USUAL_EVERY_M)
        if traffic.name != Trains.MEASURED:
            refuse_unused(
                {"--every": every_m},
                f"is for measured runs, and these are {traffic.name} trains. Leave it out, or "
                "use --trace FILE or --trains measured.",
            )
        if traffic.name == Trains.RANDOM or traces:
            own = {f"--sweep {key}": True for key in settings if key.lower().startswith("train.")}
            refuse_unused(own | settings_under("train", changes), TRAINS_NOT_IN_USE)
        yield Point(settings, setup, traffic)


def _traffic(
    setup: "Setup", trains: Trains | None, traces: list[tuple[str, "Motion"]], every_m: float
) -> "Traffic":
    from sdr_sim.scenario.traffic import (
        MeasuredRun,
        MeasuredTraffic,
        RandomTraffic,
        ScenarioTraffic,
    )
    from sdr_sim.studies.campaign.study import scenario_runs
    from sdr_sim.world.trains.routes import usual_facing

    if trains is Trains.SCENARIO:
        return ScenarioTraffic.of(setup)
    track = min(station.track for station in setup.site.stations)
    length_m = max(TRACE_TRAIN_M, *(station.spacing_m + 1 for station in setup.site.stations))
    facing = usual_facing(setup.site, track)
    runs = [MeasuredRun(name, motion.stretches, length_m, track, facing) for name, motion in traces]
    runs = runs or scenario_runs(setup)
    if trains is Trains.MEASURED and not runs:
        raise InputError(
            "--trains measured needs a run. Add --trace FILE, or a train with a trace."
        )
    if trains is Trains.RANDOM or not runs:
        return RandomTraffic()
    return MeasuredTraffic.of(runs, every_m)
