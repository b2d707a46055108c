"""Writing files so that nothing is lost: all at once, and over nothing unasked."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from linkstack.errors import InputError


def refuse_existing(path: Path, *, overwrite: bool) -> None:
    """Fail before the work is done if its result could not be written to `path`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --force.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file. Choose another name.")


@contextmanager
def atomic_path(path: Path, *, overwrite: bool = False, mode: int = 0o666) -> Iterator[Path]:
    """Yield an empty file beside `path`, which takes that name if the block ends well."""
    refuse_existing(path, overwrite=overwrite)
    draft = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        os.close(os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode))
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and is writable."
        ) from error
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        refuse_existing(path, overwrite=overwrite)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, *, overwrite: bool = False, mode: int = 0o666) -> None:
    with atomic_path(path, overwrite=overwrite, mode=mode) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
