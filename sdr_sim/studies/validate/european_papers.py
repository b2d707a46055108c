"""The Polish paper's pre-warning times, and the British paper's three scenarios."""

import math
from collections.abc import Iterator

from controller.other_systems import polish_rules
from controller.other_systems.obstacle import CLOSING_S, SLOWED_SHARE, STOP_SHORT_M, strike_in_m
from sdr_sim.inputs.units import MPH_MPS
from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.systems.driver import RESUMING_MPS2
from sdr_sim.studies.systems.obstacle import ObstacleSystem
from sdr_sim.studies.systems.steady import steady_passage
from sdr_sim.studies.systems.system import Condition
from sdr_sim.studies.systems.variable import VariableSystem, layout_of
from sdr_sim.studies.validate.figure import Figure, plain_site

# Each kind of crossing: its line speed, whether it has exit gates, and of the paper's table the
# fixed time, the variable time and the delay at two speeds.
POLISH_SAMPLE = {
    "B, 30 s": (160, False, {20: "321.2 271.0 50.2", 100: "63.4 56.8 6.6"}),
    "B, 46 s": (160, True, {20: "375.2 271.0 104.2", 150: "49.2 46.0 3.2"}),
    "C, 30 s": (140, False, {60: "84.8 73.0 11.8", 140: "35.8 35.8 0.0"}),
}
ROUNDED = (
    "With the sensor rounded up to 1430 m, the formula leaves a delay of 0.06 s at line speed. The "
    "paper allows none there."
)


def polish_site(line_kmh: float, exit_gates: bool) -> Setup:
    return plain_site(
        {"crossing.line_speed": f"{line_kmh} km/h", "variable.exit_gates": exit_gates}
    )


def polish_times_s(setup: Setup, speed_kmh: float) -> list[tuple[float, float]]:
    """The fixed time, the variable time and the delay: each by formula, and by a simulated train.
    The fixed time is what a train gets when the speed sensor has failed."""
    layout, system, speed_mps = layout_of(setup.scenario), VariableSystem(setup), speed_kmh / 3.6
    fixed_s, variable_s = (
        steady_passage(setup, system, speed_mps, condition).warning_s or 0.0
        for condition in (Condition.FAILED_LINK, Condition.NORMAL)
    )
    return [
        (layout.fixed_s(speed_mps), fixed_s),
        (layout.variable_s(speed_mps), variable_s),
        (layout.delay_s(speed_mps), max(fixed_s - variable_s, 0.0)),
    ]


def polish_figures() -> Iterator[Figure]:
    crossing_s = polish_rules.danger_zone_m(1) / polish_rules.ROAD_VEHICLE_MPS
    yield Figure("Crossing the danger zone", "s", "19", crossing_s)
    for name, (line_kmh, exit_gates, rows) in POLISH_SAMPLE.items():
        setup = polish_site(line_kmh, exit_gates)
        activating_m = layout_of(setup.scenario).activating_m
        yield Figure(f"{name}: activating sensor", "m", "", activating_m, digits=0)
        for speed_kmh, cells in rows.items():
            times_s = polish_times_s(setup, speed_kmh)
            why = ROUNDED if speed_kmh == line_kmh else ""
            columns = zip(("fixed", "variable", "delay"), cells.split(), times_s, strict=True)
            for column, printed, pair in columns:
                yield Figure(f"{name}, {speed_kmh} km/h: {column}", "s", printed, *pair, why)


def british_figures() -> Iterator[Figure]:
    errors = (f"{d}_{e}" for d in ("lidar", "camera") for e in ("misses", "false_alarms"))
    setup = plain_site({"crossing.line_speed": "125 mph", "obstacle": dict.fromkeys(errors, "0 %")})
    speed_mps, mps2 = 125 * MPH_MPS, setup.scenario.obstacle.braking_mps2
    clear, trapped, stalled = (
        steady_passage(setup, ObstacleSystem(setup), speed_mps, condition)
        for condition in (Condition.NORMAL, Condition.TRAPPED_VEHICLE, Condition.STALLED_VEHICLE)
    )
    strike_m = strike_in_m(speed_mps, mps2)
    run_m = (clear.warning_s or 0.0) * speed_mps
    yield Figure("Strike-in at 125 mph", "m", "over 3000", strike_m, run_m, digits=0)
    yield Figure(
        "Arrival with the crossing clear", "s", "54", strike_m / speed_mps, clear.warning_s
    )
    slow_mps = speed_mps * SLOWED_SHARE
    left_m = slow_mps**2 / (2 * mps2) + STOP_SHORT_M
    resumed_s = (math.sqrt(slow_mps**2 + 2 * RESUMING_MPS2 * left_m) - slow_mps) / RESUMING_MPS2
    arrival_s = CLOSING_S + (speed_mps - slow_mps) / mps2 + resumed_s
    yield Figure("Arrival after one scan finds something", "s", "71", arrival_s, trapped.warning_s)
    stop_s = CLOSING_S + speed_mps / mps2
    yield Figure("Stand after both scans do", "s", "77", stop_s, stalled.stopped_after_s)
