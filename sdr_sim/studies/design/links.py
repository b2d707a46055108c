"""Each link's budget, and how busy it is."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.supervision import check_in_period_s
from linkstack.link.ports import Scheme
from linkstack.link.timing import SECOND_US
from sdr_sim.engine.medium import SENSE_DELAY_US
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.systems.telemetry import work_of
from sdr_sim.world.channels.budget import link_budget, reach_m
from sdr_sim.world.channels.frame_loss import Burst, mean_loss
from sdr_sim.world.trains.generators.design import design_trains
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.routes import site_reach_m
from sdr_sim.world.trains.script import placed

LONGEST_WATCH_S = 86_400.0
WATCHED_BURSTS = 15_000


class Margin(NamedTuple):
    """For the farthest device on a link."""

    link: str
    kind: str
    device: str
    distance_m: float
    sent_dbm: float
    path_loss_db: float
    received_dbm: float
    noise_dbm: float
    margin_db: float
    report_margin_db: float
    frame_loss: float
    reach_m: float


class Load(NamedTuple):
    link: str
    senders: int
    check_in_share: float
    """Of the link's time, by theory."""
    check_in_collision_chance: float
    """That a check-in meets another station's, by theory."""
    simulated_s: float
    bursts: int
    busy_share: float
    collided: int


def margins(setup: Setup) -> list[Margin]:
    scenario, found = setup.scenario, []
    for link in scenario.links:
        devices = [(m, name) for name, m in scenario.distances_m(link.name).items()]
        if devices:
            distance_m, name = max(devices)
            budget = link_budget(link, distance_m)
            found.append(
                Margin(
                    link.name,
                    link.kind,
                    name,
                    distance_m,
                    budget.sent_dbm,
                    budget.path_loss_db,
                    budget.received_dbm,
                    budget.noise_dbm,
                    budget.margin_db,
                    budget.report_margin_db,
                    mean_loss(link, Burst(distance_m, setup.codec.frame_bits)),
                    reach_m(link),
                )
            )
    return found


def duty_cycle(setup: Setup, link_name: str | None = None) -> float:
    """The share of the time for which one station's check-ins are on air: on the link named, or
    else on that with the longest key-up."""
    air_s = setup.air_s(link_name) if link_name else setup.longest_air_s
    return air_s / check_in_period_s(setup.site, setup.codec.frame_bits)


def loads(setup: Setup) -> list[Load]:
    """Theory for the check-ins alone, and a simulation with trains, signs and commands as well."""
    site = setup.site
    headway_s = setup.scenario.plan.headway_s
    watch_s = min(WATCHED_BURSTS * headway_s / work_of(setup, headway_s), LONGEST_WATCH_S)
    trains = tuple(_service(setup, watch_s))
    watched = replace(setup, trains=trains, faults=(), duration_s=watch_s, level="frame")
    frames = simulate(watched).frames
    found = []
    for link in setup.scenario.links:
        burst_s, duty = setup.air_s(link.name), duty_cycle(setup, link.name)
        senders = sum(link.name in s.links for s in setup.scenario.stations)
        channels = max(senders, 1) if site.scheme is Scheme.CONTINUOUS else 1
        # Two bursts meet if they start within one's length; on cable, before either is sensed.
        unsensed_s = (link.key_up_us + SENSE_DELAY_US) / SECOND_US
        exposed = unsensed_s / burst_s if link.kind == "cable" else 1.0
        rivals = max(senders - 1, 0) if site.scheme is Scheme.PERIODIC else 0
        outcomes = [sent.outcome for sent in frames if sent.link == link.name]
        bursts = senders
        if cyclic := setup.stations[0].cyclic:
            bursts = sum(slot.link.name == link.name for slot in cyclic.schedule.slots)
        found.append(
            Load(
                link.name,
                senders,
                bursts * duty / channels,
                1 - (1 - 2 * duty * exposed) ** rivals,
                watch_s,
                len(outcomes),
                len(outcomes) * burst_s / watch_s / channels,
                outcomes.count("collision"),
            )
        )
    return found


def _service(setup: Setup, watch_s: float) -> list[Train]:
    """A train every headway, on each route in turn. One that would meet the last waits for it."""
    site, headway_s = setup.site, setup.scenario.plan.headway_s
    count = math.ceil(watch_s / headway_s)
    most = max(16, 2 * len(site.tracks))
    patterns = design_trains(site, site_reach_m(site), min(count, most), setup.seed)
    free_s = dict.fromkeys(site.tracks, 0.0)
    trains = []
    for index in range(count):
        pattern = patterns[index % len(patterns)]
        front = placed(pattern.front, max(index * headway_s, free_s[pattern.track]), 0, 1)
        last = front.stretches[-1]
        free_s[pattern.track] = last.start_s + pattern.length_m / abs(last.speed_mps)
        trains.append(replace(pattern, name=str(index), front=front))
    return trains
