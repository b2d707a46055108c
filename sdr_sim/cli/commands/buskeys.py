from pathlib import Path
from typing import Annotated

import typer

from sdr_sim.cli.options import ForceOption, PluginOption, ScenarioArgument, note, use_plugins


def command(
    scenario: ScenarioArgument = "default",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write them.")] = Path(
        "bus-keys"
    ),
    force: ForceOption = False,
    plugin: PluginOption = None,
) -> None:
    """Make the CURVE keys that a launch needs to listen beyond loopback."""
    from sdr_sim.emulator.bus.keys import LAUNCHER_FILE, create_bus_keys
    from sdr_sim.reports.tables import Table
    from sdr_sim.studies.options import open_setup

    use_plugins(plugin)
    paths = create_bus_keys(open_setup(scenario, {}), out, overwrite=force)
    Table(["Node", "File"], [(name, str(path)) for name, path in paths.items()]).print()
    note(f"Give each node only its own file. {LAUNCHER_FILE} stays with the launch.")
