"""What a valid scenario's author should still be told: where the guarantee does not reach."""

from collections.abc import Iterator
from itertools import islice, pairwise, product

import numpy as np

from controller.bounds import REPORT_DELAY_S, UNTIMED_OVERRUN_M
from controller.layout import DETECTION_LEAD_M
from controller.reports import COPIES_WITHIN_S
from controller.site import Policy, Site
from controller.supervision import check_in_period_s
from linkstack.link.ports import Scheme
from linkstack.profiles import Profile
from sdr_sim.inputs import display
from sdr_sim.scenario.covers import covers
from sdr_sim.scenario.cycle_fit import fits
from sdr_sim.scenario.setup import Setup
from sdr_sim.scenario.tables import GATES_DOWN_BEFORE_S, LEAST_GATE_DELAY_S
from sdr_sim.world.channels.budget import link_budget
from sdr_sim.world.channels.frame_loss import Burst, mean_loss
from sdr_sim.world.channels.settings import LinkSettings, VhfLink
from sdr_sim.world.trains.limits import broken_limits, hasty_setbacks, speeding
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.routes import site_reach_m

CROWDED_SHARE = 0.1
STEEP_LOSS = 0.01
OVERLAP_MARGIN_DB = 10.0


def warnings(setup: Setup) -> list[str]:
    return [*_layout_warnings(setup), *_link_warnings(setup), *_train_warnings(setup)]


def _layout_warnings(setup: Setup) -> Iterator[str]:
    site = setup.site
    needed_m = site.limits.line_speed_mps * (site.minimum_warning_s + REPORT_DELAY_S)
    needed_m += site.road_width_m / 2 + UNTIMED_OVERRUN_M
    for cover in covers(site):
        if not cover.meets_bound:
            yield (
                f"Track {cover.track} cannot meet the {site.minimum_warning_s:g} s minimum on its "
                f"{cover.side} side: the fastest train gets {cover.warning_s:.1f} s. Put a station "
                f"at least {display.length.rounded(needed_m + 10, 'up', 10)} out, or lower "
                "line_speed."
            )
    islands = {station.track: station for station in site.stations if station.position_m == 0}
    for track in site.tracks:
        if track not in islands:
            yield (
                f"Track {track} has no island pair, so a warning lasts until the train leaves a "
                f'station beyond the road. Add a station at "{display.length(0)}".'
            )
        elif islands[track].spacing_m < site.road_width_m:
            yield (
                f"The island pair {islands[track].name} is narrower than the road, so a train can "
                "stand on the road unseen. Make its spacing "
                f"{display.length.rounded(site.road_width_m, 'up', 0.1)} or more."
            )
    if site.gates:
        if site.gates.delay_s < LEAST_GATE_DELAY_S:
            yield (
                f"The gates start down {site.gates.delay_s:g} s after the lights, which breaks "
                f"49 CFR 234.223. Make their delay {LEAST_GATE_DELAY_S:g} s or more."
            )
        delay_s = max(site.gates.delay_s, LEAST_GATE_DELAY_S)
        closing_s = delay_s + site.gates.descent_s + GATES_DOWN_BEFORE_S
        if closing_s > site.minimum_warning_s:
            yield f"The gates need {closing_s:g} s of warning. Raise minimum_warning_time to that."


def _link_warnings(setup: Setup) -> Iterator[str]:
    site, scenario = setup.site, setup.scenario
    for settings in scenario.links:
        short_db = {
            name: -link_budget(settings, distance_m).margin_db
            for name, distance_m in scenario.distances_m(settings.name).items()
        }
        if (worst_db := max(short_db.values(), default=0.0)) > 0:
            names = ", ".join(name for name, db in short_db.items() if db > 0)
            yield (
                f"Link {settings.name} is up to {worst_db:.1f} dB too weak for {names}. Raise its "
                "power; `linkstack plan` gives its budget."
            )
        yield from _frame_level_warnings(setup, settings)
        if isinstance(settings, VhfLink) and settings.squelch_cut_us:
            yield (
                f"The squelch of link {settings.name} cuts {settings.squelch_cut_us / 1000:g} ms "
                "from the start of each burst, and a frame needs its first bit. Make key_up "
                f"{settings.squelch_s * 1000:g} ms or more."
            )
    if site.scheme is Scheme.CYCLIC:
        yield from _cycle_warnings(setup)
    elif site.scheme is not Scheme.CONTINUOUS:
        for link in site.links:
            senders = sum(link in station.links for station in site.stations)
            air_s = senders * setup.air_s(link.name)
            share = air_s / check_in_period_s(site, setup.codec.frame_bits)
            if share > CROWDED_SHARE:
                yield f"Check-ins fill {share:.0%} of link {link.name}'s time. Lengthen check_in."


def _cycle_warnings(setup: Setup) -> Iterator[str]:
    found = fits(setup)
    if tight := [fit.station for fit in found if fit.may_lose < 0]:
        yield (
            f"The cycle does not fit the layout: red comes with no train before {', '.join(tight)} "
            "can be heard again. Put the farthest stations farther out, or shorten the cycle."
        )
    elif (per_month := sum(fit.false_activations_per_month for fit in found)) >= 1:
        yield (
            f"Lost frames will close the road in vain {per_month:.3g} times a month. Strengthen "
            "the links, give the farthest stations slots = 2, or put them farther out."
        )
    if not setup.site.red_on_malfunction:
        yield (
            "A controller that stops shows only caution, so a train can then come with no red. "
            'Set malfunction_colour = "red".'
        )


def _frame_level_warnings(setup: Setup, link: LinkSettings) -> Iterator[str]:
    """Where loss changes steeply with the signal, a small error of calibration is a large one of
    loss. docs/channels.md has the measurements."""
    losses = {
        name: mean_loss(link, Burst(distance_m, setup.codec.frame_bits))
        for name, distance_m in setup.scenario.distances_m(link.name).items()
    }
    steep = {name: loss for name, loss in losses.items() if STEEP_LOSS < loss < 1 - STEEP_LOSS}
    if steep:
        yield (
            f"Link {link.name} loses up to {max(steep.values()):.0%} of the frames of "
            f"{', '.join(steep)}. At such losses the frame level, which studies use, can be "
            "far from waveforms. Confirm it with `linkstack ber`, or raise the power."
        )
    farthest_m = max(setup.scenario.distances_m(link.name).values(), default=0.0)
    margin_db = link_budget(link, farthest_m).margin_db
    if len(losses) > 1 and 0 <= margin_db < OVERLAP_MARGIN_DB:
        yield (
            f"Link {link.name} has only {margin_db:.1f} dB of margin. There the frame level, which "
            "studies use, loses fewer of the bursts that overlap than waveforms do. Confirm a "
            "result with `linkstack run`, or raise the power."
        )


def _train_warnings(setup: Setup) -> Iterator[str]:
    reach_m = site_reach_m(setup.site)
    visits = []
    for train in setup.trains:
        spans = [s for s in train.spans_over(-reach_m, reach_m) if s[0] < setup.duration_s]
        visits += [(train.track, *span, train) for span in spans]
        if not spans:
            yield f"Train {train.name} never reaches the site. Check its start and the duration."
        else:
            for deed in _broken_assumptions(setup.site, train, reach_m):
                yield f"Train {train.name} {deed}."
    visits.sort(key=lambda visit: visit[:2])
    for (track, _, end_s, one), (other_track, start_s, other_end_s, other) in pairwise(visits):
        until_s = min(end_s, other_end_s, setup.duration_s)
        if track == other_track and start_s < until_s and one is not other:
            yield from _too_close(setup.site, one, other, start_s, until_s)
            if setup.codec.profile is Profile.CLASSIC:
                yield from islice(_like_copies(setup.site, one, other), 1)
    for reset in setup.scenario.resets:
        for track, from_s, to_s, train in visits:
            if reset.track in (None, track) and from_s < reset.at_s < to_s:
                yield (
                    f"The reset at {reset.at_s:g} s declares the track empty while train "
                    f"{train.name} is on it, which makes the controller forget it. Move the reset."
                )


def _like_copies(site: Site, one: Train, other: Train) -> Iterator[str]:
    for station in (station for station in site.stations if station.track == one.track):
        spans = (train.spans_over(station.position_m, station.position_m) for train in (one, other))
        for first, second in product(*spans):
            if any(
                abs(a_s - b_s) < COPIES_WITHIN_S for a_s, b_s in zip(first, second, strict=True)
            ):
                yield (
                    f"Trains {one.name} and {other.name} pass {station.name} under "
                    f"{COPIES_WITHIN_S:g} s apart, which breaks the least headway that classic "
                    "frames need. Change their times, or use the profile crc."
                )


def _too_close(site: Site, one: Train, other: Train, from_s: float, to_s: float) -> Iterator[str]:
    times_s = np.linspace(from_s, to_s, 500)
    middles_m = [t.front.positions_at(times_s) - t.facing * t.length_m / 2 for t in (one, other)]
    gap_m = abs(middles_m[0] - middles_m[1]).min() - (one.length_m + other.length_m) / 2
    spacing_m = max((s.spacing_m for s in site.stations if s.track == one.track), default=0.0)
    if gap_m < 0:
        yield f"Trains {one.name} and {other.name} run into each other. Change their times."
    elif gap_m < spacing_m + 2 * DETECTION_LEAD_M:
        yield (
            f"Trains {one.name} and {other.name} come within {display.length(gap_m, '.0f')} of "
            f"each other, so a pair with a spacing of {display.length(spacing_m)} can take them "
            "for one. Change their times."
        )


def _broken_assumptions(site: Site, train: Train, reach_m: float) -> Iterator[str]:
    """`speed` and `acceleration` promise nothing, and `fixed` rests on line speed alone."""
    if site.policy not in (Policy.GUARANTEED, Policy.FIXED):
        return
    start_m = train.front.stretches[0].position_m
    if any(
        station.track == train.track and 0 <= start_m / station.position_m <= 1
        for station in site.stations
        if station.position_m
    ):
        yield "starts inside the farthest station, which cannot then see it"
    check = broken_limits if site.policy is Policy.GUARANTEED else speeding
    yield from check(train, site.limits, reach_m)
    yield from islice(hasty_setbacks(train, site), 1)
