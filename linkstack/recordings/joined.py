"""Sound files that were joined end to end, as by `cat`. Decoders stop at the end of the first."""

import mmap
import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path

from linkstack.recordings.sources import PIPE_BYTES, spooled

# Each is eight bytes or more, so that none turns up among samples by chance.
_STARTS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"OggS\0\x02\0{8}",
        rb"fLaC[\0\x80]\0\0\x22",
        rb"RIFF....WAVE",
        rb"FORM....AIF[FC]",
        rb"caff\0\x01\0\0desc",
        rb"riff\x2e\x91\xcf\x11",
        rb"\.snd\0\0\0.....\0\0\0",
        rb"ftyp(?<=\0\0\0.ftyp)[ -~]{4}",
    )
]
_OGG_FIRST_PAGE, _OGG_LAST_PAGE = 2, 4


def parts_of(path: Path) -> Generator[Path, None, None]:
    """The file itself, or a copy of each part that lasts until the next is asked for."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = 0
        for end in _joints(content):
            yield from _copy(content, start, end)
            start = end
        yield from _copy(content, start, len(content)) if start else [path]


def is_unfinished_ogg(path: Path) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return not _ogg_flags_before(content, len(content)) & _OGG_LAST_PAGE


def _joints(content: mmap.mmap) -> Iterator[int]:
    for pattern in _STARTS:
        if not (first := pattern.search(content[:32])):
            continue
        at = first.end()
        while found := pattern.search(content, at):
            start, at = found.start() - first.start(), found.end()
            # Ogg streams that play together have their first pages side by side.
            if content[:4] != b"OggS" or not _ogg_flags_before(content, start) & _OGG_FIRST_PAGE:
                yield start
        return


def _ogg_flags_before(content: mmap.mmap, end: int) -> int:
    page = content.rfind(b"OggS\0", 0, end - 1)
    return content[page + 5] if page >= 0 else 0


def _copy(content: mmap.mmap, start: int, end: int) -> Iterator[Path]:
    with ExitStack() as closing:
        steps = range(start, end, PIPE_BYTES)
        yield spooled((content[at : min(at + PIPE_BYTES, end)] for at in steps), closing)
