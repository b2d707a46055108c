"""Closed forms for supervision. docs/failover.md derives them and says where they hold."""

import math
from itertools import combinations
from typing import NamedTuple

from controller.site import Device, StationSite
from controller.supervision import blind_hold_s
from linkstack.frame import LinkKind
from linkstack.link.ports import Scheme
from linkstack.link.timing import BIT_US, SECOND_US
from sdr_sim.channels.frame_loss import Burst, mean_loss
from sdr_sim.engine.medium import CLOSE_AFTER_US
from sdr_sim.studies.traffic import routes
from sdr_sim.studies.trials import Variant

__all__: list[str] = []

DAY_S = 86_400.0


class Detection(NamedTuple):
    mean_s: float
    median_s: float
    longest_s: float


def detection_of_death(variant: Variant) -> Detection:
    """From a station's death to the alarm. A burst that it had begun is still sent and read."""
    reading_us = variant.setup.codec.frame_bits * BIT_US + CLOSE_AFTER_US
    return Detection(*(time_s + reading_us / SECOND_US for time_s in detection_of_cut(variant, 1)))


def detection_of_cut(variant: Variant, stations: int) -> Detection:
    """From the cut of a link with so many stations to the first alarm. The time-out runs from the
    oldest of their last check-ins."""
    limit_s = variant.limit_s
    intervals_s = [station.check_in_us / SECOND_US for station in variant.setup.stations]
    period_s = sum(intervals_s) / len(intervals_s)
    if variant.site.scheme is Scheme.POLLED:
        # Polls are evenly spaced, so the oldest is known to within one space.
        space_s = period_s / stations
        middle_s = limit_s - period_s + space_s / 2
        return Detection(middle_s, middle_s, middle_s + space_s / 2)
    mean_age_s = period_s * stations / (stations + 1)
    return Detection(limit_s - mean_age_s, limit_s - period_s * 0.5 ** (1 / stations), limit_s)


def blind_window_s(variant: Variant, speed_mps: float) -> float:
    """For how long, in the mean, a cut of the site's only link leaves a steady train unwarned: it
    must come before the first station's report, and too late for `malfunction` to show in time."""
    site = variant.site
    cautioned_s = detection_of_cut(variant, len(site.stations)).mean_s + site.minimum_warning_s
    windows_s = []
    for track, facing in routes(site):
        # A pair reports when the train reaches its second sensor.
        first_m = max(
            -facing * s.position_m - s.spacing_m / 2 for s in site.stations if s.track == track
        )
        windows_s.append(max(cautioned_s - (first_m - site.road_width_m / 2) / speed_mps, 0.0))
    return sum(windows_s) / len(windows_s)


def false_malfunctions_per_day(variant: Variant) -> float:
    """With no fault and no train: how often `malfunction` comes on. Losses are taken to be
    independent from one check-in to the next."""
    rate_per_s, shown = _silences(variant)
    return DAY_S * rate_per_s * math.exp(-shown)


def false_malfunction_share(variant: Variant) -> float:
    """The share of the time for which it shows."""
    return -math.expm1(-_silences(variant)[1])


def _silences(variant: Variant) -> tuple[float, float]:
    """How often a false silence begins, and how many stand at a time in the mean."""
    site, limit_s = variant.site, variant.limit_s
    harms = _collision_harms(variant)
    rate_per_s = standing = 0.0
    for station, settings in zip(site.stations, variant.setup.stations, strict=True):
        interval_s = settings.check_in_us / SECOND_US
        misses = math.floor(limit_s / interval_s + 1e-9)
        faded = _chance_unheard(variant, station)
        rivals = [chance for pair, chance in harms.items() if pair[0] == station.unit]
        lost = 1 - (1 - faded) * math.prod(1 - chance for chance in rivals)
        in_a_row = lost**misses
        if misses == 1:
            # A collision that silences both stations is still one malfunction.
            mutual = [p for (a, b), p in harms.items() if a == station.unit and (b, a) in harms]
            in_a_row -= (1 - faded) * sum(mutual) / 2
        alarm_s = (misses + 1) * interval_s - limit_s + blind_hold_s(site)
        rate_per_s += (1 - lost) * max(in_a_row, 0) / interval_s
        standing += max(in_a_row, 0) * ((1 - lost) * alarm_s / interval_s + lost)
    return rate_per_s, standing


def _chance_unheard(variant: Variant, station: StationSite) -> float:
    """That noise and fading take one check-in on all its links."""
    setup = variant.setup
    links = {link.name: link for link in setup.scenario.links}
    burst = Burst(abs(station.position_m), setup.codec.frame_bits)
    losses = [mean_loss(links[link.name], burst) for link in station.links]
    on_all = math.prod(losses)
    answer = on_all * losses[0] if station.standby else on_all
    return 1 - (1 - on_all) * (1 - answer) if setup.site.scheme is Scheme.POLLED else answer


def _collision_harms(variant: Variant) -> dict[tuple[int, int], float]:
    """By the units of a station and a rival: the chance that the rival overlaps one check-in on
    all its links. A cable's users wait for each other, and a standby station tries again."""
    site = variant.site
    if site.scheme is not Scheme.PERIODIC:
        return {}
    overlap = min(2 * variant.setup.codec.frame_bits * BIT_US / SECOND_US / variant.period_s, 1.0)
    sign_links = tuple(link for sign in site.signs for link in sign.links)
    senders: list[Device] = [*site.stations, Device("orders to signs", 0, sign_links)]
    return {
        (one.unit, rival.unit): overlap
        for pair in combinations(senders, 2)
        for one, rival in (pair, pair[::-1])
        if isinstance(one, StationSite)
        and not one.standby
        and all(link in rival.links and link.kind is not LinkKind.CABLE for link in one.links)
    }
