"""FLAC and the other formats that libsndfile decodes."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from linkstack.errors import InputError
from linkstack.recordings.formats import Audio
from linkstack.recordings.recording import BLOCK_VALUES, Note, Recording, Segment, require_channels
from linkstack.recordings.sources import PIPE_BYTES, Source

_MARKS = (b"fLaC", b"OggS", b"caff", b".snd", b"riff\x2e\x91", b"ID3\x03", b"ID3\x04")
UNKNOWN_LENGTH = 2**62


def is_coded(start: bytes) -> bool:
    return start.startswith(_MARKS) or (start[:4], start[8:11]) == (b"FORM", b"AIF")


def read_coded(path: Path, name: str, closing: ExitStack, note: Note) -> Recording:
    import soundfile

    class Unseekable(soundfile.SoundFile):  # type: ignore[misc]
        """soundfile seeks after each read, which fails in FLAC whose length is wrong or open."""

        def seekable(self) -> bool:
            return False

    try:
        file = closing.enter_context(Unseekable(path))
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{name} cannot be read as sound ({error.error_string.rstrip('.')}). "
            "Export it again as WAV or FLAC."
        ) from None
    require_channels(name, file.channels)
    segment = Segment(0.0, _blocks(file, name, note))
    description = f"{file.format}, {file.subtype_info}"
    return Recording(name, description, file.samplerate, file.channels, False, [segment])


def spooled(source: Source, closing: ExitStack) -> Path:
    """A copy of a stream in a file, since libsndfile must seek in most of its formats."""
    from tempfile import TemporaryDirectory

    path = Path(closing.enter_context(TemporaryDirectory())) / "recording"
    with path.open("wb") as file:
        file.writelines(source.chunks(PIPE_BYTES))
    return path


def _blocks(file: Any, name: str, note: Note) -> Iterator[Audio]:
    import soundfile

    count = 0
    damaged = False
    while not damaged:
        # A read that meets damage raises, but has filled in the rows before it.
        block = np.full((BLOCK_VALUES // file.channels, file.channels), np.nan, np.float32)
        try:
            rows = len(file.read(out=block))
        except soundfile.LibsndfileError:
            damaged, rows = True, int(np.isfinite(block[:, 0]).sum())
        if not rows:
            break
        count += rows
        yield block[:rows]
    if damaged or count < file.frames < UNKNOWN_LENGTH:
        note(f"{name} is damaged or cut short after {count / file.samplerate:.3f} s.")
