"""Lists of frames for `encode`: CSV, bit strings, or the JSON that `decode` prints."""

import json
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from linkstack.errors import InputError
from linkstack.frame import FRAME_BITS, Frame, FrameError
from linkstack.profiles import STAMP_BITS, Codec, Stamp
from sdr_sim.cli.frame_options import frame_of, plain_bits, whole_number
from sdr_sim.inputs.table import read_table
from sdr_sim.inputs.text import decode_text, read_text

LARGEST_LIST_BYTES = 32 * 2**20
_KNOWN_FIELDS = {
    *("crossing", "link", "unit", "command", "status", "direction", "to"),
    *("speed", "speed_kmh", "speed_code", "bits", *Stamp._fields),
}
_OTHER_HEADINGS = {"speed_km_h": "speed_kmh", "crossing_id": "crossing"}

Fields = Mapping[str, str]


@dataclass(frozen=True)
class FrameMaker:
    """Turns fields into bits. Those that give no stamp get `first_stamp`, counted on."""

    codec: Codec
    first_stamp: Stamp
    unchecked: bool

    def bits_of(self, fields: Fields, index: int = 0, prefix: str = "") -> str:
        bits = plain_bits(fields["bits"]) if "bits" in fields else None
        if bits is not None and self.unchecked:
            if not re.fullmatch(r"[01]{1,1000}", bits):
                raise InputError("A burst is 1 to 1000 bits, each 0 or 1. Correct it.")
            return bits
        if bits is None or "crossing" in fields:
            frame = frame_of(fields, prefix, self.codec.last_crossing)
            # A spreadsheet turns bits into a rounded number, so only whole bits can disagree.
            whole = bits is not None and len(bits) >= FRAME_BITS and not bits.strip("01")
            made = self.codec.encode(frame, self._stamp(fields, index))
            compared = FRAME_BITS if type(self.codec) is Codec else len(made)
            if whole and not str(bits).startswith(made[:compared]):
                raise InputError("The bits are not those of the fields. Remove one or the other.")
            return made
        try:
            if len(bits) == FRAME_BITS != self.codec.frame_bits:
                return self.codec.encode(Frame.from_bits(bits), self._stamp(fields, index))
            self.codec.decode(bits)
        except FrameError as error:
            raise InputError(
                f"The bits are rejected ({error.reason}). {error} "
                "Correct them or --profile, or pass --unchecked to send them as they are."
            ) from None
        return bits

    def _stamp(self, fields: Fields, index: int) -> Stamp:
        sequence = (self.first_stamp.sequence + index) % 2**STAMP_BITS.sequence
        return self.first_stamp._replace(sequence=sequence)._replace(
            **{
                name: whole_number(name, fields[name], 0, 2**width - 1)
                for name, width in STAMP_BITS._asdict().items()
                if name in fields
            }
        )


def read_frame_list(name: str, maker: FrameMaker) -> list[str]:
    """The bits of each frame in the file `name`, or in standard input for `-`."""
    if name == "-":
        name = "standard input"
        content = sys.stdin.buffer.read(LARGEST_LIST_BYTES + 1)
        text = decode_text(content, name, largest_bytes=LARGEST_LIST_BYTES)
    else:
        text = read_text(Path(name), largest_bytes=LARGEST_LIST_BYTES)
    bursts = []
    for index, (place, fields) in enumerate(_entries(text, name)):
        try:
            bursts.append(maker.bits_of(fields, index))
        except InputError as error:
            raise InputError(f"{name}, {place}: {error}") from None
    if not bursts:
        raise InputError(f"{name} lists no frames. Give CSV, bit strings or decode's JSON lines.")
    return bursts


def _entries(text: str, name: str) -> Iterator[tuple[str, Fields]]:
    if text.lstrip().startswith(("{", "[")):
        yield from _json_entries(text, name)
    elif table := read_table(text, name, _is_header):
        keys = [_key(cell) for cell in table.header.cells]
        for key, cell in zip(keys, table.header.cells, strict=True):
            if keys.count(key) > 1 if key in _KNOWN_FIELDS else key.startswith(("speed", "dir")):
                raise InputError(
                    f"{name}, line {table.header.line}: the column {cell[:40]!r} is repeated or "
                    "unknown. Use each of direction, speed, speed_kmh and speed_code at most once."
                )
        if "bits" not in keys and (absent := [k for k in ("crossing", "link") if k not in keys]):
            raise InputError(
                f"{name}, line {table.header.line}: there is no column {' or '.join(absent)}. "
                "A list needs crossing, link, and unit with status or else command."
            )
        for row in table.rows:
            yield f"line {row.line}", {k: c for k, c in zip(keys, row.cells, strict=False) if c}
    else:
        for number, line in enumerate(text.split("\n"), 1):
            if bits := line.partition("#")[0].strip().strip('"'):
                yield f"line {number}", {"bits": bits}


def _key(heading: str) -> str:
    key = "_".join(re.findall(r"[a-z]+", heading.lower()))
    return _OTHER_HEADINGS.get(key, key)


def _is_header(cells: list[str]) -> bool:
    keys = set(map(_key, cells))
    if cells[0].startswith("#"):
        return {"crossing", "link"} <= keys
    return "bits" in keys or len(keys & _KNOWN_FIELDS) > 1


def _json_entries(text: str, name: str) -> Iterator[tuple[str, Fields]]:
    """Objects, or lists of them, one after another."""
    decoder, filled = json.JSONDecoder(), re.compile(r"\S")
    at, line = 0, 1
    while found := filled.search(text, at):
        start = found.start()
        line += text.count("\n", at, start)
        try:
            value, at = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            line = getattr(error, "lineno", line)
            raise InputError(f"{name}, line {line}: not valid JSON. Correct it.") from None
        for number, entry in enumerate(value if isinstance(value, list) else [value], 1):
            place = f"entry {number}" if isinstance(value, list) else f"line {line}"
            if not isinstance(entry, dict):
                raise InputError(f"{name}, {place}: a frame is a JSON object. Correct it.")
            if entry.get("outcome", "frame") == "frame":
                yield place, {k: str(v) for k, v in entry.items() if _is_given(k, v)}
        line += text.count("\n", start, at)


def _is_given(key: str, value: object) -> bool:
    return key in _KNOWN_FIELDS and (value is not None or key == "speed_kmh")
