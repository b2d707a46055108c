"""The waveform: 1000 bit/s on the Bell 202 tones, with no preamble."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from linkstack.errors import InputError

__all__ = ["BIT_RATE_HZ", "MARK_HZ", "SPACE_HZ", "modulate"]

BIT_RATE_HZ = 1000
MARK_HZ = 1200
SPACE_HZ = 2200
LOWEST_RATE_HZ = 8000
HIGHEST_RATE_HZ = 10_000_000

Tone = Literal["mark", "space"]
TONE_NAMES: tuple[Tone, Tone] = ("mark", "space")
TONES_HZ = (MARK_HZ, SPACE_HZ)


def require_rate(rate_hz: float) -> None:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise InputError(
            f"The modem works at sample rates from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz, "
            f"not {rate_hz:.10g} Hz. Check the rate, or resample."
        )


def modulate(
    bits: str,
    rate_hz: float,
    *,
    amplitude: float = 1.0,
    dead_tone: Tone | None = None,
    phase_rad: float = 0.0,
    space_phase_rad: float | None = None,
    clock_error: float = 0.0,
    space_gain_db: float = 0.0,
) -> NDArray[np.float32]:
    """The bare burst, with bit edges at their exact times even where those fall between samples.

    The phase starts at `phase_rad` and is continuous. Given `space_phase_rad`, the space tone comes
    from a free-running oscillator of its own that starts there. A `clock_error` of 0.01 makes the
    bits and both tones 1 % fast. `space_gain_db` is the space tone's level against the mark's.
    """
    require_rate(rate_hz)
    if stray := bits.strip("01"):
        raise InputError(f"A burst holds only 0 and 1, not {stray[0]!r}.")
    if dead_tone not in (None, "mark", "space"):
        raise InputError(f"The dead tone is 'mark' or 'space', not {dead_tone!r}.")
    if not abs(clock_error) <= 0.5:
        raise InputError(f"The clock error is a fraction from -0.5 to 0.5, not {clock_error:g}.")

    samples_per_bit = rate_hz / (BIT_RATE_HZ * (1 + clock_error))
    time_bits = np.arange(math.ceil(len(bits) * samples_per_bit - 1e-6)) / samples_per_bit
    is_space = np.frombuffer(bits.encode("ascii"), np.uint8) == ord("0")
    in_space = is_space[(time_bits + 1e-9).astype(np.intp)]

    # The tones differ by one whole cycle a bit, so two oscillators that start in step meet again
    # at every bit edge: switching between them is what keeps the phase continuous.
    cycles = time_bits * np.where(in_space, SPACE_HZ / BIT_RATE_HZ, MARK_HZ / BIT_RATE_HZ)
    angle_rad = 2 * np.pi * (cycles - np.floor(cycles)) + phase_rad
    if space_phase_rad is not None:
        angle_rad[in_space] += space_phase_rad - phase_rad
    mark_peak = 0.0 if dead_tone == "mark" else amplitude
    space_peak = 0.0 if dead_tone == "space" else amplitude * 10 ** (space_gain_db / 20)
    samples: NDArray[np.float32] = np.sin(angle_rad.astype(np.float32))
    samples *= np.where(in_space, np.float32(space_peak), np.float32(mark_peak))
    return samples
