"""The warning time that US and Polish rules require of a site."""

import math
from typing import NamedTuple

from controller.bounds import REPORT_DELAY_S
from controller.other_systems import polish_rules
from sdr_sim.inputs import display
from sdr_sim.inputs.units import FOOT_M
from sdr_sim.scenario.tables import GATES_DOWN_BEFORE_S, LEAST_GATE_DELAY_S, Scenario
from sdr_sim.studies.systems import variable

US_LEAST_S = 20.0
"""49 CFR 234.225."""
FREE_CLEARANCE_FT = 35.0
SINGLE_TRACK_CLEARANCE_M = 24 * FOOT_M
TRACK_SPACING_M = 15 * FOOT_M


class Requirement(NamedTuple):
    rules: str
    required_s: float
    """Of warning to the road."""
    detection_s: float
    """How long before its arrival the fastest train must be detected."""
    met: bool
    """By the scenario's minimum warning time."""
    basis: str


def clearance_time_s(clearance_m: float) -> int:
    """One second for each 10 ft, or part of it, beyond 35 ft."""
    return max(math.ceil(round(clearance_m / FOOT_M - FREE_CLEARANCE_FT, 6) / 10), 0)


def requirements(scenario: Scenario) -> list[Requirement]:
    crossing = scenario.crossing
    lead_s = REPORT_DELAY_S + (crossing.preemption_lead_s or 0.0)
    return [
        Requirement(rules, time_s, time_s + lead_s, crossing.minimum_warning_s >= time_s, basis)
        for rules, (time_s, basis) in (("us", _us(scenario)), ("polish", _polish(scenario)))
    ]


def _us(scenario: Scenario) -> tuple[float, str]:
    tracks = len({station.track for station in scenario.stations})
    clearance_m = scenario.plan.clearance_m or (
        SINGLE_TRACK_CLEARANCE_M + (tracks - 1) * TRACK_SPACING_M
    )
    clearing_s, buffer_s = clearance_time_s(clearance_m), scenario.plan.buffer_s
    time_s = US_LEAST_S + clearing_s
    basis = f"20 s and {clearing_s} s for {clearance_m / FOOT_M:.0f} ft of clearance"
    if gates := scenario.crossing.gates:
        closing_s = max(gates.delay_s, LEAST_GATE_DELAY_S) + gates.descent_s + GATES_DOWN_BEFORE_S
        if closing_s > time_s:
            time_s, basis = closing_s, "Gates down 5 s before the train"
    return time_s + buffer_s, basis + (f", and a buffer of {buffer_s:g} s" if buffer_s else "")


def _polish(scenario: Scenario) -> tuple[float, str]:
    zone_m = variable.zone_m(scenario)
    gates = " with exit gates" if scenario.variable.exit_gates else ""
    return variable.layout_of(scenario).required_s, (
        f"Category {variable.category_of(scenario).upper()}{gates}; the "
        f"{display.length(zone_m, '.1f')} danger zone "
        f"takes {zone_m / polish_rules.ROAD_VEHICLE_MPS:.0f} s"
    )
