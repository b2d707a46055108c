"""The folder of `--out DIR`."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from linkstack import files
from linkstack.errors import InputError

PAGE_NAME = "report.html"
RESULT_NAME = "result.json"


class OutFolder:
    """Make one before the work starts: it refuses then if any of `names` could not be written.

    Nothing is created until the first write, and other files in the folder are left alone. A name
    may lie in a subfolder. One that was not declared is checked when it is written.
    """

    def __init__(self, path: Path, names: Iterable[str], *, force: bool) -> None:
        self.path = path
        self.names = tuple(names)
        self._force = force
        _require_writable(path)
        for name in self.names:
            self._checked(name)

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yield a path to write to, which takes the name if the block ends well."""
        target = self._checked(name)
        target.parent.mkdir(parents=True, exist_ok=True)
        with files.atomic_path(target, overwrite=self._force) as draft:
            yield draft

    def write_text(self, name: str, text: str) -> Path:
        with self.writing(name) as draft:
            draft.write_text(text, encoding="utf-8", newline="")
        return self.path / name

    def make_room_for(self, other: Path) -> None:
        """For a file that an option names, which may lie in the folder."""
        if other.parent.resolve() == self.path.resolve():
            if other.name in self.names:
                raise InputError(f"{other} is one of the files of --out. Choose another name.")
            self.path.mkdir(parents=True, exist_ok=True)

    def _checked(self, name: str) -> Path:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"{name!r} would lie outside {self.path}. Use a plain name.")
        target = self.path / name
        _require_writable(target.parent)
        files.refuse_existing(target, overwrite=self._force)
        return target


def out_folder(out: str | Path | None, *names: str, force: bool) -> OutFolder | None:
    """For `report.html` and the files of `names`, if a folder is asked for."""
    return None if out is None else OutFolder(Path(out), (*names, PAGE_NAME), force=force)


def _require_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"--out: {nearest} is not a folder. Give the name of a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out: {nearest} cannot be written to. Choose another folder.")
