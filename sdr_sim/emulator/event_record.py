"""The event record: one line of JSON an event, written as it happens, and read back as a result."""

import base64
import json
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from controller.signals import Alarm, Aspects, Fault
from linkstack.errors import InputError
from linkstack.files import refuse_existing
from linkstack.link.timing import SECOND_US
from sdr_sim.emulator.bus.configuration import setup_of, site_document, world_document, world_of
from sdr_sim.emulator.history import Ending, Event, History, Launched, Tally
from sdr_sim.engine.messages import Burst, Decoded, Message, Orders, Shown
from sdr_sim.engine.specimens import Specimen
from sdr_sim.inputs import display
from sdr_sim.world.channels.base import Emission
from sdr_sim.world.faults import LONGEST_RUN_S

RECORD_NAME = "events.jsonl"
RECORD_FORMAT = 1
LONGEST_LINE_BYTES = 1 << 30
SPECIMENS = ("good", "collision")
_FIRST_BYTES = b'{"type":"launch"'

Value = TypeVar("Value")


class Recorder:
    """An observer that comes after `history`. A line is with the system once it is written."""

    def __init__(
        self, path: Path, history: History, on_trouble: Callable[[str], None], *, overwrite: bool
    ) -> None:
        refuse_existing(path, overwrite=overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        if overwrite:
            path.unlink(missing_ok=True)
        self._file = path.open("xb", buffering=0)
        self._history = history
        self._on_trouble = on_trouble
        self._alarms: frozenset[Alarm] = frozenset()
        self._specimens_kept: set[str] = set()
        self._trains_kept = 0
        setup = history.setup
        more = {"duration_s": setup.duration_s, "notes": setup.notes, "units": display.system()}
        self.write("launch", 0, {"format": RECORD_FORMAT, **site_document(setup), **more})
        self.write_world(0)

    def close(self) -> None:
        self._file.close()

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Burst:
            fields = {"link": message.link, "sender": message.sender}
            self.write("burst", now_us, fields | {"bits": message.emission.bits})
        elif type(message) is Shown:
            self.write("shown", now_us, message._asdict())
        elif type(message) is Orders and message.alarms != self._alarms:
            self._alarms = message.alarms
            self.write("alarms", now_us, {"standing": sorted(message.alarms)})
        elif type(message) is Decoded:
            self.write("decoded", now_us, message._asdict())
            self._keep_specimens(now_us)

    def write_world(self, now_us: int) -> None:
        """The trains that are new, and every fault."""
        trains, faults, resets = self._history.world
        self.write("world", now_us, world_document(trains[self._trains_kept :], faults, resets))
        self._trains_kept = len(trains)

    def write_tally(self, now_us: int) -> None:
        self.write("clock", now_us, asdict(self._history.tally))

    def write(self, kind: str, now_us: int, fields: dict[str, Any]) -> None:
        if self._file.closed:
            return
        line = json.dumps({"type": kind, "time_us": now_us, **fields}, separators=(",", ":"))
        left = memoryview(line.encode() + b"\n")
        try:
            while left:
                left = left[os.write(self._file.fileno(), left) :]
        except OSError as error:
            self.close()
            self._on_trouble(f"The event record stops here: {error.strerror}. The run goes on.")

    def _keep_specimens(self, now_us: int) -> None:
        for which in SPECIMENS:
            specimen: Specimen | None = getattr(self._history.specimens, which)
            if specimen and which not in self._specimens_kept:
                self._specimens_kept.add(which)
                samples = base64.b64encode(specimen.samples.astype("<f4").tobytes()).decode()
                fields = specimen._asdict() | {"which": which, "samples": samples}
                self.write("specimen", now_us, fields)


def read_record(path: Path) -> Launched:
    """`path` is a record or the folder that holds one. A last line that was cut off is ignored."""
    path = path / RECORD_NAME if path.is_dir() else path
    cure = "`linkstack launch --out DIR` writes one."
    if not path.is_file():
        raise InputError(f"There is no event record at {path}. {cure}")
    history, ending, now_us, number = None, Ending.CUT_SHORT, 0, 0
    with path.open("rb") as file:
        if not file.peek().removeprefix(b"\xef\xbb\xbf").startswith(_FIRST_BYTES):
            raise InputError(f"{path} is not an event record. {cure}")
        while line := file.readline(LONGEST_LINE_BYTES):
            number += 1
            if not line.strip():
                continue
            try:
                entry = json.loads(line)
                kind, time_us = entry.pop("type"), int(entry.pop("time_us"))
                if not now_us <= time_us <= LONGEST_RUN_S * SECOND_US:
                    raise ValueError
                if history is None:
                    history = _open_history(entry, path)
                elif kind == "end":
                    ending = Ending(entry["ending"])
                else:
                    _replay(history, kind, time_us, entry)
                now_us = time_us
            except (
                ValueError,
                LookupError,
                TypeError,
                AttributeError,
                ArithmeticError,
                RecursionError,
            ) as error:
                if isinstance(error, InputError) and history is None:
                    raise
                if history and not line.endswith(b"\n") and not file.peek():
                    break
                raise InputError(
                    f"{path}, line {number}: this is not an event as a launch writes it. Remove "
                    "the line, or cut the file off before it."
                ) from None
    if history is None:
        raise InputError(f"{path} is not an event record. {cure}")
    return history.close(now_us, ending)


def _open_history(entry: dict[str, Any], path: Path) -> History:
    if entry["format"] != RECORD_FORMAT:
        raise InputError(f"{path} has a format that this release does not know. Upgrade linkstack.")
    display.adopt("us" if entry.get("units") == "us" else "metric")
    setup = setup_of(entry, f"the scenario in {path}")
    duration_s, notes = float(entry["duration_s"]), tuple(map(str, entry["notes"]))
    if not 0 < duration_s <= LONGEST_RUN_S:
        raise ValueError
    return History(replace(setup, duration_s=duration_s, notes=notes))


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    return TypeAdapter(cls)


def _as(cls: type[Value], entry: Any) -> Value:
    value: Value = _adapter(cls).validate_python(entry)  # type: ignore[arg-type]
    return value


def _replay(history: History, kind: str, now_us: int, entry: dict[str, Any]) -> None:
    match kind:
        case "burst":
            link, sender, bits = str(entry["link"]), int(entry["sender"]), str(entry["bits"])
            key_ups_us = {known.name: known.key_up_us for known in history.setup.scenario.links}
            start_us = now_us + key_ups_us[link]
            history(
                now_us, Burst(link, sender, None, Emission(start_us, start_us, 0.0, None, bits))
            )
        case "decoded":
            history(now_us, _as(Decoded, entry))
        case "shown":
            history(now_us, _as(Shown, entry))
        case "alarms":
            alarms = frozenset(Alarm(Fault(fault), str(of)) for fault, of in entry["standing"])
            history(now_us, Orders(Aspects(), alarms))
        case "world":
            added = world_of(entry)
            history.world = added._replace(trains=(*history.world.trains, *added.trains))
        case "event":
            history.events.append(_as(Event, entry))
        case "clock":
            history.tally = _as(Tally, entry)
        case "specimen" if entry["which"] in SPECIMENS:
            samples = np.frombuffer(base64.b64decode(entry["samples"]), "<f4")
            specimen = Specimen(
                str(entry["link"]),
                int(entry["start_us"]),
                samples,
                str(entry["bits"]),
                int(entry["bits_start_us"]),
            )
            setattr(history.specimens, entry["which"], specimen)
        case _:
            raise ValueError
