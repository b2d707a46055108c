"""Where Polish rules put a crossing's equipment, and the pre-warning times that follow."""

import math
from dataclasses import dataclass

# The road vehicle, its braking, lights to gate, gate to rail on both sides, and the gauge.
SINGLE_TRACK_ZONE_M = 22 + 3 + 1.5 + 2 * 5 + 1.435
TRACK_SPACING_M = 4.0
ROAD_VEHICLE_MPS = 2.0
ZONE_MARGIN_S = 8.0
LEAST_WARNING_S = 30.0
LEAST_WITH_EXIT_GATES_S = 46.0
FASTEST_KMH = {"b": 160.0, "c": 140.0}
RESPONSE_S = 2.0
LIGHTS_DELAY_S = 1.0
BRAKING_MPS2 = 0.76
"""What the paper's two braking distances come to: 1300 m from 160 km/h, 1000 m from 140 km/h."""
CAUTION_MPS = 20 / 3.6


def danger_zone_m(tracks: int) -> float:
    return SINGLE_TRACK_ZONE_M + (tracks - 1) * TRACK_SPACING_M


def required_warning_s(zone_m: float, *, exit_gates: bool) -> float:
    least_s = LEAST_WITH_EXIT_GATES_S if exit_gates else LEAST_WARNING_S
    return max(least_s, zone_m / ROAD_VEHICLE_MPS + ZONE_MARGIN_S)


def braking_distance_m(line_mps: float) -> float:
    return 100.0 * math.ceil(line_mps**2 / (2 * BRAKING_MPS2) / 100)


def sighting_m(speed_mps: float) -> float:
    return max(200.0, 2.5 * speed_mps * 3.6)


@dataclass(frozen=True)
class PolishLayout:
    """Distances are from the road's edge."""

    line_mps: float
    signal_m: float
    """The driver's warning signal stands at the braking distance."""
    required_s: float

    @property
    def activating_m(self) -> float:
        for_driver_m = self.signal_m + sighting_m(self.line_mps) + RESPONSE_S * self.line_mps
        for_road_m = (self.required_s + LIGHTS_DELAY_S) * self.line_mps
        return 10.0 * math.ceil(round(max(for_driver_m, for_road_m), 6) / 10)

    @property
    def speed_sensor_m(self) -> float:
        return self.activating_m + RESPONSE_S * self.line_mps

    def fixed_s(self, speed_mps: float) -> float:
        return self.activating_m / speed_mps - LIGHTS_DELAY_S

    def variable_s(self, speed_mps: float) -> float:
        seen_s = (self.signal_m + sighting_m(speed_mps)) / speed_mps
        return max(self.required_s, seen_s + RESPONSE_S - LIGHTS_DELAY_S)

    def delay_s(self, speed_mps: float) -> float:
        return max(self.fixed_s(speed_mps) - self.variable_s(speed_mps), 0.0)
