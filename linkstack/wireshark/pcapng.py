"""Packets in pcapng, as Wireshark's "upper PDU" link type, which names its own dissector.

A packet is a version byte, the count of bits in two bytes, the bits padded with zeros to whole
bytes, and then notes on the frame. A note is a key after its length in one byte, and a value as
UTF-8 text after its length in two. Those lengths are big-endian. The blocks around them are in the
machine's own byte order, the only one that Wireshark takes from a pipe.
"""

import struct
from collections.abc import Mapping

PACKET_FORMAT = 1
PROTOCOL = "linkstack"
LINKTYPE_UPPER_PDU = 252
LONGEST_NOTE_BYTES = 1000
MOST_BITS = 0xFFFF

_SECTION, _INTERFACE, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER = 0x1A2B3C4D
_IF_NAME = 2
_DISSECTOR_NAME = 12

Notes = Mapping[str, str | float | None]


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _option(code: int, value: bytes, order: str = "=") -> bytes:
    """With the mark that ends a list of options."""
    return struct.pack(f"{order}HH", code, len(value)) + _padded(value) + bytes(4)


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("=I", 12 + len(_padded(body)))
    return struct.pack("=I", kind) + length + _padded(body) + length


def _text(value: object) -> bytes:
    return str(value).encode(errors="replace")[:LONGEST_NOTE_BYTES]


_PDU_HEADER = _option(_DISSECTOR_NAME, _padded(PROTOCOL.encode()), order=">")


class Pcapng:
    """Gives the bytes of a capture, in which each link is an interface."""

    def __init__(self) -> None:
        self._interfaces: dict[str, int] = {}

    def start(self, links: list[str]) -> bytes:
        """Wireshark takes a live capture's interfaces from before its first packet."""
        self._interfaces = {link: index for index, link in enumerate(links)}
        head = struct.pack("=HHI", LINKTYPE_UPPER_PDU, 0, 0)
        return _block(_SECTION, struct.pack("=IHHq", _BYTE_ORDER, 1, 0, -1)) + b"".join(
            _block(_INTERFACE, head + _option(_IF_NAME, _text(link))) for link in links
        )

    def packet(self, time_us: int, link: str, bits: str, notes: Notes) -> bytes:
        """Time 0 is shown as the start of 1970. A note of None is left out."""
        bits = bits[:MOST_BITS]
        size = (len(bits) + 7) // 8
        data = _PDU_HEADER + struct.pack(">BH", PACKET_FORMAT, len(bits))
        data += int(bits.ljust(8 * size, "0") or "0", 2).to_bytes(size)
        for key, value in notes.items():
            if value is not None:
                text = _text(value)
                data += bytes([len(key)]) + key.encode() + struct.pack(">H", len(text)) + text
        when = divmod(max(time_us, 0), 1 << 32)
        head = struct.pack("=5I", self._interfaces[link], *when, len(data), len(data))
        return _block(_ENHANCED_PACKET, head + data)
