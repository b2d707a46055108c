"""How a launch is to be run, apart from its scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from linkstack.errors import InputError
from sdr_sim.emulator.bus.addresses import LAST_PORT, Address
from sdr_sim.emulator.bus.keys import LauncherKeys
from sdr_sim.emulator.bus.roles import find_name, roles_of
from sdr_sim.emulator.pace import UNPACED
from sdr_sim.inputs.units import TIME
from sdr_sim.scenario.setup import Setup

Verb = Literal["kill", "freeze", "thaw", "restart"]
VERBS: tuple[Verb, ...] = ("kill", "freeze", "thaw", "restart")
"""In the order in which those for the same moment are done."""


class ProcessFault(NamedTuple):
    """Something that is really done to a node's process, at a simulated time."""

    verb: Verb
    name: str
    at_s: float


@dataclass(frozen=True)
class LaunchSettings:
    speed: float = UNPACED
    process_faults: Sequence[ProcessFault] = ()
    external: Sequence[str] = ()
    listen: Address = field(default_factory=Address)
    bus_keys: LauncherKeys | None = None
    taps: Mapping[str, int] = field(default_factory=dict)
    """Each tapped link's port; 0 is any."""
    wait_for_taps: bool = False
    wait_s: float = 300.0
    """For nodes from outside and for subscribers, before the start."""
    patience_s: float | None = None
    record: Path | None = None
    overwrite: bool = False

    def checked(self, setup: Setup) -> "LaunchSettings":
        """With each name spelt as the scenario spells it, and the process faults in order."""
        names = list(roles_of(setup))
        links = [link.name for link in setup.scenario.links]
        external = [find_name(name, names, "--external") for name in self.external]
        for device in setup.devices:
            if device.name in external:
                raise InputError(f"{device.name} is in --external and in --device. Leave one out.")
            external.append(device.name)
        process_faults = [
            m._replace(name=find_name(m.name, names, f"--{m.verb}")) for m in self.process_faults
        ]
        for verb, name, at_s in process_faults:
            if name in external:
                raise InputError(f"--{verb}: {name} comes from outside. Do that to it yourself.")
            if not 0 <= at_s < setup.duration_s:
                raise InputError(
                    f"--{verb}: {at_s:g} s is not in the run. Give a time from 0 to under "
                    f"{setup.duration_s:g} s."
                )
        if self.taps and setup.level != "waveform":
            raise InputError("--tap: the frame channel has no samples. Pass --channel waveform.")
        if self.wait_for_taps and not self.taps:
            raise InputError("--wait-for-taps: there is no tap. Add --tap LINK.")
        for name in external:
            if self.bus_keys and name not in self.bus_keys.nodes:
                raise InputError(f"--bus-keys: none is for {name}. Run `linkstack buskeys` again.")
        return replace(
            self,
            external=external,
            process_faults=sorted(
                process_faults,
                key=lambda process_fault: (process_fault.at_s, VERBS.index(process_fault.verb)),
            ),
            taps={find_name(link, links, "--tap"): port for link, port in self.taps.items()},
        )


def read_process_fault(verb: Verb, written: str) -> ProcessFault:
    name, at, when = written.rpartition("@")
    try:
        if not at:
            raise InputError("write it as NAME@TIME, such as W1@200s")
        return ProcessFault(verb, name, TIME.parse(when))
    except InputError as error:
        raise InputError(f"--{verb} {written[:100]}: {error}.") from None


def read_tap(written: str) -> tuple[str, int]:
    link, equals, port = written.rpartition("=")
    if not equals:
        return written, 0
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= LAST_PORT):
        raise InputError(
            f"--tap {written[:100]}: write it as LINK or LINK=PORT, such as radio=5555."
        )
    return link, int(port)
