"""MP3, Ogg, M4A and the sound of videos, through FFmpeg's libraries."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from linkstack.errors import InputError
from linkstack.recordings.formats import Audio
from linkstack.recordings.joined import is_unfinished_ogg
from linkstack.recordings.recording import BLOCK_VALUES, Note, Piece, Sound, require_channels

MEDIA_MARKS = (
    *(b"OggS", b"ID3\x02", b"ID3\x03", b"ID3\x04", b"\x1a\x45\xdf\xa3", b"#!AMR", b"wvpk"),
    b"\x30\x26\xb2\x75",
)
MEDIA_SUFFIXES = (".mp3", ".mp2", ".aac", ".ac3", ".mov", ".ts", ".mpg")
"""Of formats that have no mark at their start."""
SHORTEST_HOLE_S = 0.1
"""A codec's own delay and padding move its time stamps by less."""
# Playlists are not among these, so a file cannot make FFmpeg open anything else.
_CONTAINERS = "aac,ac3,aiff,amr,asf,au,avi,caf,flac,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_STATE_THEIR_LENGTH = ("mov", "matroska", "asf", "flac", "wv")
_TAGS = (b"ID3", b"TAG", b"APETAG")
_XING = re.compile(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f]....(....)", re.DOTALL)


def is_mpeg_audio(start: bytes) -> bool:
    """Whether it begins with the sync word of MP3 or AAC, as bare samples also may."""
    return start[:1] == b"\xff" and b"\xe2" <= start[1:2] < b"\xfe"


@dataclass
class _Losses:
    first_s: float | None = None
    lost_s: float = 0.0
    lost_bytes: int = 0

    def add(self, at_s: float, lost_s: float = 0.0, lost_bytes: int = 0) -> None:
        self.first_s = at_s if self.first_s is None else self.first_s
        self.lost_s += lost_s
        self.lost_bytes += lost_bytes


def open_media(path: Path, name: str, stack: ExitStack, note: Note) -> Sound:
    import av

    def refusal(reason: str) -> InputError:
        return InputError(
            f"{name} cannot be read as sound ({reason}). It may be damaged or cut short; record "
            "or export it again."
        )

    allowed = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"}
    try:
        container = stack.enter_context(
            av.open(f"file:{path.resolve()}", container_options=allowed, metadata_errors="ignore")
        )
    except av.FFmpegError as error:
        raise refusal(str(error.strerror)) from None
    tracks = container.streams.audio
    if not tracks or tracks[0].codec_context is None:
        raise refusal("it has no sound track of a known kind")
    if len(tracks) > 1:
        note(
            f"{name} has {len(tracks)} sound tracks, and only the first is read. For the second: "
            "ffmpeg -i FILE -map 0:a:1 track.wav"
        )
    pieces = _pieces(container, path, name, note)
    if (first := next(pieces, None)) is None:
        raise refusal("it holds no samples")
    require_channels(name, first.block.shape[1])
    description = f"{container.format.long_name}, {tracks[0].codec_context.codec.canonical_name}"
    return Sound(
        description,
        first.rate_hz,
        first.block.shape[1],
        _duration_s(container),
        _gathered(chain([first], pieces)),
    )


def _duration_s(container: Any) -> float | None:
    track = container.streams.audio[0]
    if track.duration and track.time_base:
        return float(track.duration * track.time_base)
    return container.duration / 1e6 if container.duration and len(container.streams) == 1 else None


def _pieces(container: Any, path: Path, name: str, note: Note) -> Iterator[Piece]:
    """Reads on past damage, and then says how much was lost."""
    import av

    losses = _Losses()
    read_s, due_s, end_byte = 0.0, None, 0
    try:
        for packet in container.demux(container.streams.audio[0]):
            end_byte = max(end_byte, (packet.pos or 0) + packet.size)
            try:
                frames = packet.decode()
            except av.FFmpegError:
                if packet.size and not bytes(packet).startswith(_TAGS):
                    losses.add(read_s, lost_bytes=packet.size)
                continue
            for frame in frames:
                if not (frame.samples and frame.rate):
                    continue
                hole_s = 0.0 if None in (due_s, frame.time) else frame.time - due_s
                hole_s *= hole_s > SHORTEST_HOLE_S
                if hole_s:
                    losses.add(read_s, hole_s)
                due_s = None if frame.time is None else frame.time + frame.samples / frame.rate
                read_s += hole_s + frame.samples / frame.rate
                yield Piece(_samples(frame), frame.rate, hole_s)
    except (av.FFmpegError, IndexError):  # PyAV raises the latter for a track that starts late.
        losses.add(read_s, lost_bytes=max(path.stat().st_size - end_byte, 0))
    if losses.first_s is not None:
        amount = f"{losses.lost_s:.3f} s" if losses.lost_s else f"{losses.lost_bytes:,} bytes"
        note(f"{name} is damaged, first at {losses.first_s:.3f} s: {amount} could not be read.")
    if missing := _missing(container, path, read_s):
        note(f"{name} is cut short after {read_s:.3f} s: {missing}.")


def _missing(container: Any, path: Path, read_s: float) -> str | None:
    """What the file's own header shows to be absent from its end."""
    kind = container.format.name
    if kind == "ogg":
        return "its last page is missing" if is_unfinished_ogg(path) else None
    stated = kind.startswith(_STATE_THEIR_LENGTH)
    if kind == "mp3":
        # Without this header, or in joined files, FFmpeg only guesses the length.
        with path.open("rb") as file:
            xing = _XING.search(file.read(1 << 20))
        stated = xing is not None and int.from_bytes(xing[1]) > path.stat().st_size
    missing_s = (_duration_s(container) or 0) - read_s
    return f"{missing_s:.3f} s are missing" if stated and missing_s > SHORTEST_HOLE_S else None


def _samples(frame: Any) -> Audio:
    stored = frame.to_ndarray()
    rows = stored.T if frame.format.is_planar else stored.reshape(frame.samples, -1)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.subtract(rows, 128 * (rows.dtype == np.uint8), dtype=np.float32))


def _gathered(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """A codec's frames are a few milliseconds each, which is too little to search at a time."""
    held: list[Piece] = []
    values = 0
    for piece in chain(pieces, [None]):
        if held and (piece is None or values >= BLOCK_VALUES or not piece.continues(held[-1])):
            yield held[0]._replace(block=np.concatenate([each.block for each in held]))
            held, values = [], 0
        if piece is not None:
            held.append(piece)
            values += piece.block.size
