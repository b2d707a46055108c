"""What goes on the wire. The modem is in `linkstack.modem`."""

from linkstack.errors import InputError
from linkstack.frame import (
    Command,
    Direction,
    Frame,
    FrameError,
    LinkKind,
    Rejection,
    Status,
    WideCrossing,
)
from linkstack.layouts import FrameProfile
from linkstack.profiles import Codec, Message, Profile, Stamp

__all__ = [
    "Codec",
    "Command",
    "Direction",
    "Frame",
    "FrameError",
    "FrameProfile",
    "InputError",
    "LinkKind",
    "Message",
    "Profile",
    "Rejection",
    "Stamp",
    "Status",
    "WideCrossing",
]
