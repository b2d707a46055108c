"""Where a capture goes: a file, a named pipe or standard output."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from linkstack.errors import InputError
from linkstack.files import atomic_path, refuse_existing
from linkstack.profiles import Codec
from linkstack.wireshark.layouts import layout_of
from linkstack.wireshark.pcapng import Notes, Pcapng

STANDARD_OUTPUT = "-"


class Capture:
    """Each packet is with the system once it is written. If a live capture cannot go on, as when
    its reader leaves, `tell` is told and later packets are dropped."""

    def __init__(self, descriptor: int, tell: Callable[[str], None] | None) -> None:
        self._descriptor: int | None = descriptor
        self._tell = tell
        self._format = Pcapng()
        self._codec = Codec()
        self._supervision: str | None = None

    def start(self, links: list[str], codec: Codec, supervision: str | None = None) -> None:
        self._codec, self._supervision = codec, supervision
        self._write(self._format.start(links))

    def add(self, time_us: int, link: str, bits: str, notes: Notes) -> None:
        profile = self._codec.profile
        # A codec of the user's own may lay its bits out in any way.
        is_ours = type(self._codec).__module__.startswith("linkstack.")
        layout = layout_of(bits, profile, self._supervision) if is_ours else None
        notes = {"profile": self._codec.name, "layout": layout.name if layout else None, **notes}
        self._write(self._format.packet(time_us, link, bits, notes))

    def _write(self, data: bytes) -> None:
        try:
            while data and self._descriptor is not None:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:
            if self._tell is None:
                raise
            self._descriptor = None
            self._tell(f"The capture stops here: {error.strerror}.")


@contextmanager
def open_capture(
    target: str | Path, tell: Callable[[str], None], *, overwrite: bool, live: bool
) -> Iterator[Capture]:
    """A file that is `live` grows under its own name. Any other appears once it is whole."""
    path = Path(target)
    with ExitStack() as stack:
        if target == STANDARD_OUTPUT:
            if sys.stdout.isatty():
                raise InputError("--pcap - writes binary data. Pipe it to `wireshark -k -i -`.")
            descriptor, live = sys.stdout.fileno(), True
        elif path.is_fifo():
            tell(f"Waiting for a reader of {path}.")
            descriptor, live = stack.enter_context(path.open("wb")).fileno(), True
        else:
            refuse_existing(path, overwrite=overwrite)
            if live:
                path.unlink(missing_ok=True)
            else:
                path = stack.enter_context(atomic_path(path, overwrite=overwrite))
            descriptor = stack.enter_context(path.open("xb" if live else "wb")).fileno()
        yield Capture(descriptor, tell if live else None)
