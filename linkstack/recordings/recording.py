"""An open recording, whatever it came from."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from linkstack.errors import InputError
from linkstack.modem.waveform import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from linkstack.profiles import Profile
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
    profile: Profile | None = None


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
