"""From a name to an open recording. A header outranks a flag, and a flag the file's name; only
`--rate` outranks a header, since recorders often write a rate that they did not use."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath, PurePosixPath

import numpy as np

from linkstack.errors import InputError
from linkstack.recordings import archives, coded, media, names, wav
from linkstack.recordings.formats import Audio, SampleFormat
from linkstack.recordings.recording import (
    BLOCK_VALUES,
    Note,
    Recording,
    Segment,
    blocks_of,
    require_channels,
    require_sample_rate,
)
from linkstack.recordings.sigmf_reader import is_sigmf_pair, read_sigmf_archive, read_sigmf_pair
from linkstack.recordings.sigmf_writer import ARCHIVE, META
from linkstack.recordings.sources import PIPE_BYTES, Source, ZmqSource, source_of, spooled

STANDARD_INPUT = "-"
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18")
_NOT_SAMPLES = (b"%PDF-", b"\x89PNG", b"\x7fELF", b"\n\r\r\n")
_NOTES_BESIDE = (".txt", ".md", ".json", ".xml", ".pdf", ".png", ".jpg")
_TEXT_BYTES = bytes(range(32, 127)) + b"\t\r\n"


@dataclass(frozen=True)
class Stated:
    """What the user says of the input."""

    stored: SampleFormat | None = None
    rate_hz: float | None = None
    channels: int | None = None
    iq: bool = False
    """Two channels are I and Q."""


@contextmanager
def open_recording(name: str, stated: Stated, note: Note) -> Iterator[Recording]:
    """`name` is a path, `-`, or a ZeroMQ address."""
    with ExitStack() as closing:
        recording = _open(name, stated, closing, note)
        if not recording.iq and (stated.iq or (stated.stored and stated.stored.iq)):
            if recording.columns != 2:
                raise InputError(
                    f"IQ needs two channels, and {recording.name} has {recording.columns}. "
                    "Leave out --iq, or for headerless IQ give a format such as cs16."
                )
            recording = replace(recording, iq=True)
        require_sample_rate(recording.name, recording.rate_hz, iq=recording.iq)
        yield recording


def _open(name: str, stated: Stated, closing: ExitStack, note: Note) -> Recording:
    if name.startswith(("tcp://", "ipc://")):
        if stated.stored is None or stated.rate_hz is None:
            raise InputError(
                f"{name} is a stream of bare samples. Give --rate, and --format f32 for GNU "
                "Radio's float, cf32 for its complex or s16 for its short."
            )
        socket = ZmqSource(name, note)
        closing.callback(socket.close)
        return _headerless(socket, None, stated, note)
    path = None if name == STANDARD_INPUT else Path(name)
    if path is not None and is_sigmf_pair(path):
        return _headed(read_sigmf_pair(path, stated.rate_hz, closing, note), stated, note)
    if path is not None and path.suffix.lower() == ".sigmf-collection":
        raise InputError(f"{path} lists SigMF recordings. Give one {META} file at a time.")
    source = _open_source(path, closing)
    file = None if source.live else path
    start = source.look(12 if source.live and stated.stored else archives.TAR_HEADER_BYTES)
    if archives.is_packed(start) or (path and path.suffix.lower() == ARCHIVE):
        file = file or _copied(source, closing, note)
        members = archives.members_of(file, source.name, closing, note)
        if any(member.suffix.lower() == META for member in members):
            recording = read_sigmf_archive(source.name, members, stated.rate_hz, note)
            return _headed(recording, stated, note)
        member = _only_recording(members, source.name)
        return _read(members[member](), member, None, stated, closing, note)
    return _read(source, path, file, stated, closing, note)


def _only_recording(members: archives.Members, name: str) -> PurePosixPath:
    found = [member for member in members if member.suffix.lower() not in _NOTES_BESIDE]
    if len(found) != 1:
        raise InputError(
            f"{name} is an archive of {len(members)} files, not of one recording. Unpack it, and "
            "give one recording at a time."
        )
    return found[0]


def _read(
    source: Source,
    named: PurePath | None,
    file: Path | None,
    stated: Stated,
    closing: ExitStack,
    note: Note,
) -> Recording:
    """`file` is where the source's bytes lie, if they lie in a plain file."""
    start = source.look(12)
    if wav.is_wav(start):
        try:
            return _headed(wav.read_wav(source, stated.rate_hz, note), stated, note)
        except wav.CompressedWavError:
            if file is None:
                raise
    elif not coded.is_coded(start):
        bare = stated.stored or (named and names.format_in_name(named))
        is_named = named is not None and named.suffix.lower() in media.MEDIA_SUFFIXES
        if not (start and is_named) and (bare or not media.is_mpeg_audio(start)):
            return _headerless(source, named, stated, note)
        if not is_named:
            # Bare samples can begin like MPEG, and then need the advice that suits them.
            try:
                return _read_coded(source, file, stated, closing, note)
            except InputError:
                raise _unknown_format(source.name) from None
    return _read_coded(source, file, stated, closing, note)


def _read_coded(
    source: Source, file: Path | None, stated: Stated, closing: ExitStack, note: Note
) -> Recording:
    file = file or _copied(source, closing, note)
    return _headed(coded.read_coded(file, source.name, stated.rate_hz, closing, note), stated, note)


def _copied(source: Source, closing: ExitStack, note: Note) -> Path:
    if source.live:
        note(f"{source.name} is in a format that cannot be streamed; waiting for its end.")
    return spooled(source.chunks(PIPE_BYTES), closing)


def _unknown_format(name: str) -> InputError:
    return InputError(
        f"{name} is not a recording in a format that is known. If it holds bare samples, give "
        "--format (s16, f32, cu8, cs16, cf32) and --rate. Otherwise convert it to WAV."
    )


def _open_source(path: Path | None, closing: ExitStack) -> Source:
    if path is None:
        if sys.stdin is None:
            raise InputError("Standard input is closed. Pipe a recording in, or name a file.")
        return source_of("standard input", sys.stdin.buffer)
    try:
        return source_of(str(path), closing.enter_context(path.open("rb", buffering=0)))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _headed(recording: Recording, stated: Stated, note: Note) -> Recording:
    if stated.stored is not None or stated.channels is not None:
        note(f"{recording.name} describes its own samples, so that is what is used.")
    return recording


def _headerless(source: Source, path: PurePath | None, stated: Stated, note: Note) -> Recording:
    stored = stated.stored or (names.format_in_name(path) if path else None)
    if (stored is None or not source.live) and not source.look(1):
        raise InputError(f"{source.name} is empty. Give a recording.")
    if not source.live and source.look(4096).startswith(_OTHER_ARCHIVES):
        raise InputError(f"{source.name} is an archive. Unpack it, and give the recording.")
    if stored is None:
        raise _unknown_format(source.name)
    if not source.live and _is_another_kind_of_file(source.look(4096)):
        raise InputError(f"{source.name} is text, a document or an archive. Give a recording.")
    iq = stored.iq or stated.iq
    rate_hz = stated.rate_hz
    if rate_hz is None and (rate_hz := names.rate_in_name(path, iq=iq) if path else None) is None:
        raise InputError(f"{source.name} has no header to give its sample rate. Give --rate.")
    from_name = [
        what for what, flag in (("format", stated.stored), ("rate", stated.rate_hz)) if flag is None
    ]
    description = f"headerless {str(stored).rpartition(' ')[0]}"
    if from_name:
        description += f" ({' and '.join(from_name)} assumed from the name)"
    channels = stated.channels or (2 if iq and not stored.iq else 1)
    require_channels(source.name, channels)
    columns = stored.values * channels
    blocks = blocks_of(source.chunks(stored.value_bytes * BLOCK_VALUES), stored, columns)
    if stored.kind == "f":
        blocks = _doubting_floats(blocks, source.name, note)
    rows = (source.remaining() or 0) / stored.value_bytes / columns
    return Recording(
        source.name,
        description,
        rate_hz,
        columns,
        stored.iq,
        [Segment(0.0, blocks)],
        source.live,
        duration_s=rows / max(rate_hz, 1) or None,
    )


def _is_another_kind_of_file(start: bytes) -> bool:
    is_text = not start.translate(None, _TEXT_BYTES) and (b" " in start or b"\n" in start)
    return is_text or start.startswith(_NOT_SAMPLES) or archives.is_packed(start)


def _doubting_floats(blocks: Iterable[Audio], name: str, note: Note) -> Iterator[Audio]:
    """Integers that are read as floats have every exponent, which no recording has."""
    rest = iter(blocks)
    for block in rest:
        if block.size and np.mean(~(np.abs(block) < 1e12)) > 0.05:
            note(f"{name} does not look like floats. Check --format.")
        yield block
        if block.size:
            break
    yield from rest
