import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from sdr_sim.cli.launch_options import positive_time_s, safe_note
from sdr_sim.cli.options import (
    VIOLATION_FOUND,
    ForceOption,
    JsonOption,
    OutOption,
    PolicyOption,
    ProfileOption,
    ScenarioArgument,
    SeedOption,
    refuse_unused,
)
from sdr_sim.cli.scenario_options import (
    ChannelOption,
    SetOption,
    changes_of,
    open_setup,
    show_notes,
)

ENDED_BY_SIGNAL = 128
AT = "NAME@TIME"
Many = list[str] | None


def command(
    scenario: ScenarioArgument = "default",
    speed: Annotated[
        str, typer.Option(metavar="N|max", help="Times real time, or max for no pacing.")
    ] = "1",
    web: Annotated[bool, typer.Option("--web", help="Serve the live page, on loopback.")] = False,
    web_port: Annotated[
        int | None, typer.Option(min=0, max=65_535, help="Its port. [default: any free one]")
    ] = None,
    kill: Annotated[Many, typer.Option(metavar=AT, help="SIGKILL a process: W1@200s.")] = None,
    freeze: Annotated[Many, typer.Option(metavar=AT, help="SIGSTOP a process.")] = None,
    thaw: Annotated[Many, typer.Option(metavar=AT, help="SIGCONT a frozen process.")] = None,
    restart: Annotated[Many, typer.Option(metavar=AT, help="Start a process anew.")] = None,
    external: Annotated[
        Many, typer.Option(metavar="NAME", help="Expect this device from outside.")
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The bus's address; port 0 is any free one.")
    ] = "127.0.0.1:0",
    bus_keys: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="CURVE keys from `buskeys`; needed beyond loopback."),
    ] = None,
    tap: Annotated[
        Many, typer.Option(metavar="LINK[=PORT]", help="Publish a link's received samples.")
    ] = None,
    wait_for_taps: Annotated[
        bool, typer.Option("--wait-for-taps", help="Begin when every tap has a subscriber.")
    ] = False,
    wait: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="How long to wait for devices and subscribers. [default: 5 min]"
        ),
    ] = None,
    patience: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="How long a node may take over a step. [default: 5 s from outside, else 60 s]",
        ),
    ] = None,
    policy: PolicyOption = None,
    seed: SeedOption = None,
    profile: ProfileOption = None,
    settings: SetOption = None,
    channel: ChannelOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Run a scenario with one process for each station, sign, link and the controller."""
    from sdr_sim.emulator.bus.addresses import read_address
    from sdr_sim.emulator.bus.keys import LauncherKeys, read_bus_keys
    from sdr_sim.emulator.event_record import RECORD_NAME
    from sdr_sim.emulator.launcher import Launch
    from sdr_sim.emulator.pace import read_speed
    from sdr_sim.emulator.settings import VERBS, Plan, read_mishap, read_tap
    from sdr_sim.emulator.summary import present_launch
    from sdr_sim.reports.folder import OutFolder
    from sdr_sim.reports.run import RUN_FILES
    from sdr_sim.scenario.advice import warnings

    asked = zip(VERBS, (kill, freeze, thaw, restart), strict=True)
    plan = Plan(
        speed=read_speed(speed),
        mishaps=[read_mishap(verb, written) for verb, many in asked for written in many or []],
        external=external or [],
        listen=read_address(listen, "--listen"),
        bus_keys=read_bus_keys(bus_keys, LauncherKeys) if bus_keys else None,
        taps=dict(map(read_tap, tap or [])),
        wait_for_taps=wait_for_taps,
        wait_s=Plan.wait_s if wait is None else positive_time_s("--wait", wait),
        patience_s=None if patience is None else positive_time_s("--patience", patience),
        record=out and out / RECORD_NAME,
        overwrite=force,
    )
    if not external and not wait_for_taps:
        refuse_unused(
            {"--wait": wait}, "has nothing to wait for. Add --external NAME or --wait-for-taps."
        )
    changes = changes_of(settings, seed=seed, policy=policy, profile=profile, channel=channel)
    setup = open_setup(scenario, changes)
    folder = OutFolder(out, (*RUN_FILES, RECORD_NAME), force=force) if out else None
    show_notes("warning", warnings(setup))
    with ExitStack() as stack:
        launch = Launch(setup, plan, safe_note)
        caught = stack.enter_context(_on_signals(launch.stop))
        stack.enter_context(launch)
        if web or web_port is not None:
            from sdr_sim.emulator.web.server import live_page

            safe_note(f"Live page: {stack.enter_context(live_page(launch, web_port or 0))}")
        elif sys.stderr.isatty():
            from sdr_sim.emulator.terminal import status_table

            stack.enter_context(status_table(launch))
        launched = launch.run()
    if launched.events:
        present_launch(launched, folder, as_json=as_json)
    if launched.found_fault:
        raise typer.Exit(VIOLATION_FOUND)
    if caught:
        raise typer.Exit(ENDED_BY_SIGNAL + caught[0])


@contextmanager
def _on_signals(stop: Callable[[], None]) -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM end the run in good order. Yields the list of those that came."""
    caught: list[int] = []

    def catch(number: int, _: object) -> None:
        caught.append(number)
        stop()

    before = {number: signal.signal(number, catch) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
