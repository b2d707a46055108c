"""An open recording, whatever it came from."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from linkstack.errors import InputError
from linkstack.modem.waveform import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from linkstack.recordings.formats import Audio, SampleFormat

MOST_CHANNELS = 32
LOWEST_IQ_RATE_HZ = 12_000
HIGHEST_IQ_RATE_HZ = 64_000_000
BLOCK_VALUES = 1 << 18

Note = Callable[[str], None]
"""Tells the user what was assumed."""


class Segment(NamedTuple):
    """An unbroken stream. Each block has a row for each instant; an empty one means that a live
    source has nothing more for now."""

    start_s: float
    blocks: Iterable[Audio]
    retuned_hz: float = 0.0
    """How far the radio is tuned above where it was at the start of the recording."""
    rate_hz: float | None = None
    columns: int | None = None
    """These two may differ from the recording's, where unlike files were joined."""


class Piece(NamedTuple):
    """A block from a file in which the rate or the channels can change."""

    block: Audio
    rate_hz: float
    hole_s: float = 0.0
    """The time that damage took away just before it."""

    def continues(self, last: "Piece") -> bool:
        alike = (self.rate_hz, self.block.shape[1]) == (last.rate_hz, last.block.shape[1])
        return alike and not self.hole_s


class Sound(NamedTuple):
    """One file as its decoder gives it."""

    description: str
    rate_hz: float
    channels: int
    duration_s: float | None
    pieces: Iterable[Piece]


@dataclass(frozen=True)
class Recording:
    name: str
    description: str
    rate_hz: float
    columns: int
    """The width of a block: one for each channel of audio, two for each of IQ."""
    iq: bool
    segments: Iterable[Segment]
    live: bool = False
    profile: str | None = None
    duration_s: float | None = None
    """About how long its samples last, if that is known before they are read."""


def true_rate_hz(name: str, written_hz: float, stated_hz: float | None, note: Note) -> float:
    """A user who gives a rate knows better than the header."""
    if stated_hz is None or stated_hz == written_hz:
        return written_hz
    note(f"{name}: --rate {stated_hz:.10g} overrules the header, which gives {written_hz:.10g} Hz.")
    return stated_hz


def segments_of(pieces: Iterable[Piece], stated_hz: float | None) -> Iterator[Segment]:
    """One for each run of pieces that continue each other."""

    def placed() -> Iterator[tuple[tuple[float, float, int], Audio]]:
        last = None
        start_s = time_s = 0.0
        for piece in pieces:
            time_s += piece.hole_s
            if last and not piece.continues(last):
                start_s = time_s
            rate_hz, last = stated_hz or piece.rate_hz, piece
            yield (start_s, rate_hz, piece.block.shape[1]), piece.block
            time_s += len(piece.block) / rate_hz

    for (start_s, rate_hz, columns), run in groupby(placed(), lambda entry: entry[0]):
        yield Segment(start_s, (block for _, block in run), 0.0, rate_hz, columns)


def rate_limits_hz(*, iq: bool) -> tuple[int, int]:
    return (LOWEST_IQ_RATE_HZ, HIGHEST_IQ_RATE_HZ) if iq else (LOWEST_RATE_HZ, HIGHEST_RATE_HZ)


def require_sample_rate(name: str, rate_hz: float, *, iq: bool) -> None:
    lowest, highest = rate_limits_hz(iq=iq)
    if not lowest <= rate_hz <= highest:
        raise InputError(
            f"{name}: a sample rate of {rate_hz:.10g} Hz is out of range. "
            f"{'IQ' if iq else 'Audio'} needs {lowest} to {highest} Hz. "
            "Give a true rate in that range with --rate, or resample."
        )


def require_channels(name: str, channels: int) -> None:
    if not 1 <= channels <= MOST_CHANNELS:
        raise InputError(
            f"{name} claims {channels} channels, and 1 to {MOST_CHANNELS} can be read. "
            "It may be damaged; if not, extract the channel that you need."
        )


def blocks_of(chunks: Iterable[bytes], stored: SampleFormat, columns: int) -> Iterator[Audio]:
    """Whole rows of samples, however the chunks split them."""
    row_bytes = stored.value_bytes * columns
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        whole = len(data) - len(data) % row_bytes
        rest = data[whole:]
        yield stored.unpack(memoryview(data)[:whole]).reshape(-1, columns)
