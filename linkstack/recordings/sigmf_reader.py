"""Reading SigMF pairs and archives.

The sigmf package is not used for it: that takes half a second to import, holds a compressed archive
in memory, and refuses a recording that is cut short.
"""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePath

from linkstack.errors import InputError
from linkstack.recordings.archives import Members
from linkstack.recordings.formats import SampleFormat
from linkstack.recordings.recording import (
    BLOCK_VALUES,
    Note,
    Recording,
    Segment,
    blocks_of,
    require_channels,
    true_rate_hz,
)
from linkstack.recordings.sigmf_captures import Capture, Entry, captures_of, count, number
from linkstack.recordings.sigmf_writer import DATA, EXTENSION, META, PROFILE_KEY, sigmf_pair
from linkstack.recordings.sources import PIPE_BYTES, FileSource

LARGEST_METADATA_BYTES = 128 << 20
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")


def is_sigmf_pair(path: Path) -> bool:
    if path.suffix.lower() in (META, DATA):
        return True
    return bool(path.name) and not path.exists() and sigmf_pair(path)[0].exists()


def read_sigmf_pair(path: Path, stated_hz: float | None, stack: ExitStack, note: Note) -> Recording:
    def open_file(name: str) -> FileSource:
        if not os.path.isfile(beside := path.parent / name):  # noqa: PTH113, as no name makes it raise
            raise InputError(
                f"There is no file {beside}. SigMF needs {META} and {DATA} side by side."
            )
        return FileSource(
            str(beside), stack.enter_context(beside.open("rb")), beside.stat().st_size
        )

    return _read(str(path), sigmf_pair(path)[0].name, open_file, stated_hz, note)


def read_sigmf_archive(
    name: str, members: Members, stated_hz: float | None, note: Note
) -> Recording:
    metas = [member for member in members if member.suffix.lower() == META]
    if len(metas) > 1:
        raise InputError(
            f"{name} is an archive of {len(metas)} SigMF recordings. Unpack it, and give one "
            f"{META} file at a time."
        )

    def open_file(wanted: str) -> FileSource:
        if (member := metas[0].parent / wanted) not in members:
            raise InputError(f"{name} is not a whole SigMF archive: it lacks {wanted[:200]}.")
        return members[member]()

    return _read(name, metas[0].name, open_file, stated_hz, note)


def _read(
    name: str,
    meta_name: str,
    open_file: Callable[[str], FileSource],
    stated_hz: float | None,
    note: Note,
) -> Recording:
    meta = open_file(meta_name)
    document, annotated_end = _parse(meta)
    overall = document["global"]
    _require_supported(overall, meta.name)
    named = overall.get("core:dataset")
    if overall.get("core:metadata_only") is True and named is None:
        raise InputError(f"{meta.name} is metadata only. Get the recording with its {DATA} file.")
    data = open_file(
        PurePath(named).name if isinstance(named, str) else PurePath(meta_name).stem + DATA
    )
    stored = _stored(overall.get("core:datatype"), meta.name)
    written_hz = number(overall, "core:sample_rate", meta.name)
    rate_hz = true_rate_hz(name, written_hz, stated_hz, note) if written_hz else stated_hz
    if not rate_hz:
        raise InputError(f"{meta.name} gives no core:sample_rate. Give it with --rate.")
    channels = count(overall, "core:num_channels", meta.name, default=1)
    require_channels(meta.name, channels)
    captures = captures_of(document, rate_hz, meta.name)
    trailing_bytes = count(overall, "core:trailing_bytes", meta.name)
    size = (data.remaining() or 0) - trailing_bytes - sum(c.header_bytes for c in captures)
    rows, odd_bytes = divmod(max(size, 0), stored.sample_bytes * channels)
    described = max(
        captures[-1].first_sample, annotated_end - count(overall, "core:offset", meta.name)
    )
    if described > rows:
        note(
            f"{data.name} is cut short after {rows / rate_hz:.3f} s: its metadata describes at "
            f"least {(described - rows) / rate_hz:.3f} s more."
        )
    elif odd_bytes:
        note(f"{data.name} ends within a sample. It is cut short, or core:datatype is wrong.")
    dataset = _Dataset(data, trailing_bytes, overall.get("core:sha512"), note)
    return Recording(
        name,
        f"SigMF, {str(stored).rpartition(' ')[0]}",
        rate_hz,
        stored.values * channels,
        stored.iq,
        dataset.segments(captures, stored, stored.values * channels),
        profile=named if isinstance(named := overall.get(PROFILE_KEY), str) else None,
        duration_s=rows / rate_hz,
    )


def _parse(meta: FileSource) -> tuple[Entry, int]:
    """The document without its annotations, and the sample at which the last of those ends."""
    if (size := meta.remaining() or 0) > LARGEST_METADATA_BYTES:
        raise InputError(
            f"{meta.name} has over {LARGEST_METADATA_BYTES:,} bytes of metadata. Split it."
        )
    annotated_end = 0

    def without_annotation(entry: Entry) -> Entry | None:
        """Annotations can be most of the file, and frames are to be found without them."""
        nonlocal annotated_end
        start, length = entry.get("core:sample_start"), entry.get("core:sample_count")
        if type(start) is type(length) is int and start + length < 2**63:
            annotated_end = max(annotated_end, start + length)
        return None if "core:label" in entry and length is not None else entry

    cure = "Mend it, or give the data file another name and use --format and --rate."
    try:
        document = json.loads(meta.take(size), object_hook=without_annotation)
    except json.JSONDecodeError as error:
        raise InputError(f"{meta.name}, line {error.lineno}: not valid JSON. {cure}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{meta.name} is not valid JSON. {cure}") from None
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError(f"{meta.name} is not SigMF: it has no `global` object. {cure}")
    return document, annotated_end


def _require_supported(overall: Entry, name: str) -> None:
    extensions = overall.get("core:extensions")
    for entry in extensions if isinstance(extensions, list) else []:
        if not isinstance(entry, dict):
            continue
        if entry.get("name") == EXTENSION["name"]:
            if not str(entry.get("version")).startswith("1."):
                raise InputError(f"{name} is from a later release. Upgrade linkstack.")
        elif entry.get("optional") is False:
            raise InputError(
                f"{name} requires the extension {str(entry.get('name'))[:60]!r}, which linkstack "
                'does not know. If the samples can be read without it, set its "optional" to true.'
            )


def _stored(datatype: object, name: str) -> SampleFormat:
    match = _DATATYPE.fullmatch(datatype) if isinstance(datatype, str) else None
    if match is None:
        raise InputError(f"{name}: core:datatype is missing or unknown. Write it like cf32_le.")
    return SampleFormat(match[2][0], int(match[2][1:]) // 8, match[1] == "c", match[3] == "_be")


class _Dataset:
    """The data file, checked against its hash as it is read."""

    def __init__(self, data: FileSource, trailing_bytes: int, sha512: object, note: Note) -> None:
        self._data = data
        self._trailing_bytes = trailing_bytes
        self._sha512 = sha512.lower() if isinstance(sha512, str) else None
        self._digest = hashlib.sha512()
        self._note = note

    def segments(
        self, captures: list[Capture], stored: SampleFormat, columns: int
    ) -> Iterator[Segment]:
        def chunks(first: int, end: int) -> Iterator[bytes]:
            for index in range(first, end):
                self._skip(captures[index].header_bytes)
                length = max((self._data.remaining() or 0) - self._trailing_bytes, 0)
                if index + 1 < len(captures):
                    rows = captures[index + 1].first_sample - captures[index].first_sample
                    length = min(length, rows * stored.value_bytes * columns)
                yield from self._hashed(
                    self._data.chunks(stored.value_bytes * BLOCK_VALUES, length)
                )

        breaks = [index for index, capture in enumerate(captures) if capture.start_s is not None]
        for first, end in zip(breaks, [*breaks[1:], len(captures)], strict=True):
            blocks = blocks_of(chunks(first, end), stored, columns)
            yield Segment(captures[first].start_s or 0.0, blocks, captures[first].retuned_hz)
        self._skip(None)
        if self._sha512 and self._sha512 != self._digest.hexdigest():
            self._note(
                f"{self._data.name} does not match its core:sha512: it is cut short, or was "
                "changed after it was recorded. All that it holds was read."
            )

    def _skip(self, size: int | None) -> None:
        for _ in self._hashed(self._data.chunks(PIPE_BYTES, size)):
            pass

    def _hashed(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            if self._sha512:
                self._digest.update(chunk)
            yield chunk
