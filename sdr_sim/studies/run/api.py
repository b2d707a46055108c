"""`sdr_sim.run` and `linkstack run`."""

from contextlib import ExitStack
from typing import Annotated

from sdr_sim.emulator.devices.failures import DeviceFailure, logging_failures
from sdr_sim.engine.scheduler import Observer
from sdr_sim.engine.simulation import simulate
from sdr_sim.engine.specimens import Specimens
from sdr_sim.inputs.options import (
    Names,
    Option,
    many,
)
from sdr_sim.progress import progress
from sdr_sim.reports.audio import audio_keepers
from sdr_sim.reports.console import advise
from sdr_sim.reports.folder import out_folder
from sdr_sim.reports.pcap import run_capture
from sdr_sim.reports.result import Result, keep
from sdr_sim.reports.run import RUN_FILES, Addendum, run_result
from sdr_sim.scenario.advice import warnings
from sdr_sim.studies.devices import (
    DeviceOption,
    PatienceOption,
    stand_ins,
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


@study
def run(
    scenario: ScenarioArgument = "default",
    changes: Changes = None,
    *,
    policy: PolicyOption = None,
    seed: SeedOption = None,
    profile: ProfileOption = None,
    set: SetOption = None,
    channel: ChannelOption = None,
    save_audio: Annotated[
        Names | None,
        Option(
            "Keep what the controller heard on a link as SigMF, in --out or in FILE.", "LINK[=FILE]"
        ),
    ] = None,
    plugin: PluginOption = None,
    device: DeviceOption = None,
    patience: PatienceOption = None,
    pcap: PcapOption = None,
    units: UnitsOption = None,
    out: OutOption = None,
    force: ForceOption = False,
) -> Result:
    """Simulate a scenario in virtual time, from Hall sensors to warning lights."""
    changes = changes_of(changes, set, seed=seed, policy=policy, profile=profile, channel=channel)
    setup = with_devices(open_setup(scenario, changes), device, patience)
    folder = out_folder(out, *RUN_FILES, force=force)
    advise("warning", warnings(setup))
    specimens = Specimens()
    with ExitStack() as stack:
        capture = stack.enter_context(run_capture(pcap, setup, folder, force=force))
        observers: list[Observer] = [specimens]
        observers += audio_keepers(
            stack, setup, many(save_audio), folder.path if folder else None, force=force
        )
        on_progress = stack.enter_context(progress("Simulating", setup.duration_s))
        failures = stack.enter_context(logging_failures())
        simulated = simulate(
            setup, stand_ins=stand_ins(setup), observers=observers, on_progress=on_progress
        )
        capture.write(simulated.frames)
    return keep(run_result(simulated, specimens, _addendum(failures)), folder)


def _addendum(failures: list[DeviceFailure]) -> Addendum | None:
    if not failures:
        return None
    document = {"device_failures": [failure._asdict() for failure in failures]}
    sentences = [failure.sentence for failure in failures]
    return Addendum(document, "Devices", sentences, f"device {failures[0].device} failed.")
