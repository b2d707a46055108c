"""The logic of two Hall sensors: their order gives direction, and their delay gives speed."""

from typing import NamedTuple

from linkstack.frame import SPEED_NOT_MEASURED, Direction, Status
from linkstack.link.tally import Tally
from linkstack.link.timing import CRAWL_MPS, NEVER, SECOND_US
from sensors.hall import FOUND, OFF, ON, ROLLING, Change, Edge

TOO_SLOW_TO_TIME = 0
"""The speed code of a train that has not reached the other sensor in time, or never does."""
_UNKNOWN = -1


class Sighting(NamedTuple):
    status: Status
    direction: Direction
    speed_code: int

    @property
    def tally(self) -> Tally:
        """The train end that has passed the pair, if one has."""
        if self.speed_code == SPEED_NOT_MEASURED:
            return Tally(undirected=1)
        if self.speed_code == TOO_SLOW_TO_TIME:
            return Tally()
        return Tally(1 if self.direction is Direction.UP else -1)


def _moving_from(sensor: int) -> Direction:
    return Direction.DOWN if sensor else Direction.UP


class SensorPair:
    def __init__(self, spacing_m: float) -> None:
        self.occupied = False
        """Whether the last sighting was of a train appearing."""
        self.next_us = NEVER
        self._spacing_m = spacing_m
        self._crawl_us = round(spacing_m / CRAWL_MPS * SECOND_US)
        self._on = [False, False]
        self._changed_us = [0, 0]
        self._failed: set[int] = set()
        self._rolled_alone = False
        """Whether only one sensor has been on since its count of axles began."""
        self.spanned = False
        """Whether the train that is here has covered both sensors."""

    @property
    def fault(self) -> Status | None:
        if not self._failed:
            return None
        return Status.MINOR_FAULT if len(self._failed) == 1 else Status.MAJOR_FAULT

    @property
    def covered(self) -> int:
        """A bit for each sensor."""
        return self._on[0] + 2 * self._on[1]

    def take(self, edge: Edge) -> list[Sighting]:
        time_us, sensor, change = edge
        if change is ON:
            return self._turn_on(time_us, sensor)
        if change is OFF:
            return self._turn_off(time_us, sensor)
        if change is ROLLING:
            # So much train over one sensor alone means that the other is blind.
            if self._rolled_alone and not self._on[1 - sensor]:
                self._failed.add(1 - sensor)
            self._rolled_alone = not self._on[1 - sensor]
        else:
            self._changed_us[sensor] = _UNKNOWN
            self._on[sensor] = change is FOUND
            if change is Change.FAILED:
                self._failed.add(sensor)
            else:
                self._failed.discard(sensor)
        if (self._failed or change is FOUND) and any(self._on) and not self.spanned:
            return self._appear_untimed()
        if change is Change.FAILED and not any(self._on):
            self.occupied, self.spanned, self.next_us = False, False, NEVER
        return []

    def time_out(self) -> list[Sighting]:
        """Call at `next_us`: a train has come to one sensor and not gone on to the other."""
        self.next_us = NEVER
        self.occupied = True
        direction = _moving_from(self._on.index(True))
        return [Sighting(Status.TRAIN_APPEARING, direction, TOO_SLOW_TO_TIME)]

    def _turn_on(self, time_us: int, sensor: int) -> list[Sighting]:
        other = 1 - sensor
        self._on[sensor] = True
        self._changed_us[sensor] = time_us
        self._failed.discard(sensor)
        self._rolled_alone = not self._on[other]
        if self.spanned:
            return []
        if other in self._failed:
            return self._appear_untimed()
        if not self._on[other]:
            self.next_us = time_us + self._crawl_us
            return []
        self.occupied, self.spanned, self.next_us = True, True, NEVER
        return [self._timed(Status.TRAIN_APPEARING, other, time_us)]

    def _turn_off(self, time_us: int, sensor: int) -> list[Sighting]:
        other = 1 - sensor
        was_on, self._on[sensor] = self._on[sensor], False
        self._changed_us[sensor], self._rolled_alone = time_us, False
        if self._on[other] or not was_on:
            return []
        sightings = []
        if not self.occupied:
            # Too brief for a train that stopped and backed away: the other sensor missed it.
            self._failed.add(other)
            sightings = self._appear_untimed()
        if self._failed or (self.spanned and self._changed_us[other] == _UNKNOWN):
            sightings.append(Sighting(Status.TRAIN_LEAVING, Direction.UP, SPEED_NOT_MEASURED))
        elif self.spanned:
            sightings.append(self._timed(Status.TRAIN_LEAVING, other, time_us))
        else:
            sightings.append(Sighting(Status.TRAIN_LEAVING, _moving_from(other), TOO_SLOW_TO_TIME))
        self.occupied, self.spanned, self.next_us = False, False, NEVER
        return sightings

    def _appear_untimed(self) -> list[Sighting]:
        self.occupied, self.spanned, self.next_us = True, True, NEVER
        return [Sighting(Status.TRAIN_APPEARING, Direction.UP, SPEED_NOT_MEASURED)]

    def _timed(self, status: Status, first_sensor: int, time_us: int) -> Sighting:
        delay_us = max(time_us - self._changed_us[first_sensor], 1)
        speed_code = max(round(self._spacing_m / delay_us * SECOND_US * 36), 1)
        if speed_code >= SPEED_NOT_MEASURED:
            return Sighting(status, Direction.UP, SPEED_NOT_MEASURED)
        return Sighting(status, _moving_from(first_sensor), speed_code)
