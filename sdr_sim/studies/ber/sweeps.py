"""Which curves the options of `ber` ask for."""

import math

from linkstack.errors import InputError
from sdr_sim.inputs.options import quantity
from sdr_sim.inputs.units import DECIBELS, LENGTH, Dimension
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.studies.ber.study import WHITE_NOISE, WHITE_NOISE_EBN0_DB, Sweep, telling_distances_m
from sdr_sim.world.channels.settings import LINK_KINDS, LinkSettings

MOST_POINTS = 200
HELD_AT_M = 1000.0
_LIMITS = {"--ebn0": (-30, 100, "-30 to 100 dB"), "--distance": (0, 1e6, "0 m to 1000 km")}


def channels_named(
    names: list[str], links: list[LinkSettings] | None, *, white_too: bool
) -> list[LinkSettings | None]:
    """A name is first a link's own, then a kind of link. None stands for white noise."""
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


def sweeps_of(
    channels: list[LinkSettings | None],
    profiles: list[AnyProfile],
    ebn0: str | None,
    distance: str | None,
) -> list[Sweep]:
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
