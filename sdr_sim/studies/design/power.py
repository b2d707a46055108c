"""The battery and the solar panel of a station without mains, after section 6 of the DOT report."""

from typing import NamedTuple

from linkstack.link.timing import COPIES
from sdr_sim.scenario.plan_tables import DAY_S, HOUR_S, PlanTable
from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.design.links import duty_cycle
from sdr_sim.world.channels.propagation import TERMINATION_OHM
from sdr_sim.world.channels.settings import CableLink, LinkSettings
from sensors.station import StationSettings, sends_follow_ups

SEASON_DAYS = 365 / 4
TRANSMITTER_EFFICIENCY = 0.3
SOLAR_EFFICIENCY = 0.7
"""What dirt, wiring and charging leave of a panel's rating."""


class Power(NamedTuple):
    station: str
    link_w: float
    """The mean draw of its transmitters and any receivers."""
    year_ah: float
    winter_day_wh: float
    half_year_battery_ah: float
    """Without a panel, for the worse half of the year."""
    solar_panel_w: float
    solar_battery_ah: float


def drive_w(link: LinkSettings) -> float:
    """A cable's two terminations load its sender in parallel."""
    return link.drive_v**2 / TERMINATION_OHM if isinstance(link, CableLink) else link.power_w


def power_of(plan: PlanTable, station: str = "", link_w: float = 0.0) -> Power:
    """The heaters run through the winter, and less in half of spring and half of autumn."""
    base_wh = (plan.sensors_w + link_w) * 24
    winter_wh = base_wh + plan.heaters_w * plan.winter_heating_s / HOUR_S
    mild_wh = base_wh + plan.heaters_w * plan.mild_heating_s / HOUR_S
    usable_v = plan.battery_v * plan.usable_charge
    return Power(
        station,
        link_w,
        SEASON_DAYS * (winter_wh + mild_wh + 2 * base_wh) / plan.battery_v,
        winter_wh,
        SEASON_DAYS * (winter_wh + mild_wh) / usable_v,
        max(winter_wh, mild_wh) / (plan.winter_sun_s / HOUR_S) / SOLAR_EFFICIENCY,
        max(winter_wh, mild_wh) * plan.autonomy_s / DAY_S / usable_v,
    )


def hungriest_station(setup: Setup) -> Power:
    plan = setup.scenario.plan
    drives_w = {link.name: drive_w(link) for link in setup.scenario.links}
    bursts = 2 * COPIES + sends_follow_ups(setup.codec.profile, setup.site.scheme)

    def on_air(station: StationSettings, link: str) -> float:
        if station.cyclic:
            slots = station.cyclic.schedule.slots_of(station.unit)
            return duty_cycle(setup, link) * sum(slot.link.name == link for slot in slots)
        return min(duty_cycle(setup, link) + bursts * setup.air_s(link) / plan.headway_s, 1.0)

    draws_w = {
        site.name: sum(
            on_air(settings, link.name) * drives_w[link.name] / TRANSMITTER_EFFICIENCY
            + plan.receiver_w * settings.has_receiver
            for link in site.links
        )
        for site, settings in zip(setup.site.stations, setup.stations, strict=True)
        if site.position_m
    } or {setup.site.stations[0].name: 0.0}
    name = max(draws_w, key=draws_w.__getitem__)
    return power_of(plan, name, draws_w[name])
