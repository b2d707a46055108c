"""Bursts into a file: WAV, FLAC, SigMF or bare samples, as audio or FM at baseband."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Literal, NamedTuple

import numpy as np

from linkstack.errors import InputError
from linkstack.files import atomic_path
from linkstack.modem import BIT_RATE_HZ, MARK_HZ, SPACE_HZ, modulate
from linkstack.recordings.fm import fm_modulate
from linkstack.recordings.formats import FORMATS, Audio, Iq, SampleFormat
from linkstack.recordings.recording import BLOCK_VALUES
from linkstack.recordings.sigmf_writer import ARCHIVE, DATA, META, write_sigmf
from linkstack.recordings.wav import wav_header

SIGMF_SUFFIXES = (META, DATA, ARCHIVE)
LARGEST_OUTPUT_BYTES = 64 << 30
HIGHEST_FLAC_RATE_HZ = 655_350
_WAV_FORMATS = ("u8", "s16", "s24", "s32", "f32", "f64", "cu8", "cs16", "cs32", "cf32", "cf64")
_HELD_BY = {
    ".wav": _WAV_FORMATS,
    ".flac": ("s16", "s24"),
} | {suffix: tuple(name for name in FORMATS if name != "s24") for suffix in SIGMF_SUFFIXES}
CONTAINER_SUFFIXES = tuple(_HELD_BY)


class Keying(NamedTuple):
    """What the transmitter sends before and after each frame."""

    lead_s: float = 0.0
    tail_s: float = 0.0
    idle: Literal["mark", "space", "carrier"] = "mark"
    """A bare carrier is silence in audio."""


NO_IDLE = Keying()


@dataclass(frozen=True)
class Signal:
    """Transmissions of equal length, `gap_s` apart, with `pad_s` of silence at each end."""

    bursts: Sequence[str]
    stored: SampleFormat
    rate_hz: float
    amplitude: float
    gap_s: float
    pad_s: float
    offset_hz: float
    keying: Keying = NO_IDLE
    on_progress: Callable[[int], None] | None = None
    """It is told how many samples have been made."""

    def start_of(self, index: int) -> int:
        """Where the transmitter comes on."""
        pitch = self._burst_samples + round(self.gap_s * self.rate_hz)
        return round(self.pad_s * self.rate_hz) + index * pitch

    @property
    def _burst_samples(self) -> int:
        frame = int(np.ceil(len(self.bursts[0]) * self.rate_hz / BIT_RATE_HZ - 1e-6))
        return self.lead_samples + frame + round(self.keying.tail_s * self.rate_hz)

    @property
    def lead_samples(self) -> int:
        return round(self.keying.lead_s * self.rate_hz)

    @property
    def samples(self) -> int:
        return self.start_of(len(self.bursts) - 1) + self._burst_samples + self.start_of(0)

    def blocks(self) -> Iterator[Audio | Iq]:
        made = 0
        for block in self._blocks():
            yield block
            made += len(block)
            if self.on_progress:
                self.on_progress(made)

    def _blocks(self) -> Iterator[Audio | Iq]:
        given = 0
        for index, bits in enumerate(self.bursts):
            yield from self._silence(self.start_of(index) - given)
            yield from self._transmission(bits)
            given = self.start_of(index) + self._burst_samples
        yield from self._silence(self.samples - given)

    def _transmission(self, bits: str) -> Iterator[Audio | Iq]:
        frame = modulate(bits, self.rate_hz)
        tail = self._idle(len(frame), self._burst_samples - self.lead_samples)
        carrier = np.complex64(1)
        for audio in chain(self._idle(-self.lead_samples, 0), [frame], tail):
            if self.stored.iq:
                iq = fm_modulate(audio, self.rate_hz, self.offset_hz) * carrier
                carrier = iq[-1] / abs(iq[-1])
            yield (iq if self.stored.iq else audio) * np.float32(self.amplitude)

    def _idle(self, first: int, stop: int) -> Iterator[Audio]:
        """Samples are counted from the frame's start, which keeps the tone in phase with it."""
        tone_hz = {"mark": MARK_HZ, "space": SPACE_HZ, "carrier": 0}[self.keying.idle]
        for start in range(first, stop, BLOCK_VALUES):
            cycles = np.arange(start, min(start + BLOCK_VALUES, stop)) * tone_hz / self.rate_hz
            yield np.sin(2 * np.pi * cycles).astype(np.float32)

    def _silence(self, count: int) -> Iterator[Audio | Iq]:
        for first in range(0, count, BLOCK_VALUES):
            size = min(BLOCK_VALUES, count - first)
            yield np.zeros(size, np.complex64) if self.stored.iq else np.zeros(size, np.float32)


def write_signal(signal: Signal, path: Path, profile: str, *, overwrite: bool) -> None:
    """The suffix picks the container; with any other the samples are bare."""
    suffix = path.suffix.lower()
    _require_writable(signal, suffix)
    if suffix in SIGMF_SUFFIXES:
        _write_annotated(signal, path, profile, overwrite)
        return
    with atomic_path(path, overwrite=overwrite) as draft:
        if suffix == ".flac":
            _write_flac(signal, draft)
        else:
            with draft.open("wb") as file:
                stream_signal(signal, file, as_wav=suffix == ".wav")


def stream_signal(signal: Signal, file: IO[bytes], *, as_wav: bool) -> None:
    _require_writable(signal, ".wav" if as_wav else "")
    if as_wav:
        file.write(wav_header(signal.stored, round(signal.rate_hz), signal.samples))
    file.writelines(map(signal.stored.pack, signal.blocks()))
    if as_wav:
        file.write(bytes(signal.samples * signal.stored.sample_bytes % 2))


def _require_writable(signal: Signal, suffix: str) -> None:
    held = _HELD_BY.get(suffix, tuple(FORMATS))
    if signal.stored not in (FORMATS[name] for name in held):
        raise InputError(f"A {suffix} file cannot hold {signal.stored}. Use {', '.join(held)}.")
    if suffix in (".wav", ".flac") and signal.rate_hz % 1:
        raise InputError(f"--rate: a {suffix} file needs a whole number of samples a second.")
    if suffix == ".flac" and signal.rate_hz > HIGHEST_FLAC_RATE_HZ:
        raise InputError(f"--rate: FLAC goes up to {HIGHEST_FLAC_RATE_HZ} Hz. Use WAV.")
    if (size := signal.samples * signal.stored.sample_bytes) > LARGEST_OUTPUT_BYTES:
        raise InputError(
            f"That would be {size / 2**30:,.0f} GiB. Lower --gap, --pad, --lead or --rate."
        )


def _write_annotated(signal: Signal, path: Path, profile: str, overwrite: bool) -> None:
    with write_sigmf(
        path,
        signal.rate_hz,
        stored=signal.stored,
        description="Bursts from linkstack encode",
        profile=profile,
        overwrite=overwrite,
    ) as writer:
        for block in signal.blocks():
            writer.append(block)
        for index, bits in enumerate(signal.bursts):
            start_s = (signal.start_of(index) + signal.lead_samples) / signal.rate_hz
            writer.annotate(start_s, len(bits) / BIT_RATE_HZ, "burst", bits=bits)


def _write_flac(signal: Signal, path: Path) -> None:
    import soundfile

    subtype = f"PCM_{8 * signal.stored.value_bytes}"
    with soundfile.SoundFile(path, "w", round(signal.rate_hz), 1, subtype, format="FLAC") as file:
        for block in signal.blocks():
            file.write(block)
