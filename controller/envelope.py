"""The fastest that a train within the declared limits can come toward the road."""

import math
from itertools import pairwise

from controller.site import Limits
from linkstack.link.timing import CRAWL_MPS

SPEED_TOLERANCE = 0.01
"""Of a measured speed: detector noise, the station's clock and the frame's step."""


class Envelope:
    """One side of the road. Distances are from the road's near edge. Braking is taken to be
    unlimited, so the bound needs no assumption about brakes."""

    def __init__(self, limits: Limits, side: int, road_width_m: float) -> None:
        self._line_mps = limits.line_speed_mps
        self._mps2 = limits.acceleration_mps2
        self._w_per_kg = limits.power_w_per_kg or math.inf
        self._zones = [
            (*sorted(side * x - road_width_m / 2 for x in (zone.from_m, zone.to_m)), zone.speed_mps)
            for zone in limits.local
        ]

    def speed_after_pair(self, mean_mps: float, spacing_m: float) -> float:
        """The highest speed at a pair's second sensor, given the mean speed over the pair."""
        mean_mps = (mean_mps or CRAWL_MPS) * (1 + SPEED_TOLERANCE) + 0.02
        if mean_mps**2 < self._mps2 * spacing_m / 2:
            return math.sqrt(2 * self._mps2 * spacing_m)
        return mean_mps + self._mps2 * spacing_m / (2 * mean_mps)

    def run(self, from_m: float, to_m: float, speed_mps: float) -> tuple[float, float]:
        """The least time from one distance to a smaller one, and the speed on getting there."""
        if from_m <= to_m:
            return 0.0, speed_mps
        if not self._zones:
            return self._run_under(self._line_mps, from_m - to_m, speed_mps)
        inside = {x for zone in self._zones for x in zone[:2] if to_m < x < from_m}
        total_s = 0.0
        for far_m, near_m in pairwise(sorted({from_m, to_m, *inside}, reverse=True)):
            caps_mps = [cap for low, high, cap in self._zones if low <= near_m and far_m <= high]
            cap_mps = min([self._line_mps, *caps_mps])
            if far_m < from_m:
                speed_mps = min(speed_mps, cap_mps)
            time_s, speed_mps = self._run_under(cap_mps, far_m - near_m, speed_mps)
            total_s += time_s
        return total_s, speed_mps

    def least_time_s(self, from_m: float) -> float:
        """To the road, for a train that passes `from_m` as fast as it may."""
        caps_mps = [cap for low, high, cap in self._zones if low < from_m <= high]
        return self.run(from_m, 0, min([self._line_mps, *caps_mps]))[0]

    def reach_m(self, speed_mps: float, time_s: float) -> float:
        """The longest distance covered in `time_s`. Local limits are left out, on the safe side."""
        cap_mps = max(self._line_mps, speed_mps)
        knee_mps = min(max(self._knee_mps(), speed_mps), cap_mps)
        push_s = min((knee_mps - speed_mps) / self._mps2, time_s) if self._mps2 else time_s
        distance_m = push_s * (speed_mps + self._mps2 * push_s / 2)
        time_s -= push_s
        if time_s > 0 and knee_mps < cap_mps:
            power_s = min((cap_mps**2 - knee_mps**2) / (2 * self._w_per_kg), time_s)
            end_mps = math.sqrt(knee_mps**2 + 2 * self._w_per_kg * power_s)
            distance_m += (end_mps**3 - knee_mps**3) / (3 * self._w_per_kg)
            time_s -= power_s
        return distance_m + cap_mps * time_s

    def _knee_mps(self) -> float:
        """Above this speed power limits acceleration, where below it adhesion does."""
        return self._w_per_kg / self._mps2 if self._mps2 else math.inf

    def _run_under(self, cap_mps: float, left_m: float, speed_mps: float) -> tuple[float, float]:
        time_s = 0.0
        knee_mps = min(self._knee_mps(), cap_mps)
        if speed_mps < knee_mps and self._mps2:
            end_mps = min(math.sqrt(speed_mps**2 + 2 * self._mps2 * left_m), knee_mps)
            time_s = (end_mps - speed_mps) / self._mps2
            left_m -= time_s * (speed_mps + end_mps) / 2
            speed_mps = end_mps
        if knee_mps <= speed_mps < cap_mps and left_m > 0:
            end_mps = min((speed_mps**3 + 3 * self._w_per_kg * left_m) ** (1 / 3), cap_mps)
            time_s += (end_mps**2 - speed_mps**2) / (2 * self._w_per_kg)
            left_m -= (end_mps**3 - speed_mps**3) / (3 * self._w_per_kg)
            speed_mps = end_mps
        # A train that was measured above the limit is taken to stay that fast.
        return time_s + max(left_m, 0.0) / speed_mps, speed_mps
