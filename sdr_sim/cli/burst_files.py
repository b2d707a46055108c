"""From `encode`'s options to a file of bursts."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from linkstack.errors import InputError
from linkstack.recordings.encoding import (
    CONTAINER_SUFFIXES,
    Keying,
    Signal,
    stream_signal,
    write_signal,
)
from linkstack.recordings.fm import require_offset
from linkstack.recordings.formats import FORMATS, SampleFormat, format_named
from linkstack.recordings.names import format_in_name, rate_in_name
from linkstack.recordings.recording import require_sample_rate
from sdr_sim.cli.options import note, quantity
from sdr_sim.inputs.units import TIME
from sdr_sim.progress import progress

USUAL_AUDIO_RATE_HZ = 48_000
USUAL_IQ_RATE_HZ = 250_000
USUAL_AMPLITUDE = 0.7
USUAL_GAP_S = 0.2
LONGEST_IDLE_S = 600


@dataclass(frozen=True)
class BurstFile:
    path: Path
    format_name: str | None
    rate_hz: float | None
    offset_hz: float | None
    amplitude: float | None
    gap: str | None
    pad: str | None
    lead: str | None
    tail: str | None
    idle: Literal["mark", "space", "carrier"] | None

    def write(self, bursts: list[str], profile: str, *, overwrite: bool) -> None:
        signal = self._signal(bursts)
        if str(self.path) != "-":
            with progress(f"Writing {self.path}", signal.samples) as advance:
                watched = replace(signal, on_progress=advance)
                write_signal(watched, self.path, profile, overwrite=overwrite)
        elif sys.stdout.isatty():
            raise InputError("-o - writes samples, which a terminal cannot show. Pipe them on.")
        else:
            stream_signal(signal, sys.stdout.buffer, as_wav=self.format_name is None)
        note(
            f"Wrote {len(bursts)} burst{'s' * (len(bursts) != 1)} to "
            f"{'standard output' if str(self.path) == '-' else self.path}: "
            f"{signal.samples / signal.rate_hz:.3f} s of {signal.stored} at "
            f"{signal.rate_hz:.10g} Hz."
        )

    def _signal(self, bursts: list[str]) -> Signal:
        stored = self._stored()
        rate_hz, named_hz = self.rate_hz, rate_in_name(self.path, iq=stored.iq)
        if rate_hz is None:
            rate_hz = named_hz or (USUAL_IQ_RATE_HZ if stored.iq else USUAL_AUDIO_RATE_HZ)
        elif named_hz and named_hz != rate_hz:
            raise InputError(
                f"{self.path} is named as {named_hz:.10g} Hz. Change the name or --rate."
            )
        require_sample_rate(str(self.path), rate_hz, iq=stored.iq)
        if self.offset_hz is not None and not stored.iq:
            raise InputError("--offset is for IQ. Give a format such as cf32, or leave it out.")
        if self.offset_hz is not None:
            require_offset(self.offset_hz, rate_hz)
        amplitude = USUAL_AMPLITUDE if self.amplitude is None else self.amplitude
        if not 0 < amplitude <= 1:
            raise InputError("--amplitude is a part of full scale. Give more than 0, up to 1.")
        gap_s = USUAL_GAP_S if self.gap is None else quantity("--gap", self.gap, TIME)
        pad_s = 0.0 if self.pad is None else quantity("--pad", self.pad, TIME)
        if min(gap_s, pad_s) < 0:
            raise InputError("--gap and --pad cannot be negative. Give 0s or more.")
        return Signal(
            bursts, stored, rate_hz, amplitude, gap_s, pad_s, self.offset_hz or 0.0, self._keying()
        )

    def _keying(self) -> Keying:
        times_s = []
        for flag, text in (("--lead", self.lead), ("--tail", self.tail)):
            times_s.append(0.0 if text is None else quantity(flag, text, TIME))
            if not 0 <= times_s[-1] <= LONGEST_IDLE_S:
                raise InputError(f"{flag} is from 0s to {LONGEST_IDLE_S}s, not {text}.")
        return Keying(times_s[0], times_s[1], self.idle or "mark")

    def _stored(self) -> SampleFormat:
        named = format_in_name(self.path)
        if self.format_name is not None:
            stored = format_named(self.format_name)
            if named not in (None, stored):
                raise InputError(f"{self.path} is named as {named}. Change the name or --format.")
            return stored
        suffix = self.path.suffix.lower()
        if suffix in CONTAINER_SUFFIXES or str(self.path) == "-":
            return FORMATS["f32" if "sigmf" in suffix else "s16"]
        if named is None:
            raise InputError(
                f"{self.path}: the name does not say what to write. End it in .wav, .flac, "
                ".sigmf-meta or a format such as .cu8, or give --format for bare samples."
            )
        return named
