"""A device that says nothing, and goes wrong in the way named once 30 s have been simulated."""

import json
import os
import struct
import sys
import time
import zlib
from itertools import count

import zmq

name, way, address, *log = sys.argv[1:]
socket = zmq.Context.instance().socket(zmq.DEALER)
socket.connect(address)
sequence = count()


def send(kind, body=b"", answers=0, time_us=0):
    message = struct.pack("<2sBBIIq", b"LS", 1, kind, next(sequence), answers, time_us) + body
    socket.send(message + struct.pack("<I", zlib.crc32(message)))


send(1, json.dumps({"name": name}).encode())
while True:
    message = socket.recv()
    _, _, kind, number, _, now_us = struct.unpack_from("<2sBBIIq", message)
    if kind == 2 and log:
        start = json.loads(message[20:-4])
        with open(log[0], "a") as file:  # noqa: PTH123
            print(os.getpid(), start["restarted"], start["device"]["profile"], file=file)
    if kind == 2 and way == "classic" and b'"profile":"classic"' not in message:
        sys.exit(4)
    body, next_us = b"", 30_000_000 if now_us < 30_000_000 else -1
    if kind == 3 and now_us >= 30_000_000:
        if way == "exit":
            print("this must not reach the result")
            sys.exit(3)
        time.sleep(1000 * (way == "sleep"))
        if way == "spin":
            next_us = now_us
        elif way == "noise":
            socket.send(b"noise")
        elif way == "forbidden":
            body = struct.pack("<BI", 9, 0)
        elif way == "babble":
            fields = b"\5\0radio" + bytes(4) + b"\x32\0" + b"1" * 50 + b"\0"
            body = struct.pack("<BI", 2, len(fields)) + fields
    if kind in (2, 3):
        send(4, body, number, next_us)
