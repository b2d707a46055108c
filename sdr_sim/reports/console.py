"""What a study says as it works. The `linkstack` program shows it on standard error. In any other
program advice is a Python warning, news goes to the `sdr_sim` logger, and progress is not shown."""

import json
import sys
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, Literal

from sdr_sim.progress import erase_progress, on_console

MOST_NOTES = 10


class Advice(UserWarning):
    """Something about a scenario that its author should know, though the study goes on."""


def json_text(document: Any) -> str:
    return "".join(json_pieces(document))


def json_pieces(document: Any) -> Iterator[str]:
    """The encoder's own pieces are so small that all at once they take ten times the memory."""
    tokens = json.JSONEncoder(indent=1, allow_nan=False).iterencode(document)
    while piece := "".join(islice(tokens, 10_000)):
        yield piece
    yield "\n"


def note(message: str) -> None:
    """On standard error, with whatever could steer a terminal written as an escape."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    erase_progress()
    print(shown, file=sys.stderr, flush=True)


def announce(text: str) -> None:
    """One line that the user must see, from a program too, such as an address to connect to."""
    from sdr_sim.reports.tables import visible

    note(visible(text))


def tell(news: str) -> None:
    if on_console():
        announce(news)
    else:
        import logging

        logging.getLogger("sdr_sim").info("%s", news)


def advise(label: Literal["note", "warning"], texts: Sequence[str]) -> None:
    shown = list(texts[:MOST_NOTES])
    if len(texts) > MOST_NOTES:
        shown.append(f"and {len(texts) - MOST_NOTES} more; `linkstack check` lists them.")
    for text in shown:
        if on_console():
            announce(f"{label}: {text}")
        else:
            warnings.warn(text, Advice, stacklevel=_callers_level())


def _callers_level() -> int:
    """That of the first frame outside this package, so that a warning names the user's line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sdr_sim."):
        level, frame = level + 1, frame.f_back
    return level
