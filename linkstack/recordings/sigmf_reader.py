"""Reading SigMF pairs and archives. The sigmf package is too slow to import for this."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from linkstack.errors import InputError
from linkstack.profiles import Profile
from linkstack.recordings.formats import SampleFormat
from linkstack.recordings.recording import (
    BLOCK_VALUES,
    Note,
    Recording,
    Segment,
    blocks_of,
    require_channels,
)
from linkstack.recordings.sigmf_writer import (
    ARCHIVE,
    DATA,
    EXTENSION,
    META,
    PROFILE_KEY,
    TIME_KEY,
    sigmf_pair,
)
from linkstack.recordings.sources import FileSource

LARGEST_METADATA_BYTES = 128 << 20
MOST_ARCHIVE_MEMBERS = 1000
SMALLEST_BREAK_S = 0.01
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")


class _Capture(NamedTuple):
    first_sample: int
    header_bytes: int
    start_s: float | None
    """None where it simply continues the capture before it."""


def is_sigmf(path: Path) -> bool:
    if path.suffix.lower() in (META, DATA, ARCHIVE):
        return True
    return bool(path.name) and not path.exists() and sigmf_pair(path)[0].exists()


def read_sigmf(path: Path, rate_hz: float | None, closing: ExitStack, note: Note) -> Recording:
    """`rate_hz` serves where the metadata gives none."""
    if path.suffix.lower() == ARCHIVE:
        meta, data = _open_archive(path, closing)
        document = _parse(meta)
    else:
        meta_path, data_path = sigmf_pair(path)
        document = _parse(meta := _open_file(meta_path, closing))
        named = document["global"].get("core:dataset")
        beside = path.parent / Path(named).name if isinstance(named, str) else data_path
        data = _open_file(beside, closing)
    overall = document["global"]
    stored = _stored(overall.get("core:datatype"), meta.name)
    rate_hz = _number(overall, "core:sample_rate", meta.name) or rate_hz
    if not rate_hz:
        raise InputError(f"{meta.name} gives no core:sample_rate. Give it with --rate.")
    channels = _count(overall, "core:num_channels", meta.name, default=1)
    require_channels(meta.name, channels)
    captures = _captures(document, rate_hz, meta.name)
    size = max(data.remaining() - _count(overall, "core:trailing_bytes", meta.name), 0)
    if captures[-1].first_sample * stored.sample_bytes * channels > size:
        note(f"{data.name} is cut short: it ends before its last capture begins.")
    return Recording(
        str(path),
        f"SigMF, {str(stored).rpartition(' ')[0]}",
        rate_hz,
        stored.values * channels,
        stored.iq,
        _segments(data, size, captures, stored, stored.values * channels),
        profile=next((p for p in Profile if p == overall.get(PROFILE_KEY)), None),
    )


def _open_file(path: Path, closing: ExitStack) -> FileSource:
    if not path.is_file():
        raise InputError(f"There is no file {path}. SigMF needs {META} and {DATA} side by side.")
    return FileSource(str(path), closing.enter_context(path.open("rb")), path.stat().st_size)


def _open_archive(path: Path, closing: ExitStack) -> tuple[FileSource, FileSource]:
    import tarfile

    refusal = InputError(
        f"{path} is not a whole SigMF archive of one recording. Unpack it with tar, and give the "
        f"{META} file."
    )
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        archive = closing.enter_context(tarfile.TarFile(path))
        members = [member for member in islice(archive, MOST_ARCHIVE_MEMBERS) if member.isfile()]
    except tarfile.TarError:
        raise refusal from None
    sources = []
    for suffix in (META, DATA):
        # macOS adds a "._" file beside each one that it archives.
        found = [m for m in members if m.name.endswith(suffix) and "/._" not in f"/{m.name}"]
        if len(found) != 1 or (file := archive.extractfile(found[0])) is None:
            raise refusal
        sources.append(FileSource(str(path), file, found[0].size))
    return sources[0], sources[1]


def _parse(meta: FileSource) -> dict[str, Any]:
    if meta.remaining() > LARGEST_METADATA_BYTES:
        raise InputError(
            f"{meta.name} has over {LARGEST_METADATA_BYTES:,} bytes of metadata. Split it."
        )
    cure = "Mend it, or give the data file another name and use --format and --rate."
    try:
        # Annotations can be most of the file, and frames are to be found without them.
        document = json.loads(meta.take(meta.remaining()), object_hook=_without_annotation)
    except json.JSONDecodeError as error:
        raise InputError(f"{meta.name}, line {error.lineno}: not valid JSON. {cure}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{meta.name} is not valid JSON. {cure}") from None
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError(f"{meta.name} is not SigMF: it has no `global` object. {cure}")
    extensions = document["global"].get("core:extensions")
    for entry in extensions if isinstance(extensions, list) else []:
        ours = isinstance(entry, dict) and entry.get("name") == EXTENSION["name"]
        if ours and not str(entry.get("version")).startswith("1."):
            raise InputError(f"{meta.name} is from a later release. Upgrade linkstack.")
    return document


def _without_annotation(entry: dict[str, Any]) -> dict[str, Any] | None:
    return None if "core:label" in entry and "core:sample_count" in entry else entry


def _stored(datatype: object, name: str) -> SampleFormat:
    match = _DATATYPE.fullmatch(datatype) if isinstance(datatype, str) else None
    if match is None:
        raise InputError(f"{name}: core:datatype is missing or unknown. Write it like cf32_le.")
    return SampleFormat(match[2][0], int(match[2][1:]) // 8, match[1] == "c", match[3] == "_be")


def _number(entry: dict[str, Any], key: str, name: str) -> float | None:
    value = entry.get(key)
    if value is not None and not (type(value) in (int, float) and abs(value) < 2**63):
        raise InputError(f"{name}: {key} is not a sensible number. Correct it.")
    return value


def _count(entry: dict[str, Any], key: str, name: str, default: int = 0) -> int:
    value = _number(entry, key, name)
    if value is not None and (value < 0 or value % 1):
        raise InputError(f"{name}: {key} must be a whole number from 0 up. Correct it.")
    return default if value is None else int(value)


def _captures(document: dict[str, Any], rate_hz: float, name: str) -> list[_Capture]:
    entries = document.get("captures") or [{}]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{name}: `captures` must be a list of objects. Correct it.")
    starts = [_count(entry, "core:sample_start", name) for entry in entries]
    if starts != sorted(starts):
        raise InputError(f"{name}: the captures are out of order. Sort them by core:sample_start.")
    offset = _count(document["global"], "core:offset", name)
    starts = [start - offset for start in starts] if offset <= starts[0] else starts
    captures = []
    skipped_s = 0.0
    for entry, first in zip(entries, starts, strict=True):
        start_s = _number(entry, TIME_KEY, name)
        if start_s is None:
            unbroken_s = first / rate_hz + skipped_s
            clock_s = starts[0] / rate_hz + _time_between(entries[0], entry, rate_hz, name)
            if abs(clock_s - unbroken_s) >= SMALLEST_BREAK_S:
                start_s, skipped_s = clock_s, clock_s - first / rate_hz
        captures.append(_Capture(first, _count(entry, "core:header_bytes", name), start_s))
    if starts[0] > 0:
        captures.insert(0, _Capture(0, 0, None))
    return captures


def _time_between(first: dict[str, Any], later: dict[str, Any], rate_hz: float, name: str) -> float:
    """By the recorder's sample counter or its clock. Not a number if it gives neither."""
    before, after = (_number(entry, "core:global_index", name) for entry in (first, later))
    if before is not None and after is not None:
        return (after - before) / rate_hz
    with suppress(KeyError, TypeError, ValueError):
        then, now = (datetime.fromisoformat(entry["core:datetime"]) for entry in (first, later))
        return (now - then).total_seconds()
    return math.nan


def _segments(
    data: FileSource, size: int, captures: list[_Capture], stored: SampleFormat, columns: int
) -> Iterator[Segment]:
    row_bytes = stored.value_bytes * columns
    trailing_bytes = data.remaining() - size

    def chunks(first: int, end: int) -> Iterator[bytes]:
        for index in range(first, end):
            data.skip(captures[index].header_bytes)
            length = max(data.remaining() - trailing_bytes, 0)
            if index + 1 < len(captures):
                rows = captures[index + 1].first_sample - captures[index].first_sample
                length = min(length, rows * row_bytes)
            yield from data.chunks(stored.value_bytes * BLOCK_VALUES, length)

    breaks = [i for i, capture in enumerate(captures) if i == 0 or capture.start_s is not None]
    for first, end in zip(breaks, [*breaks[1:], len(captures)], strict=True):
        blocks = blocks_of(chunks(first, end), stored, columns)
        yield Segment(captures[first].start_s or 0.0, blocks)
