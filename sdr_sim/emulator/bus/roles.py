"""What each node of a site is: what it is told, and what it is allowed to say."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from controller.signals import ASPECTS, Aspects
from controller.site import StationSite
from linkstack.errors import InputError
from linkstack.frame import LAST_DEVICE_UNIT, FrameError
from linkstack.link.ports import Link
from linkstack.link.timing import BIT_US, copy_offsets_us, microseconds
from linkstack.modem import demodulate, modulate
from linkstack.profiles import CONTROLLER_KEY
from sdr_sim.emulator.bus.configuration import world_document
from sdr_sim.emulator.bus.records import Record, Surroundings, Transmit
from sdr_sim.emulator.bus.wire import BadMessage, Flaw, json_body
from sdr_sim.engine.hall_feed import merged, without
from sdr_sim.engine.log import SETTLES_WITHIN_US
from sdr_sim.engine.messages import (
    FOREIGN_UNIT,
    Burst,
    Busy,
    Decoded,
    Delivery,
    Message,
    Orders,
    PulsesLost,
    Shown,
    Window,
    World,
)
from sdr_sim.scenario.problems import suggest
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.base import RATE_HZ, SAMPLE_US, Audio, Emission
from sdr_sim.world.faults import CONTROLLER, FaultKind, FaultTable
from sdr_sim.world.trains.motion import Train

LONGEST_BURST_US = 250_000
LOUDEST_SAMPLE = 4.0


@dataclass(frozen=True)
class Role:
    setup: Setup
    name: str
    kind: Literal["station", "sign", "medium", "controller"]
    unit: int | None = None
    position_m: float = 0.0
    links: tuple[Link, ...] = ()
    station: StationSite | None = None

    @property
    def key_units(self) -> list[int]:
        """The frame keys that it cannot work without."""
        if self.kind == "controller":
            site = self.setup.site
            return [CONTROLLER_KEY, *(device.unit for device in (*site.stations, *site.signs))]
        return [] if self.unit is None else [CONTROLLER_KEY, self.unit]

    def description(self) -> dict[str, Any]:
        """For a device that does not want to read the scenario."""
        setup, site, bits = self.setup, self.setup.site, self.setup.codec.frame_bits
        intervals_us = {station.unit: station.check_in_us for station in setup.stations}
        return {
            "name": self.name,
            "role": self.kind,
            "unit": self.unit,
            "crossing": site.crossing,
            "profile": setup.codec.name,
            "supervision": str(site.scheme),
            "links": [{"name": link.name, "code": int(link.kind)} for link in self.links],
            "key_up_us": {link.name: link.key_up_us for link in self.links},
            "check_in_us": intervals_us.get(self.unit or 0),
            "copy_offsets_us": copy_offsets_us(self.unit, bits, self.links) if self.unit else None,
            "cycle": self._cycle(),
            "spacing_m": self.station and self.station.spacing_m,
        }

    def _cycle(self) -> dict[str, Any] | None:
        if not (cyclic := self.setup.stations[0].cyclic):
            return None
        slots = [
            {"link": link.name, "unit": unit, "turn": turn, "offset_us": offset_us}
            for link, unit, turn, offset_us in cyclic.schedule.slots
        ]
        schedule = cyclic.schedule
        return {"cycle_us": schedule.cycle_us, "error_us": schedule.error_us, "slots": slots}

    def surroundings(self, world: World, *, with_sensor_faults: bool = False) -> Surroundings:
        """Only a station learns of trains, and only of those on its track."""
        station = self.station
        trains = [train for train in world.trains if station and train.track == station.track]
        document = world_document(trains, world.faults, world.resets)
        if station:
            faults = [f for f in world.faults if with_sensor_faults and f.target == self.name]
            document["covered_us"] = [
                _covered_us(
                    trains,
                    station.position_m + (sensor - 0.5) * station.spacing_m,
                    [fault for fault in faults if fault.hits_sensor(sensor)],
                )
                for sensor in (0, 1)
            ]
        return Surroundings(json_body(document))

    def final_messages(self) -> list[Message]:
        """What follows by itself when the process stops: nobody tells the controller."""
        if self.kind == "controller":
            return [PulsesLost()]
        return [Shown("advance", "off", self.name)] if self.kind == "sign" else []

    def admit(self, now_us: int, record: Record) -> Message:
        """The message that a node's record stands for. Raises `BadMessage` if it may not."""
        match record:
            case Transmit() if self._is_on(record.link):
                return self._burst(now_us, record)
            case Decoded() if self._is_on(record.link) and record.listener == self.name:
                _require_bits(record.bits)
            case Shown("advance", "on" | "off", self.name) if self.kind == "sign":
                pass
            case Orders() if self.kind == "controller":
                _require_aspects(record.aspects)
            case PulsesLost() if self.kind == "controller":
                pass
            case Busy(self.name) if self.kind == "medium":
                pass
            case Window(self.name) | Delivery(self.name) if self.kind == "medium":
                self._require_hearable(now_us, record)
            case _:
                kind = type(record).__name__.lower()
                raise _refusal(f"this {self.kind} may send no {kind} record, or not in that name")
        return record

    def _is_on(self, link_name: str) -> bool:
        return any(link.name == link_name for link in self.links)

    def _burst(self, now_us: int, transmit: Transmit) -> Burst:
        link, samples, bits, dead_tone = transmit
        codec, sender = self.setup.codec, self.unit or CONTROLLER_KEY
        _require_bits(bits)
        _require_audio(samples, LONGEST_BURST_US)
        if not bits and len(samples):
            bits = next((heard.bits for heard in demodulate(samples, RATE_HZ, codec=codec)), "")
        if self.setup.level == "frame" and len(bits) != codec.frame_bits:
            raise _refusal(f"on the frame channel a burst must hold {codec.frame_bits} bits")
        if self.setup.level == "waveform" and not len(samples):
            if not bits:
                raise _refusal("a burst has neither samples nor bits")
            samples = modulate(bits, RATE_HZ)
        addressee = None
        if self.kind == "controller":
            try:
                addressee = min(codec.peek(bits).speed_code, LAST_DEVICE_UNIT + 1)
            except FrameError:
                sender, addressee = FOREIGN_UNIT, 0
        start_us = now_us + next(own.key_up_us for own in self.links if own.name == link)
        end_us = start_us + (len(samples) * SAMPLE_US or len(bits) * BIT_US)
        emission = Emission(start_us, end_us, self.position_m, samples, bits, dead_tone)
        return Burst(link, sender, addressee, emission)

    def _require_hearable(self, now_us: int, heard: Window | Delivery) -> None:
        site = self.setup.site
        devices = [device.name for device in (*site.stations, *site.signs)]
        if heard.listener != CONTROLLER and heard.listener not in devices:
            raise _refusal("a listener is not a device of this site")
        if not now_us - 2 * SETTLES_WITHIN_US <= heard.start_us <= now_us:
            raise _refusal("what a listener hears must have begun in the last 3 s")
        if isinstance(heard, Window):
            _require_audio(heard.samples, now_us - heard.start_us, math.inf)
        else:
            _require_bits(heard.bits)


def _covered_us(trains: list[Train], sensor_m: float, faults: list[FaultTable]) -> list[list[int]]:
    spans = [span for train in trains for span in train.spans_over(sensor_m, sensor_m)]
    for fault in faults:
        spans = without(spans, fault.at_s, fault.end_s)
        if fault.kind is FaultKind.SENSOR_STUCK and fault.reads == "occupied":
            spans = merged([*spans, (fault.at_s, fault.end_s)])
    return sorted(
        [microseconds(on_s), microseconds(off_s)] for on_s, off_s in spans if on_s < math.inf
    )


def _refusal(problem: str) -> BadMessage:
    return BadMessage(Flaw.NOT_ALLOWED, problem)


def _require_bits(bits: str) -> None:
    if bits.strip("01") or len(bits) * BIT_US > LONGEST_BURST_US:
        raise _refusal(f"bits are at most {LONGEST_BURST_US // BIT_US} of the characters 0 and 1")


def _require_audio(samples: Audio, longest_us: int, loudest: float = LOUDEST_SAMPLE) -> None:
    if len(samples) * SAMPLE_US > longest_us:
        raise _refusal(f"there are more than {longest_us // SAMPLE_US} samples")
    if not np.abs(samples).max(initial=0) < loudest:
        raise _refusal("a sample is not a number, or is far beyond the full scale of 1")


def _require_aspects(aspects: Aspects) -> None:
    for signal, aspect in aspects._asdict().items():
        if aspect not in ASPECTS[signal]:
            raise _refusal(f"{signal} shows only {', '.join(ASPECTS[signal])}")


def roles_of(setup: Setup) -> dict[str, Role]:
    site = setup.site
    roles = [
        *(Role(setup, s.name, "station", s.unit, s.position_m, s.links, s) for s in site.stations),
        *(
            Role(setup, sign.name, "sign", sign.unit, table.distance_m, sign.links)
            for sign, table in zip(site.signs, setup.scenario.signs, strict=True)
        ),
        *(Role(setup, link.name, "medium") for link in setup.scenario.links),
        Role(setup, CONTROLLER, "controller", CONTROLLER_KEY, 0.0, site.links),
    ]
    return {role.name: role for role in roles}


def find_name(written: str, known: list[str], where: str) -> str:
    """The name that is meant, whatever its letter case."""
    for name in known:
        if name.strip().casefold() == written.strip().casefold():
            return name
    hint = suggest(written[:80], known).removesuffix(".")
    stop = "" if hint.endswith("?") else "."
    raise InputError(f"{where}: nothing here is named {written[:80]!r}. {hint}{stop}")
