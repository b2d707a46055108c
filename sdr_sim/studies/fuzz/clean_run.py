"""The frames of a clean run, and the truth about each: whose it is, and when it was sent."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from random import Random
from typing import NamedTuple

from controller.supervision import check_in_period_s, silence_limit_s
from linkstack.errors import InputError
from linkstack.frame import Status
from linkstack.link.ports import Heard, Scheme
from linkstack.link.states import State, state_in
from linkstack.link.timing import SECOND_US
from linkstack.profiles import Profile
from sdr_sim.engine import messages
from sdr_sim.engine.simulation import simulate
from sdr_sim.plugins.choices import AnyProfile, codec_for
from sdr_sim.scenario import load_setup
from sdr_sim.scenario.files import Source
from sdr_sim.scenario.setup import (
    OutsideDevice,
    Setup,
    build_setup,
    simulated_keys,
    time_to_clear_s,
)
from sdr_sim.seeds import child_seed
from sdr_sim.studies.devices import stand_ins
from sdr_sim.studies.fuzz.cases import Run
from sdr_sim.studies.fuzz.frames import SITE_KEYS, values_in
from sdr_sim.studies.fuzz.outside_controller import raising_failures
from sdr_sim.world.faults import CONTROLLER
from sdr_sim.world.trains.generators.succession import random_trains

MOST_TRAINS = 12
MOST_FRAMES = 500_000
SAME_MESSAGE_US = 2 * SECOND_US

Devices = tuple[OutsideDevice, ...]


def site_setup(
    scenario: Source, changes: dict[str, object], profile: AnyProfile, devices: Devices = ()
) -> Setup:
    """At frame level, and with public keys: a finding shows frames, and one that was made with
    a site's real key would be good on that site."""
    keyless = Profile.CLASSIC if isinstance(profile, Profile) else profile
    setup = load_setup(scenario, {**changes, "crossing.profile": keyless.value})
    crossing = setup.scenario.crossing.model_copy(update={"profile": profile, "keys": None})
    setup = build_setup(setup.scenario.model_copy(update={"crossing": crossing}), setup.folder)
    if setup.site.scheme is Scheme.CYCLIC and profile is Profile.CLASSIC:
        raise InputError("--profile: a cyclic site sends no classic frames. Use crc or mac.")
    faults = tuple(fault for fault in setup.faults if fault.target != CONTROLLER)
    setup = replace(setup, level="frame", faults=faults, devices=devices)
    return replace(setup, codec=codec_for(profile, keys_of(setup)))


def keys_of(setup: Setup) -> dict[int, bytes]:
    """An outside device works out the simulated keys for itself."""
    return simulated_keys(setup.site.crossing, SITE_KEYS) if setup.devices else SITE_KEYS


def run_setup(setup: Setup, run: Run) -> Setup:
    site = setup.site
    if run.random_trains:
        trains = random_trains(site, Random(child_seed(run.seed, "trains")))
    else:
        trains = sorted(setup.trains, key=lambda train: train.front.start_s)[:MOST_TRAINS]
    frame_bits = setup.codec.frame_bits
    duration_s = time_to_clear_s(site, trains) + silence_limit_s(site, frame_bits)
    transmitters = sum(len(station.links) for station in site.stations)
    if duration_s / check_in_period_s(site, frame_bits) * transmitters > MOST_FRAMES:
        raise InputError(
            f"{run.name}: over {MOST_FRAMES:,} frames are sent before its first trains have "
            "passed. Let them enter sooner, or lengthen check_in."
        )
    return replace(setup, seed=run.seed, trains=tuple(trains), duration_s=duration_s)


@dataclass(eq=False)
class Message:
    """What a device sent, in however many copies."""

    unit: int
    is_report: bool
    sent_us: int
    order: tuple[int, int]
    """Among its sender's messages."""
    copies: list["Delivered"] = field(default_factory=list)
    """Those that reached the controller."""


class Delivered(NamedTuple):
    now_us: int
    heard: Heard
    message: Message | None
    """None for bits that no device of the site sent."""
    hostile: bool = False


class Traffic:
    def __init__(self, setup: Setup) -> None:
        self.frames: list[Delivered] = []
        self.commands: list[str] = []
        self._by_bits: dict[str, list[Message]] = {}
        self._by_content: dict[tuple[int, ...], Message] = {}
        self._sent: list[Message] = []
        self._states: dict[int, State] = {}
        self._setup = setup
        with raising_failures():
            simulate(setup, log_frames=False, observers=[self._observe], stand_ins=stand_ins(setup))
        self.by_heard = {frame.heard: frame for frame in self.frames}
        self.messages = [message for message in self._sent if message.copies]
        self.lost = [message for message in self._sent if not message.copies]
        """With no attack, to noise and collisions."""
        self.reports = [message for message in self.messages if message.is_report]

    def message_of(self, heard: Heard) -> Message | None:
        """The last message sent with just these bits by that time."""
        sent = self._by_bits.get(heard.bits, [])
        index = bisect_right(sent, heard.start_us, key=lambda message: message.sent_us)
        return sent[index - 1] if index else None

    def later_from_its_sender(self, message: Message) -> Iterator[Message]:
        first = bisect_right(self.messages, message.sent_us, key=lambda other: other.sent_us)
        later = (self.messages[index] for index in range(first, len(self.messages)))
        return (other for other in later if other.unit == message.unit)

    def _observe(self, now_us: int, passed: messages.Message) -> None:
        if type(passed) is messages.Burst and passed.sender == 0:
            self.commands.append(passed.emission.bits)
        elif type(passed) is messages.Burst and passed.sender > 0:
            self._note_sent(now_us, passed.emission.bits)
        elif type(passed) is messages.Decoded and passed.verdict:
            heard = Heard(passed.link, passed.start_us, passed.bits, passed.dead_tone)
            frame = Delivered(now_us, heard, self.message_of(heard))
            self.frames.append(frame)
            if frame.message:
                frame.message.copies.append(frame)

    def _note_state(self, now_us: int, bits: str) -> None:
        """Each frame is a message of its own. One that says something new counts as a report, so
        that attacks gather round the trains."""
        frame, stamp = self._setup.codec.decode(bits)
        state = state_in(frame, stamp) if stamp else State()
        is_new = state != self._states.get(frame.unit, State())
        self._states[frame.unit] = state
        self._sent.append(Message(frame.unit, is_new, now_us, (0, now_us)))
        self._by_bits.setdefault(bits, []).append(self._sent[-1])

    def _note_sent(self, now_us: int, bits: str) -> None:
        if self._setup.frame_in(bits) is None:
            return
        if self._setup.site.scheme is Scheme.CYCLIC:
            self._note_state(now_us, bits)
            return
        values = values_in(bits, self._setup.scenario.crossing.profile)
        content = tuple(value for name, value in values.items() if name != "link")
        message = self._by_content.get(content)
        is_stamped = "epoch" in values
        if message is None or not (is_stamped or now_us - message.sent_us <= SAME_MESSAGE_US):
            order = (values["epoch"], values["clock_ms"]) if is_stamped else (0, now_us)
            is_report = values["status"] >= Status.TRAIN_APPEARING
            message = self._by_content[content] = Message(values["unit"], is_report, now_us, order)
            self._sent.append(message)
        same_bits = self._by_bits.setdefault(bits, [])
        if message not in same_bits[-1:]:
            same_bits.append(message)
