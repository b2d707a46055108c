"""From a name to an open recording. A header outranks a flag, and a flag the file's name."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from linkstack.errors import InputError
from linkstack.recordings import coded, names, wav
from linkstack.recordings.formats import Audio, SampleFormat
from linkstack.recordings.recording import (
    BLOCK_VALUES,
    Note,
    Recording,
    Segment,
    blocks_of,
    rate_limits_hz,
    require_channels,
    require_sample_rate,
)
from linkstack.recordings.sigmf_reader import is_sigmf, read_sigmf
from linkstack.recordings.sources import Source, ZmqSource, source_of

STANDARD_INPUT = "-"
_NOT_SAMPLES = (b"PK\x03\x04", b"\x1f\x8b\x08", b"%PDF-", b"\x89PNG", b"\x7fELF")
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
        if stated.rate_hz is not None and stated.rate_hz != recording.rate_hz:
            lowest_hz, highest_hz = rate_limits_hz(iq=recording.iq)
            believed = lowest_hz <= recording.rate_hz <= highest_hz
            note(
                f"{recording.name} gives its rate as {recording.rate_hz:.10g} Hz, so --rate is "
                f"{'ignored' if believed else 'used instead'}."
            )
            recording = recording if believed else replace(recording, rate_hz=stated.rate_hz)
        require_sample_rate(recording.name, recording.rate_hz, iq=recording.iq)
        yield recording


def _open(name: str, stated: Stated, closing: ExitStack, note: Note) -> Recording:
    if name.startswith(("tcp://", "ipc://")):
        if stated.stored is None or stated.rate_hz is None:
            raise InputError(
                f"{name} is a stream of bare samples. Give --rate, and --format f32 for GNU "
                "Radio's float, cf32 for its complex or s16 for its short."
            )
        socket = ZmqSource(name)
        closing.callback(socket.close)
        return _headerless(socket, None, stated, note)
    path = None if name == STANDARD_INPUT else Path(name)
    if path is not None and is_sigmf(path):
        return _headed(read_sigmf(path, stated.rate_hz, closing, note), stated, note)
    source = _open_source(path, closing)
    start = source.look(12)
    if wav.is_wav(start):
        try:
            return _headed(wav.read_wav(source, note), stated, note)
        except wav.CompressedWavError:
            if path is None or source.live:
                raise
    elif not coded.is_coded(start) and not (path and path.suffix.lower() == ".mp3"):
        return _headerless(source, path, stated, note)
    if path is None or source.live:
        note(f"{source.name} is in a format that cannot be streamed; waiting for its end.")
        path = coded.spooled(source, closing)
    return _headed(coded.read_coded(path, source.name, closing, note), stated, note)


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


def _headerless(source: Source, path: Path | None, stated: Stated, note: Note) -> Recording:
    stored = stated.stored or (names.format_in_name(path) if path else None)
    if (stored is None or not source.live) and not source.look(1):
        raise InputError(f"{source.name} is empty. Give a recording.")
    if stored is None:
        raise InputError(
            f"{source.name} is not a recording in WAV, FLAC or SigMF. If it holds bare samples, "
            "give --format (s16, f32, cu8, cs16, cf32) and --rate."
        )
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
    segments = [Segment(0.0, blocks)]
    return Recording(source.name, description, rate_hz, columns, stored.iq, segments, source.live)


def _is_another_kind_of_file(start: bytes) -> bool:
    is_text = not start.translate(None, _TEXT_BYTES) and (b" " in start or b"\n" in start)
    return is_text or start.startswith(_NOT_SAMPLES)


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
