"""Builds a motion step by step, as a driver would be told it."""

import math

from linkstack.errors import InputError
from sdr_sim.inputs import display
from sdr_sim.world.trains.motion import Motion, Stretch


class Script:
    """Speeds are along `heading`, +1 or -1. A negative speed runs the other way."""

    def __init__(self, time_s: float, position_m: float, heading: int, speed_mps: float) -> None:
        self._heading = heading
        self._done: list[Stretch] = []
        self._now = Stretch(time_s, position_m, heading * speed_mps, 0.0)

    @property
    def speed_mps(self) -> float:
        return self._now.speed_mps * self._heading

    def hold(self, time_s: float) -> None:
        self._advance(time_s, 0.0, self._now.speed_mps)

    def change_speed(self, rate_mps2: float, until_mps: float) -> None:
        """The rate's sign is ignored: the speeds say whether this is accelerating or braking."""
        if math.isclose(until_mps, self.speed_mps, abs_tol=1e-9):
            return
        if abs(rate_mps2) < 1e-6:
            raise InputError("a rate of zero never reaches that speed. Use hold to keep a speed")
        if until_mps * self.speed_mps < 0:
            self.change_speed(rate_mps2, 0.0)
        change_mps = until_mps * self._heading - self._now.speed_mps
        rate_mps2 = math.copysign(rate_mps2, change_mps)
        self._advance(change_mps / rate_mps2, rate_mps2, until_mps * self._heading)

    def stop_at(self, position_m: float, braking_mps2: float) -> None:
        speed_mps = self._now.speed_mps
        if speed_mps == 0:
            raise InputError("the train is standing. Accelerate it first")
        ahead_m = (position_m - self._now.position_m) * math.copysign(1, speed_mps)
        braking_m = speed_mps**2 / (2 * braking_mps2)
        if ahead_m < braking_m - 1e-6:
            raise InputError(
                f"the train is at {display.length(self._now.position_m, '.0f')} and needs "
                f"{display.length(braking_m, '.0f')} to stop. Move stop_at further on, or "
                "brake harder"
            )
        self.hold(max(ahead_m - braking_m, 0.0) / abs(speed_mps))
        self.change_speed(braking_mps2, 0.0)

    def reverse(self) -> None:
        if self._now.speed_mps:
            rate = display.acceleration(0.5, ".1g")
            raise InputError(f'the train is moving. Stop it first, with {{ brake = "{rate}" }}')
        self._heading = -self._heading

    def motion(self) -> Motion:
        return Motion([*self._done, self._now])

    def _advance(self, time_s: float, rate_mps2: float, end_mps: float) -> None:
        if time_s > 0:
            stretch = self._now._replace(acceleration_mps2=rate_mps2)
            end_s = stretch.start_s + time_s
            self._done.append(stretch)
            self._now = Stretch(end_s, stretch.position_at(end_s), end_mps, 0.0)


def placed(motion: Motion, start_s: float, start_m: float, heading: int) -> Motion:
    """A motion that begins at time 0 and position 0, moved onto the track."""
    return Motion(
        [
            Stretch(time_s + start_s, start_m + heading * x_m, heading * mps, heading * mps2)
            for time_s, x_m, mps, mps2 in motion.stretches
        ]
    )
