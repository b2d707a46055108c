"""The option `--device`, and the nodes that it puts in a run."""

import hashlib
import shlex
import shutil
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Protocol

from linkstack.errors import InputError
from sdr_sim.engine.messages import Node
from sdr_sim.inputs.options import Option, Pairs, many, positive_time_s, refuse_unused
from sdr_sim.reports.console import advise
from sdr_sim.scenario.setup import OutsideDevice, Setup
from sdr_sim.world.faults import FaultKind

USUAL_PATIENCE_S = 5.0
LARGEST_PROGRAM_BYTES = 64 << 20

DeviceOption = Annotated[
    Pairs | None,
    Option(
        "Start this program as that device. {address} in it becomes the bus's address, and "
        "{serial} a pseudo-terminal. serial:PORT@BAUD is a real port. May be repeated.",
        "NAME=COMMAND",
    ),
]
PatienceOption = Annotated[
    str | None, Option("How long a --device may take over a step. [default: 5 s]", "TIME")
]


class Targeted(Protocol):
    @property
    def kind(self) -> FaultKind: ...

    @property
    def target(self) -> str: ...


def with_devices(
    setup: Setup, given: Pairs | None, patience: str | None, *, fixed_address: bool = False
) -> Setup:
    """With `fixed_address`, a command need not be told where the bus is."""
    if not given:
        refuse_unused({"--patience": patience}, "is for a device. Add --device NAME=COMMAND.")
        return setup

    from sdr_sim.emulator.bus.roles import find_name, roles_of

    patience_s = USUAL_PATIENCE_S if patience is None else positive_time_s("--patience", patience)
    written = (
        given.items()
        if isinstance(given, Mapping)
        else [s.partition("=")[::2] for s in many(given)]
    )
    devices: dict[str, OutsideDevice] = {}
    for name, command in written:
        _require_command(name, command, fixed_address=fixed_address)
        name = find_name(name, list(roles_of(setup)), "--device")
        if name in devices:
            raise InputError(f"--device: {name} is given twice. Leave one out.")
        devices[name] = OutsideDevice(name, command.strip(), patience_s, _digest(command))
    advise_on_faults(setup.faults, devices)
    return replace(setup, devices=tuple(devices.values()))


def _digest(command: str) -> str:
    digest = hashlib.sha256()
    for word in () if command.strip().startswith("serial:") else shlex.split(command):
        with suppress(OSError):
            path = Path(shutil.which(word) or word)
            if path.is_file() and path.stat().st_size <= LARGEST_PROGRAM_BYTES:
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _require_command(name: str, command: object, *, fixed_address: bool) -> None:
    where = f"--device {name[:80]}"
    if not isinstance(command, str) or not command.strip() or "\0" in command:
        raise InputError(f'{where}: write it as NAME=COMMAND, such as "W1=./station {{address}}".')
    if command.strip().startswith("serial:") and command.strip() != "serial:":
        return
    try:
        shlex.split(command)
    except ValueError as error:
        raise InputError(
            f"{where}: {str(error).lower()} in its command. Check the quotes."
        ) from None
    if not (fixed_address or "{address}" in command or "{serial}" in command):
        raise InputError(f"{where}: its command must say where the bus is. Add {{address}} to it.")


def advise_on_faults(faults: Iterable[Targeted], names: Collection[str]) -> None:
    if not names:
        return

    from sdr_sim.emulator.devices.proxy import ONLY_TOLD

    inside = [
        f"{f.kind} of {f.target}" for f in faults if f.target in names and f.kind in ONLY_TOLD
    ]
    if inside:
        text = (
            f"A device is only told of {', '.join(dict.fromkeys(inside))}. Such a fault changes "
            "nothing inside it unless it reads the faults in its surroundings."
        )
        advise("note", [text])


def workers_with(
    devices: Iterable[OutsideDevice], workers: int | None, scheduler: str | None
) -> int | None:
    """A real serial port has one device on it, which serves one trial at a time."""
    if not any(device.command.startswith("serial:") for device in devices):
        return workers
    refuse_unused(
        {"--workers": workers != 1 and workers, "--scheduler": scheduler},
        "cannot share a serial port. Leave it out.",
    )
    return 1


def stand_ins(setup: Setup) -> Mapping[str, Node]:
    if not setup.devices:
        return {}

    from sdr_sim.emulator.devices.hosting import device_nodes

    return device_nodes(setup)
