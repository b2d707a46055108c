"""The options that several studies share, and the loading of the scenario that they describe."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from linkstack.errors import InputError
from sdr_sim.inputs.options import (
    Names,
    Option,
    Pairs,
    Paths,
    many,
    read_value,
    refuse_unused,
    settings_under,
)
from sdr_sim.inputs.units import System
from sdr_sim.plugins.choices import AnyProfile, choices
from sdr_sim.plugins.registry import Kind
from sdr_sim.reports.console import advise
from sdr_sim.scenario.advice import warnings
from sdr_sim.scenario.files import Source, load_setup, plain
from sdr_sim.scenario.setup import Setup

LARGEST_SEED = 2**63 - 1
MOST_TRIALS = 100_000_000
TRAINS_NOT_IN_USE = "changes the scenario's trains, which are not in use. Add --trains scenario."

ScenarioArgument = Annotated[Source, Option("A TOML file, or the name of a bundled example.")]
Changes = Mapping[str, Any] | None
"""As `--set` takes them: `{"seed": 2, "crossing.policy": "speed"}`."""
SetOption = Annotated[
    Pairs | None,
    Option(
        "Change a value of the scenario: crossing.check_in=30s, link.radio.power=1mW.", "KEY=VALUE"
    ),
]
SeedOption = Annotated[int | None, Option("The seed of everything random.", "N", 0, LARGEST_SEED)]
PolicyOption = Annotated[
    str | None,
    Option("fixed, speed, acceleration or guaranteed, in place of the scenario's.", "NAME"),
]
ProfileOption = Annotated[
    str | None, Option("How frames are protected: classic, crc or mac.", "NAME")
]
ChannelOption = Annotated[
    str | None,
    Option("waveform for real samples, or frame for the faster calibrated model.", "NAME"),
]
StudyChannelOption = Annotated[
    str | None,
    Option("waveform for real samples. [default: frame, if the scenario names none]", "NAME"),
]
UnitsOption = Annotated[
    System | None,
    Option("Of the lengths and speeds shown. [default: those of the scenario's line_speed]"),
]
PluginOption = Annotated[
    Paths | None,
    Option(
        "Load your own policies, controllers, stations, channels and profiles. May be repeated.",
        "FILE_OR_MODULE",
    ),
]
OutOption = Annotated[
    str | Path | None, Option("Keep the data and report.html here.", "DIR", shapes_result=False)
]
PcapOption = Annotated[
    str | Path | None,
    Option(
        "Write every frame for Wireshark, to a file, a named pipe or - for standard output.",
        "FILE",
        shapes_result=False,
    ),
]
ForceOption = Annotated[bool, Option("Replace files that already exist.", shapes_result=False)]
WorkersOption = Annotated[
    int | None, Option("Processes to use. [default: one a core]", "N", 1, 256, shapes_result=False)
]
SchedulerOption = Annotated[
    str | None,
    Option(
        "Run on the dask.distributed cluster of this scheduler.", "ADDRESS", shapes_result=False
    ),
]
FormatOption = Annotated[Literal["csv", "parquet"], Option("How --out keeps the single trials.")]


def changes_of(
    changes: Changes,
    settings: Pairs | None,
    *,
    seed: int | None = None,
    policy: str | None = None,
    profile: str | None = None,
    channel: str | None = None,
) -> dict[str, Any]:
    """All that the options change in the scenario."""
    if not isinstance(changes or {}, Mapping):
        raise InputError('Changes are a mapping, such as {"seed": 2}.')
    changes = dict(plain(changes or {}))
    if isinstance(settings, Mapping):
        changes, settings = changes | plain(settings), None
    for setting in many(settings):
        key, equals, written = setting.partition("=")
        if not equals or not 0 < len(key) < 200:
            raise InputError(f"--set {setting[:80]}: write it as KEY=VALUE, such as seed=2.")
        value = read_value(written.strip())
        if key.strip().rpartition(".")[2] in ("keys", "trace") and isinstance(value, str):
            value = str(Path(value).absolute())  # Not relative to the scenario, as in its file.
        changes[key.strip()] = value
    named = {
        "seed": seed,
        "crossing.policy": policy,
        "crossing.profile": profile,
        "channel": channel,
    }
    given = {key: value for key, value in named.items() if value is not None}
    for key in given:
        flag = f"--{key.rpartition('.')[2]}"
        refuse_unused(settings_under(key, changes), f"and {flag} set one value. Leave one out.")
    return changes | given


def open_setup(scenario: Source, changes: Mapping[str, Any]) -> Setup:
    """Load it, and say what was assumed."""
    setup = load_setup(scenario, changes)
    advise("note", setup.notes)
    return setup


def advise_on_layout(setup: Setup) -> None:
    """It explains trains that are unwarned with no fault. Advice on the scenario's own trains
    would not apply."""
    advise("warning", warnings(replace(setup, trains=())))


def profiles_named(names: Names | None) -> list[AnyProfile]:
    """Each once, in the order given."""
    words = [name.strip().lower() for name in many(names)]
    known = choices(Kind.PROFILE)
    if unknown := [word for word in words if word not in known]:
        raise InputError(f"--profile: there is no {unknown[0][:80]!r}. Use {', '.join(known)}.")
    return [known[word] for word in dict.fromkeys(words)]
