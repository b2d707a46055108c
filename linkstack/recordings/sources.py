"""Bytes from a file, a pipe or a ZeroMQ socket, without ever waiting long on a live one."""

import os
import select
import stat
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from linkstack.errors import InputError

GATHER_S = 0.025
"""A live source is read for this long at a time."""
PIPE_BYTES = 1 << 20
LARGEST_MESSAGE_BYTES = 64 << 20
LARGEST_COPY_BYTES = 16 << 30
SILENT_SOCKET_S = 2.0
_GNU_RADIO_TAG_HEADER = b"\xf0\x5f\x01"


class Source(ABC):
    live = True

    def __init__(self, name: str) -> None:
        self.name = name
        self._ahead = b""

    @abstractmethod
    def _receive(self, size: int, wait_s: float) -> bytes | None:
        """What comes within `wait_s`, perhaps more than `size`. None at the end."""

    def remaining(self) -> int | None:
        return None

    def read(self, size: int) -> bytes | None:
        """Up to `size` bytes. Empty if a live source has none for now, and None at the end."""
        parts = [self._ahead] if self._ahead else []
        count = len(self._ahead)
        deadline_s = time.monotonic() + GATHER_S
        while count < size and (wait_s := deadline_s - time.monotonic()) > 0:
            part = self._receive(size - count, wait_s)
            if part is None and not parts:
                return None
            if not part:
                break
            parts.append(part)
            count += len(part)
        data = b"".join(parts)
        self._ahead = data[size:]
        return data[:size]

    def take(self, size: int) -> bytes:
        """Wait for `size` bytes. Fewer come only at the end."""
        return b"".join(self.chunks(size, size))

    def look(self, size: int) -> bytes:
        data = self.take(size)
        self.put_back(data)
        return data

    def put_back(self, data: bytes) -> None:
        self._ahead = data + self._ahead

    def chunks(self, chunk_bytes: int, total_bytes: int | None = None) -> Iterator[bytes]:
        left = 1 << 80 if total_bytes is None else total_bytes
        while left and (chunk := self.read(min(chunk_bytes, left))) is not None:
            left -= len(chunk)
            yield chunk


def spooled(chunks: Iterable[bytes], stack: ExitStack) -> Path:
    """A copy of a stream in a temporary file, for a reader that must seek."""
    from tempfile import TemporaryDirectory

    path = Path(stack.enter_context(TemporaryDirectory())) / "recording"
    with path.open("wb") as file:
        for chunk in chunks:
            file.write(chunk)
            if file.tell() > LARGEST_COPY_BYTES:
                raise InputError(
                    f"The recording is over {LARGEST_COPY_BYTES >> 30} GiB, and its format cannot "
                    "be streamed. Save it as a plain file, and give that."
                )
    return path


class FileSource(Source):
    live = False

    def __init__(self, name: str, file: IO[bytes], size: int | None) -> None:
        super().__init__(name)
        self._file = file
        self._size = size
        self._taken = 0

    def _receive(self, size: int, wait_s: float) -> bytes | None:
        data = self._file.read(size)
        self._taken += len(data)
        return data or None

    def _left(self) -> int:
        return max((self._size or 0) - self._taken, 0)

    def remaining(self) -> int | None:
        return None if self._size is None else self._left() + len(self._ahead)


class PipeSource(Source):
    def __init__(self, name: str, descriptor: int) -> None:
        super().__init__(name)
        self._descriptor = descriptor
        # With the usual 64 kB, the writer would wait while each block is searched.
        with suppress(ImportError, AttributeError, OSError):
            import fcntl

            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_BYTES)

    def _receive(self, size: int, wait_s: float) -> bytes | None:
        # Windows cannot wait on a pipe with a time limit.
        if os.name == "posix" and not select.select([self._descriptor], [], [], wait_s)[0]:
            return b""
        return os.read(self._descriptor, size) or None


def source_of(name: str, file: IO[bytes]) -> Source:
    if file.isatty():
        raise InputError(f"{name} is a terminal. Pipe a recording in, or give a file's name.")
    found = os.fstat(file.fileno())
    if stat.S_ISREG(found.st_mode):
        return FileSource(name, file, found.st_size)
    return PipeSource(name, file.fileno())


class ZmqSource(Source):
    """A GNU Radio PUB or PUSH sink. Both kinds of socket connect, and the one that hears stays."""

    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        import zmq

        super().__init__(address)
        self._note = note
        self._hint_at_s = time.monotonic() + SILENT_SOCKET_S
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self._context.setsockopt(zmq.MAXMSGSIZE, LARGEST_MESSAGE_BYTES)
        self._context.setsockopt(zmq.IPV6, "[" in address)
        self._sockets = [self._context.socket(kind) for kind in (zmq.SUB, zmq.PULL)]
        self._sockets[0].subscribe(b"")
        try:
            for socket in self._sockets:
                socket.connect(address)
        except zmq.ZMQError:
            self.close()
            raise InputError(
                f"{address} is not an address to connect to. Write it like tcp://127.0.0.1:5555."
            ) from None

    def close(self) -> None:
        self._context.destroy()

    def _receive(self, size: int, wait_s: float) -> bytes:
        import zmq

        ready = zmq.select(self._sockets, [], [], wait_s)[0]
        if not ready:
            if len(self._sockets) > 1 and time.monotonic() > self._hint_at_s:
                self._hint_at_s = float("inf")
                self._note(
                    f"Nothing has come from {self.name} yet; still waiting. Check that the "
                    "flowgraph runs, and that its sink is a ZMQ PUB or PUSH sink bound to this "
                    "address. A REP sink sends nothing unasked."
                )
            return b""
        # A sink with a filter key sends the key as a part of its own.
        message: bytes = ready[0].recv_multipart()[-1]
        if len(self._sockets) > 1:
            self._sockets.pop(1 - self._sockets.index(ready[0])).close()
            if message.startswith(_GNU_RADIO_TAG_HEADER) and message[13:19] == bytes(6):
                raise InputError(f"{self.name} sends stream tags. Set the sink's Pass Tags to No.")
        return message
