"""From readings of overlapping windows to one report for each burst."""

import math
from dataclasses import dataclass, replace

from linkstack.frame import Rejection
from linkstack.modem.reception import COLLISION, FRAME, OTHER_CROSSING, Reception
from linkstack.modem.waveform import BIT_RATE_HZ

JOIN_S = 8 / BIT_RATE_HZ
"""A rejection that starts within this of the end of another is part of the same trouble."""


def _is_whole(rejection: Reception) -> bool:
    return rejection.outcome not in (COLLISION, Rejection.LENGTH)


@dataclass(slots=True)
class Reports:
    """A frame is passed on at once. A rejection is held until the next window has been read,
    which may show that it was the start of a collision, or a frame seen from the wrong place."""

    frame_s: float
    last_frame_s: float = -math.inf
    last_rejection_s: float = -math.inf
    collided: bool = False
    """The last run of rejections has a collision in it."""
    held: Reception | None = None

    def is_in_last_frame(self, time_s: float) -> bool:
        return time_s < self.last_frame_s + self.frame_s / 2

    def add(self, reception: Reception) -> list[Reception]:
        time_s = reception.time_s
        if self.is_in_last_frame(time_s):
            return []
        if reception.outcome in (FRAME, OTHER_CROSSING):
            if self.held and self._is_explained(self.held, time_s):
                self.held = None
            self.last_frame_s, self.last_rejection_s = time_s, -math.inf
            return [*self.release(math.inf), reception]

        if reception.outcome != COLLISION and self._overlap(self.last_frame_s, time_s):
            return []
        if reception.dead_tone and self._touch(self.last_frame_s, time_s):
            return []
        joined = time_s < self.last_rejection_s + self._reach_s(reception)
        collides = reception.outcome == COLLISION
        known = joined and (self.collided or not collides)
        self.last_rejection_s, self.collided = time_s, collides or (joined and self.collided)
        if known:
            if self.held and self.held.outcome == Rejection.LENGTH and _is_whole(reception):
                self.held = reception  # A long run of equal bits had passed for idle tone.
            return []
        if joined and self.held:
            self.held = replace(self.held, outcome=COLLISION)
            return []
        found, self.held = self.release(math.inf), reception
        return found

    def _overlap(self, earlier_s: float, later_s: float) -> bool:
        return later_s < earlier_s + self.frame_s - JOIN_S

    def _touch(self, earlier_s: float, later_s: float) -> bool:
        """Idle tone with the first or last bits of its frame looks like a dead tone's keying."""
        return later_s < earlier_s + self.frame_s + JOIN_S

    def _is_explained(self, rejection: Reception, start_s: float) -> bool:
        """It was only part of the frame that starts at `start_s`, or of that and the last one."""
        if rejection.dead_tone:
            return self._touch(rejection.time_s, start_s)
        return self._overlap(rejection.time_s, start_s) and (
            rejection.outcome != COLLISION
            or start_s - rejection.time_s < self.frame_s / 2
            or self._overlap(self.last_frame_s, rejection.time_s)
        )

    def _reach_s(self, reception: Reception) -> float:
        """Two bursts of the right length are two, however close."""
        return self.frame_s + (-JOIN_S if _is_whole(reception) else JOIN_S)

    def release(self, searched_s: float) -> list[Reception]:
        """The held rejection, once no burst that starts after `searched_s` can join it."""
        if self.held is None or searched_s < self.held.time_s + 2 * self.frame_s:
            return []
        found, self.held = [self.held], None
        return found
