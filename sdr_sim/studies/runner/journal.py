"""A study's trials on disk: appended as they finish, and read back to resume."""

import csv
import io
import math
import os
import sys
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from linkstack.errors import InputError
from sdr_sim.reports.tables import csv_cell
from sdr_sim.studies.runner.series import Numbered, Row, Study

SYNC_EVERY_S = 2.0
LONGEST_ROW_BYTES = 1 << 16
PARQUET_GROUP_ROWS = 4096


def _line(cells: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode()


class RowFormat:
    """One line a trial: its number, its series' labels, and what it measured."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.names = ["trial", *study.label_names, *study.measured]
        self.heading = _line(map(csv_cell, self.names))
        self._labels = [
            [csv_cell(series.labels.get(name)) for name in study.label_names]
            for series in study.series
        ]

    def line(self, trial: int, row: Row) -> bytes:
        # What is measured holds none of the user's text, so it needs no escaping.
        values = (str(value).lower() if type(value) is bool else value for value in row.values())
        return _line([trial, *self._labels[self._study.locate(trial)[0]], *values])

    def read(self, line: bytes) -> Numbered:
        """Raises ValueError for any line that `line` would not have written."""
        cells = next(csv.reader([line.decode()]))
        measured = self._study.measured
        if len(cells) != len(self.names) or not 0 <= int(cells[0]) < self._study.total:
            raise ValueError
        row = {
            name: None if not cell else cell == "true" if kind is bool else kind(cell)
            for (name, kind), cell in zip(measured.items(), cells[-len(measured) :], strict=True)
        }
        finite = all(math.isfinite(value) for value in row.values() if type(value) is float)
        if not finite or self.line(int(cells[0]), row) != line:
            raise ValueError
        return int(cells[0]), row

    def lines_of(self, path: Path) -> Iterator[tuple[int, Numbered | None]]:
        """The size and the trial of each whole line. The heading has no trial."""
        with path.open("rb") as lines:
            for number, line in enumerate(iter(lambda: lines.readline(LONGEST_ROW_BYTES), b""), 1):
                if not line.endswith(b"\n") and not lines.peek(1):
                    break
                try:
                    if number == 1 and line != self.heading:
                        raise ValueError
                    numbered = self.read(line) if number > 1 else None
                except (ValueError, csv.Error):
                    cure = "Delete that line" if number > 1 else "Delete the file"
                    raise InputError(
                        f"{path}, line {number}: this is not as the study wrote it. "
                        f"{cure}, and the work will be done again."
                    ) from None
                yield len(line), numbered


class Journal:
    """A CSV file that only one study at a time can hold."""

    def __init__(self, path: Path, study: Study) -> None:
        self.format = RowFormat(study)
        self._path = path
        self._file = path.open("a+b", buffering=0)
        self._synced_s = time.monotonic()
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._file.close()
                raise InputError(
                    f"Another study is writing {path}. Wait for it, or choose another --out."
                ) from None

    def close(self) -> None:
        self._file.close()

    def clear(self) -> None:
        self._file.truncate(0)

    def fill(self, rows: Iterable[Numbered]) -> None:
        """With these rows alone."""
        self.clear()
        self._write(self.format.heading)
        for numbered in rows:
            self.append(*numbered)

    def rows(self) -> Iterator[Numbered]:
        """A last line that was cut short is removed. Read to the end before appending."""
        whole_bytes = 0
        for size, numbered in self.format.lines_of(self._path):
            whole_bytes += size
            if numbered:
                yield numbered
        self._file.truncate(whole_bytes)
        if not whole_bytes:
            self._write(self.format.heading)

    def append(self, trial: int, row: Row) -> None:
        self._write(self.format.line(trial, row))
        if time.monotonic() > self._synced_s + SYNC_EVERY_S:
            os.fsync(self._file.fileno())
            self._synced_s = time.monotonic()

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]


class Sorter:
    """Puts trials in the order of their numbers. It holds only those that came early."""

    def __init__(self) -> None:
        self._next = 0
        self._early: dict[int, Row] = {}

    @property
    def count(self) -> int:
        return self._next + len(self._early)

    def add(self, trial: int, row: Row) -> Iterator[Numbered]:
        """The trials that are now next in order. One that has been seen before is ignored."""
        if trial >= self._next:
            self._early.setdefault(trial, row)
        while self._next in self._early:
            self._next += 1
            yield self._next - 1, self._early.pop(self._next - 1)

    def has(self, trial: int) -> bool:
        return trial < self._next or trial in self._early

    def missing(self, total: int) -> Iterator[int]:
        have = set(self._early)
        return (trial for trial in range(self._next, total) if trial not in have)


def require_parquet() -> None:
    try:
        import pyarrow.parquet  # noqa: F401
    except ImportError:
        raise InputError(
            "--format parquet needs pyarrow. In the clone, run: pip install '.[parquet]'."
        ) from None


def read_parquet(path: Path, study: Study) -> Iterator[Numbered]:
    require_parquet()
    import pyarrow
    import pyarrow.parquet

    try:
        stored = pyarrow.parquet.ParquetFile(path)
    except pyarrow.ArrowException:
        stored = None
    if stored is None or not {"trial", *study.measured} <= set(stored.schema.names):
        raise InputError(f"{path} is not as the study wrote it. Delete it to do the work again.")
    batches = stored.iter_batches(PARQUET_GROUP_ROWS, columns=["trial", *study.measured])
    return ((row.pop("trial"), row) for batch in batches for row in batch.to_pylist())


def write_parquet(path: Path, study: Study, rows: Iterator[Numbered]) -> None:
    import pyarrow
    import pyarrow.parquet

    kinds = {"trial": int} | dict.fromkeys(study.label_names, str) | study.measured
    types = {int: "int64", float: "float64", bool: "bool", str: "string"}
    schema = pyarrow.schema([(name, types[kind]) for name, kind in kinds.items()])
    labels = [series.labels for series in study.series]
    with pyarrow.parquet.ParquetWriter(path, schema) as writer:
        while group := list(islice(rows, PARQUET_GROUP_ROWS)):
            records = [{"trial": n} | labels[study.locate(n)[0]] | row for n, row in group]
            writer.write_table(pyarrow.Table.from_pylist(records, schema))
