"""One fuzz case at each depth, and the JSON in which it is saved and replayed."""

import json
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, TypeAdapter, ValidationError

from linkstack.errors import InputError
from linkstack.link.ports import Heard
from sdr_sim.inputs.text import read_text
from sdr_sim.plugins.choices import ProfileChoice

CASE_FORMAT = 1
LARGEST_CASE_BYTES = 4 * 1024 * 1024
LONGEST_BITS = 20_000
LATEST_US = 10**13

Bits = Annotated[str, Field(pattern="^[01]*$", max_length=LONGEST_BITS)]
Milliseconds = Annotated[float, Field(ge=0, le=LONGEST_BITS)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Depth(StrEnum):
    BITS = "bits"
    SAMPLES = "samples"
    SEQUENCES = "sequences"


class Threat(StrEnum):
    """EN 50159's seven, and the loss or delay of many messages together."""

    REPETITION = "repetition"
    DELETION = "deletion"
    INSERTION = "insertion"
    RESEQUENCING = "resequencing"
    CORRUPTION = "corruption"
    DELAY = "delay"
    MASQUERADE = "masquerade"
    OUTAGE = "outage"


class Harm(StrEnum):
    NOISE = "noise"
    TONE = "tone"
    GAIN = "gain"
    CLIP = "clip"
    OFFSET = "offset"
    SILENCE = "silence"
    SPLICE = "splice"
    STUTTER = "stutter"
    REVERSE = "reverse"
    NOT_FINITE = "not_finite"


@dataclass(frozen=True)
class BitCase:
    profile: ProfileChoice
    bits: Annotated[str, Field(max_length=LONGEST_BITS)]
    sent: Bits = ""
    """The frame of which `bits` is a damaged form; empty if `bits` was made as it is."""
    depth: Literal["bits"] = "bits"

    @property
    def size(self) -> int:
        flips = sum(map(str.__ne__, self.bits, self.sent))
        return flips + abs(len(self.bits) - len(self.sent))


class Tones(NamedTuple):
    bits: Bits
    start_ms: Milliseconds
    gain_db: Annotated[float, Field(ge=-200, le=200)] = 0.0


class Damage(NamedTuple):
    harm: Harm
    start_ms: Milliseconds
    length_ms: Milliseconds
    amount: Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class AudioCase:
    profile: ProfileChoice
    rate_hz: Annotated[int, Field(ge=8000, le=192_000)]
    seed: Seed
    chunk: Annotated[int, Field(ge=1)]
    """How many samples the receiver is fed at a time."""
    bursts: Annotated[tuple[Tones, ...], Field(max_length=100)]
    damage: Annotated[tuple[Damage, ...], Field(max_length=100)]
    depth: Literal["samples"] = "samples"

    @property
    def size(self) -> int:
        return len(self.bursts) + len(self.damage)


class Edit(NamedTuple):
    """One frame taken off the air, one put on it, or both."""

    removed: Heard | None
    added: Heard | None


@dataclass(frozen=True)
class Run:
    """Which clean run is attacked."""

    scenario: str | dict[str, Any]
    """Its name, or its tables."""
    seed: Seed
    random_trains: bool = False
    changes: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.scenario if isinstance(self.scenario, str) else "the scenario"


@dataclass(frozen=True)
class SequenceCase:
    profile: ProfileChoice
    run: Run
    threat: Threat
    edits: tuple[Edit, ...]
    restart_us: Annotated[int, Field(ge=0, le=LATEST_US)] | None = None
    """When the controller is restarted."""
    depth: Literal["sequences"] = "sequences"

    @property
    def size(self) -> int:
        return len(self.edits) + (self.restart_us is not None)


Case = BitCase | AudioCase | SequenceCase
_CASES: TypeAdapter[Case] = TypeAdapter(Annotated[Case, Field(discriminator="depth")])


def case_document(case: Case) -> dict[str, Any]:
    fields = _CASES.dump_python(case, mode="json", exclude_defaults=True)
    return {"format": CASE_FORMAT, "depth": case.depth, **fields}


def read_case(given: str) -> Case:
    """From the JSON itself, or from the file that `given` names."""
    inline = given.lstrip().startswith("{")
    source = "--replay" if inline else given
    text = given if inline else read_text(Path(given), largest_bytes=LARGEST_CASE_BYTES)
    cure = "Give a case just as `linkstack fuzz` printed or saved it."
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{source} is not JSON. {cure}") from None
    if not isinstance(document, dict) or "depth" not in document:
        raise InputError(f"{source} is not a fuzz case. {cure}")
    if document.get("format") != CASE_FORMAT:
        raise InputError(f"{source}: this release reads cases of format {CASE_FORMAT}. {cure}")
    try:
        return _CASES.validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"][1:])) or "depth"
        raise InputError(f"{source}, {key[:80]}: {first['msg'][:200]}. {cure}") from None
