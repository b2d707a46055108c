"""Keeps the audio of one good burst and one collision, for the report."""

from dataclasses import replace
from typing import NamedTuple

from linkstack.frame import Frame, LinkKind, Status
from linkstack.link.timing import BIT_US
from linkstack.profiles import Stamp
from sdr_sim.engine.medium import CLOSE_AFTER_US, MediumNode
from sdr_sim.engine.messages import Burst, Decoded, Message, Window
from sdr_sim.engine.transceiver import emit
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.base import SAMPLE_US, Audio
from sdr_sim.world.faults import CONTROLLER

LONGEST_SPECIMEN_US = 500_000


class Specimen(NamedTuple):
    link: str
    start_us: int
    samples: Audio
    bits: str = ""
    bits_start_us: int = 0


class Specimens:
    """An observer."""

    def __init__(self) -> None:
        self.good: Specimen | None = None
        self.collision: Specimen | None = None
        self._windows: dict[str, Window] = {}

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Window and message.listener == CONTROLLER:
            self._windows[message.link] = message
        elif type(message) is Decoded and message.listener == CONTROLLER:
            window = self._windows.get(message.link)
            if window is None or len(window.samples) * SAMPLE_US > LONGEST_SPECIMEN_US:
                return
            specimen = Specimen(window.link, window.start_us, window.samples)
            alone = len(window.samples) * SAMPLE_US <= len(message.bits) * BIT_US + CLOSE_AFTER_US
            if message.outcome == "frame" and alone and not self.good:
                self.good = specimen._replace(bits=message.bits, bits_start_us=message.start_us)
            elif message.outcome == "collision" and not self.collision:
                self.collision = specimen


def staged_collision(setup: Setup) -> Specimen:
    """For a run that had none: two bursts from equal distances, overlapping by half."""
    setup = replace(setup, level="waveform", faults=())
    station = setup.site.stations[0]
    link = min(station.links, key=lambda link: link.kind is LinkKind.VHF)
    medium = MediumNode(setup, [link.name for link in setup.scenario.links].index(link.name))
    frame = Frame(setup.site.crossing, link.kind, station.unit, Status.TRAIN_ABSENT)
    bits = setup.codec.encode(frame, Stamp())
    for start_us, side in ((CLOSE_AFTER_US, 1), (CLOSE_AFTER_US + len(bits) * BIT_US // 2, -1)):
        emission = emit(setup, start_us, side * station.position_m, bits)
        medium.step(start_us, [Burst(link.name, station.unit, None, emission)])
    window = next(m for m in medium.step(medium.next_us, []) if isinstance(m, Window))
    return Specimen(window.link, window.start_us, window.samples)
