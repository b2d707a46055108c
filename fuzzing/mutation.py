"""Changes that keep most of a file intact, so that the damage reaches deep into its parser."""

import re
from random import Random

NUMBERS = [
    *b"0 -0 -1 1 2 55 56 255 65536 4294967296 0.0001 1e-9 1e-320 1e9 1e15 1e308 -1e308".split(),
    *b"1e999 nan inf -inf 0x 1_0 1,5 1.2.3 . - 60 99 24:00".split(),
    b"9" * 30,
    b"9" * 5000,
    b"",
    "\u0663\u00b2\u2212".encode(),
]
VALUES = [
    *b'null true false [] {} [[]] [{}] [1] {a=1} {"a":1} "" "x" 0 -1 1.5 1979-05-27'.split(),
    b'"\\u0000"',
    b'"\\ud800"',
    b"[" * 2000,
]
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"',;:#=<>&[]{}\\%\xff\x80"),
    *(text.encode() for text in ("\ufeff", "\u2028", "\u202e", "\u0130", "\U0001f686", "\x1b[2J")),
    b"&#0;",
    b"<!DOCTYPE a [<!ENTITY e 'e'>]>",
]
WORDS = [0, 1, 2, 3, 8, 24, 0x7F, 0x80, 0xFF, 0xFFFE, 0xFFFF, 0x7FC00000, 2**31 - 1, 2**32 - 1]
HEADER_BYTES = 96
_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
_VALUE = re.compile(rb'(?<=[=:] )(?:"[^"\n]*"|[^\s,]+)')
_NAME = re.compile(rb"[A-Za-z_][\w/]*")


def mutated(data: bytes, draw: Random) -> bytes:
    changes = _OF_TEXT if data[:200].isascii() and b"\0" not in data[:200] else _OF_BYTES
    for _ in range(draw.choice([1, 1, 2, 4])):
        data = draw.choice(changes)(data, draw) if data else draw.randbytes(8)
    return data


def _replace(data: bytes, draw: Random, pattern: re.Pattern[bytes], others: list[bytes]) -> bytes:
    found = list(pattern.finditer(data))
    if not found:
        return data
    start, end = draw.choice(found).span()
    return data[:start] + draw.choice([*others, draw.choice(found)[0]]) + data[end:]


def _number(data: bytes, draw: Random) -> bytes:
    return _replace(data, draw, _NUMBER, NUMBERS)


def _value(data: bytes, draw: Random) -> bytes:
    return _replace(data, draw, _VALUE, VALUES)


def _name(data: bytes, draw: Random) -> bytes:
    return _replace(data, draw, _NAME, [])


def _line(data: bytes, draw: Random) -> bytes:
    lines = data.split(b"\n")
    at = draw.randrange(len(lines))
    lines[at : at + draw.choice([0, 1, 1, 5, 1000])] = [draw.choice(lines)] * draw.randint(0, 3)
    return b"\n".join(lines)


def _piece(data: bytes, draw: Random) -> bytes:
    at = draw.randrange(len(data))
    return data[:at] + draw.choice(PIECES) + data[at + draw.getrandbits(1) :]


def _cut(data: bytes, draw: Random) -> bytes:
    return data[: draw.randrange(draw.choice([len(data), min(len(data), HEADER_BYTES)]))]


def _word(data: bytes, draw: Random) -> bytes:
    at = draw.randrange(draw.choice([len(data), *[min(len(data), HEADER_BYTES)] * 3]))
    width = draw.choice([1, 2, 4])
    value = draw.choice([*WORDS, draw.getrandbits(32)]) % 256**width
    at -= at % min(width, 2)
    return data[:at] + value.to_bytes(width, "little") + data[at + width :]


_OF_TEXT = [_number, _number, _number, _value, _value, _name, _line, _line, _piece, _cut]
_OF_BYTES = [_word] * 6 + [_piece, _cut]
