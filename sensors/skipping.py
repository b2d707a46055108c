"""Our station, with a short cut by which the bench spares it a check-in that it has sent before."""

from linkstack.link.ports import Outgoing
from sensors.station import Station


class SkippingStation(Station):
    def repeats(self, now_us: int) -> list[Outgoing] | None:
        """The bursts that `step` would give now, on free links, if they are a check-in again."""
        return self._resting if now_us == self._check_in_us else None

    def skip(self) -> int:
        """Take those as sent. It must get no input until they have ended. Gives `next_us`."""
        self._check_in_us += self._settings.check_in_us
        return self._check_in_us
