"""The one place where users' text files are decoded, however they were saved."""

import codecs
import re
import stat
from collections.abc import Callable
from pathlib import Path

from linkstack.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ZERO_PATTERNS = {
    "x000": "utf-32-le",
    "000x": "utf-32-be",
    "x0x0": "utf-16-le",
    "0x0x": "utf-16-be",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook, document or ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF file",
    b"{\\rtf": "rich text",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SAVE_AS_TEXT = "Save it as plain text in UTF-8."


class BinaryDataError(InputError):
    text: str
    """The file as it was decoded, for a reader whose format allows binary data."""


def read_text(
    path: Path, *, largest_bytes: int, note: Callable[[str], None] = lambda _: None
) -> str:
    """The file's text, with LF for line ends. `note` is told if the code page was assumed."""
    try:
        found = path.stat()
        if stat.S_ISDIR(found.st_mode):
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if not stat.S_ISREG(found.st_mode):
            raise InputError(f"{path} is a device or a pipe. Save its text to a file first.")
        _require_size(found.st_size, str(path), largest_bytes)
        with path.open("rb") as file:
            content = file.read(largest_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} is not a valid path. Check the name.") from None
    return decode_text(content, str(path), largest_bytes=largest_bytes, note=note)


def decode_text(
    content: bytes, name: str, *, largest_bytes: int, note: Callable[[str], None] = lambda _: None
) -> str:
    """As `read_text`, for bytes that are already read. `name` stands for them in messages."""
    _require_size(len(content), name, largest_bytes)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{name} is {kind}, not plain text. {_SAVE_AS_TEXT}")
    encoding = _marked_encoding(content)
    text = _decode_marked(content, encoding, name) if encoding else _decode_utf8(content)
    assumed = text is None
    if text is None:
        text = content.decode("cp1252", errors="replace")
    # A mark also turns up in mid-file where saved files were joined.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    # CR CR LF is what a CRLF writer leaves when Windows translates its line ends again.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(r"\x1a\n\Z", "", text)
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        error = BinaryDataError(
            f"{name} is not text: line {line} holds binary data. {_SAVE_AS_TEXT}"
        )
        error.text = text
        raise error
    if assumed:
        note(f"{name} is not UTF-8, so it was read as Windows-1252.")
    return text


def _require_size(size_bytes: int, name: str, largest_bytes: int) -> None:
    if size_bytes > largest_bytes:
        raise InputError(
            f"{name} is larger than the limit of {largest_bytes:,} bytes. "
            "Check that it is the right file, or shorten it."
        )


def _marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or else the zeros beside ASCII characters."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content.rstrip(b"\x00")[:4096]
    lanes = [start[offset::4] for offset in range(4)]
    return _ZERO_PATTERNS.get("".join("0" if 2 * x.count(0) > len(x) else "x" for x in lanes))


def _decode_marked(content: bytes, encoding: str, name: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding)
        if not content[error.start :].strip(b"\x00\x1a\r\n"):
            return before
        line = before.count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the file begins as {encoding.upper()} but is not valid here. "
            f"{_SAVE_AS_TEXT}"
        ) from None


def _decode_utf8(content: bytes) -> str | None:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return None
