"""Polish variable pre-warning, with its sensors, its signal to the driver, and the driver."""

import math
from collections.abc import Iterator

from controller.other_systems import polish_rules as rules
from controller.other_systems.variable import VariableWarning
from controller.site import GateTiming
from sdr_sim.inputs import display
from sdr_sim.scenario.setup import Setup
from sdr_sim.scenario.tables import Scenario
from sdr_sim.seeds import unit_draw
from sdr_sim.studies.systems.driver import Driver
from sdr_sim.studies.systems.system import Condition, Run, Trial, signals_of
from sdr_sim.studies.systems.treadles import ROAD, passings


def category_of(scenario: Scenario) -> str:
    crossing, table = scenario.crossing, scenario.variable
    too_fast = round(crossing.line_speed_mps * 3.6, 6) > rules.FASTEST_KMH["c"]
    return table.category or ("b" if too_fast or crossing.gates or table.exit_gates else "c")


def zone_m(scenario: Scenario) -> float:
    tracks = len({station.track for station in scenario.stations})
    return scenario.variable.danger_zone_m or rules.danger_zone_m(tracks)


def layout_of(scenario: Scenario) -> rules.PolishLayout:
    line_mps, table = scenario.crossing.line_speed_mps, scenario.variable
    return rules.PolishLayout(
        line_mps,
        table.braking_distance_m or rules.braking_distance_m(line_mps),
        rules.required_warning_s(zone_m(scenario), exit_gates=table.exit_gates),
    )


def outside_the_rules(scenario: Scenario) -> Iterator[str]:
    category = category_of(scenario)
    fastest_kmh = rules.FASTEST_KMH[category]
    if round(scenario.crossing.line_speed_mps * 3.6, 6) > fastest_kmh:
        fastest = display.speed_from_kmh.rounded(fastest_kmh, "down")
        yield f"Polish rules allow category {category.upper()} only up to {fastest}."
    if category == "b" and len({station.track for station in scenario.stations}) > 3:
        yield "Polish rules allow category B only up to three tracks."


class VariableSystem:
    """A failed link is the speed sensor's, and a failed sensor is the activating one."""

    conditions = (Condition.FAILED_LINK, Condition.FAILED_SENSOR)

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._layout = layout_of(setup.scenario)
        self._category = category_of(setup.scenario)
        self._gates = (setup.site.gates or GateTiming()) if self._category == "b" else None
        self.equipment_m = {
            "speed sensor": self._layout.speed_sensor_m,
            "activating sensor": self._layout.activating_m,
            "driver's signal": self._layout.signal_m,
        }
        self.summary = (
            f"Category {self._category.upper()}, {self._layout.required_s:.3g} s required"
        )

    def run(self, trial: Trial, condition: Condition) -> Run:
        layout, road_width_m = self._layout, self._setup.site.road_width_m
        logic = VariableWarning(layout)
        driver = Driver(trial.train, layout.line_mps**2 / (2 * layout.signal_m))
        ahead = passings(driver.train, self.equipment_m, road_width_m, 0)
        calls = []
        while (now_s := min(ahead[0].time_s if ahead else math.inf, logic.next_s)) < math.inf:
            if now_s > trial.end_s + driver.late_s:
                break
            if ahead and now_s == ahead[0].time_s:
                _, sensor, inward, speed_mps = ahead.pop(0)
                if sensor == ROAD:
                    logic.sense_road(occupied=inward)
                elif sensor == "speed sensor" and inward:
                    failed = condition is Condition.FAILED_LINK
                    logic.measure(None if failed else speed_mps * self._gain(trial))
                elif sensor == "activating sensor" and condition is not Condition.FAILED_SENSOR:
                    logic.strike_in(now_s) if inward else logic.backed_out()
                elif sensor == "driver's signal" and inward and not logic.warning:
                    driver.pass_slowly(now_s, rules.CAUTION_MPS, layout.signal_m)
                    ahead = passings(driver.train, self.equipment_m, road_width_m, now_s + 1e-6)
            logic.step(now_s)
            calls.append((now_s, logic.warning))
        signals = signals_of(calls, self._gates)
        return Run(driver.train, signals, trial.end_s + driver.late_s, self._gates is not None)

    def _gain(self, trial: Trial) -> float:
        draw = unit_draw(self._setup.seed, "speed sensor", trial.train.name)
        return 1 + self._setup.scenario.variable.speed_error * (2 * draw - 1)
