"""Writing SigMF as a stream. Our own keys are in the namespace `linkstack`."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from linkstack.files import atomic_path
from linkstack.profiles import Profile
from linkstack.recordings.formats import FORMATS, SampleFormat

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
SIGMF_VERSION = "1.2.0"
EXTENSION = {"name": "linkstack", "version": "1.0.0", "optional": True}
TIME_KEY = "linkstack:time_s"
PROFILE_KEY = "linkstack:profile"


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The metadata and data files for either one's name, or for their common stem."""
    stem = path.stem if path.suffix.lower() in (META, DATA) else path.name
    return path.with_name(stem + META), path.with_name(stem + DATA)


class SigmfWriter:
    """Made by `write_sigmf`. Times are seconds on the caller's clock."""

    def __init__(self, data: IO[bytes], rate_hz: float, stored: SampleFormat) -> None:
        self._data = data
        self._rate_hz = rate_hz
        self._stored = stored
        self._digest = hashlib.sha512()
        self._count = 0
        self._capture_from, self._capture_s = 0, 0.0
        self._spans: list[tuple[int, int, dict[str, Any]]] = []
        # Finished entries are kept as JSON, which takes a fraction of the memory.
        self._captures: list[str] = []
        self._annotations: list[str] = []

    def start_capture(self, time_s: float) -> None:
        """The next sample is at `time_s`, and begins a stream of its own."""
        self._end_capture()
        self._capture_from, self._capture_s = self._count, float(time_s)

    def append(self, samples: ArrayLike) -> None:
        array: Any = np.asarray(samples, np.complex64 if self._stored.iq else np.float32)
        data = self._stored.pack(array)
        self._data.write(data)
        self._digest.update(data)
        self._count += array.size

    def annotate(self, start_s: float, duration_s: float, label: str, **extra: Any) -> None:
        """Mark a span of the current capture, before or after its samples are appended. What
        lies outside the capture is cut off. `unit=3` is stored as `linkstack:unit`."""
        first = self._capture_from + round((start_s - self._capture_s) * self._rate_hz)
        keys = {"core:label": label} | {f"linkstack:{key}": value for key, value in extra.items()}
        self._spans.append((first, first + round(duration_s * self._rate_hz), keys))

    def metadata(self, described: dict[str, Any]) -> Iterator[str]:
        """End the last capture, and give the metadata file's text in pieces."""
        self._end_capture()
        overall = described | {"core:sha512": self._digest.hexdigest()}
        yield f'{{"global": {json.dumps(overall, indent=1)},\n"captures": [\n'
        yield ",\n".join(self._captures)
        yield '\n],\n"annotations": [\n'
        yield ",\n".join(self._annotations)
        yield "\n]}\n"

    def _end_capture(self) -> None:
        if self._count > self._capture_from:
            capture = {
                "core:sample_start": self._capture_from,
                # This is how other tools learn of the time between captures.
                "core:global_index": max(round(self._capture_s * self._rate_hz), 0),
                TIME_KEY: self._capture_s,
            }
            self._captures.append(json.dumps(capture, allow_nan=False))
        for first, end, keys in sorted(self._spans, key=lambda span: span[0]):
            first, end = max(first, self._capture_from), min(end, self._count)
            if first < end:
                place = {"core:sample_start": first, "core:sample_count": end - first}
                self._annotations.append(json.dumps(place | keys, allow_nan=False))
        self._spans = []


@contextmanager
def write_sigmf(
    path: Path,
    rate_hz: float,
    *,
    stored: SampleFormat = FORMATS["f32"],
    description: str = "",
    profile: str = Profile.CLASSIC,
    overwrite: bool = False,
) -> Iterator[SigmfWriter]:
    """Write `sigmf_pair(path)`, or one archive if `path` ends in .sigmf. Nothing appears unless
    the block ends well."""
    width = f"{8 * stored.value_bytes}{'_le' if stored.value_bytes > 1 else ''}"
    described = {
        "core:datatype": f"{'c' if stored.iq else 'r'}{stored.kind}{width}",
        "core:sample_rate": rate_hz,
        "core:version": SIGMF_VERSION,
        "core:recorder": "linkstack",
        "core:description": description,
        "core:extensions": [EXTENSION],
        PROFILE_KEY: str(profile),
    }
    drafts = _archive_drafts if path.suffix.lower() == ARCHIVE else _pair_drafts
    with drafts(path, overwrite) as (meta_draft, data_draft):
        with data_draft.open("wb") as data:
            writer = SigmfWriter(data, rate_hz, stored)
            yield writer
        with meta_draft.open("w", encoding="utf-8", newline="") as meta:
            meta.writelines(writer.metadata(described))


@contextmanager
def _pair_drafts(path: Path, overwrite: bool) -> Iterator[tuple[Path, Path]]:
    meta_path, data_path = sigmf_pair(path)
    with (
        atomic_path(meta_path, overwrite=overwrite) as meta,
        atomic_path(data_path, overwrite=overwrite) as data,
    ):
        yield meta, data


@contextmanager
def _archive_drafts(path: Path, overwrite: bool) -> Iterator[tuple[Path, Path]]:
    import tarfile
    from tempfile import TemporaryDirectory

    with (
        atomic_path(path, overwrite=overwrite) as draft,
        TemporaryDirectory(dir=path.parent, prefix=".") as folder,
    ):
        pair = sigmf_pair(Path(folder) / (path.stem + META))
        yield pair
        with tarfile.open(draft, "w", format=tarfile.PAX_FORMAT) as archive:
            for part in pair:
                entry = tarfile.TarInfo(f"{path.stem}/{part.name}")
                entry.size = part.stat().st_size
                with part.open("rb") as content:
                    archive.addfile(entry, content)
