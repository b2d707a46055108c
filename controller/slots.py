"""A site's cycle of slots, and how old a station's word may grow before red."""

import math
from functools import lru_cache

from controller.bounds import TIMING_MARGIN_S
from controller.layout import Approach
from controller.site import Site, StationSite
from linkstack.link.cycle import QUIET_US, Schedule, Slot, schedule_of
from linkstack.link.timing import BIT_US, SECOND_US, microseconds


@lru_cache(maxsize=64)
def schedule_at(site: Site, frame_bits: int) -> Schedule:
    """An outermost station gets a second slot if, with one, it could not lose a frame."""
    stations = {link: [s.unit for s in site.stations if link in s.links] for link in site.links}
    signs = {link: [s.unit for s in site.signs if link in s.links] for link in site.links}
    cycle_us = microseconds(site.cycle_s or 0.0)
    asked = [station.unit for station in site.stations if station.slots == 2]
    schedule = schedule_of(stations, signs, frame_bits, asked, cycle_us)
    needy = [
        station.unit
        for station in outermost_stations(site)
        if station.slots is None
        and allowance_s(site, station) * SECOND_US
        < 2 * schedule.cycle_us
        + latency_us(schedule, schedule.slots_of(station.unit)[0], frame_bits)
    ]
    return schedule_of(stations, signs, frame_bits, asked + needy, cycle_us)


def outermost_stations(site: Site) -> list[StationSite]:
    """The one at each end of each track, unless that is the island."""
    found = []
    for track in site.tracks:
        stations = sorted(
            (s for s in site.stations if s.track == track), key=lambda s: s.position_m
        )
        ends = zip((-1, 1), (stations[0], stations[-1]), strict=True)
        found += [station for side, station in ends if station.position_m * side > 0]
    return found


def is_inner(site: Site, station: StationSite) -> bool:
    others = [s.position_m for s in site.stations if s.track == station.track]
    return min(others) < station.position_m < max(others)


def allowance_s(site: Site, station: StationSite) -> float:
    """How old an outermost station's word may be. After that, a train at line speed which passed
    it just then would have no more than the minimum warning."""
    approach = Approach(site, [station], int(math.copysign(1, station.position_m)))
    least_s = approach.envelope.least_time_s(approach.pairs[0].distance_m)
    return least_s - site.minimum_warning_s - TIMING_MARGIN_S


def latency_us(schedule: Schedule, slot: Slot, frame_bits: int) -> int:
    """The age of a station's word when the controller has read it."""
    return 2 * schedule.error_us + slot.link.key_up_us + frame_bits * BIT_US + QUIET_US
