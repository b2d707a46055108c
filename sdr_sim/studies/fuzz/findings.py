"""What went wrong, grouped by cause, with the smallest case of each."""

import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple, TypeVar

from sdr_sim.emulator.devices.failures import VERBS
from sdr_sim.plugins.registry import PluginError
from sdr_sim.studies.fuzz.cases import Case
from sdr_sim.studies.fuzz.outside_controller import DeviceFailed
from sdr_sim.studies.fuzz.watchdog import Hang

MOST_SHRINKING_TRIES = 300
Part = TypeVar("Part")


class Kind(StrEnum):
    CRASH = "crash"
    HANG = "hang"
    DEFECT = "defect"
    """Something that the profile promises did not hold."""
    WEAKNESS = "weakness"
    """What the profile or the site is known not to prevent."""


class Cause(NamedTuple):
    kind: Kind
    text: str
    wrongly_accepted: bool = False
    violation: bool = False
    of_device: bool = False


def cause_of(error: Exception | Hang) -> Cause:
    if isinstance(error, PluginError):
        raise error
    if isinstance(error, DeviceFailed):
        device, kind, _, detail = error.failure
        text = f"device {device} {VERBS[kind]}: {detail}"
        return Cause(Kind.DEFECT if kind == "protocol" else Kind(kind), text, of_device=True)
    if isinstance(error, Hang):
        return Cause(Kind.HANG, "does not finish")
    place = traceback.extract_tb(error.__traceback__)[-1]
    return Cause(
        Kind.CRASH, f"{type(error).__name__} in {place.name} of {Path(place.filename).name}"
    )


def add_counts(tally: object, other: object, but: str = "") -> None:
    """Add each whole number of one tally to another's."""
    for name, count in vars(other).items():
        if type(count) is int and name != but:
            setattr(tally, name, getattr(tally, name) + count)


@dataclass
class Finding:
    cause: Cause
    case: Case
    count: int = 0


@dataclass
class FindingLog:
    """Of one profile at one depth."""

    cases: int = 0
    wrongly_accepted: int = 0
    findings: dict[Cause, Finding] = field(default_factory=dict)
    stopped: bool = False
    """By a hang, or a device's failure: each further one would cost as long again."""

    def note(self, case: Case, causes: Iterable[Cause], count: int = 1) -> None:
        """`count` is how many cases this one stands for."""
        accepted = False
        for cause in causes:
            finding = self.findings.setdefault(cause, Finding(cause, case))
            finding.count += count
            if case.size < finding.case.size:
                finding.case = case
            accepted |= cause.wrongly_accepted
            self.stopped |= cause.kind is Kind.HANG or cause.of_device
        self.wrongly_accepted += accepted * count

    def merge(self, other: "FindingLog") -> None:
        for cause, found in other.findings.items():
            finding = self.findings.setdefault(cause, Finding(cause, found.case))
            finding.count += found.count
            if found.case.size < finding.case.size:
                finding.case = found.case
        add_counts(self, other)
        self.stopped |= other.stopped

    def to_shrink(self) -> list[Finding]:
        return [found for found in self.findings.values() if found.cause.kind is not Kind.HANG]


def smallest(parts: Sequence[Part], still_fails: Callable[[list[Part]], bool]) -> list[Part]:
    """Drop halves, quarters and so on, then every one and every two, while the failure stays."""
    kept, tries = list(parts), 0

    def drops(places: Iterable[int]) -> bool:
        nonlocal kept, tries
        tries += 1
        dropped = set(places)
        fewer = [part for place, part in enumerate(kept) if place not in dropped]
        if tries > MOST_SHRINKING_TRIES or not still_fails(fewer):
            return False
        kept = fewer
        return True

    span = max(len(kept) // 2, 1)
    while kept and tries < MOST_SHRINKING_TRIES:
        count, first = len(kept), 0
        while first < len(kept):
            first += 0 if drops(range(first, first + span)) else span
        if span > 1:
            span //= 2
        elif len(kept) == count:
            # Errors that parity misses can only be taken away in pairs.
            pairs = ((one, other) for other in range(min(count, 32)) for one in range(other))
            if not any(map(drops, pairs)):
                break
    return kept
