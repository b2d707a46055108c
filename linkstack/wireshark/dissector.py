"""Writes the Lua dissector: tables made from the frame layouts, and the program that reads them."""

from collections.abc import Mapping
from enum import IntEnum
from importlib.resources import files
from typing import Any

from linkstack import frame
from linkstack.profiles import COVERED_BITS, Profile
from linkstack.wireshark import layouts
from linkstack.wireshark.layouts import Field, fields_of
from linkstack.wireshark.pcapng import PACKET_FORMAT, PROTOCOL

_TABLES_GO_HERE = "--[[ tables ]]"
_WORDS: dict[str, type[IntEnum]] = {
    "link": frame.LinkKind,
    "status": frame.Status,
    "direction": frame.Direction,
}


def dissector_text() -> str:
    classic = [
        field._replace(words=_words(_WORDS[field.name])) if field.name in _WORDS else field
        for field in fields_of(frame.DATA_LAYOUT, 0)
    ]
    bodies = {layout.name: list(fields_of(layout.body)) for layout in layouts.LAYOUTS}
    tables = {
        "PROTOCOL": PROTOCOL,
        "PACKET_FORMAT": PACKET_FORMAT,
        "DATA_BITS": frame.DATA_BITS,
        "PARITY_GROUP_BITS": frame.PARITY_GROUP_BITS,
        "CLASSIC_BITS": frame.FRAME_BITS,
        "COVERED_BITS": COVERED_BITS,
        "LAST_DEVICE_UNIT": frame.LAST_DEVICE_UNIT,
        "SPEED_NOT_MEASURED": frame.SPEED_NOT_MEASURED,
        "FRAME_BITS": {str(profile): profile.frame_bits for profile in Profile},
        "COMMANDS": _words(frame.Command),
        "CLASSIC": classic,
        "BODIES": bodies,
        "CHECKED_BY_RECEIVER": {one.name: one.checked_by_receiver for one in layouts.LAYOUTS},
    }
    written = "\n".join(f"local {name} = {_lua(value)}" for name, value in tables.items())
    program = (files(__package__) / "dissector.lua").read_text("utf-8")
    return program.replace(_TABLES_GO_HERE, written)


def _words(members: type[IntEnum]) -> dict[int, str]:
    return {member.value: member.name.lower() for member in members}


def _lua(value: Any, indent: str = "") -> str:
    inner = indent + "  "
    if isinstance(value, Field):
        given = {key: one for key, one in value._asdict().items() if one is not None}
        return f"{{ {', '.join(f'{key} = {_lua(one, indent)}' for key, one in given.items())} }}"
    if isinstance(value, Mapping):
        entries = [f"[{_lua(key)}] = {_lua(one, inner)}" for key, one in value.items()]
    elif isinstance(value, list):
        entries = [_lua(one, inner) for one in value]
    else:
        return f'"{value}"' if isinstance(value, str) else str(value).lower()
    return "{\n" + "".join(f"{inner}{entry},\n" for entry in entries) + indent + "}"
