"""What a valid scenario's author should still be told: where the guarantee does not reach."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.layout import Approach
from controller.policies import REPORT_DELAY_S, UNTIMED_OVERRUN_M
from controller.site import Policy, Site
from controller.supervision import check_in_period_s, silence_limit_s
from linkstack.link.ports import Scheme
from linkstack.link.timing import BIT_US, SECOND_US
from sdr_sim.engine.checker import GATES_DOWN_BEFORE_S
from sdr_sim.scenario.setup import Setup, site_reach_m
from sdr_sim.trains.motion import Train

__all__: list[str] = []

SIDE_NAMES = {-1: "negative", 1: "positive"}
TOLERANCE = 1.005
CROWDED_SHARE = 0.1


class Cover(NamedTuple):
    """The warning that one approach can promise the fastest train."""

    track: int
    side: str
    warning_s: float
    without_farthest_s: float
    """While the farthest station is dead, and not yet known to be."""
    meets_bound: bool


def covers(site: Site) -> list[Cover]:
    found = []
    for track in site.tracks:
        stations = [station for station in site.stations if station.track == track]
        for side, side_name in SIDE_NAMES.items():
            approach = Approach(site, stations, side)
            times_s = [0.0, 0.0] + [
                max(approach.envelope.least_time_s(post.distance_m) - REPORT_DELAY_S, 0.0)
                for post in approach.posts
            ]
            meets = times_s[-1] >= site.minimum_warning_s
            found.append(Cover(track, side_name, times_s[-1], times_s[-2], meets))
    return found


def assumptions(setup: Setup) -> list[str]:
    """All that the bound of the `guaranteed` policy rests on at this site."""
    site, limits = setup.site, setup.site.limits
    stated = [
        f"No train is faster than {limits.line_speed_mps * 3.6:.4g} km/h, or gains speed faster "
        f"than {limits.acceleration_mps2:.3g} m/s2, on a falling gradient too."
    ]
    if limits.power_w_per_kg:
        stated.append(f"No train has more than {limits.power_w_per_kg:g} kW/t to gain speed with.")
    if limits.local:
        stated.append("Trains keep to the local speed limits.")
    stated += [
        "Trains enter beyond the farthest station, stay whole, and do not meet on one track.",
        f"A train that has passed the road stands {limits.setback_wait_s:g} s or more before it "
        "comes back from between stations. It is then cautioned, not warned.",
        "At least one copy of the farthest station's report arrives. A dead station or a cut "
        f"link goes unnoticed for up to {silence_limit_s(site, setup.codec.frame_bits):.4g} s.",
    ]
    if site.trust_silence:
        stated.append(
            "The same holds for every other station, whose silence is taken to mean no train. "
            "trust_silence = false drops this assumption, and warns for longer."
        )
    return stated


def warnings(setup: Setup) -> list[str]:
    return [*_layout_warnings(setup), *_train_warnings(setup)]


def _layout_warnings(setup: Setup) -> Iterator[str]:
    site = setup.site
    needed_m = site.limits.line_speed_mps * (site.minimum_warning_s + REPORT_DELAY_S)
    needed_m += site.road_width_m / 2 + UNTIMED_OVERRUN_M
    for cover in covers(site):
        if not cover.meets_bound:
            yield (
                f"Track {cover.track} cannot meet the {site.minimum_warning_s:g} s minimum on its "
                f"{cover.side} side: the fastest train gets {cover.warning_s:.1f} s. Put a station "
                f"at least {math.ceil(needed_m / 10) * 10 + 10} m out, or lower line_speed."
            )
    islands = {station.track: station for station in site.stations if station.position_m == 0}
    for track in site.tracks:
        if track not in islands:
            yield (
                f"Track {track} has no island pair, so a warning lasts until the train leaves a "
                'station beyond the road. Add a station at "0 m".'
            )
        elif islands[track].spacing_m < site.road_width_m:
            yield (
                f"The island pair {islands[track].name} is narrower than the road, so a train can "
                f"stand on the road unseen. Make its spacing {site.road_width_m:g} m or more."
            )
    if site.gates:
        closing_s = site.gates.delay_s + site.gates.descent_s + GATES_DOWN_BEFORE_S
        if closing_s > site.minimum_warning_s:
            yield f"The gates need {closing_s:g} s of warning. Raise minimum_warning_time to that."
    if site.scheme is not Scheme.CONTINUOUS:
        burst_s = setup.codec.frame_bits * BIT_US / SECOND_US
        for link in site.links:
            senders = sum(link in station.links for station in site.stations)
            share = senders * burst_s / check_in_period_s(site, setup.codec.frame_bits)
            if share > CROWDED_SHARE:
                yield f"Check-ins fill {share:.0%} of link {link.name}'s time. Lengthen check_in."


def _train_warnings(setup: Setup) -> Iterator[str]:
    reach_m = site_reach_m(setup.site)
    visits = []
    for train in setup.trains:
        spans = [s for s in train.spans_over(-reach_m, reach_m) if s[0] < setup.duration_s]
        visits += [(train.track, *span, train) for span in spans]
        if not spans:
            yield f"Train {train.name} never reaches the site. Check its start and the duration."
        elif setup.site.policy is Policy.GUARANTEED:
            yield from _broken_assumptions(setup.site, train, spans)
    visits.sort(key=lambda visit: visit[:2])
    for (track, _, end_s, one), (other_track, start_s, other_end_s, other) in pairwise(visits):
        until_s = min(end_s, other_end_s, setup.duration_s)
        if track == other_track and start_s < until_s and one is not other:
            times_s = np.linspace(start_s, until_s, 500)
            middles_m = [
                t.front.positions_at(times_s) - t.facing * t.length_m / 2 for t in (one, other)
            ]
            if (abs(middles_m[0] - middles_m[1]) < (one.length_m + other.length_m) / 2).any():
                yield f"Trains {one.name} and {other.name} run into each other. Change their times."


def _broken_assumptions(
    site: Site, train: Train, spans: list[tuple[float, float]]
) -> Iterator[str]:
    front, limits = train.front, site.limits
    start_m = front.stretches[0].position_m
    if any(
        station.track == train.track and 0 <= start_m / station.position_m <= 1
        for station in site.stations
        if station.position_m
    ):
        yield f"Train {train.name} starts inside the farthest station, which cannot then see it."
    from_s = spans[0][0]
    to_s = max(from_s, min(spans[-1][1], front.stretches[-1].start_s))
    within = [s for s in front.stretches if from_s < s.start_s <= to_s] + [front.stretch_at(from_s)]
    top_mps = max(abs(s.speed_at(max(s.start_s, from_s))) for s in within)
    top_mps = max(top_mps, abs(front.speed_at(to_s)))
    gain_mps2 = max(
        abs(s.acceleration_mps2) if s.speed_mps * s.acceleration_mps2 >= 0 else 0 for s in within
    )
    if top_mps > limits.line_speed_mps * TOLERANCE:
        yield f"Train {train.name} reaches {top_mps * 3.6:.0f} km/h, which is over line_speed."
    if gain_mps2 > limits.acceleration_mps2 * TOLERANCE:
        yield f"Train {train.name} gains {gain_mps2:.2f} m/s2, which is over max_acceleration."
