"""Compressed files, and tar and ZIP archives. All are unpacked as they are read."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from linkstack.errors import InputError
from linkstack.recordings.recording import Note
from linkstack.recordings.sources import FileSource

MOST_ARCHIVE_MEMBERS = 1000
TAR_HEADER_BYTES = 512
ZIP_MARK = b"PK\x03\x04"
_COMPRESSIONS = {"gzip": rb"\x1f\x8b\x08", "lzma": rb"\xfd7zXZ\0", "bz2": rb"BZh\d1AY&SY"}

Members = dict[PurePosixPath, Callable[[], FileSource]]
"""The files in an archive, each with the function that opens it."""


def is_packed(start: bytes) -> bool:
    return start.startswith(ZIP_MARK) or _is_tar(start) or _compression(start) is not None


def _is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar"


def _compression(start: bytes) -> str | None:
    return next((module for module, mark in _COMPRESSIONS.items() if re.match(mark, start)), None)


def _damage() -> tuple[type[Exception], ...]:
    import lzma
    import tarfile
    import zipfile
    import zlib

    # zipfile raises RuntimeError for a password, and for a method that it lacks.
    own = (lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)
    return (*own, EOFError, OSError, RuntimeError, ValueError)


class _Unpacked(FileSource):
    def __init__(self, name: str, file: Any, size: int | None, note: Note) -> None:
        super().__init__(name, file, size)
        self._note = note
        self._damaged = False

    def _receive(self, size: int, wait_s: float) -> bytes | None:
        if self._damaged:
            return None
        try:
            # A plain read would lose what it had unpacked before the damage.
            data: bytes = self._file.read1(size)  # type: ignore[attr-defined]
        except _damage():
            self._damaged = True
            rest = "the rest" if self._size is None else f"the other {self._left():,}"
            self._note(
                f"{self.name} is damaged or cut short after {self._taken:,} unpacked bytes: "
                f"{rest} could not be read."
            )
            return None
        self._taken += len(data)
        return data or None


def members_of(path: Path, name: str, stack: ExitStack, note: Note) -> Members:
    """A file that is merely compressed has one member: its own name without the last suffix."""
    import tarfile
    import zipfile

    refusal = InputError(
        f"{name} is not a whole archive, or needs a password. Unpack what you can of it, and give "
        "the recording."
    )

    def opened(open_file: Callable[[], IO[bytes] | None], size: int | None) -> FileSource:
        try:
            return _Unpacked(name, open_file(), size, note)
        except _damage():
            raise refusal from None

    found: list[tuple[str, int | None, Callable[[], IO[bytes] | None]]]
    try:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        start = _start_of(file)
        if module := _compression(start):
            file = stack.enter_context(import_module(module).open(file))
            start = _start_of(file)
        if start.startswith(ZIP_MARK):
            zipped = stack.enter_context(zipfile.ZipFile(file))
            found = [
                (entry.filename, entry.file_size, partial(zipped.open, entry))
                for entry in zipped.infolist()
                if not entry.filename.endswith("/")
            ]
        elif _is_tar(start) or not module:
            tar = stack.enter_context(tarfile.TarFile(fileobj=file))
            found = [
                (entry.name, entry.size, partial(tar.extractfile, entry))
                for entry in islice(tar, MOST_ARCHIVE_MEMBERS)
                if entry.isfile()
            ]
        else:
            found = [(Path(name).stem, None, lambda: file)]
    except _damage():
        raise refusal from None
    return {
        PurePosixPath(member): partial(opened, open_file, size)
        for member, size, open_file in found
        # macOS adds a "._" file beside each one that it archives.
        if not PurePosixPath(member).name.startswith(("._", ".DS_Store"))
    }


def _start_of(file: IO[bytes]) -> bytes:
    start = file.read(TAR_HEADER_BYTES)
    file.seek(0)
    return start
