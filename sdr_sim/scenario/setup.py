"""A scenario made ready to run."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from uuid import uuid4

from controller.site import Device, GateTiming, Limits, Site, SpeedLimit, StationSite
from controller.slots import is_inner, schedule_at
from controller.supervision import check_in_period_s
from linkstack.errors import InputError
from linkstack.frame import LAST_CROSSING, Frame, FrameError, LinkKind, WideCrossing
from linkstack.keys import read_keys
from linkstack.link.ports import Link, Scheme
from linkstack.link.timing import BIT_US, SECOND_US, microseconds
from linkstack.profiles import CONTROLLER_KEY, Codec, Profile
from sdr_sim.inputs.units import System
from sdr_sim.plugins.choices import codec_for
from sdr_sim.scenario.problems import ScenarioProblem
from sdr_sim.scenario.tables import Scenario
from sdr_sim.scenario.trains import build_trains
from sdr_sim.world.faults import CONTROLLER, LONGEST_RUN_S, FaultTable
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.routes import site_reach_m
from sensors.odometer import TrainLimits
from sensors.station import CyclicSettings, StationSettings

Level = Literal["waveform", "frame"]
SHORTEST_OPEN_ENDED_RUN_S = 300.0
STAGGER_STEPS = 3
"""Protected check-ins are so long that they often collide, so each station sends on its later links
after a time of its own. Two stations drift past each other in steps of the difference between their
intervals. At this many steps, a pair that meets on one link misses on the next for 3 check-ins."""


@dataclass(frozen=True)
class OutsideDevice:
    """A program that takes the place of a node. Only an option names one, never a scenario."""

    name: str
    command: str
    patience_s: float
    """How long it may take over a step."""
    digest: str = ""
    """Of the files that the command names, so that no study resumes with a changed program."""
    study: str = field(default_factory=lambda: uuid4().hex, repr=False)
    """Sets one study's processes apart from another's, on a worker that serves both."""


@dataclass(frozen=True)
class Setup:
    """A study makes its trials with `dataclasses.replace`, changing the fields from `seed` on."""

    scenario: Scenario
    folder: Path
    """What the scenario's paths are relative to."""
    site: Site
    stations: tuple[StationSettings, ...]
    codec: Codec
    notes: tuple[str, ...]
    """What was assumed in reading it."""
    seed: int
    duration_s: float
    trains: tuple[Train, ...]
    faults: tuple[FaultTable, ...]
    level: Level = "waveform"
    """`frame` puts calibrated models in place of the samples of the sensors and the links."""
    devices: tuple[OutsideDevice, ...] = ()
    units: System = "metric"
    """The scenario's own: those in which its `line_speed` was written."""

    def air_s(self, link_name: str) -> float:
        """For how long one burst keeps a transmitter on: its key-up and its frame."""
        key_up_us = next(link.key_up_us for link in self.scenario.links if link.name == link_name)
        return (key_up_us + self.codec.frame_bits * BIT_US) / SECOND_US

    @property
    def longest_air_s(self) -> float:
        return max(self.air_s(link.name) for link in self.site.links)

    @property
    def has_own_controller(self) -> bool:
        """The user's, of which nothing is known but what it shows."""
        outside = any(device.name == CONTROLLER for device in self.devices)
        return outside or self.scenario.crossing.controller is not None

    def frame_in(self, bits: str) -> Frame | None:
        """What a burst says, for the record: its check is not tried. A user's device may send
        bits that say nothing."""
        try:
            return self.codec.peek(bits)
        except FrameError:
            return None

    def channel_of(self, device_name: str) -> int:
        """Devices share channel 0 of a link. A continuous station has its unit's to itself."""
        if self.site.scheme is not Scheme.CONTINUOUS:
            return 0
        return next((s.unit for s in self.site.stations if s.name == device_name), 0)


def build_setup(scenario: Scenario, folder: Path) -> Setup:
    site = build_site(scenario)
    codec = codec_for(scenario.crossing.profile, _keys(scenario, folder))
    trains, notes = build_trains(scenario.trains, folder)
    if site.scheme is Scheme.CYCLIC:
        codec = _cyclic_codec(scenario, site, codec, notes)
    duration_s = scenario.duration_s or time_to_clear_s(site, trains)
    stations = tuple(_station_settings(site, station, codec) for station in site.stations)
    return Setup(
        scenario,
        folder,
        site,
        stations,
        codec,
        tuple(notes),
        scenario.seed,
        duration_s,
        tuple(trains),
        scenario.faults,
        scenario.channel,
    )


def build_site(scenario: Scenario) -> Site:
    crossing = scenario.crossing
    links = {
        link.name: Link(link.name, LinkKind[link.kind.upper()], link.key_up_us)
        for link in scenario.links
    }
    gates, is_cyclic = crossing.gates, crossing.supervision is Scheme.CYCLIC
    return Site(
        crossing=WideCrossing(crossing.id) if crossing.id > LAST_CROSSING else crossing.id,
        limits=Limits(
            crossing.line_speed_mps,
            crossing.max_acceleration_mps2,
            crossing.max_power_w_per_kg,
            tuple(SpeedLimit(z.from_m, z.to_m, z.speed_mps) for z in scenario.speed_limits),
            crossing.setback_wait_s,
            crossing.longest_stand_s,
            crossing.max_axle_gap_m,
        ),
        stations=tuple(
            StationSite(
                station.name,
                station.unit,
                tuple(links[name] for name in station.links),
                station.track,
                station.position_m,
                station.spacing_m,
                standby=station.redundancy == "standby"
                and len(station.links) > 1
                and not is_cyclic,
                slots=station.slots,
            )
            for station in scenario.stations
        ),
        signs=tuple(
            Device(sign.name, sign.unit, tuple(links[name] for name in sign.links))
            for sign in scenario.signs
        ),
        road_width_m=crossing.road_width_m,
        warning_s=crossing.warning_s,
        minimum_warning_s=crossing.minimum_warning_s,
        policy=crossing.policy,
        trust_silence=crossing.trust_silence,
        scheme=crossing.supervision,
        check_in_s=crossing.check_in_s,
        missed_check_ins=crossing.missed_check_ins,
        red_on_malfunction=crossing.malfunction_colour == "red",
        gates=GateTiming(gates.delay_s, gates.descent_s, gates.ascent_s) if gates else None,
        preemption_lead_s=crossing.preemption_lead_s,
        cycle_s=crossing.cycle_s,
    )


def time_to_clear_s(site: Site, trains: list[Train]) -> float:
    """A minute after the last train has left the site or come to rest in it."""
    reach_m = site_reach_m(site)
    ends_s = [
        end_s if end_s < math.inf else train.front.stretches[-1].start_s
        for train in trains
        for _, end_s in train.spans_over(-reach_m, reach_m)
    ]
    return min(max([SHORTEST_OPEN_ENDED_RUN_S, *(s + 60 for s in ends_s)]), LONGEST_RUN_S)


def _station_settings(site: Site, station: StationSite, codec: Codec) -> StationSettings:
    interval_us = microseconds(check_in_period_s(site, codec.frame_bits))
    stagger_us = 0
    if site.scheme is Scheme.PERIODIC:
        interval_us = site.check_in_interval_us(site.stations.index(station), codec.frame_bits)
        if codec.profile is not Profile.CLASSIC and len(station.links) > 1 and not station.standby:
            stagger_us = STAGGER_STEPS * (microseconds(site.check_in_s) - interval_us)
    cyclic = None
    if site.scheme is Scheme.CYCLIC:
        limits = TrainLimits(site.limits.acceleration_mps2, site.limits.axle_gap_m)
        schedule = schedule_at(site, codec.frame_bits)
        inward = (station.position_m < 0) - (station.position_m > 0)
        cyclic = CyclicSettings(schedule, limits, is_inner(site, station), inward)
    return StationSettings(
        site.crossing,
        station.unit,
        station.spacing_m,
        station.links,
        interval_us,
        station.standby,
        site.scheme,
        cyclic,
        stagger_us,
    )


def _cyclic_codec(scenario: Scenario, site: Site, codec: Codec, notes: list[str]) -> Codec:
    if codec.profile is Profile.CLASSIC:
        if type(codec) is not Codec:
            problem = "it has no stamp, so no room for a station's state. Use another supervision"
            raise ScenarioProblem(("crossing", "profile"), problem)
        codec = Codec(Profile.CRC)
        notes.append(
            "A classic frame cannot hold a station's state, so cyclic uses the profile crc."
        )
    if any(station.redundancy == "standby" for station in scenario.stations):
        notes.append("Under cyclic supervision a standby station sends on all its links.")
    shortest_s = schedule_at(site, codec.frame_bits).shortest_us / SECOND_US
    if site.cycle_s and site.cycle_s < shortest_s:
        problem = f"the slots need {shortest_s:g} s. Make it that or more, or leave it out"
        raise ScenarioProblem(("crossing", "cycle"), problem)
    return codec


def key_units(scenario: Scenario) -> list[int]:
    units = [station.unit for station in scenario.stations] + [s.unit for s in scenario.signs]
    return [CONTROLLER_KEY, *units]


def simulated_keys(crossing: int, units: Iterable[int]) -> dict[int, bytes]:
    """Anyone can work these out. They let a simulation run without a key file."""
    return {
        unit: hashlib.sha256(f"simulated {crossing} {unit}".encode()).digest() for unit in units
    }


def _keys(scenario: Scenario, folder: Path) -> dict[int, bytes]:
    crossing = scenario.crossing
    if codec_for(crossing.profile).profile is not Profile.MAC:
        return {}
    if crossing.keys is None:
        return simulated_keys(crossing.id, key_units(scenario))
    try:
        keys = read_keys(folder / crossing.keys)
    except InputError as error:
        raise ScenarioProblem(("crossing", "keys"), str(error).removesuffix(".")) from None
    if missing := [unit for unit in key_units(scenario) if unit not in keys]:
        problem = f"the file has no key for unit {missing[0]}. Make a new one with `linkstack keys`"
        raise ScenarioProblem(("crossing", "keys"), problem)
    return keys
