"""Full barriers with obstacle detection, with the detectors, the vehicle and the driver."""

import math

from controller.other_systems.obstacle import (
    SLOWED_SHARE,
    STOP_SHORT_M,
    ObstacleCrossing,
    strike_in_m,
)
from controller.signals import on_off
from sdr_sim.engine.checker import Change
from sdr_sim.scenario.setup import Setup
from sdr_sim.seeds import unit_draw
from sdr_sim.studies.systems.driver import Driver, turns
from sdr_sim.studies.systems.system import Condition, Run, Trial
from sdr_sim.studies.systems.treadles import ROAD, Passing, passings

SIGNAL_CIRCUIT_M = 1.0
"""A train this near the signal starts the closing, if nothing else has."""


class ObstacleSystem:
    """A failed link is the strike-in point's, and a failed sensor is the LIDAR."""

    conditions = (
        Condition.FAILED_LINK,
        Condition.FAILED_SENSOR,
        Condition.TRAPPED_VEHICLE,
        Condition.STALLED_VEHICLE,
    )

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        table = setup.scenario.obstacle
        self.equipment_m = {
            "strike-in point": strike_in_m(setup.site.limits.line_speed_mps, table.braking_mps2),
            "protecting signal": STOP_SHORT_M,
        }
        self.summary = "Strike-in " + table.strike_in.replace("_", " ")

    def run(self, trial: Trial, condition: Condition) -> Run:
        return _Passage(self._setup, self.equipment_m["strike-in point"], trial, condition).run()


class _Passage:
    def __init__(self, setup: Setup, strike_m: float, trial: Trial, condition: Condition) -> None:
        self._setup, self._trial, self._condition = setup, trial, condition
        self._table = table = setup.scenario.obstacle
        self._sensors_m = {"strike": strike_m, "signal": STOP_SHORT_M + SIGNAL_CIRCUIT_M}
        self._logic = ObstacleCrossing(setup.site.limits.line_speed_mps, table.braking_mps2)
        self._driver = Driver(trial.train, table.braking_mps2)
        self._order = "stop"
        self._signals: list[Change] = []
        self._inspected_s = self._stalled_until_s = self._trapped_until_s = math.inf
        self._ahead: list[Passing] = []

    def run(self) -> Run:
        logic, driver = self._logic, self._driver
        self._look_ahead(0.0)
        while True:
            passing_s = self._ahead[0].time_s if self._ahead else math.inf
            now_s = min(passing_s, logic.next_s, self._inspected_s)
            if now_s == math.inf or now_s > self._trial.end_s + driver.late_s:
                break
            before = logic.name
            if now_s == self._inspected_s:
                self._inspected_s = math.inf
                self._stalled_until_s = min(self._stalled_until_s, now_s)
                logic.authorise(now_s)
            elif now_s == passing_s:
                self._sense(self._ahead.pop(0))
            logic.step(now_s)
            if logic.name != before:
                self._follow_phase(now_s)
        end_s = self._trial.end_s + (driver.late_s if driver.late_s < math.inf else 0)
        return Run(
            driver.train, self._signals, end_s, True, self._stalled_until_s, self._trapped_until_s
        )

    def _sense(self, passing: Passing) -> None:
        now_s, sensor, inward, speed_mps = passing
        logic = self._logic
        if sensor == ROAD:
            logic.sense_road(now_s, occupied=inward)
        elif sensor == "turn":
            if logic.phase.order != "proceed":
                self._driver.stop_at(now_s, self._distance_m(now_s) - STOP_SHORT_M)
                self._look_ahead(now_s)
        elif sensor == "signal":
            if inward:
                logic.strike_in(now_s, None)
        elif inward:
            if self._condition is not Condition.FAILED_LINK:
                logic.strike_in(now_s, speed_mps if self._table.strike_in == "by_speed" else None)
            if logic.phase.order != "proceed":
                self._driver.stop_at(now_s, self._sensors_m["strike"] - STOP_SHORT_M)
                self._look_ahead(now_s)
        else:
            logic.backed_out(now_s)
            self._driver.proceed(now_s)

    def _follow_phase(self, now_s: float) -> None:
        logic, phase = self._logic, self._logic.phase
        self._signals += [
            (now_s, "stop_for_train", on_off(logic.warning)),
            (now_s, "gates", phase.gates),
        ]
        if phase.if_found:
            logic.scanned(self._scan(now_s))
        elif logic.name == "exit_up":
            self._trapped_until_s = min(self._trapped_until_s, now_s)
        elif logic.name == "blocked":
            self._inspected_s = now_s + self._table.inspection_s
        if phase.order != self._order:
            self._order = phase.order
            if phase.order == "slow":
                self._driver.slow_down(now_s, SLOWED_SHARE)
            elif phase.order == "proceed":
                self._driver.proceed(now_s)
            self._look_ahead(now_s)

    def _scan(self, now_s: float) -> list[bool | None]:
        """The two detectors err independently, and afresh at each scan."""
        table, condition = self._table, self._condition
        there = (condition is Condition.STALLED_VEHICLE and now_s < self._stalled_until_s) or (
            condition is Condition.TRAPPED_VEHICLE and now_s < self._trapped_until_s
        )
        error_rates = {
            "lidar": table.lidar_misses if there else table.lidar_false_alarms,
            "camera": table.camera_misses if there else table.camera_false_alarms,
        }
        seed, name, scan = self._setup.seed, self._trial.train.name, len(self._signals)
        return [
            None
            if detector == "lidar" and condition is Condition.FAILED_SENSOR
            else there != (unit_draw(seed, detector, name, scan) < rate)
            for detector, rate in error_rates.items()
        ]

    def _look_ahead(self, now_s: float) -> None:
        road_width_m = self._setup.site.road_width_m
        self._ahead = passings(self._driver.train, self._sensors_m, road_width_m, now_s + 1e-6)
        # A train that turns toward the road inside the strike-in point still faces the signal.
        self._ahead += [
            Passing(turn_s, "turn", True)
            for turn_s, heading in turns(self._driver.train.front)
            if turn_s > now_s + 1e-6
            and heading * self._driver.train.front.position_at(turn_s) < 0
            and self._sensors_m["signal"] < self._distance_m(turn_s) < self._sensors_m["strike"]
        ]
        self._ahead.sort()

    def _distance_m(self, time_s: float) -> float:
        train = self._driver.train
        middle_m = train.front.position_at(time_s) - train.facing * train.length_m / 2
        return abs(middle_m) - (train.length_m + self._setup.site.road_width_m) / 2
