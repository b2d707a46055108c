"""Polish variable pre-warning: the lights wait for longer, the slower the train was measured."""

import math

from controller.other_systems.polish_rules import CAUTION_MPS, LIGHTS_DELAY_S, PolishLayout


class VariableWarning:
    """One track. After any input, call `step`; and call it again at `next_s`. The driver's signal
    shows that the crossing is protected for just as long as `warning` is true."""

    def __init__(self, layout: PolishLayout) -> None:
        self.warning = False
        self.next_s = math.inf
        self._layout = layout
        self._speed_mps: float | None = None
        self._starts_s: list[float] = []
        self._road_occupied = False

    def measure(self, speed_mps: float | None) -> None:
        """None is the sensor's card reporting a fault."""
        self._speed_mps = speed_mps

    def strike_in(self, now_s: float) -> None:
        """A measurement serves one train. Without one the timing is fixed."""
        speed_mps, self._speed_mps = self._speed_mps, None
        delay_s = 0.0
        if speed_mps is not None and 0 < speed_mps <= self._layout.line_mps:
            # The paper stops at 20 km/h, and toward a standstill its delay grows without limit.
            delay_s = self._layout.delay_s(max(speed_mps, CAUTION_MPS))
        self._starts_s.append(now_s + LIGHTS_DELAY_S + delay_s)

    def backed_out(self) -> None:
        del self._starts_s[-1:]

    def sense_road(self, *, occupied: bool) -> None:
        if self._road_occupied and not occupied:
            del self._starts_s[:1]
        self._road_occupied = occupied

    def step(self, now_s: float) -> None:
        self.warning = self._road_occupied or any(now_s >= s for s in self._starts_s)
        self.next_s = min((s for s in self._starts_s if s > now_s), default=math.inf)
