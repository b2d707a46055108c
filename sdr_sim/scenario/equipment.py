"""A scenario's site as the settings of real devices, for a program that drives them itself."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.site import Site
from linkstack.errors import InputError
from linkstack.profiles import Codec, Profile
from sdr_sim.scenario.files import Source, load_setup
from sensors.station import StationSettings


class Equipment(NamedTuple):
    """What the devices of one site are made with."""

    site: Site
    stations: dict[str, StationSettings]
    """By name."""
    codec: Codec


def equipment(scenario: Source = "default", changes: Mapping[str, Any] | None = None) -> Equipment:
    """The very settings that the studies give to a scenario's controller and stations."""
    setup = load_setup(scenario, changes)
    if setup.codec.profile is Profile.MAC and setup.scenario.crossing.keys is None:
        raise InputError(
            "Without a key file, mac has keys that anyone can work out. Make one with "
            "`linkstack keys`, and give it as `keys` under [crossing]."
        )
    names = [station.name for station in setup.site.stations]
    return Equipment(setup.site, dict(zip(names, setup.stations, strict=True)), setup.codec)
