"""`sdr_sim.launch` and `linkstack launch`."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

from sdr_sim.emulator.bus.addresses import read_address
from sdr_sim.emulator.bus.keys import LauncherKeys, read_bus_keys
from sdr_sim.emulator.event_record import RECORD_NAME
from sdr_sim.emulator.launcher import Launch
from sdr_sim.emulator.pace import read_speed
from sdr_sim.emulator.settings import VERBS, LaunchSettings, read_process_fault, read_tap
from sdr_sim.emulator.summary import launch_result
from sdr_sim.inputs.options import (
    Names,
    Option,
    many,
    positive_time_s,
    refuse_unused,
)
from sdr_sim.progress import progress
from sdr_sim.reports.console import advise, announce, tell
from sdr_sim.reports.folder import out_folder
from sdr_sim.reports.pcap import run_capture
from sdr_sim.reports.result import Result, keep
from sdr_sim.reports.run import RUN_FILES
from sdr_sim.scenario.advice import warnings
from sdr_sim.studies.devices import (
    DeviceOption,
    with_devices,
)
from sdr_sim.studies.function import study
from sdr_sim.studies.options import (
    Changes,
    ChannelOption,
    ForceOption,
    OutOption,
    PcapOption,
    PluginOption,
    PolicyOption,
    ProfileOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    UnitsOption,
    changes_of,
    open_setup,
)

ENDED_BY_SIGNAL = 128
AT = "NAME@TIME"


@study
def launch(
    scenario: ScenarioArgument = "default",
    changes: Changes = None,
    *,
    speed: Annotated[str | float, Option("Times real time, or max for no pacing.", "N|max")] = "1",
    web: Annotated[bool, Option("Serve the live page, on loopback.")] = False,
    web_port: Annotated[
        int | None, Option("Its port. [default: any free one]", "N", 0, 65_535)
    ] = None,
    kill: Annotated[Names | None, Option("SIGKILL a process: W1@200s.", AT)] = None,
    freeze: Annotated[Names | None, Option("SIGSTOP a process.", AT)] = None,
    thaw: Annotated[Names | None, Option("SIGCONT a frozen process.", AT)] = None,
    restart: Annotated[Names | None, Option("Start a process anew.", AT)] = None,
    external: Annotated[Names | None, Option("Expect this device from outside.", "NAME")] = None,
    plugin: PluginOption = None,
    device: DeviceOption = None,
    listen: Annotated[
        str | int, Option("The bus's address; port 0 is any free one.", "ADDRESS")
    ] = "127.0.0.1:0",
    bus_keys: Annotated[
        str | Path | None, Option("CURVE keys from `buskeys`; needed beyond loopback.", "DIR")
    ] = None,
    tap: Annotated[
        Names | None, Option("Publish a link's received samples.", "LINK[=PORT]")
    ] = None,
    wait_for_taps: Annotated[bool, Option("Begin when every tap has a subscriber.")] = False,
    wait: Annotated[
        str | None, Option("How long to wait for devices and subscribers. [default: 5 min]", "TIME")
    ] = None,
    patience: Annotated[
        str | None,
        Option(
            "How long a node may take over a step. [default: 5 s from outside, else 60 s]", "TIME"
        ),
    ] = None,
    policy: PolicyOption = None,
    seed: SeedOption = None,
    profile: ProfileOption = None,
    set: SetOption = None,
    channel: ChannelOption = None,
    pcap: PcapOption = None,
    units: UnitsOption = None,
    out: OutOption = None,
    force: ForceOption = False,
) -> Result:
    """Run a scenario with one process for each station, sign, link and the controller."""
    asked = zip(VERBS, (kill, freeze, thaw, restart), strict=True)
    settings = LaunchSettings(
        speed=read_speed(str(speed)),
        process_faults=[
            read_process_fault(verb, written) for verb, given in asked for written in many(given)
        ],
        external=many(external),
        listen=read_address(str(listen), "--listen"),
        bus_keys=read_bus_keys(Path(bus_keys), LauncherKeys) if bus_keys else None,
        taps=dict(map(read_tap, many(tap))),
        wait_for_taps=wait_for_taps,
        wait_s=LaunchSettings.wait_s if wait is None else positive_time_s("--wait", wait),
        patience_s=None if patience is None else positive_time_s("--patience", patience),
        record=None if out is None else Path(out, RECORD_NAME),
        overwrite=force,
    )
    if not (external or device or wait_for_taps):
        refuse_unused(
            {"--wait": wait}, "has nothing to wait for. Add --external NAME or --wait-for-taps."
        )
    changes = changes_of(changes, set, seed=seed, policy=policy, profile=profile, channel=channel)
    fixed = bool(settings.listen.port)
    setup = with_devices(open_setup(scenario, changes), device, None, fixed_address=fixed)
    folder = out_folder(out, *RUN_FILES, RECORD_NAME, force=force)
    advise("warning", warnings(setup))
    with ExitStack() as stack:
        running = Launch(setup, settings, announce if external or tap else tell)
        capture = stack.enter_context(run_capture(pcap, setup, folder, force=force, live=True))
        frames = running.history.frame_log.frames
        running.watchers.append(lambda: capture.write(frames, running.scheduler.now_us))
        caught = stack.enter_context(_on_signals(running.stop))
        stack.enter_context(running)
        page = None
        if web or web_port is not None:
            from sdr_sim.emulator.web.server import live_page

            page = stack.enter_context(live_page(running, web_port or 0))
            announce(f"Live page: {page.address}")
        if sys.stderr.isatty() and not page:
            from sdr_sim.emulator.terminal import status_table

            stack.enter_context(status_table(running))
        else:
            advance = stack.enter_context(progress("Running", setup.duration_s))
            running.watchers.append(lambda: advance(running.now_s))
        launched = running.run()
        capture.write(frames)
        result = launch_result(launched) if launched.events else None
        if page and result:
            page.show_result(result)
    if result is None:
        # It was stopped before it began, so there is no result.
        raise (
            KeyboardInterrupt
            if signal.SIGINT in caught
            else SystemExit(ENDED_BY_SIGNAL + signal.SIGTERM)
        )
    keep(result, folder)
    if caught and not result.exit_status:
        result.exit_status = ENDED_BY_SIGNAL + caught[0]
    return result


@contextmanager
def _on_signals(stop: Callable[[], None]) -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM end the run in good order. Yields the list of those that came."""
    caught: list[int] = []

    def catch(number: int, _: object) -> None:
        caught.append(number)
        stop()

    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, catch) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
