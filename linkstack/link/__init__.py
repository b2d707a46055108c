"""The link layer: when frames are sent, and which received ones are fresh.

Like all device logic it takes the time, in integer microseconds, and has no clock or I/O.
"""

from linkstack.link.ports import Heard, Link, Outgoing, Scheme
from linkstack.link.sender import Sender
from linkstack.link.stamps import Freshness, Judgement, ReplayGuard
from linkstack.link.timing import NEVER

__all__ = [
    "NEVER",
    "Freshness",
    "Heard",
    "Judgement",
    "Link",
    "Outgoing",
    "ReplayGuard",
    "Scheme",
    "Sender",
]
