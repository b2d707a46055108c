"""A station's running count of the train ends that have passed it.

A protected check-in carries it in the speed field, with the direction bit set, so that any one
check-in makes up for the reports that were lost before it.

| 0 | ends, modulo 64 (6 bits) | undirected, modulo 32 (5 bits) |
"""

from typing import NamedTuple

from linkstack.frame import Direction, Frame

ENDS_WRAP = 64
UNDIRECTED_WRAP = 32


class Tally(NamedTuple):
    ends: int = 0
    """Those that went up, less those that went down."""
    undirected: int = 0
    """Those that one sensor alone saw."""

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.ends + other.ends, self.undirected + other.undirected)

    def since(self, earlier: "Tally", wraps: "Tally") -> "Tally":
        """What was added, of all that the wrapped counts allow the least."""
        half = wraps.ends // 2
        return Tally(
            (self.ends - earlier.ends + half) % wraps.ends - half,
            (self.undirected - earlier.undirected) % wraps.undirected,
        )


CHECK_IN_WRAPS = Tally(ENDS_WRAP, UNDIRECTED_WRAP)


def check_in_fields(tally: Tally) -> tuple[Direction, int]:
    """The direction and the speed code of a check-in that carries `tally`."""
    code = tally.ends % ENDS_WRAP * UNDIRECTED_WRAP + tally.undirected % UNDIRECTED_WRAP
    return Direction.DOWN, code


def tally_in(check_in: Frame) -> Tally | None:
    """None if the station sends none."""
    if check_in.direction is Direction.UP or check_in.speed_code >= ENDS_WRAP * UNDIRECTED_WRAP:
        return None
    return Tally(*divmod(check_in.speed_code, UNDIRECTED_WRAP))
