"""A controller of your own, as a program on the bus. docs/bus.md gives the protocol.

    linkstack failover --fault link_down \\
        --device "controller=python examples/outer_controller.py {address}"

It knows only the outermost pairs and the island: red shows from when a train comes in past an outer
pair until it has left the island. It does not listen for check-ins. So it passes `link_down` where
stations have two links, and `--fault station_dead` shows what that leaves out.
"""

import json
import struct
import sys
import tomllib
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import count

import numpy as np
import zmq

from linkstack import Direction, Frame, FrameError, Status
from linkstack.modem import demodulate

HELLO, START, STEP, DONE, PING, STOP = range(1, 7)
WINDOW, DECODED, ORDERS, DELIVERY = 3, 5, 8, 12
HEAD = struct.Struct("<2sBBIIq")
COPIES_WITHIN_US = 2_000_000


class Controller:
    def __init__(self, scenario: str) -> None:
        site = tomllib.loads(scenario)
        self.crossing = int(site["crossing"]["id"], 0)
        # The bus writes every length in metres, as "-900.0 m".
        self.places = {
            station["unit"]: (station.get("track", 1), float(station["position"].split()[0]))
            for station in site["station"]
        }
        self.coming: Counter[int] = Counter()
        self.heard_us: dict[tuple[int, Status], int] = {}

    def hear(self, now_us: int, frame: Frame) -> str:
        if frame.crossing != self.crossing or frame.unit not in self.places:
            return "unknown_unit"
        last_us = self.heard_us.get((frame.unit, frame.status))
        if last_us is not None and now_us - last_us < COPIES_WITHIN_US:
            return "copy"
        self.heard_us[frame.unit, frame.status] = now_us
        track, position_m = self.places[frame.unit]
        on_track_m = [m for other, m in self.places.values() if other == track]
        entry_m = min(on_track_m) if frame.direction is Direction.UP else max(on_track_m)
        if frame.status is Status.TRAIN_APPEARING and position_m == entry_m:
            self.coming[track] += 1
        elif frame.status is Status.TRAIN_LEAVING and position_m == 0 and self.coming[track]:
            self.coming[track] -= 1
        return "taken"

    def step(self, now_us: int, body: bytes) -> bytes:
        """The records that answer those in `body`."""
        said = b""
        for link, start_us, bits in bursts_in(body):
            try:
                verdict = self.hear(now_us, Frame.from_bits(bits[:50]))
            except FrameError:
                continue
            where = texts(link, "controller") + struct.pack("<q", start_us)
            said += record(DECODED, where + texts("frame", bits) + b"\0" + texts(verdict))
        red, engineer = ("on", "steady") if self.coming.total() else ("off", "dark")
        return said + record(ORDERS, texts(red, "off", engineer, "up", "off") + b"\0\0")


def record(code: int, fields: bytes) -> bytes:
    return struct.pack("<BI", code, len(fields)) + fields


def texts(*words: str) -> bytes:
    return b"".join(struct.pack("<H", len(word.encode())) + word.encode() for word in words)


def text_in(fields: bytes) -> tuple[str, bytes]:
    end = 2 + int.from_bytes(fields[:2], "little")
    return fields[2:end].decode(), fields[end:]


def bursts_in(body: bytes) -> Iterator[tuple[str, int, str]]:
    """The link, time and bits of each: as they are on the frame channel, or out of audio."""
    while body:
        code, length = struct.unpack_from("<BI", body)
        fields, body = body[5 : 5 + length], body[5 + length :]
        if code in (WINDOW, DELIVERY):
            link, fields = text_in(fields)
            _, fields = text_in(fields)
            start_us, fields = int.from_bytes(fields[:8], "little", signed=True), fields[8:]
            if code == DELIVERY:
                yield link, start_us, text_in(text_in(fields)[1])[0]
            else:
                for heard in demodulate(np.frombuffer(fields[4:], "<f4"), 8000):
                    if heard.message:
                        yield link, start_us + round(heard.time_s * 1e6), heard.bits


def main(address: str) -> None:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    socket.linger = 0
    socket.connect(address)
    sequence = count()

    def send(kind: int, body: bytes, answers: int = 0, time_us: int = 0) -> None:
        message = HEAD.pack(b"LS", 1, kind, next(sequence), answers, time_us) + body
        socket.send(message + struct.pack("<I", zlib.crc32(message)))

    send(HELLO, b'{"name": "controller"}')
    while (message := socket.recv())[3] != STOP:
        _, _, kind, number, _, now_us = HEAD.unpack_from(message)
        if kind == START:
            controller = Controller(json.loads(message[HEAD.size : -4])["scenario"])
            send(DONE, b"", number)
        elif kind == STEP:
            send(DONE, controller.step(now_us, message[HEAD.size : -4]), number, -1)


if __name__ == "__main__":
    main(*sys.argv[1:])
