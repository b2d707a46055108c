"""Closed forms for supervision. docs/failover.md derives them and says where they hold."""

import math
from typing import NamedTuple

from controller.site import Policy, StationSite
from controller.slots import outermost_stations
from controller.supervision import blind_hold_s
from linkstack.frame import LinkKind
from linkstack.link.ports import Scheme
from linkstack.link.timing import BIT_US, SECOND_US
from linkstack.profiles import Profile
from sdr_sim.engine.medium import CLOSE_AFTER_US
from sdr_sim.scenario.cycle_fit import MONTH_S, fits, silences_per_s
from sdr_sim.scenario.plan_tables import DAY_S
from sdr_sim.studies.trials.trial import Variant
from sdr_sim.world.channels.budget import link_budget
from sdr_sim.world.channels.frame_loss import Burst, mean_loss
from sdr_sim.world.trains.routes import routes

CAPTURE_DB = 5.0
"""A burst that is this much stronger than its rival is taken to be read."""


class Detection(NamedTuple):
    mean_s: float
    longest_s: float


class _Loss(NamedTuple):
    """What becomes of one station's check-ins with no fault."""

    interval_s: float
    chance: float
    alone: float
    """The same, with half of each collision that silences a second station too."""
    again: float
    """The same, just after a loss: no pair collides twice running."""


def detection_of_death(variant: Variant) -> Detection:
    """From a station's death to the alarm, which comes a time-out after it was last heard. A burst
    that it had begun is still sent and read."""
    reading_us = variant.setup.codec.frame_bits * BIT_US + CLOSE_AFTER_US
    longest_s = variant.limit_s + reading_us / SECOND_US
    ages_s = []
    for loss, settings in zip(_losses(variant), variant.setup.stations, strict=True):
        # A station that is later on its later links is heard twice in an interval.
        share = settings.stagger_us / SECOND_US / loss.interval_s
        ages_s.append(loss.interval_s * (0.5 - share * (1 - share) + loss.chance))
    return Detection(longest_s - sum(ages_s) / len(ages_s), longest_s)


def detection_of_cut(variant: Variant) -> Detection:
    """From the cut of a site's only link to the first alarm. The time-out runs from the oldest of
    the stations' last check-ins, which is 1.5 intervals old in the mean if one was lost."""
    limit_s, losses = variant.limit_s, _losses(variant)
    count = len(losses)
    interval_s = sum(loss.interval_s for loss in losses) / count
    # Polls and slots are evenly spaced, so the oldest is known to within one space.
    polled = variant.site.scheme in (Scheme.POLLED, Scheme.CYCLIC)
    age = 1 - 0.5 / count if polled else count / (count + 1)
    age += (1 - math.prod(1 - loss.alone for loss in losses)) * (1.5 - age)
    return Detection(limit_s - age * interval_s, limit_s - polled * interval_s * (1 - 1 / count))


def blind_window_s(variant: Variant, speed_mps: float) -> float:
    """For how long, in the mean, a cut of the site's only link leaves a steady train unwarned: it
    must come before the first station's report, and too late for `malfunction` to show in time."""
    site = variant.site
    if site.scheme is Scheme.CYCLIC:
        return 0.0
    cautioned_s = detection_of_cut(variant).mean_s + site.minimum_warning_s
    windows_s = []
    for track, facing in routes(site):
        # A pair reports when the train reaches its second sensor.
        first_m = max(
            -facing * s.position_m - s.spacing_m / 2 for s in site.stations if s.track == track
        )
        windows_s.append(max(cautioned_s - (first_m - site.road_width_m / 2) / speed_mps, 0.0))
    return sum(windows_s) / len(windows_s)


def false_malfunctions_per_day(variant: Variant) -> float:
    """With no fault and no train: how often `malfunction` comes on, which it cannot while another
    station's alarm stands. Losses are taken to be independent from one check-in to the next."""
    silences = _silences(variant)
    standing = sum(share for _, share in silences)
    return DAY_S * sum(per_s * math.exp(share - standing) for per_s, share in silences)


def false_activations_per_day(variant: Variant) -> float:
    """The same for red. One that begins while another lasts is counted too."""
    if variant.site.scheme is Scheme.CYCLIC:
        return sum(fit.false_activations_per_month for fit in fits(variant.setup)) * DAY_S / MONTH_S
    site = variant.site
    if site.red_on_malfunction:
        return false_malfunctions_per_day(variant)
    if variant.setup.codec.profile is not Profile.CLASSIC or site.policy is not Policy.GUARANTEED:
        return 0.0
    # Nothing in a classic frame shows that no train passed an outermost station in its silence.
    outermost = outermost_stations(site)
    silences = zip(site.stations, _silences(variant), strict=True)
    return DAY_S * sum(per_s for station, (per_s, _) in silences if station in outermost)


def false_malfunction_share(variant: Variant) -> float:
    """The share of the time for which it shows."""
    return -math.expm1(-sum(share for _, share in _silences(variant)))


def _silences(variant: Variant) -> list[tuple[float, float]]:
    """Of each station: how often a false alarm begins, and the share of the time that it stands."""
    limit_s, found = variant.limit_s, []
    if variant.site.scheme is Scheme.CYCLIC:
        rates = (silences_per_s(variant.setup, s) for s in outermost_stations(variant.site))
        return [(per_s, per_s * variant.period_s) for per_s in rates]
    for interval_s, lost, alone, again in _losses(variant):
        misses = math.floor(limit_s / interval_s + 1e-9)
        in_a_row = alone if misses == 1 else lost * again ** (misses - 1)
        alarm_s = (misses + 1) * interval_s - limit_s + blind_hold_s(variant.site)
        per_s = (1 - lost) * in_a_row / interval_s
        found.append((per_s, per_s * alarm_s + in_a_row * lost))
    return found


def _losses(variant: Variant) -> list[_Loss]:
    harms, losses = _collision_harms(variant), []
    for station, settings in zip(variant.site.stations, variant.setup.stations, strict=True):
        heard = 1 - _chance_unheard(variant, station)
        rivals = {rival: chance for (unit, rival), chance in harms.items() if unit == station.unit}
        shared = [p / 2 if (rival, station.unit) in harms else p for rival, p in rivals.items()]
        lost, alone = (1 - heard * math.prod(1 - p for p in ps) for ps in (rivals.values(), shared))
        same_rival = heard * sum(p**2 for p in rivals.values()) / lost if lost else 0.0
        interval_s = settings.check_in_us / SECOND_US
        if settings.cyclic:
            interval_s /= len(settings.cyclic.schedule.slots_of(station.unit))
        losses.append(_Loss(interval_s, lost, alone, max(lost - same_rival, 0.0)))
    return losses


def collision_chances(variant: Variant) -> dict[int, float]:
    """By a station's unit: at most, that a rival's check-in drowns one frame on all its links."""
    harms = _collision_harms(variant)
    return {
        station.unit: min(sum(p for (unit, _), p in harms.items() if unit == station.unit), 1.0)
        for station in variant.site.stations
    }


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
    """By the units of a station and a rival: the chance that the rival drowns one check-in on all
    its links. A cable's users wait for each other, and a standby station tries again."""
    setup, site = variant.setup, variant.site
    if site.scheme is not Scheme.PERIODIC:
        return {}
    shared = {link.name: link for link in setup.scenario.links if link.kind != "cable"}

    def overlap(station: StationSite) -> float:
        """That a rival's tones, or on VHF its carrier as it keys up, meet the station's tones."""
        lead_us = min(link.key_up_us * (link.kind is LinkKind.VHF) for link in station.links)
        exposed_us = 2 * setup.codec.frame_bits * BIT_US + lead_us
        return min(exposed_us / SECOND_US / variant.period_s, 1.0)

    def levels_dbm(names: list[str], distance_m: float) -> dict[str, float]:
        return {n: link_budget(shared[n], distance_m).received_dbm for n in names if n in shared}

    heard_at = {
        station.unit: levels_dbm([link.name for link in station.links], abs(station.position_m))
        for station in site.stations
    }
    staggers_us = {each.unit: each.stagger_us for each in setup.stations}
    # The controller's orders to signs are one more rival.
    heard_at[0] = levels_dbm([link.name for sign in site.signs for link in sign.links], 0.0)
    return {
        (station.unit, rival): overlap(station)
        for station in site.stations
        for rival, theirs in heard_at.items()
        if rival != station.unit
        and not station.standby
        and staggers_us.get(rival, 0) == staggers_us[station.unit]
        and all(
            name in theirs and heard_at[station.unit][name] < theirs[name] + CAPTURE_DB
            for name, *_ in station.links
        )
    }
