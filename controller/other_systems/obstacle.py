"""Full barriers with obstacle detection, after Dent and Marinov."""

import math
from collections.abc import Sequence
from typing import NamedTuple

STOP_SHORT_M = 50.0
SLOWED_SHARE = 1 / 3
SLOWEST_MEASURED_MPS = 5.0


class Phase(NamedTuple):
    lasts_s: float
    then: str
    order: str
    """To the train: `stop` at the signal, `slow` to a third at once as well, or `proceed`."""
    gates: str
    if_found: str | None = None
    """Where a scan leads that finds something."""


# Each step takes the longest time that the paper allows it.
PHASES = {
    "open": Phase(math.inf, "amber", "stop", "up"),
    "amber": Phase(3, "red", "stop", "up"),
    "red": Phase(6, "entry_lowering", "stop", "up"),
    "entry_lowering": Phase(8, "exit_lowering", "stop", "lowering"),
    "exit_lowering": Phase(10, "first_scan", "stop", "lowering"),
    "first_scan": Phase(3, "clear", "stop", "down", if_found="exit_lifting"),
    "exit_lifting": Phase(5, "exit_up", "slow", "raising"),
    "exit_up": Phase(3, "exit_lowering_again", "slow", "raising"),
    "exit_lowering_again": Phase(10, "second_scan", "slow", "lowering"),
    "second_scan": Phase(3, "clear", "slow", "down", if_found="blocked"),
    "blocked": Phase(math.inf, "clear", "slow", "down"),
    "clear": Phase(math.inf, "raising", "proceed", "down"),
    "raising": Phase(10, "open", "stop", "raising"),
}


def _until_clear_s(name: str) -> float:
    return 0.0 if name == "clear" else PHASES[name].lasts_s + _until_clear_s(PHASES[name].then)


CLOSING_S = _until_clear_s("amber")
SECOND_TRY_S = _until_clear_s("exit_lifting")


def strike_in_m(speed_mps: float, braking_mps2: float) -> float:
    """Far enough out to stop short of the road after two scans that both find something."""
    slowing_s = speed_mps * (1 - SLOWED_SHARE) / braking_mps2
    waiting_m = max(SECOND_TRY_S - slowing_s, 0.0) * speed_mps * SLOWED_SHARE
    return speed_mps * CLOSING_S + speed_mps**2 / (2 * braking_mps2) + waiting_m + STOP_SHORT_M


class ObstacleCrossing:
    """For one train at a time. After any input, call `step`; and call it again at `next_s`."""

    def __init__(self, line_mps: float, braking_mps2: float) -> None:
        self.name = "open"
        self.next_s = math.inf
        self._line_mps = line_mps
        self._braking_mps2 = braking_mps2
        self._found = True

    @property
    def phase(self) -> Phase:
        return PHASES[self.name]

    @property
    def warning(self) -> bool:
        return self.name != "open"

    def strike_in(self, now_s: float, speed_mps: float | None) -> None:
        """With a speed, closing waits until the train is at that speed's strike-in distance."""
        if self.name == "raising":
            self._enter(now_s, "entry_lowering")
        elif self.name == "open":
            speed_mps = max(speed_mps or self._line_mps, SLOWEST_MEASURED_MPS)
            spare_m = strike_in_m(self._line_mps, self._braking_mps2)
            spare_m -= strike_in_m(speed_mps, self._braking_mps2)
            self.next_s = min(self.next_s, now_s + max(spare_m, 0.0) / speed_mps)

    def backed_out(self, now_s: float) -> None:
        self._enter(now_s, "open" if self.name == "open" else "raising")

    def sense_road(self, now_s: float, *, occupied: bool) -> None:
        if occupied:
            self.strike_in(now_s, None)
        else:
            self.backed_out(now_s)

    def scanned(self, found: Sequence[bool | None]) -> None:
        """Each detector's answer. One that gives none is taken to have found something."""
        self._found = not found or any(answer is not False for answer in found)

    def authorise(self, now_s: float) -> None:
        """Someone has seen that the road is clear."""
        if self.name == "blocked":
            self._enter(now_s, "clear")

    def step(self, now_s: float) -> None:
        while now_s >= self.next_s:
            phase = self.phase
            self._enter(self.next_s, (self._found and phase.if_found) or phase.then)

    def _enter(self, now_s: float, name: str) -> None:
        self.name, self.next_s, self._found = name, now_s + PHASES[name].lasts_s, True
