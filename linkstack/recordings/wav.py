"""WAV, read front to back so that a pipe does as well as a file.

libsndfile is not used for it, because it reads nothing where the header's length is 0, and says
nothing of a file that is cut short.
"""

import struct
from collections.abc import Generator, Iterator
from typing import NamedTuple

from linkstack.errors import InputError
from linkstack.recordings.formats import SampleFormat
from linkstack.recordings.recording import (
    BLOCK_VALUES,
    Note,
    Piece,
    Recording,
    blocks_of,
    require_channels,
    segments_of,
    true_rate_hz,
)
from linkstack.recordings.sources import PIPE_BYTES, Source

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
MOST_CHUNKS = 1000
LARGEST_CHUNK_BYTES = 64 << 20
LARGEST_DATA_BYTES = 1 << 42
NO_LENGTH = 0xFFFFFFFF
DS64_BYTES = 36
PLACEHOLDER_LENGTHS = range(0x7FFF0000, 0x80010000)
"""What sox, arecord and others write when they cannot go back to fill the length in."""


class CompressedWavError(InputError):
    """The samples need a codec."""


class _Layout(NamedTuple):
    stored: SampleFormat
    channels: int
    rate_hz: int

    @property
    def row_bytes(self) -> int:
        return self.stored.value_bytes * self.channels

    def seconds(self, size: int) -> float:
        return size / self.row_bytes / max(self.rate_hz, 1)


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_wav(source: Source, stated_hz: float | None, note: Note) -> Recording:
    order = _byte_order(source)
    layout, length = _read_header(source, order)
    rate_hz = true_rate_hz(source.name, layout.rate_hz, stated_hz, note)
    return Recording(
        source.name,
        f"WAV, {str(layout.stored).removesuffix(' audio')}",
        rate_hz,
        layout.channels,
        False,
        segments_of(_pieces(source, layout, length, order, note), stated_hz),
        source.live,
        duration_s=(source.remaining() or 0) / layout.row_bytes / max(rate_hz, 1) or None,
    )


def wav_header(stored: SampleFormat, rate_hz: int, samples: int) -> bytes:
    """IQ is two channels. Past 4 GiB the file is RF64 (EBU Tech 3306)."""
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
    whole = len(body) + size + size % 2
    if whole < NO_LENGTH:
        return b"RIFF" + _length(whole) + body
    lengths = _chunk(b"ds64", struct.pack("<QQQI", whole + DS64_BYTES, size, samples, 0))
    return b"RF64" + _length(NO_LENGTH) + b"WAVE" + lengths + chunks + b"data" + _length(NO_LENGTH)


def _length(size: int) -> bytes:
    return struct.pack("<I", min(size, NO_LENGTH))


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + _length(len(body)) + body


def _damaged(source: Source, fault: str) -> InputError:
    return InputError(
        f"{source.name} is a damaged WAV file: {fault}. Record or export it again, or cut off "
        "its header and give --format and --rate."
    )


def _byte_order(source: Source) -> str:
    return ">" if source.take(12).startswith(b"RIFX") else "<"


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


def _pieces(
    source: Source, layout: _Layout, length: int | None, order: str, note: Note
) -> Iterator[Piece]:
    """The samples of this file, and of any that were joined to its end."""
    while True:
        chunks = _data_chunks(source, layout, length, order, note)
        for block in blocks_of(chunks, layout.stored, layout.channels):
            yield Piece(block, layout.rate_hz)
        if not (start := source.look(12)):
            return
        left = source.remaining()
        try:
            if is_wav(start):
                order = _byte_order(source)
                layout, length = _read_header(source, order)
                continue
        except InputError:
            pass
        left = left or sum(map(len, source.chunks(PIPE_BYTES)))
        note(f"{source.name}: its last {left:,} bytes are not plain WAV, and were not read.")
        return


def _data_chunks(
    source: Source, layout: _Layout, length: int | None, order: str, note: Note
) -> Iterator[bytes]:
    """The samples' bytes. A recorder that was stopped hard leaves a length that is too small."""
    chunk_bytes = layout.stored.value_bytes * BLOCK_VALUES
    while True:
        count = 0
        for chunk in source.chunks(chunk_bytes, length):
            count += len(chunk)
            yield chunk
        if length is None:
            return
        if count < length:
            note(
                f"{source.name} is cut short: it has {count:,} of {length:,} bytes of samples, "
                f"so {layout.seconds(length - count):.3f} s are missing."
            )
            return
        after = yield from _awaited(source, 13)
        pads = [pad for pad in range(1 + length % 2) if _starts_chunk(after[pad:], order)]
        if len(after) > 1 and not pads:
            note(
                f"{source.name}: the header gives {length:,} bytes of samples; reading to the end."
            )
            length = None
            continue
        source.take(pads[0] if pads else 1)
        if (length := _skip_to_more_data(source, order)) is None:
            return


def _awaited(source: Source, size: int) -> Generator[bytes, None, bytes]:
    """A look at the next bytes, which yields nothing new for as long as a live source stalls."""
    data = b""
    for chunk in source.chunks(size, size):
        data += chunk
        yield b""
    source.put_back(data)
    return data


def _skip_to_more_data(source: Source, order: str) -> int | None:
    """Pass the chunks and tags that follow the samples. Gives the length of another data chunk."""
    for _ in range(MOST_CHUNKS):
        head = source.look(12)
        if is_wav(head) or not _starts_chunk(head, order):
            break
        size = _size(head, order)
        if head.startswith(b"data"):
            source.take(8)
            return size
        if head.startswith(b"TAG"):
            source.take(128)
        elif head.startswith(b"ID3") and head[3:4] != b" ":
            source.take(10 + sum((byte & 127) << 7 * at for at, byte in enumerate(head[9:5:-1])))
        elif len(body := source.take(8 + size)) < 8 + size:
            source.put_back(body)
            break
        elif size % 2 and not source.look(1).isalnum():
            source.take(1)
    return None


def _size(head: bytes, order: str) -> int:
    return int.from_bytes(head[4:8], "big" if order == ">" else "little")


def _starts_chunk(data: bytes, order: str) -> bool:
    named = data[:4].replace(b"_", b"").rstrip().isalnum()
    return (
        (named and _size(data, order) <= LARGEST_CHUNK_BYTES)
        or data.startswith((b"ID3", b"TAG", b"data"))
        or is_wav(data)
    )
