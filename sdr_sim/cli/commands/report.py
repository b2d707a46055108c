from pathlib import Path
from typing import Annotated

import typer

from sdr_sim.cli.options import (
    ForceOption,
    JsonOption,
    OutOption,
    PcapOption,
    PluginOption,
    UnitsOption,
    system_of,
    use_plugins,
)
from sdr_sim.cli.pipes import beside_capture
from sdr_sim.inputs import display


def command(
    record: Annotated[
        Path, typer.Argument(help="A launch's events.jsonl, or the folder that holds it.")
    ],
    as_json: JsonOption = False,
    pcap: PcapOption = None,
    units: UnitsOption = None,
    out: OutOption = None,
    force: ForceOption = False,
    plugin: PluginOption = None,
) -> None:
    """Draw the result of a launch from its event record, even if the launch was killed."""
    from sdr_sim.cli.studies import finish
    from sdr_sim.emulator.event_record import read_record
    from sdr_sim.emulator.summary import launch_result
    from sdr_sim.reports.folder import out_folder
    from sdr_sim.reports.pcap import run_capture
    from sdr_sim.reports.result import keep
    from sdr_sim.reports.run import RUN_FILES

    use_plugins(plugin)
    printing = beside_capture(pcap, as_json=as_json)
    folder = out_folder(out, *RUN_FILES, force=force)
    with display.showing(system_of(units)):
        launched = read_record(record)
        result = launch_result(launched)
    with run_capture(pcap, launched.result.setup, folder, force=force) as capture:
        capture.write(launched.result.frames)
    with printing:
        finish(keep(result, folder), as_json=as_json)
