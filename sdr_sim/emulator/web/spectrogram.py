"""A window of audio as the shades of a spectrogram."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sdr_sim.world.channels.base import Audio

SPAN_SAMPLES = 28
"""Three and a half bits: long enough to part the tones, and short enough to show the keying."""
BANDS = 64
MOST_COLUMNS = 400
RANGE_DB = 30.0
FULL_SCALE = 0.6


def shades(samples: Audio) -> NDArray[np.uint8]:
    """A row for each moment, and in it a byte for each band from 0 to 4 kHz."""
    if len(samples) < SPAN_SAMPLES:
        return np.zeros((0, BANDS), np.uint8)
    hop = max(2, -(-len(samples) // MOST_COLUMNS))
    taper = np.hanning(SPAN_SAMPLES)
    pieces = sliding_window_view(samples, SPAN_SAMPLES)[::hop] * (2 * taper / taper.sum())
    size = np.abs(np.fft.rfft(pieces, 2 * BANDS))[:, :BANDS]
    level_db = 20 * np.log10(size / FULL_SCALE + 1e-9)
    return np.asarray(np.clip(1 + level_db / RANGE_DB, 0, 1) * 255, np.uint8)
