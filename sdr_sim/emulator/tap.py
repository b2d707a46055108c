"""A link's received audio as the stream that GNU Radio's ZMQ SUB Source reads."""

from dataclasses import dataclass
from typing import Any

import zmq

from linkstack.link.timing import SECOND_US
from sdr_sim.emulator.bus.addresses import Address, bind
from sdr_sim.engine.log import SETTLES_WITHIN_US
from sdr_sim.engine.messages import Message, Window
from sdr_sim.world.channels.base import RATE_HZ, SAMPLE_US
from sdr_sim.world.faults import CONTROLLER

SAMPLE_BYTES = 4
FEWEST_SILENT_SAMPLES = RATE_HZ // 20
MOST_SILENT_SAMPLES = RATE_HZ // 2
QUEUED_MESSAGES = 4000
DRAIN_MS = 2000


@dataclass
class TapCounts:
    link: str
    address: str
    published_s: float = 0.0
    overruns: int = 0
    """How often a subscriber's queue was full, so that it began to lose samples."""


class Tap:
    """An observer. Sample n is the link at n / 8000 s, and zero where nothing was rendered. A
    burst is given as its addressee received it; of several listeners, as the controller did."""

    def __init__(
        self, context: zmq.Context[Any], link: str, port: int, *, shared_channel: bool
    ) -> None:
        self._socket = context.socket(zmq.XPUB)
        self._socket.sndhwm = QUEUED_MESSAGES
        self._socket.maxmsgsize = 1024
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        self.counts = TapCounts(link, str(bind(self._socket, Address(port=port), "--tap")))
        self._shared_channel = shared_channel
        self._windows: list[Window] = []
        self._next_sample = 0
        self._subscribed = False

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Window and message.link == self.counts.link:
            self._windows.append(message)

    def has_subscriber(self) -> bool:
        # The socket passes on only the first subscription, and the end of the last.
        while not self._socket.closed and self._socket.poll(0):
            note = self._socket.recv()
            if note in (b"\x00", b"\x01"):
                self._subscribed = note == b"\x01"
        return self._subscribed

    def advance(self, now_us: int) -> None:
        """Publish what is settled. Until then a window may yet come that began earlier."""
        self.has_subscriber()
        for window in sorted(self._windows, key=lambda w: (w.start_us, w.listener != CONTROLLER)):
            first = window.start_us // SAMPLE_US
            self._fill_to(first)
            # Stations with channels of their own overlap in time, and only whole bursts are of use.
            if self._shared_channel or first == self._next_sample:
                fresh = window.samples[self._next_sample - first :]
                self._publish(fresh.astype("<f4").tobytes())
        self._windows.clear()
        settled = (now_us - SETTLES_WITHIN_US) // SAMPLE_US
        if settled >= self._next_sample + FEWEST_SILENT_SAMPLES:
            self._fill_to(settled)

    def finish(self, end_us: int) -> None:
        """Publish the rest, and give subscribers a moment to take it."""
        self.advance(end_us)
        self._fill_to(end_us // SAMPLE_US)
        self._socket.close(DRAIN_MS)

    def _fill_to(self, sample: int) -> None:
        if not self._subscribed:
            self._next_sample = max(self._next_sample, sample)
        while self._next_sample < sample:
            self._publish(
                bytes(min(sample - self._next_sample, MOST_SILENT_SAMPLES) * SAMPLE_BYTES)
            )

    def _publish(self, data: bytes) -> None:
        count = len(data) // SAMPLE_BYTES
        self._next_sample += count
        if not (count and self._subscribed):
            return
        self.counts.published_s += count * SAMPLE_US / SECOND_US
        try:
            self._socket.send(data, zmq.NOBLOCK)
        except zmq.Again:
            # Only when told to drop nothing does the socket own up to a full queue.
            self.counts.overruns += 1
            self._socket.setsockopt(zmq.XPUB_NODROP, 0)
            self._socket.send(data, zmq.NOBLOCK)
            self._socket.setsockopt(zmq.XPUB_NODROP, 1)
