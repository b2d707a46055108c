from pathlib import Path
from typing import Annotated

import typer

from sdr_sim.cli.options import PluginOption, use_plugins
from sdr_sim.inputs.options import positive_time_s
from sdr_sim.reports.console import announce


def command(
    name: Annotated[str, typer.Argument(help="A station, a sign, a link, or controller.")],
    connect: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The bus, as the launch prints it.")
    ],
    bus_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="This node's file from `buskeys`.")
    ] = None,
    keys: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Frame keys for the mac profile, if not in --bus-key."),
    ] = None,
    wait: Annotated[
        str, typer.Option(metavar="TIME", help="How long to wait for the launch.")
    ] = "1 min",
    plugin: PluginOption = None,
) -> None:
    """Be one device of a launch that expects it from outside, or whose own process has died."""
    from linkstack.keys import read_keys
    from sdr_sim.emulator.bus.addresses import read_address
    from sdr_sim.emulator.bus.keys import NodeKeys, read_bus_keys
    from sdr_sim.emulator.processes.node import serve

    use_plugins(plugin)
    bus_keys = read_bus_keys(bus_key, NodeKeys) if bus_key else None
    frame_keys = read_keys(keys) if keys else {}
    if bus_keys and not keys:
        frame_keys = {unit: bytes.fromhex(key) for unit, key in bus_keys.frame_keys.items()}
    serve(
        name,
        read_address(connect, "--connect"),
        bus_keys=bus_keys,
        frame_keys=frame_keys,
        wait_s=positive_time_s("--wait", wait),
        on_note=announce,
    )
