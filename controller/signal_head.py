"""The lamps at the road, which show what the controller orders for as long as it lives."""

from controller.gates import Gates
from controller.signals import Aspects
from controller.site import GateTiming
from linkstack.link.timing import NEVER, SECOND_US, microseconds

WATCHDOG_US = SECOND_US
QUICK_WATCHDOG_US = 250_000
"""Under cyclic supervision: within the margin by which red comes early."""
RED_LAMPS = 2


class SignalHead:
    """A running controller keeps up a pulse train. When that stops, the head lights `malfunction`
    by itself, and leaves a red that was lit as it is. Given `gates`, it then lowers them too."""

    def __init__(
        self,
        *,
        red_on_malfunction: bool,
        watchdog_us: int = WATCHDOG_US,
        gates: GateTiming | None = None,
    ) -> None:
        self.next_us = NEVER
        self.lamps_out = 0
        self.tripped = False
        self._red_on_malfunction = red_on_malfunction
        self._ordered = Aspects()
        self._watchdog_us, self._trips_us = watchdog_us, NEVER
        self._gates = gates and Gates(gates)
        self._works_the_gates = False
        """From a trip until the controller has them down itself, or wants them up."""

    def order(self, aspects: Aspects) -> None:
        # A restarted controller begins the closing anew, which must not lift arms that are down.
        was = self._ordered.gates
        if was in ("lowering", "down") and aspects.gates in ("up", "lowering"):
            aspects = aspects._replace(gates=was if aspects.stop_for_train == "on" else "up")
        self._ordered = aspects
        self.tripped, self._trips_us = False, NEVER

    def lose_pulses(self, now_us: int) -> None:
        if not self.tripped:
            self._trips_us = min(self._trips_us, now_us + self._watchdog_us)

    def shown(self, now_us: int) -> Aspects:
        if now_us >= self._trips_us:
            self.tripped, self._trips_us = True, NEVER
        self.next_us = self._trips_us
        shown = self._ordered
        if self.tripped:
            shown = shown._replace(malfunction="on", engineer="flashing")
            if self._red_on_malfunction:
                shown = shown._replace(stop_for_train="on")
        if gates := self._gates:
            is_red = shown.stop_for_train == "on"
            is_called = is_red and (self.tripped or shown.gates != "raising")
            gates.step((now_us + 0.75) / SECOND_US, is_called)
            self._works_the_gates = is_called and (
                self.tripped or (self._works_the_gates and shown.gates != "down")
            )
            self.next_us = min(self.next_us, microseconds(gates.next_s))
            if self._works_the_gates:
                shown = shown._replace(gates=gates.aspect)
        if self.lamps_out >= RED_LAMPS:
            shown = shown._replace(stop_for_train="off")
        return shown
