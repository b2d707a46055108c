"""The lamps at the road, which show what the controller orders for as long as it lives."""

from controller.signals import Aspects
from linkstack.link.timing import NEVER, SECOND_US

WATCHDOG_US = SECOND_US
RED_LAMPS = 2


class SignalHead:
    """A running controller keeps up a pulse train. When that stops, the head lights `malfunction`
    by itself, and leaves a red that was lit as it is."""

    def __init__(self, *, red_on_malfunction: bool) -> None:
        self.next_us = NEVER
        self.lamps_out = 0
        self.tripped = False
        self._red_on_malfunction = red_on_malfunction
        self._ordered = Aspects()

    def order(self, aspects: Aspects) -> None:
        # A restarted controller begins the closing anew, which must not lift arms that are down.
        was = self._ordered.gates
        if was in ("lowering", "down") and aspects.gates in ("up", "lowering"):
            aspects = aspects._replace(gates=was if aspects.stop_for_train == "on" else "up")
        self._ordered = aspects
        self.tripped, self.next_us = False, NEVER

    def lose_pulses(self, now_us: int) -> None:
        if not self.tripped:
            self.next_us = min(self.next_us, now_us + WATCHDOG_US)

    def shown(self, now_us: int) -> Aspects:
        if now_us >= self.next_us:
            self.tripped, self.next_us = True, NEVER
        shown = self._ordered
        if self.tripped:
            shown = shown._replace(malfunction="on", engineer="flashing")
            if self._red_on_malfunction:
                shown = shown._replace(stop_for_train="on")
        if self.lamps_out >= RED_LAMPS:
            shown = shown._replace(stop_for_train="off")
        return shown
