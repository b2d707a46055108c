from contextlib import ExitStack
from typing import Annotated

import typer

from sdr_sim.cli.options import (
    VIOLATION_FOUND,
    ForceOption,
    JsonOption,
    OutOption,
    PolicyOption,
    ProfileOption,
    ScenarioArgument,
    SeedOption,
)
from sdr_sim.cli.scenario_options import (
    ChannelOption,
    SetOption,
    changes_of,
    open_setup,
    show_notes,
)

PROGRESS_FROM_S = 4 * 3600


def command(
    scenario: ScenarioArgument = "default",
    policy: PolicyOption = None,
    seed: SeedOption = None,
    profile: ProfileOption = None,
    settings: SetOption = None,
    channel: ChannelOption = None,
    as_json: JsonOption = False,
    save_audio: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LINK[=FILE]",
            help="Keep what the controller heard on a link as SigMF, in --out or in FILE.",
        ),
    ] = None,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Simulate a scenario in virtual time, from Hall sensors to warning lights."""
    from sdr_sim.engine.scheduler import Observer
    from sdr_sim.engine.simulation import simulate
    from sdr_sim.engine.specimens import Specimens
    from sdr_sim.reports.audio import audio_keepers
    from sdr_sim.reports.folder import OutFolder
    from sdr_sim.reports.progress import progress_bar
    from sdr_sim.reports.run import RUN_FILES, present_run
    from sdr_sim.scenario.advice import warnings

    changes = changes_of(settings, seed=seed, policy=policy, profile=profile, channel=channel)
    setup = open_setup(scenario, changes)
    folder = OutFolder(out, RUN_FILES, force=force) if out else None
    show_notes("warning", warnings(setup))
    specimens = Specimens()
    with ExitStack() as stack:
        observers: list[Observer] = [specimens] if folder else []
        observers += audio_keepers(stack, setup, save_audio or [], out, force=force)
        on_progress = None
        if setup.duration_s >= PROGRESS_FROM_S:
            on_progress = stack.enter_context(progress_bar("Seconds", round(setup.duration_s)))
        result = simulate(setup, observers=observers, on_progress=on_progress)
    present_run(result, specimens, folder, as_json=as_json)
    if result.violations:
        raise typer.Exit(VIOLATION_FOUND)
