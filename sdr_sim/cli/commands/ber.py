"""`linkstack ber`."""

import math
import shlex
from typing import TYPE_CHECKING, Annotated

import typer

from linkstack.errors import InputError
from linkstack.profiles import Profile
from sdr_sim.cli.options import ForceOption, JsonOption, OutOption, SeedOption, json_text, quantity
from sdr_sim.inputs.units import DECIBELS, LENGTH, Dimension

if TYPE_CHECKING:
    from sdr_sim.studies.ber.study import Sweep
    from sdr_sim.world.channels.settings import LinkSettings

MOST_POINTS = 200
MOST_FRAMES = 10_000_000
HELD_AT_M = 1000.0
_LIMITS = {"--ebn0": (-30, 100, "-30 to 100 dB"), "--distance": (0, 1e6, "0 m to 1000 km")}


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]", help="Take links, profile and seed from this file or example."
        ),
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            "--channel",
            "--link",
            metavar="NAME",
            help="white, cable, carrier, vhf, or a link of the scenario. May be repeated.",
        ),
    ] = None,
    ebn0: Annotated[
        str | None,
        typer.Option(
            metavar="DB", help="Eb/N0 in dB: 10, or 8,10,12, or FROM:TO:STEP as 6:12:0.5."
        ),
    ] = None,
    distance: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTHS",
            help="5km, or 900m,5km, or 2km:9km:1km. With --ebn0, the one distance to sweep at.",
        ),
    ] = None,
    profile: Annotated[
        list[Profile] | None,
        typer.Option(case_sensitive=False, help="How frames are protected. May be repeated."),
    ] = None,
    frames: Annotated[int, typer.Option(min=1, max=MOST_FRAMES, help="Frames a point.")] = 400,
    seed: SeedOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Measure frame loss, bit errors and wrong frames, beside theory.

    With no options: white noise against Eb/N0, and each kind of link against distance.
    """
    from sdr_sim.reports.folder import PAGE_NAME, OutFolder
    from sdr_sim.reports.progress import progress_bar
    from sdr_sim.studies.ber import report as ber_report
    from sdr_sim.studies.ber import study as ber

    links, profiles, usual_seed = None, [Profile.CLASSIC], 1
    if scenario is not None:
        from sdr_sim.scenario import load_scenario

        site = load_scenario(scenario)
        links, profiles, usual_seed = list(site.links), [site.crossing.profile], site.seed
    seed = usual_seed if seed is None else seed
    channels = _channels(channel or [], links, white_too=distance is None or ebn0 is not None)
    sweeps = _sweeps(channels, list(dict.fromkeys(profile or profiles)), ebn0, distance)
    folder = out and OutFolder(out, ["ber.json", "ber.csv", PAGE_NAME], force=force)

    with progress_bar("Frames", frames * sum(len(sweep.values) for sweep in sweeps)) as advance:
        curves = [ber.measure(sweep, frames, seed, advance) for sweep in sweeps]

    result = json_text(ber.document(curves, seed))
    if folder:
        given = [("channel", name) for name in channel or []]
        given += [("profile", name) for name in profile or []]
        given += [(key, value) for key, value in (("ebn0", ebn0), ("distance", distance)) if value]
        options = [
            f"--{key}={value}" for key, value in (*given, ("frames", frames), ("seed", seed))
        ]
        again = shlex.join(["linkstack", "ber", *options, *(["--", scenario] if scenario else [])])
        folder.write_text("ber.json", result)
        folder.write_text("ber.csv", ber_report.data_table(curves).to_csv())
        folder.write_text(PAGE_NAME, ber_report.page(curves, again))
    if as_json:
        print(result, end="")
        return
    for curve in curves:
        ber_report.curve_table(curve).print()
        print()
    print("Theory is the loss of an ideal coherent receiver in white noise at that Eb/N0.")


def _channels(
    names: list[str], links: list["LinkSettings"] | None, *, white_too: bool
) -> list["LinkSettings | None"]:
    """A name is first a link's own, then a kind of link. None stands for white noise."""
    from sdr_sim.studies.ber.study import WHITE_NOISE
    from sdr_sim.world.channels.settings import LINK_KINDS

    chosen: list[LinkSettings | None] = []
    if links is None:
        links = [table(name=kind) for kind, table in LINK_KINDS.items()]
        chosen += [None] * (white_too and not names)
    for name in names:
        word = name.strip().lower()
        found: list[LinkSettings | None] = [link for link in links if link.name == name]
        found = found or [link for link in links if word in (link.name.lower(), link.kind)]
        if not found and word not in (WHITE_NOISE, "awgn"):
            known = ", ".join([WHITE_NOISE, *(link.name for link in links)])
            raise InputError(f"--channel: there is no channel {name[:80]!r}. Use one of {known}.")
        chosen += found or [None]
    return list(dict.fromkeys(chosen if names else [*chosen, *links]))


def _sweeps(
    channels: list["LinkSettings | None"],
    profiles: list[Profile],
    ebn0: str | None,
    distance: str | None,
) -> list["Sweep"]:
    from sdr_sim.studies.ber.study import WHITE_NOISE_EBN0_DB, Sweep, telling_distances_m

    levels_db = None if ebn0 is None else _values("--ebn0", ebn0, DECIBELS)
    distances_m = None if distance is None else _values("--distance", distance, LENGTH)
    if distances_m and not any(channels):
        raise InputError("--distance: white noise has no distance. Use --ebn0, or name a link.")
    if levels_db and distances_m and len(distances_m) > 1:
        raise InputError(
            "A curve runs against Eb/N0 or distance. With --ebn0, give one --distance."
        )
    sweeps = []
    for link in channels:
        held_at_m = None
        if link is None:
            values = levels_db or list(map(float, WHITE_NOISE_EBN0_DB))
        elif levels_db:
            values, held_at_m = levels_db, distances_m[0] if distances_m else HELD_AT_M
        else:
            values = distances_m or telling_distances_m(link)
        sweeps += [Sweep(link, profile, values, held_at_m) for profile in profiles]
    return sweeps


def _values(option: str, written: str, dimension: Dimension) -> list[float]:
    """The sorted values of a list, each of whose items is one value or FROM:TO:STEP."""
    least, most, limits = _LIMITS[option]
    too_many = InputError(f"{option}: a curve has at most {MOST_POINTS} points. Give fewer.")
    values: set[float] = set()
    for item in written.split(","):
        # The option's name says that a bare Eb/N0 is in dB.
        parts = [
            quantity(
                option, part + "dB" * (dimension is DECIBELS and part[-1:].isdigit()), dimension
            )
            for part in map(str.strip, item.split(":"))
        ]
        if len(parts) == 1:
            parts += [parts[0], 1.0]
        if len(parts) != 3 or parts[1] < parts[0] or parts[2] <= 0:
            raise InputError(
                f"{option}: {item!r} is no range. Write FROM:TO:STEP, rising, with a step above 0."
            )
        first, last, step = parts
        if first < least or last > most:
            raise InputError(f"{option}: {item!r} is out of range. Use {limits}.")
        if last - first > step * MOST_POINTS:
            raise too_many
        count = math.floor((last - first) / step + 1e-9) + 1
        values |= {round(first + index * step, 6) + 0.0 for index in range(count)}
        if len(values) > MOST_POINTS:
            raise too_many
    return sorted(values)
