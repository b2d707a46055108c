"""`sdr_sim.verify` and `linkstack verify`."""

import shlex
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from linkstack.errors import InputError
from sdr_sim.inputs.options import Option, pairs, refuse_unused
from sdr_sim.reports.folder import out_folder
from sdr_sim.reports.result import Result, keep
from sdr_sim.studies.function import own_code_flags, study
from sdr_sim.studies.options import (
    Changes,
    ForceOption,
    OutOption,
    PluginOption,
    ProfileOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    UnitsOption,
    WorkersOption,
    changes_of,
    open_setup,
)
from sdr_sim.studies.verify.report import report
from sdr_sim.studies.verify.study import VERIFY_FORMAT, explore, replayed, summed


@study
def verify(
    scenario: ScenarioArgument = "default",
    changes: Changes = None,
    *,
    depth: Annotated[
        Literal["quick", "usual", "full"], Option("About 3 s, a minute, or several minutes.")
    ] = "usual",
    track: Annotated[int | None, Option("Only this track.", "N", 1, 99)] = None,
    replay: Annotated[str | None, Option("Follow the steps of a counter-example.", "STEPS")] = None,
    stations: Annotated[
        int | None,
        Option(
            "With --replay: keep so many, the outermost and the nearest to the road.", "N", 3, 99
        ),
    ] = None,
    set: SetOption = None,
    profile: ProfileOption = None,
    seed: SeedOption = None,
    plugin: PluginOption = None,
    units: UnitsOption = None,
    workers: WorkersOption = None,
    out: OutOption = None,
    force: ForceOption = False,
) -> Result:
    """Explore the controller exhaustively, over every order of moves and lost reports.

    Nothing in it is random. Exit status 1 means a counter-example.
    """
    if replay is None:
        refuse_unused({"--stations": stations}, "goes with --replay. Leave it out.")
    changes = changes_of(changes, set, seed=seed, profile=profile)
    setup = open_setup(scenario, changes)
    if setup.has_own_controller or any(station.logic for station in setup.scenario.stations):
        raise InputError(
            "verify explores the states of our own controller and stations, and would say nothing "
            "of yours. Try them with failover, campaign and fuzz."
        )
    site, kind = setup.site, setup.codec.profile
    if track is not None and track not in site.tracks:
        raise InputError(f"--track: there is no {track}. Use {', '.join(map(str, site.tracks))}.")
    folder = out_folder(out, "result.json", "passes.csv", force=force)
    if replay is None:
        passes = explore(site, kind, [track] if track else site.tracks, depth, workers)
    else:
        passes = [replayed(site, kind, track or site.tracks[0], replay, stations)]
    document: dict[str, Any] = {
        "format": VERIFY_FORMAT,
        "name": setup.scenario.name,
        "profile": setup.codec.name,
        "depth": depth if replay is None else "replay",
        **summed(site, passes),
    }
    if example := document["counter_example"]:
        name = "SCENARIO.toml" if isinstance(scenario, Mapping) else str(scenario)
        settings = [f"--set={pair}" for pair in pairs(changes)]
        settings += own_code_flags()
        example["replay"] = shlex.join(["linkstack", "verify", name, *settings, *example["replay"]])
    return keep(Result(document, report(document), found=bool(example)), folder)
