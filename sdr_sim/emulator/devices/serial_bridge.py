"""A process that joins the bus for a device on a serial line, and passes messages both ways.

On the line a message is framed by SLIP (RFC 1055). The arguments are the device's name, the bus's
address, and either a port with its speed or the descriptor of a pseudo-terminal.
"""

import os
import sys
import time
from typing import Any

import zmq

from sdr_sim.emulator.bus.wire import (
    SEQUENCES,
    BadMessage,
    Envelope,
    Kind,
    json_body,
    seal,
    unseal,
)

END, ESCAPE = b"\xc0", b"\xdb"
ESCAPED_END, ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
LONGEST_FRAME_BYTES = 1 << 20
REPEAT_START_S = 2.0
"""A board may still be booting when its port has just been opened."""
BITS_A_BYTE = 10


def framed(message: bytes) -> bytes:
    return END + message.replace(ESCAPE, ESCAPED_ESCAPE).replace(END, ESCAPED_END) + END


def unframed(received: bytes) -> tuple[list[bytes], bytes]:
    """The whole messages, and the start of the next."""
    *frames, rest = received.split(END)
    messages = [one.replace(ESCAPED_END, END).replace(ESCAPED_ESCAPE, ESCAPE) for one in frames]
    return [message for message in messages if message], rest[-LONGEST_FRAME_BYTES:]


class Bridge:
    def __init__(self, name: str, address: str, line: int, baud: float) -> None:
        self._line, self._baud = line, baud
        self._socket: zmq.Socket[Any] = zmq.Context().socket(zmq.DEALER)
        self._socket.linger = 0
        self._socket.ipv6 = "[" in address
        self._socket.connect(address)
        self._socket.send(seal(Envelope(Kind.HELLO, 0, body=json_body({"name": name}))))
        self._unread = self._unwritten = self._first_start = b""
        self._repeat_s = 0.0
        self._first_sequence: int | None = None
        self._stopping = False

    def serve(self) -> None:
        os.set_blocking(self._line, False)
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        while self._unwritten or not self._stopping:
            poller.register(self._line, zmq.POLLIN | (zmq.POLLOUT if self._unwritten else 0))
            ready = dict(poller.poll(100))
            if self._socket in ready:
                self._from_bus(self._socket.recv())
            if ready.get(self._line, 0) & (zmq.POLLIN | zmq.POLLERR):
                self._from_line()
            if ready.get(self._line, 0) & zmq.POLLOUT:
                self._unwritten = self._unwritten[os.write(self._line, self._unwritten) :]
            is_unheard = self._first_sequence is None and not self._unwritten
            if is_unheard and self._first_start and time.monotonic() > self._repeat_s:
                self._queue(self._first_start)

    def _from_bus(self, message: bytes) -> None:
        kind = unseal(message).kind
        self._stopping = kind is Kind.STOP
        if kind is Kind.START:
            self._first_start = self._first_start or message
        if kind is not Kind.PING:
            self._queue(message)

    def _queue(self, message: bytes) -> None:
        self._unwritten += framed(message)
        on_line_s = len(self._unwritten) * BITS_A_BYTE / self._baud
        self._repeat_s = time.monotonic() + on_line_s + REPEAT_START_S

    def _from_line(self) -> None:
        if not (more := os.read(self._line, 65_536)):
            raise ConnectionError(0, "the line has closed")
        messages, self._unread = unframed(self._unread + more)
        for message in messages:
            try:
                envelope = unseal(message)
            except BadMessage:
                # What comes before the first sound message is the noise of a board's boot.
                if self._first_sequence is not None:
                    self._socket.send(message)
                continue
            if envelope.kind is not Kind.HELLO:
                if self._first_sequence is None:
                    self._first_sequence = envelope.sequence
                # Its count may have begun anywhere, and must follow on from our hello.
                sequence = (envelope.sequence - self._first_sequence + 1) % SEQUENCES
                self._socket.send(seal(envelope._replace(sequence=sequence)))


def main(name: str, address: str, port: str, baud: str | None = None) -> str | None:
    try:
        if baud is None:
            Bridge(name, address, int(port), float("inf")).serve()
        else:
            import serial

            with serial.Serial(port, int(baud), exclusive=True) as line:
                Bridge(name, address, line.fileno(), int(baud)).serve()
    except (OSError, ValueError) as error:
        return (
            f"linkstack: the serial line of {name!r}: {getattr(error, 'strerror', None) or error}"
        )
    return None


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
