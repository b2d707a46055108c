"""A small site, and ways to launch it and to speak to its bus by hand."""

import json
import re
import signal
import struct
import subprocess
import threading
import time
import zlib

import psutil
import zmq

from sdr_sim.scenario.files import setup_from_text

LONG_S = 90
"""For things that take a moment, on a machine that may be very busy."""
ENDLESS = ("--set", "duration=1 d", "--speed", "20")
HELLO, START, STEP, DONE, PING, STOP = range(1, 7)

SITE = """
name = "Small"
duration = "80 s"
link = [{ name = "cable", kind = "cable" }, { name = "radio", kind = "vhf" }]
station = [
  { name = "W", unit = 1, position = "-850 m", links = ["cable", "radio"] },
  { name = "island", unit = 2, position = "0 m", links = ["cable", "radio"] },
  { name = "E", unit = 3, position = "850 m", links = ["radio"] },
]
sign = [{ name = "sign", unit = 8, links = ["radio"] }]
train = [{ name = "local", start = "-1100 m", length = "80 m", speed = "108 km/h" }]

[crossing]
id = 0x5A3C7
check_in = "5 s"
"""
SILENCE_LIMIT_S = 3 * 5


def small(faults=(), **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return setup_from_text(SITE, changes={"fault": list(faults), **changes})


def changes_of(result, signal_name):
    return [(time_s, aspect) for time_s, name, aspect in result.signals if name == signal_name]


def until(condition, within_s=LONG_S):
    deadline_s = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it did not happen in time"
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE or not process.is_running()
    except psutil.NoSuchProcess:
        return True


class Started:
    """A program in a process of its own, whose standard error is watched."""

    def __init__(self, command, output_path):
        self._output_path = output_path
        with output_path.open("w") as output:
            self.process = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
        self.notes = ""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stderr as lines:
            for line in lines:
                self.notes += line

    def expect(self, pattern):
        until(lambda: re.search(pattern, self.notes) or not self._reader.is_alive())
        found = re.search(pattern, self.notes)
        assert found, self.notes
        return found

    @property
    def address(self):
        return self.expect(r"Bus: (\S+)")[1]

    @property
    def output(self):
        return self._output_path.read_text()

    def node(self, name):
        return psutil.Process(int(self.expect(rf"Processes:.* {name} (\d+)[,.]")[1]))

    def finish(self):
        status = self.process.wait(LONG_S)
        self._reader.join(LONG_S)
        assert "Traceback" not in self.notes, self.notes
        return status

    def result(self):
        self.finish()
        return json.loads(self.output)

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.result()


def recorded(folder, **wanted):
    """The lines of a growing event record that have these values."""
    path = folder / "events.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [entry for entry in map(json.loads, lines) if wanted.items() <= entry.items()]


def message(kind, sequence, answers=0, time_us=0, body=b"", version=1):
    """Built from the tables in docs/bus.md, without our own layouts."""
    covered = struct.pack("<2sBBIIq", b"LS", version, kind, sequence, answers, time_us) + body
    return covered + struct.pack("<I", zlib.crc32(covered))


def text(words):
    return struct.pack("<H", len(words.encode())) + words.encode()


def record(code, *fields):
    return struct.pack("<BI", code, sum(map(len, fields))) + b"".join(fields)


class Stranger:
    """The far end of the bus, worked by a test."""

    def __init__(self, context, address):
        self.socket = context.socket(zmq.DEALER)
        self.socket.rcvtimeo = LONG_S * 1000
        self.socket.connect(address)
        self.sequence = 0

    def send(self, kind, **fields):
        self.socket.send(message(kind, self.sequence, **fields))
        self.sequence += 1

    def receive(self):
        """The kind, sequence number, time and body of the next message that is not a ping."""
        while (data := self.socket.recv())[3] == PING:
            pass
        kind, sequence, _, time_us = struct.unpack_from("<BIIq", data, 3)
        return kind, sequence, time_us, data[20:-4]

    def hello(self, name):
        self.send(HELLO, body=json.dumps({"name": name}).encode())
        kind, sequence, _, body = self.receive()
        if kind == START:
            self.send(DONE, answers=sequence)
        return json.loads(body)

    def serve(self, answer):
        """Until told to stop. `answer` maps a step's time to the next, and a body; or to None."""
        while (order := self.receive())[0] != STOP:
            kind, sequence, now_us, _ = order
            if reply := (0, b"") if kind == START else answer(now_us):
                self.send(DONE, answers=sequence, time_us=reply[0], body=reply[1])
        return json.loads(order[3])
