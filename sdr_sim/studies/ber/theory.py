"""What ideal receivers of orthogonal FSK do in white noise, deciding one bit at a time."""

import math
from typing import NamedTuple

from linkstack.frame import DATA_BITS, FRAME_BITS, PARITY_GROUP_BITS
from sdr_sim.world.channels.propagation import power_ratio


class Ideal(NamedTuple):
    bit_error_rate: float
    frame_loss: float
    wrong_frames: float
    """Frames with errors that pass the parity. A CRC or a MAC leaves too few to count."""


def coherent(ebn0_db: float, frame_bits: int) -> Ideal:
    return _ideal(math.erfc(math.sqrt(power_ratio(ebn0_db) / 2)) / 2, frame_bits)


def noncoherent(ebn0_db: float, frame_bits: int) -> Ideal:
    return _ideal(math.exp(-power_ratio(ebn0_db) / 2) / 2, frame_bits)


def _ideal(error_rate: float, frame_bits: int) -> Ideal:
    loss = -math.expm1(frame_bits * math.log1p(-error_rate))
    return Ideal(error_rate, loss, _passes_parity(error_rate) if frame_bits == FRAME_BITS else 0.0)


def _passes_parity(error_rate: float) -> float:
    """Some errors, and an even number in every group, summed so that tiny rates keep digits."""
    size, odds = PARITY_GROUP_BITS + 1, error_rate / (1 - error_rate)
    even = sum(math.comb(size, count) * odds**count for count in range(2, size + 1, 2))
    groups = DATA_BITS // PARITY_GROUP_BITS
    return (1 - error_rate) ** FRAME_BITS * math.expm1(groups * math.log1p(even))
