"""The transmissions of a run as a capture for Wireshark."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from linkstack.wireshark.capture import Capture, open_capture
from sdr_sim.engine.log import SETTLES_WITHIN_US, Transmission
from sdr_sim.reports.console import announce
from sdr_sim.reports.folder import OutFolder
from sdr_sim.scenario.setup import Setup


class RunCapture:
    def __init__(self, capture: Capture | None) -> None:
        self._capture = capture
        self._written = 0

    def write(self, frames: Sequence[Transmission], now_us: float = math.inf) -> None:
        """`frames` is the whole log so far. Each is written once, when its outcome is final."""
        while self._capture and self._written < len(frames):
            sent = frames[self._written]
            if sent.start_us + SETTLES_WITHIN_US >= now_us:
                break
            self._written += 1
            notes = {"link_name": sent.link, "outcome": sent.outcome}
            self._capture.add(
                sent.start_us, sent.link, sent.bits, {**notes, "verdict": sent.verdict or None}
            )


@contextmanager
def run_capture(
    target: str | Path | None,
    setup: Setup,
    folder: OutFolder | None,
    *,
    force: bool,
    live: bool = False,
) -> Iterator[RunCapture]:
    """Without a target it writes nothing. The target may lie in a `folder` that is yet to be."""
    if target is None:
        yield RunCapture(None)
        return
    if folder:
        folder.make_room_for(Path(target))
    with open_capture(target, announce, overwrite=force, live=live) as capture:
        links = [link.name for link in setup.scenario.links]
        capture.start(links, setup.codec, setup.site.scheme)
        yield RunCapture(capture)
