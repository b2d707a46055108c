"""Track-impedance predictors on both sides of the road, and at any crossings upstream."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from controller.other_systems.predictor import SELF_CHECK_DEPTH, SELF_CHECK_S, Predictor
from sdr_sim.scenario.setup import Setup
from sdr_sim.seeds import child_seed
from sdr_sim.studies.systems.system import (
    ENTER_S,
    SETTLE_S,
    Condition,
    Run,
    Trial,
    fault_time_s,
    signals_of,
)
from sdr_sim.studies.systems.track_circuit import (
    BROKEN_RAIL_OHM,
    Bond,
    Floats,
    Section,
    impedances_ohm,
)
from sensors.track_impedance.line import Impedances, Rails
from sensors.track_impedance.meter import SAMPLE_S, TrackMeter

APPROACH_MARGIN = 1.3
"""The paper's shunt, at 4000 ft, is this much beyond 35 s at 60 mph."""
SHORTEST_SECTION_M = 100.0
SAMPLES_A_CHECK = round(SELF_CHECK_S / SAMPLE_S)


class PredictorSystem:
    """The link is the rail, which breaks halfway along. A failed sensor is a frozen receiver."""

    conditions = (Condition.WET_BALLAST, Condition.FAILED_LINK, Condition.FAILED_SENSOR)

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._table = table = setup.scenario.predictor
        self._trial: Trial | None = None
        self._known: dict[tuple[Section, Condition], NDArray[np.bool_]] = {}
        """Each unit's calls in the latest trial, as most faults leave most units as they were."""
        self._rails = Rails(table.frequency_hz)
        self._edge_m = setup.site.road_width_m / 2
        self._warning_s = table.warning_s or setup.site.warning_s
        travel_m = setup.site.limits.line_speed_mps * self._warning_s
        approach_m = table.approach_m or APPROACH_MARGIN * travel_m
        self._sections = [*self._side(-1, approach_m), *self._side(1, approach_m)]
        reach_m = max(abs(section.feed_m) + section.length_m for section in self._sections)
        self.equipment_m = {"terminating shunt": reach_m - self._edge_m}
        corrected = "with" if table.correction else "without"
        self.summary = (
            f"{table.frequency_hz:g} Hz, set to {self._warning_s:g} s, {corrected} correction"
        )

    def run(self, trial: Trial, condition: Condition) -> Run:
        times_s = np.arange(0, trial.end_s, SAMPLE_S)
        if trial is not self._trial:
            self._trial, self._known = trial, {}
        called = np.zeros(len(times_s), bool)
        # A fault strikes the outermost unit on the train's side.
        struck = [section for section in self._sections if section.side == trial.side][-1]
        for section in self._sections:
            spared = section is not struck and condition is not Condition.WET_BALLAST
            key = section, Condition.NORMAL if spared else condition
            if key not in self._known:
                self._known[key] = self._calls(trial, section, times_s, key[1])
            called |= self._known[key]
        changes = np.flatnonzero(np.diff(called, prepend=False))
        calls = zip(times_s[changes].tolist(), called[changes].tolist(), strict=True)
        gates = self._setup.site.gates
        return Run(trial.train, signals_of(calls, gates), trial.end_s, gates is not None)

    def _side(self, side: int, approach_m: float) -> list[Section]:
        """No unit sees through the insulated joints of the next crossing."""
        approach_m = max(approach_m, self._edge_m + SHORTEST_SECTION_M)
        others_m = {side * position_m for position_m in self._table.adjacent_crossings_m}
        feeds_m = [0.0, *sorted(m for m in others_m if self._edge_m < m < approach_m)]
        ends_m = [*feeds_m, max(approach_m, feeds_m[-1] + SHORTEST_SECTION_M)]
        return [Section(side * near_m, side, far_m - near_m) for near_m, far_m in pairwise(ends_m)]

    def _calls(
        self, trial: Trial, section: Section, times_s: Floats, condition: Condition
    ) -> NDArray[np.bool_]:
        shunts_m = section.shunt_distances_m(trial.train, times_s)
        busy = np.flatnonzero(shunts_m < section.length_m)
        first, last = 0, len(times_s)
        called = np.zeros(last, bool)
        if condition not in (Condition.FAILED_LINK, Condition.FAILED_SENSOR):
            if not len(busy):
                return called
            # A sound unit on an empty track is not followed for longer than it needs to settle.
            first = max(busy[0] - round(ENTER_S / SAMPLE_S), 0)
            last = min(busy[-1] + round(SETTLE_S / SAMPLE_S), last)
        times_s, shunts_m = times_s[first:last], shunts_m[first:last]
        read_ohm, checked_ohm = self._measured(trial, section, times_s, shunts_m, condition)
        adjacent = section.feed_m != 0
        minimum_m = self._table.minimum_distance_m + (0 if adjacent else self._edge_m)
        offset_m = abs(section.feed_m) - self._edge_m
        meter = TrackMeter(self._rails, section.length_m)
        logic = Predictor(times_s[0], self._warning_s, offset_m, minimum_m, adjacent=adjacent)
        corrects, calls = self._table.correction, []
        for index, (now_s, ohm) in enumerate(zip(times_s.tolist(), read_ohm.tolist(), strict=True)):
            apparent_m, corrected_m, jumped, broken = meter.read(ohm)
            calls.append(
                logic.take(now_s, apparent_m, corrected_m if corrects else None, jumped, broken)
            )
            if index % SAMPLES_A_CHECK == 0:
                checked_m = meter.apparent_m(checked_ohm[index])
                logic.self_check(now_s, checked_m, feed_occupied=shunts_m[index] < 2 * minimum_m)
        called[first:last] = calls
        called[last:] = calls[-1]
        return called

    def _measured(
        self, trial: Trial, section: Section, times_s: Floats, shunts_m: Floats, kind: Condition
    ) -> tuple[Impedances, Impedances]:
        """What the receiver gives at full drive, and with the drive cut for a self-check."""
        table = self._table
        wet = kind is Condition.WET_BALLAST
        ballast_ohm_km = table.wet_ballast_ohm_km if wet else table.ballast_ohm_km
        bonds = [
            Bond(distance_m, bond.resistance_ohm)
            for bond in table.bad_bonds
            if (distance_m := section.side * (bond.position_m - section.feed_m)) >= 0
        ]
        true_ohm = impedances_ohm(self._rails, ballast_ohm_km, shunts_m, table.shunt_ohm, bonds)
        failed = times_s >= fault_time_s(trial, abs(section.feed_m) + section.length_m)
        if kind is Condition.FAILED_LINK:
            bonds.append(Bond(section.length_m / 2, BROKEN_RAIL_OHM))
            true_ohm[failed] = impedances_ohm(
                self._rails, ballast_ohm_km, shunts_m[failed], table.shunt_ohm, bonds
            )
        rng = np.random.default_rng(child_seed(self._setup.seed, trial.train.name, repr(section)))
        noise_ohm = rng.normal(0, table.noise_ohm, (len(times_s), 4)).view(np.complex128).T
        read_ohm = true_ohm + noise_ohm[0]
        checked_ohm = true_ohm * (1 - SELF_CHECK_DEPTH) + noise_ohm[1]
        if kind is Condition.FAILED_SENSOR:
            read_ohm[failed] = checked_ohm[failed] = read_ohm[~failed][-1]
        return read_ohm, checked_ohm
