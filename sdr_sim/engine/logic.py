"""Makes the logic of a station or of the controller: ours, or the plug-in that a scenario names."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from controller.crossing import Controller
from controller.site import Policy
from linkstack.frame import FrameError
from linkstack.link.ports import Link, Outgoing
from linkstack.link.stamps import ReplayGuard
from linkstack.profiles import Codec
from sdr_sim.plugins.guard import PluginName
from sdr_sim.scenario.setup import Setup
from sensors.cyclic_station import CyclicStation
from sensors.skipping import SkippingStation
from sensors.station import Station


def station_logic(
    setup: Setup, index: int, first_check_in_us: int, epoch: int, guard: ReplayGuard
) -> Station | CyclicStation:
    own = setup.scenario.stations[index].logic
    arguments = setup.stations[index], setup.codec, first_check_in_us, epoch, guard
    if own is None:
        return (CyclicStation if setup.stations[index].cyclic else SkippingStation)(*arguments)
    logic = own.build(*arguments)
    logic.vet_bursts = partial(_vet, setup.stations[index].links, setup.codec, False)
    return cast(Station, logic)


def controller_logic(
    setup: Setup,
    codec: Codec,
    now_us: int,
    epoch: int,
    guard: ReplayGuard,
    ours: type[Controller] = Controller,
) -> Controller:
    site, own = setup.site, setup.scenario.crossing.controller
    keywords: dict[str, Any] = {}
    if isinstance(policy := site.policy, PluginName):
        site = replace(site, policy=Policy(policy.cls.builds_on))
        keywords["policy"] = policy.build(site)
    if own is None:
        return ours(site, codec, now_us, epoch, guard, **keywords)
    logic = own.build(site, codec, now_us, epoch, guard, **keywords)
    logic.vet_bursts = partial(_vet, site.links, codec, True)
    return cast(Controller, logic)


def _vet(links: Sequence[Link], codec: Codec, commands: bool, bursts: list[Outgoing]) -> str:
    """What is wrong with a plug-in's bursts, if anything."""
    for link, bits in bursts:
        if all(link != known.name for known in links):
            return f"step sends on {link!r}, which is not one of its links"
        if len(bits) != codec.frame_bits:
            return f"step sends {len(bits)} bits, and a frame has {codec.frame_bits}"
        try:
            if commands:
                codec.peek(bits)
        except FrameError as error:
            return f"step sends a command that says nothing. {str(error).removesuffix('.')}"
    return ""
