"""Holds simulated time to the wall clock."""

import math
import time

from linkstack.errors import InputError
from linkstack.link.timing import NEVER, SECOND_US

UNPACED = math.inf
PAUSED = 0.0
SLOWEST, FASTEST = 0.001, 1e6
CATCHES_UP_S = 1.0
"""A run that is later than this gives the time up, where it would otherwise rush."""


def read_speed(written: str) -> float:
    word = written.strip().lower()
    if word == "max":
        return UNPACED
    try:
        speed = float(word.removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not SLOWEST <= speed <= FASTEST:
        raise InputError(
            f"--speed: {written[:40]!r} is not a speed. Give max, or a multiple of real time from "
            f"{SLOWEST:g} to {FASTEST:.0f}."
        )
    return speed


class Pacer:
    def __init__(self, speed: float) -> None:
        self.worst_lag_s = 0.0
        self.slipped_s = 0.0
        """Wall time that was given up."""
        self.set_speed(speed, 0)

    def set_speed(self, speed: float, now_us: int) -> None:
        self.speed = speed
        self._from_us, self._from_s = now_us, time.monotonic()

    @property
    def allowed_us(self) -> int:
        """How far simulated time may have come."""
        if self.speed == UNPACED:
            return NEVER
        return self._from_us + int((time.monotonic() - self._from_s) * self.speed * SECOND_US)

    def wait_s(self, until_us: int) -> float:
        if self.speed == PAUSED:
            return math.inf
        return max(until_us - self.allowed_us, 0) / SECOND_US / self.speed

    def slip_s(self, now_us: int) -> float:
        """Note how far the run has come. Returns the wall time that this gives up, as a rule 0."""
        if self.speed in (PAUSED, UNPACED):
            return 0.0
        lag_s = (self.allowed_us - now_us) / SECOND_US / self.speed
        self.worst_lag_s = max(self.worst_lag_s, lag_s)
        if lag_s <= CATCHES_UP_S:
            return 0.0
        self.slipped_s += lag_s
        self.set_speed(self.speed, now_us)
        return lag_s
