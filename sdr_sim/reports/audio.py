"""Keeps what the controller's receiver heard on a link, as SigMF with each burst annotated."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from linkstack.errors import InputError
from linkstack.link.timing import SECOND_US
from sdr_sim.engine.messages import Burst, Message, Window
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.base import RATE_HZ, SAMPLE_US
from sdr_sim.world.faults import CONTROLLER

if TYPE_CHECKING:
    from linkstack.recordings.sigmf_writer import SigmfWriter


class AudioKeeper:
    """An observer. Each window is a capture of its own, and the quiet between is left out."""

    def __init__(self, link: str, writer: "SigmfWriter") -> None:
        self._link = link
        self._writer = writer
        self._on_air: list[Burst] = []

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Burst and message.link == self._link:
            self._on_air.append(message)
        elif type(message) is Window and message[:2] == (self._link, CONTROLLER):
            self._writer.start_capture(message.start_us / SECOND_US)
            self._writer.append(message.samples)
            end_us = message.start_us + len(message.samples) * SAMPLE_US
            for _, sender, _, sent in self._on_air:
                if message.start_us < sent.end_us and sent.start_us < end_us:
                    start_s, length_us = sent.start_us / SECOND_US, sent.end_us - sent.start_us
                    self._writer.annotate(
                        start_s, length_us / SECOND_US, "burst", unit=sender, bits=sent.bits
                    )
            self._on_air = [burst for burst in self._on_air if burst.emission.end_us > end_us]


def audio_keepers(
    stack: ExitStack, setup: Setup, requests: list[str], out: Path | None, *, force: bool
) -> list[AudioKeeper]:
    """One for each `LINK` or `LINK=FILE`. The files appear when `stack` closes without error."""
    names = [link.name for link in setup.scenario.links]
    paths: dict[Path, str] = {}
    for request in requests:
        link, _, file = (request, "", "") if request in names else request.partition("=")
        if link not in names:
            raise InputError(f"--save-audio: no link is named {link!r}. Use {', '.join(names)}.")
        if setup.level != "waveform":
            raise InputError("--save-audio needs samples. Add --channel waveform.")
        path = Path(file) if file else (out or Path()) / re.sub(r"[^\w-]", "_", link)
        if paths.setdefault(path, link) != link:
            raise InputError(f"--save-audio: two links would go to {path}. Use LINK=FILE.")
    if not paths:
        return []

    from linkstack.recordings.sigmf_writer import write_sigmf

    if out:
        out.mkdir(parents=True, exist_ok=True)
    keepers = []
    for path, link in paths.items():
        description = f"Link {link} of {setup.scenario.name}, at the controller; seed {setup.seed}"
        writer = write_sigmf(
            path, RATE_HZ, description=description, profile=setup.codec.name, overwrite=force
        )
        keepers.append(AudioKeeper(link, stack.enter_context(writer)))
    return keepers
