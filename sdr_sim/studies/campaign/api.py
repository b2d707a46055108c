"""`sdr_sim.campaign` and `linkstack campaign`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

from linkstack.errors import InputError
from sdr_sim.engine.scheduler import node_names
from sdr_sim.inputs.options import (
    Names,
    Option,
    Pairs,
    Paths,
    many,
    pairs,
    quantity,
    read_value,
    refuse_unused,
    settings_under,
)
from sdr_sim.inputs.units import LENGTH
from sdr_sim.plugins.choices import choices
from sdr_sim.plugins.registry import Kind
from sdr_sim.reports.console import advise
from sdr_sim.reports.result import Result
from sdr_sim.scenario.files import Source, load_setup, plain
from sdr_sim.scenario.setup import Setup
from sdr_sim.scenario.traffic import (
    MeasuredRun,
    MeasuredTraffic,
    RandomTraffic,
    ScenarioTraffic,
    Traffic,
)
from sdr_sim.studies.campaign.movements import MovementTraffic
from sdr_sim.studies.campaign.report import report
from sdr_sim.studies.campaign.study import Campaign, Point, scenario_runs
from sdr_sim.studies.campaign.sweep import points_of, read_sweeps
from sdr_sim.studies.devices import (
    DeviceOption,
    PatienceOption,
    with_devices,
)
from sdr_sim.studies.function import study
from sdr_sim.studies.measured_runs import (
    READING_NEEDS_A_TRACE,
    ReadingOption,
    paths_of,
    read_with,
)
from sdr_sim.studies.options import (
    MOST_TRIALS,
    TRAINS_NOT_IN_USE,
    Changes,
    ForceOption,
    FormatOption,
    OutOption,
    PluginOption,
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
)
from sdr_sim.studies.runner.resumable import Runner
from sdr_sim.world.trains.motion import Motion
from sdr_sim.world.trains.routes import usual_facing
from sdr_sim.world.trains.traces import load_trace

POLICY_KEY = "crossing.policy"
TRACE_TRAIN_M = 200.0
USUAL_EVERY_M = 100.0


@study
def campaign(
    scenario: ScenarioArgument = "default",
    changes: Changes = None,
    *,
    trials: Annotated[
        int | None,
        Option(
            "Trains at each point. [default: 4000; 500 movements; or each place along the "
            "measured runs]",
            "N",
            1,
            MOST_TRIALS,
        ),
    ] = None,
    sweep: Annotated[
        Pairs | None,
        Option(
            "crossing.check_in=15s,60s, or FROM:TO:STEP as crossing.warning_time=20s:40s:5s. "
            "Several make a grid.",
            "KEY=VALUES",
        ),
    ] = None,
    policy: Annotated[
        Names | None,
        Option("fixed, speed, acceleration, guaranteed or all. May be repeated.", "NAME"),
    ] = None,
    trains: Annotated[
        Literal["random", "measured", "scenario", "movements"] | None,
        Option(
            "Random up to the limits, measured runs with the road all along them, the "
            "scenario's own, or random queues, followers, turnbacks and shunting. "
            "[default: measured if there is a trace, else random]",
        ),
    ] = None,
    trace: Annotated[
        Paths | None, Option("A measured run, in place of the scenario's. May be repeated.", "FILE")
    ] = None,
    reading: ReadingOption = None,
    every: Annotated[
        str | None,
        Option(
            "From one place of the road to the next, along a measured run. [default: 100m]",
            "LENGTH",
        ),
    ] = None,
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
    """Send many random or measured trains past the site, over swept parameters and policies.

    With --out, trials are kept as they finish, and the same command resumes an interrupted study.
    """
    runner = Runner(workers, scheduler, out, format, force)
    every_m = None if every is None else quantity("--every", every, LENGTH)
    if every_m is not None and not 1 <= every_m <= 1e6:
        raise InputError(f"--every: {every} is out of range. Use 1 m to 1000 km.")
    if trace and trains not in (None, "measured"):
        raise InputError(f"--trace gives measured trains. Leave out that or --trains {trains}.")
    if not trace:
        refuse_unused({"--reading": reading}, READING_NEEDS_A_TRACE)
    changes = changes_of(changes, set, seed=seed, profile=profile, channel=channel)
    sweeps = read_sweeps([*_policy_sweep(many(policy)), *pairs(plain(sweep), lists=True)])
    if both := [key for key in sweeps if key in changes]:
        raise InputError(f"{both[0]} is both set and swept. Leave out one of the two.")
    traces = [
        (path.name, read_with(reading, partial(load_trace, path))) for path in paths_of(trace)
    ]
    points = _points(scenario, changes, points_of(sweeps), trains, traces, every_m)
    return runner.run(Campaign(_with_devices(points, device, patience), trials), report)


def _policy_sweep(names: list[str]) -> list[str]:
    if not names:
        return []
    words = [word.strip().lower() for name in names for word in name.split(",")]
    known = choices(Kind.POLICY)
    if unknown := [word for word in words if word not in ("all", *known)]:
        raise InputError(
            f"--policy: there is no {unknown[0][:80]!r}. Use {', '.join(known)} or all."
        )
    return [f"{POLICY_KEY}={','.join(known if 'all' in words else words)}"]


def _points(
    scenario: Source,
    changes: dict[str, Any],
    grid: list[dict[str, str]],
    trains: str | None,
    traces: list[tuple[str, Motion]],
    every_m: float | None,
) -> Iterator[Point]:
    for settings in grid:
        swept = {key: read_value(written) for key, written in settings.items()}
        setup = load_setup(scenario, changes | swept)
        if settings is grid[0]:
            advise("note", setup.notes)
            advise_on_layout(setup)
        traffic = _traffic(setup, trains, traces, every_m or USUAL_EVERY_M)
        if traffic.name != "measured":
            refuse_unused(
                {"--every": every_m},
                f"is for measured runs, and these are {traffic.name} trains. Leave it out, or "
                "use --trace FILE or --trains measured.",
            )
        if traffic.name in ("random", "movements") or traces:
            own = {f"--sweep {key}": True for key in settings if key.lower().startswith("train.")}
            refuse_unused(own | settings_under("train", changes), TRAINS_NOT_IN_USE)
        yield Point(settings, setup, traffic)


def _traffic(
    setup: Setup, trains: str | None, traces: list[tuple[str, Motion]], every_m: float
) -> Traffic:
    if trains == "scenario":
        return ScenarioTraffic.of(setup)
    if trains == "movements":
        return MovementTraffic()
    track = min(station.track for station in setup.site.stations)
    length_m = max(TRACE_TRAIN_M, *(station.spacing_m + 1 for station in setup.site.stations))
    facing = usual_facing(setup.site, track)
    runs = [MeasuredRun(name, motion.stretches, length_m, track, facing) for name, motion in traces]
    runs = runs or scenario_runs(setup)
    if trains == "measured" and not runs:
        raise InputError(
            "--trains measured needs a run. Add --trace FILE, or a train with a trace."
        )
    if trains == "random" or not runs:
        return RandomTraffic()
    return MeasuredTraffic.of(runs, every_m)


def _with_devices(
    points: Iterator[Point], device: Pairs | None, patience: str | None
) -> Iterator[Point]:
    """All points share the same processes."""
    devices = None
    for point in points:
        devices = devices or with_devices(point.setup, device, patience).devices
        if gone := {one.name for one in devices} - set(node_names(point.setup)):
            raise InputError(f"--device: a point of the sweep has no {min(gone)}. Keep its name.")
        yield point._replace(setup=replace(point.setup, devices=devices))
