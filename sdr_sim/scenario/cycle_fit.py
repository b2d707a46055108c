"""Whether a site's cycle fits its layout, and how often lost frames close the road in vain."""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from controller.site import StationSite
from controller.slots import allowance_s, latency_us, outermost_stations, schedule_at
from controller.supervision import silence_limit_s
from linkstack.link.cycle import BEACON, Slot
from linkstack.link.timing import SECOND_US
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.frame_loss import Burst, mean_loss
from sdr_sim.world.channels.settings import VhfLink

MONTH_S = 30 * 86_400


class Fit(NamedTuple):
    """Of one outermost station."""

    station: str
    allowance_s: float
    """How old its word may be before red."""
    frames: int
    """In a cycle, on all its links."""
    may_lose: int
    """Frames in a row, with no red. Under 0, red comes although none is lost."""
    may_lose_on_one_link: int
    """The same, while only the worst of its links works."""
    false_activations_per_month: float


def fits(setup: Setup) -> list[Fit]:
    found = []
    for station in outermost_stations(setup.site):
        slots = schedule_at(setup.site, setup.codec.frame_bits).slots_of(station.unit)
        by_link = [[slot for slot in slots if slot.link == link] for link in station.links]
        within_s = allowance_s(setup.site, station)
        may_lose = [
            min(len(later) for _, later in _chances(setup, own, within_s)) - 1
            for own in (slots, *by_link)
        ]
        per_month = MONTH_S * silences_per_s(setup, station, within_s)
        found.append(
            Fit(station.name, within_s, len(slots), may_lose[0], min(may_lose[1:]), per_month)
        )
    return found


def silences_per_s(setup: Setup, station: StationSite, within_s: float = math.inf) -> float:
    """With no fault: how often a station's word grows `within_s` old, or it is taken to be silent.
    That needs one frame that is heard, and then the loss of all that would have come in time.
    Losses that are a fade apart are taken to be independent."""
    schedule = schedule_at(setup.site, setup.codec.frame_bits)
    burst = Burst(abs(station.position_m), setup.codec.frame_bits)
    noise = {link.name: mean_loss(link, burst) for link in setup.scenario.links}
    # A station that has missed every beacon of its holdover does not send.
    beacons = [slot for slot in schedule.slots_of(BEACON) if slot.link in station.links]
    unheard = math.prod(noise[slot.link.name] for slot in beacons)
    adrift = unheard ** (schedule.holdover_us / schedule.cycle_us)
    lost = {name: chance + (1 - chance) * adrift for name, chance in noise.items()}
    per_cycle = sum(
        (1 - lost[heard.link.name])
        * math.prod(lost[slot.link.name] for slot in _apart(setup, later))
        for heard, later in _chances(setup, schedule.slots_of(station.unit), within_s)
    )
    return per_cycle * SECOND_US / schedule.cycle_us


def _apart(setup: Setup, slots: list[Slot]) -> Iterator[Slot]:
    """Without those that one fade would take along with an earlier one."""
    fades_us = {
        link.name: link.fade_time_s * SECOND_US
        for link in setup.scenario.links
        if isinstance(link, VhfLink)
    }
    free_us: dict[str, float] = {}
    for slot in slots:
        if slot.offset_us >= free_us.get(slot.link.name, 0):
            free_us[slot.link.name] = slot.offset_us + fades_us.get(slot.link.name, 0)
            yield slot


def _chances(setup: Setup, slots: list[Slot], within_s: float) -> Iterator[tuple[Slot, list[Slot]]]:
    """For each slot, those after it whose frames are read before its word is too old."""
    site, bits = setup.site, setup.codec.frame_bits
    schedule = schedule_at(site, bits)
    for place, heard in enumerate(slots):
        silent_us = latency_us(schedule, heard, bits) + silence_limit_s(site, bits) * SECOND_US
        until_us, later = heard.offset_us + min(within_s * SECOND_US, silent_us), []
        for cycle, index in (divmod(n, len(slots)) for n in count(place + 1)):
            slot = slots[index]
            keyed_us = cycle * schedule.cycle_us + slot.offset_us
            if keyed_us + latency_us(schedule, slot, bits) > until_us:
                break
            later.append(slot._replace(offset_us=keyed_us))
        yield heard, later
