"""Bits to audio and back. The receiver is given samples and nothing else."""

from linkstack.modem.receiver import Receiver, demodulate
from linkstack.modem.reception import Reception, Recovery
from linkstack.modem.waveform import BIT_RATE_HZ, MARK_HZ, SPACE_HZ, modulate

__all__ = [
    "BIT_RATE_HZ",
    "MARK_HZ",
    "SPACE_HZ",
    "Receiver",
    "Reception",
    "Recovery",
    "demodulate",
    "modulate",
]
