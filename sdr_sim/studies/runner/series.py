"""A study: numbered trials, each of which depends on its number alone."""

import hashlib
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, Protocol

from linkstack.errors import InputError
from sdr_sim.emulator.devices.failures import logging_failures
from sdr_sim.scenario.setup import OutsideDevice
from sdr_sim.studies.runner.release import release

STUDY_FORMAT = 1
MOST_TRIALS = 1_000_000_000

DEVICE_COLUMNS: dict[str, type] = {"failed_device": int, "device_failure": str}
"""Of the first outside device to fail in a trial: its place among them, from 1, and how."""

Row = dict[str, Any]
"""What one trial measured. A figure that does not apply is left out, or None."""
Numbered = tuple[int, Row]


class Series(Protocol):
    """Trials that differ only in what is drawn. Its `repr` must hold all that they depend on."""

    @property
    def count(self) -> int: ...

    @property
    def labels(self) -> Row:
        """The columns that tell its rows from those of other series."""

    def run(self, number: int) -> Row: ...

    def replay(self, number: int, row: Row) -> str | None:
        """The trial as a scenario, if its result is one that should be saved."""


class Study:
    def __init__(
        self,
        name: str,
        measured: Mapping[str, type],
        series: Sequence[Series],
        devices: Sequence[OutsideDevice] = (),
    ) -> None:
        self.name = name
        self.devices = devices
        self.measured = dict(measured) | DEVICE_COLUMNS
        self.series = tuple(series)
        self.label_names = list(dict.fromkeys(name for one in series for name in one.labels))
        self._starts = [0, *accumulate(one.count for one in series)]
        self.total = self._starts[-1]
        if self.total > MOST_TRIALS:
            raise InputError(
                f"That is {self.total:,} trials, and the limit is {MOST_TRIALS:,}. Lower --trials."
            )

    def locate(self, trial: int) -> tuple[int, int]:
        """The index of the trial's series, and its number there."""
        index = bisect_right(self._starts, trial) - 1
        return index, trial - self._starts[index]

    def run(self, trial: int) -> Row:
        """Rounded, so that a row which was read back from a file equals a fresh one."""
        index, number = self.locate(trial)
        with logging_failures() as failures:
            row = self.series[index].run(number)
        if failures:
            place = [device.name for device in self.devices].index(failures[0].device)
            row = row | {"failed_device": place + 1, "device_failure": failures[0].kind}
        return {name: _stored(row.get(name), kind) for name, kind in self.measured.items()}

    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.name, release(), self.measured)).encode())
        for one in self.series:
            digest.update(repr(one).encode())
        return digest.hexdigest()


def _stored(value: Any, kind: type) -> Any:
    if value is None or value == "":
        return None
    return round(float(value), 6) + 0.0 if kind is float else kind(value)
