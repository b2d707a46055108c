"""`sdr_sim.ber` and `linkstack ber`."""

from collections.abc import Sequence
from typing import Annotated

from linkstack.profiles import Profile
from sdr_sim.inputs.options import (
    Names,
    Option,
    many,
)
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.reports.folder import out_folder
from sdr_sim.reports.result import Result, keep
from sdr_sim.scenario.files import Source, load_scenario
from sdr_sim.studies.ber.report import report
from sdr_sim.studies.ber.study import document, measure
from sdr_sim.studies.ber.sweeps import channels_named, sweeps_of
from sdr_sim.studies.function import command_line, study
from sdr_sim.studies.options import (
    ForceOption,
    OutOption,
    PluginOption,
    SeedOption,
    UnitsOption,
    WorkersOption,
    profiles_named,
)

MOST_FRAMES = 10_000_000


@study
def ber(
    scenario: Annotated[
        Source | None, Option("Take links, profile and seed from this file or example.")
    ] = None,
    *,
    channel: Annotated[
        Names | None,
        Option(
            "white, cable, carrier, vhf, or a link of the scenario. May be repeated.",
            "NAME",
            aliases=("--link",),
        ),
    ] = None,
    ebn0: Annotated[
        str | float | Sequence[float] | None,
        Option("Eb/N0 in dB: 10, or 8,10,12, or FROM:TO:STEP as 6:12:0.5.", "DB"),
    ] = None,
    distance: Annotated[
        str | None,
        Option(
            "5km, or 900m,5km, or 2km:9km:1km. With --ebn0, the one distance to sweep at.",
            "LENGTHS",
        ),
    ] = None,
    profile: Annotated[
        Names | None,
        Option("How frames are protected: classic, crc or mac. May be repeated.", "NAME"),
    ] = None,
    frames: Annotated[int, Option("Frames a point.", "N", 1, MOST_FRAMES)] = 400,
    seed: SeedOption = None,
    plugin: PluginOption = None,
    workers: WorkersOption = None,
    units: UnitsOption = None,
    out: OutOption = None,
    force: ForceOption = False,
) -> Result:
    """Measure frame loss, bit errors and wrong frames, beside theory.

    With no options: white noise against Eb/N0, and each kind of link against distance.
    """
    profiles: list[AnyProfile] = [Profile.CLASSIC]
    links, usual_seed, farthest_m = None, 1, {}
    if scenario is not None:
        site = load_scenario(scenario)
        links, profiles, usual_seed = list(site.links), [site.crossing.profile], site.seed
        for link in links:
            farthest_m[link.name] = max(site.distances_m(link.name).values(), default=0.0)
    seed = usual_seed if seed is None else seed
    levels = None if ebn0 is None else ",".join(map(str, many(ebn0)))
    channels = channels_named(many(channel), links, white_too=distance is None or ebn0 is not None)
    sweeps = sweeps_of(channels, profiles_named(profile) or profiles, levels, distance)
    folder = out_folder(out, "ber.json", "ber.csv", force=force)
    curves = measure(sweeps, frames, seed, workers)
    shown = report(curves, farthest_m, command_line())
    return keep(Result(document(curves, seed), shown), folder)
