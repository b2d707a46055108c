"""The gate arms' sequence."""

import math

from controller.site import GateTiming

# State: (next state while a train calls, next state while none does). None is to stay.
# A change between closing and opening is made at once; any other waits for the state's timer.
TRANSITIONS: dict[str, tuple[str | None, str | None]] = {
    "up": ("waiting", None),
    "waiting": ("lowering", "up"),
    "lowering": ("down", "raising"),
    "down": (None, "raising"),
    "raising": ("lowering", "up"),
}
_CLOSING = ("waiting", "lowering", "down")


class Gates:
    def __init__(self, timing: GateTiming) -> None:
        self.state = "up"
        self.next_s = math.inf
        self._lasts_s = {
            "waiting": timing.delay_s,
            "lowering": timing.descent_s,
            "raising": timing.ascent_s,
        }

    @property
    def aspect(self) -> str:
        return "up" if self.state == "waiting" else self.state

    def step(self, now_s: float, called: bool) -> None:
        while called != (self.state in _CLOSING) or now_s >= self.next_s:
            following = TRANSITIONS[self.state][not called]
            if following is None:
                return
            self.state = following
            self.next_s = now_s + self._lasts_s.get(following, math.inf)
