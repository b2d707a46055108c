"""A station of your own, which needs only pyzmq. docs/bus.md gives the protocol.

    linkstack launch --external W1 --listen 5750
    python examples/station.py W1 tcp://127.0.0.1:5750 [KEY_FILE]

It sends classic frames: a check-in at each interval, and a report of each train that runs through.
It has no receiver, does not wait for a quiet cable, and ignores the scenario's faults.
"""

import json
import math
import struct
import sys
import zlib
from itertools import count
from pathlib import Path
from typing import Any

import zmq

HELLO, START, STEP, DONE, PING, STOP = range(1, 7)
SURROUNDINGS, TRANSMIT = 1, 2
PRESENT, ABSENT, APPEARING, LEAVING = 4, 5, 6, 7
NOT_MEASURED = 4095
HEAD = struct.Struct("<2sBBIIq")

Json = dict[str, Any]
Report = tuple[int, int, int]


def frame(device: Json, link: Json, status: int, direction: int, speed: int) -> str:
    data = f"{device['crossing']:020b}{link['code']:02b}{device['unit']:06b}"
    data += f"{status:04b}{direction}{speed:012b}"
    return data + "".join(str(data[at : at + 9].count("1") % 2) for at in range(0, 45, 9))


def transmit_record(link: Json, bits: str) -> bytes:
    """Eight samples a bit, 1200 Hz for a one and 2200 Hz for a zero. The bits are not sent."""
    tones_hz = [1200 if bit == "1" else 2200 for bit in bits for _ in range(8)]
    samples = [math.sin(math.tau * hz * n / 8000) for n, hz in enumerate(tones_hz)]
    name: bytes = link["name"].encode()
    fields = struct.pack("<H", len(name)) + name
    fields += struct.pack(f"<I{len(samples)}f", 4 * len(samples), *samples)
    fields += struct.pack("<H?", 0, False)
    return struct.pack("<BI", TRANSMIT, len(fields)) + fields


class Station:
    def __init__(self, device: Json) -> None:
        self.device = device
        self.check_in_us: int | None = None
        self.covered_us: list[list[int]] = []
        self.reports: list[tuple[int, Report]] = []

    def learn(self, surroundings: Json, now_us: int) -> None:
        """Plan three copies of a report for when each end of a train has passed both sensors."""
        low, high = surroundings["covered_us"]
        self.covered_us, self.reports = low + high, []
        for at_low, at_high in zip(low, high, strict=False):
            for status, low_us, high_us in zip((APPEARING, LEAVING), at_low, at_high, strict=True):
                speed = round(36e6 * self.device["spacing_m"] / max(abs(high_us - low_us), 1))
                report = status, int(high_us < low_us), min(speed, NOT_MEASURED)
                times_us = [max(low_us, high_us) + us for us in self.device["copy_offsets_us"]]
                self.reports += [(time_us, report) for time_us in times_us if time_us >= now_us]
        self.reports.sort()

    def step(self, now_us: int) -> tuple[bytes, int]:
        """The records to send, and when to be stepped next."""
        if self.check_in_us is None:
            self.check_in_us = now_us + self.device["unit"] * 100_000
        due = []
        while self.reports and self.reports[0][0] <= now_us:
            due.append(self.reports.pop(0)[1])
        if now_us >= self.check_in_us:
            self.check_in_us = now_us + self.device["check_in_us"]
            present = any(on_us <= now_us < off_us for on_us, off_us in self.covered_us)
            due = due or [(PRESENT if present else ABSENT, 0, NOT_MEASURED)]
        records = [
            transmit_record(link, frame(self.device, link, *report))
            for report in due
            for link in self.device["links"]
        ]
        return b"".join(records), min([self.check_in_us, *(us for us, _ in self.reports[:1])])


def main(name: str, address: str, key_file: str | None = None) -> int | str:
    socket: zmq.Socket[bytes] = zmq.Context().socket(zmq.DEALER)
    socket.linger = 0
    if key_file:
        keys = json.loads(Path(key_file).read_text())
        socket.curve_serverkey = keys["launcher"].encode()
        socket.curve_publickey = keys["public"].encode()
        socket.curve_secretkey = keys["secret"].encode()
    socket.connect(address)
    sequence = count()

    def send(kind: int, body: bytes, answers: int = 0, time_us: int = 0) -> None:
        message = HEAD.pack(b"LS", 1, kind, next(sequence), answers, time_us) + body
        socket.send(message + struct.pack("<I", zlib.crc32(message)))

    send(HELLO, json.dumps({"name": name}).encode())
    while socket.poll(60_000):  # A launch pings four times a second.
        message = socket.recv()
        if struct.pack("<I", zlib.crc32(message[:-4])) != message[-4:]:
            continue
        _, _, kind, number, _, now_us = HEAD.unpack_from(message)
        body = message[HEAD.size : -4]
        if kind == START:
            station = Station(json.loads(body)["device"])
            if (station.device["role"], station.device["profile"]) != ("station", "classic"):
                return "This example is a station for the classic profile."
            send(DONE, b"", number)
        elif kind == STEP:
            while body:
                code, length = struct.unpack_from("<BI", body)
                if code == SURROUNDINGS:
                    station.learn(json.loads(body[5 : 5 + length]), now_us)
                body = body[5 + length :]
            records, next_us = station.step(now_us)
            send(DONE, records, number, next_us)
        elif kind == STOP:
            stop = json.loads(body)
            return str(stop["reason"]) if stop["error"] else 0
    return "The launch is silent. Check the address and the key."


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else __doc__)
