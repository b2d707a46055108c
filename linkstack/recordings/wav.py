"""WAV, read front to back so that a pipe does as well as a file.

libsndfile is not used for it, because it reads nothing where the header's length is 0, and says
nothing of a file that is cut short.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from linkstack.errors import InputError
from linkstack.recordings.formats import SampleFormat
from linkstack.recordings.recording import (
    BLOCK_VALUES,
    Note,
    Recording,
    Segment,
    blocks_of,
    require_channels,
)
from linkstack.recordings.sources import Source

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
MOST_CHUNKS = 1000
LARGEST_CHUNK_BYTES = 64 << 20
LARGEST_DATA_BYTES = 1 << 42
NO_LENGTH = 0xFFFFFFFF
PLACEHOLDER_LENGTHS = range(0x7FFF0000, 0x80010000)
"""What sox, arecord and others write when they cannot go back to fill the length in."""


class CompressedWavError(InputError):
    """The samples need a codec."""


class _Layout(NamedTuple):
    stored: SampleFormat
    channels: int
    rate_hz: int


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_wav(source: Source, note: Note) -> Recording:
    order = ">" if source.take(12).startswith(b"RIFX") else "<"
    (stored, channels, rate_hz), length = _read_header(source, order)
    chunks = _data_chunks(source, length, stored.value_bytes * BLOCK_VALUES, order, note)
    segment = Segment(0.0, blocks_of(chunks, stored, channels))
    description = f"WAV, {str(stored).removesuffix(' audio')}"
    return Recording(source.name, description, rate_hz, channels, False, [segment], source.live)


def wav_header(stored: SampleFormat, rate_hz: int, samples: int) -> bytes:
    """IQ is two channels. Past 4 GiB the length is left open, as for a stream."""
    size = samples * stored.sample_bytes
    layout = struct.pack(
        "<HHIIHH",
        FLOAT if stored.kind == "f" else PCM,
        stored.values,
        rate_hz,
        rate_hz * stored.sample_bytes,
        stored.sample_bytes,
        8 * stored.value_bytes,
    )
    chunks = _chunk(b"fmt ", layout)
    if stored.kind == "f":
        chunks = _chunk(b"fmt ", layout + bytes(2)) + _chunk(b"fact", _length(samples))
    body = b"WAVE" + chunks + b"data" + _length(size)
    return b"RIFF" + _length(len(body) + size + size % 2) + body


def _length(size: int) -> bytes:
    return struct.pack("<I", min(size, NO_LENGTH))


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + _length(len(body)) + body


def _damaged(source: Source, fault: str) -> InputError:
    return InputError(
        f"{source.name} is a damaged WAV file: {fault}. Record or export it again, or cut off "
        "its header and give --format and --rate."
    )


def _read_header(source: Source, order: str) -> tuple[_Layout, int | None]:
    """Read up to the first sample. The length is None where the header leaves it open."""
    layout = None
    long_length = 0
    for _ in range(MOST_CHUNKS):
        head = source.take(8)
        if len(head) < 8:
            raise _damaged(source, "it ends before its samples begin")
        name, size = struct.unpack(f"{order}4sI", head)
        if name == b"data":
            if layout is None:
                raise _damaged(source, "no format chunk comes before its samples")
            if size == NO_LENGTH:
                return layout, long_length or None
            return layout, None if size in PLACEHOLDER_LENGTHS else size
        if size > LARGEST_CHUNK_BYTES:
            raise _damaged(source, f"its chunk {name.decode('latin-1')!r} claims {size:,} bytes")
        body = source.take(size)
        # An odd chunk is padded with a zero, which some writers forget.
        if size % 2 and not source.look(1).isalnum():
            source.take(1)
        if name == b"fmt ":
            layout = _read_layout(source, body, order)
        elif name == b"ds64" and body[8:16] not in (b"\xff" * 8, b"\xff" * 7 + b"\x7f"):
            long_length = int.from_bytes(body[8:16], "little")
            if long_length > LARGEST_DATA_BYTES:
                raise _damaged(source, f"it claims {long_length:,} bytes of samples")
    raise _damaged(source, f"its first {MOST_CHUNKS} chunks hold no samples")


def _read_layout(source: Source, body: bytes, order: str) -> _Layout:
    if len(body) < 16:
        raise _damaged(source, "its format chunk is cut short")
    code, channels, rate_hz, _, row_bytes, bits = struct.unpack_from(f"{order}HHIIHH", body)
    if code == EXTENSIBLE and len(body) >= 28:
        (code,) = struct.unpack_from(f"{order}I", body, 24)
        code = code if code <= 0xFFFF else code >> 16
    require_channels(source.name, channels)
    if code not in (PCM, FLOAT):
        raise CompressedWavError(
            f"{source.name} is a compressed WAV stream (format {code:#x}). Save it to a file, "
            "or convert it to PCM: sox - -t wav -e signed -b 16 -"
        )
    value_bytes = row_bytes // channels or (bits + 7) // 8
    sizes = (4, 8) if code == FLOAT else (1, 2, 3, 4, 8)
    if row_bytes % channels or value_bytes not in sizes or not 0 < bits <= 8 * value_bytes:
        raise _damaged(source, f"it claims {channels} samples of {bits} bits in {row_bytes} bytes")
    kind = "f" if code == FLOAT else "u" if value_bytes == 1 else "i"
    return _Layout(SampleFormat(kind, value_bytes, big_endian=order == ">"), channels, rate_hz)


def _data_chunks(
    source: Source, length: int | None, chunk_bytes: int, order: str, note: Note
) -> Iterator[bytes]:
    """The samples' bytes. A recorder that was stopped hard leaves a length that is too small."""
    count = 0
    for chunk in source.chunks(chunk_bytes, length):
        count += len(chunk)
        yield chunk
    if length is None:
        return
    if count < length:
        note(f"{source.name} is cut short: it has {count:,} of {length:,} bytes of samples.")
        return
    after = b""
    for chunk in source.chunks(12, 12):
        after += chunk
        yield b""
    source.put_back(after)
    if is_wav(after):
        note(f"{source.name}: a second WAV file follows the first, and was not read.")
    elif len(after) > 1 and not any(
        _starts_chunk(after[pad:], order) for pad in range(1 + length % 2)
    ):
        note(f"{source.name}: the header gives {length:,} bytes of samples; reading to the end.")
        yield from source.chunks(chunk_bytes)


def _starts_chunk(data: bytes, order: str) -> bool:
    size = int.from_bytes(data[4:8], "big" if order == ">" else "little")
    named = data[:4].replace(b"_", b"").rstrip().isalnum() and size <= LARGEST_CHUNK_BYTES
    return named or data[:3] in (b"ID3", b"TAG")
