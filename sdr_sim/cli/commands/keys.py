from pathlib import Path
from typing import Annotated

import typer

from sdr_sim.cli.options import ForceOption, PluginOption, ScenarioArgument, note, use_plugins


def command(
    scenario: ScenarioArgument = "default",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The file to write. [default: the scenario's, or site.keys]"
        ),
    ] = None,
    force: ForceOption = False,
    plugin: PluginOption = None,
) -> None:
    """Make a key for each of a site's devices, for the mac profile."""
    from linkstack.keys import create_keys
    from sdr_sim.scenario.files import load_scenario, locate
    from sdr_sim.scenario.setup import key_units

    use_plugins(plugin)
    loaded = load_scenario(scenario)
    named = loaded.crossing.keys
    path = output or (locate(scenario).parent / named if named else Path("site.keys"))
    units = key_units(loaded)
    create_keys(path, units, overwrite=force)
    note(f"Wrote {len(units)} keys to {path}, which only you can read.")
    if output or not named:
        note('To use them, give its path as `keys` under [crossing], with profile = "mac".')
