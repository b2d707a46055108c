"""A frame of your own, with a 24-bit crossing ID and a CRC-16. docs/plugins.md explains it.

linkstack run --plugin examples/wide_frame.py --profile wide --set crossing.id=0xABCDEF
linkstack fuzz --plugin examples/wide_frame.py --profile wide
"""

from binascii import crc_hqx

from construct import BitsInteger, BitStruct, Const

from linkstack import FrameProfile
from sdr_sim import plugins


@plugins.profile("wide")
class Wide(FrameProfile):
    layout = BitStruct(
        "crossing" / BitsInteger(24),
        "link" / BitsInteger(2),
        "unit" / BitsInteger(6),
        "status" / BitsInteger(4),
        "direction" / BitsInteger(1),
        "speed_code" / BitsInteger(12),
        "version" / Const(1, BitsInteger(7)),
    )
    check_bits = 16

    def check(self, bits: str, key: bytes) -> int:
        return crc_hqx(int(bits, 2).to_bytes(len(bits) // 8), 0xFFFF)
