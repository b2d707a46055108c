"""Sound files that need a decoder: libsndfile for FLAC and its kin, and FFmpeg for the rest."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from linkstack.errors import InputError
from linkstack.recordings.joined import parts_of
from linkstack.recordings.media import MEDIA_MARKS, open_media
from linkstack.recordings.recording import (
    BLOCK_VALUES,
    Note,
    Piece,
    Recording,
    Sound,
    require_channels,
    segments_of,
    true_rate_hz,
)

_LIBSNDFILE_MARKS = (b"fLaC", b"caff", b".snd", b"riff\x2e\x91", b"RIF", b"RF64", b"FORM")
UNKNOWN_LENGTH = 2**40
LARGEST_TAG_BYTES = 4096
"""More than this after the last sample is worth a word."""


def is_coded(start: bytes) -> bool:
    """By a mark that bare samples do not begin with."""
    return (
        start.startswith((*_LIBSNDFILE_MARKS[:4], *MEDIA_MARKS))
        or (start[:4], start[8:11]) in ((b"FORM", b"AIF"), (b"RIFF", b"AVI"))
        or start[4:8] == b"ftyp"
    )


def read_coded(
    path: Path, name: str, stated_hz: float | None, stack: ExitStack, note: Note
) -> Recording:
    parts = stack.enter_context(closing(parts_of(path)))
    first_part = next(parts)
    first = _open(first_part, name, stack, note)
    rate_hz = true_rate_hz(name, first.rate_hz, stated_hz, note)

    def pieces() -> Generator[Piece, None, None]:
        yield from first.pieces
        for number, part in enumerate(parts, 2):
            with ExitStack() as part_stack:
                label = f"{name}, part {number},"
                try:
                    sound = _open(part, label, part_stack, note)
                except InputError:
                    note(f"{label} is damaged: its {part.stat().st_size:,} bytes were not read.")
                    continue
                yield from sound.pieces

    segments = segments_of(stack.enter_context(closing(pieces())), stated_hz)
    duration_s = first.duration_s and (
        first.duration_s * path.stat().st_size / first_part.stat().st_size
    )
    return Recording(
        name, first.description, rate_hz, first.channels, False, segments, duration_s=duration_s
    )


def _open(path: Path, name: str, stack: ExitStack, note: Note) -> Sound:
    raw = stack.enter_context(path.open("rb", buffering=0))
    if not raw.read(12).startswith(_LIBSNDFILE_MARKS):
        return open_media(path, name, stack, note)

    import soundfile

    class Unseekable(soundfile.SoundFile):  # type: ignore[misc]
        """soundfile seeks after each read, which fails in FLAC whose length is wrong or open."""

        def seekable(self) -> bool:
            return False

    raw.seek(0)
    try:
        # A descriptor of its own, since libsndfile closes one that it cannot read.
        file = stack.enter_context(Unseekable(os.dup(raw.fileno())))
    except soundfile.LibsndfileError:
        return open_media(path, name, stack, note)
    # libsndfile stops at its guess of an MP3's length, and believes a header that says 0.
    if file.subtype.startswith("MPEG") or not file.frames:
        return open_media(path, name, stack, note)
    require_channels(name, file.channels)
    duration_s = file.frames / file.samplerate if file.frames < UNKNOWN_LENGTH else None

    def pieces() -> Iterator[Piece]:
        read_s, damaged = yield from _decoded(file)
        left_bytes = path.stat().st_size - raw.tell()
        if duration_s and read_s < duration_s:
            note(
                f"{name} is damaged or cut short after {read_s:.3f} s: the other "
                f"{duration_s - read_s:.3f} s were not read."
            )
        elif damaged or left_bytes > LARGEST_TAG_BYTES:
            note(
                f"{name} {'is damaged or cut short' if damaged else 'ends its samples'} after "
                f"{read_s:.3f} s: its last {left_bytes:,} bytes were not read."
            )

    description = f"{file.format}, {file.subtype_info}"
    return Sound(description, file.samplerate, file.channels, duration_s, pieces())


def _decoded(file: Any) -> Generator[Piece, None, tuple[float, bool]]:
    """Returns the seconds read, and whether damage ended them."""
    import soundfile

    count = 0
    damaged = False
    while not damaged and count < file.frames:
        # Asked for more than there is, libsndfile would pass over whatever follows the samples.
        wanted = min(BLOCK_VALUES // file.channels, file.frames - count)
        # A read that meets damage raises, but has filled in the rows before it.
        block = np.full((wanted, file.channels), np.nan, np.float32)
        try:
            rows = len(file.read(out=block))
        except soundfile.LibsndfileError:
            damaged, rows = True, int(np.isfinite(block[:, 0]).sum())
        if not rows:
            break
        count += rows
        yield Piece(block[:rows], file.samplerate)
    return count / file.samplerate, damaged
