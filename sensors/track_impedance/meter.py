"""From the impedance at the feed to a train's distance, the ballast, and a broken rail."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from sensors.track_impedance.line import Rails

SAMPLE_S = 0.1
SURVEY_SAMPLES = 45
BALLASTS_OHM_KM = np.geomspace(0.05, 20_000, 600)
WORST_BOND_OHM = 3.0
"""More resistance than this is a broken rail."""
JUMP_M = 15.0
"""No train moves so far from one sample to the next."""
STEADY_M = 1.0
MATCH_M = 3.0
MOST_NOISE_GAIN = 20.0
"""Where the line hides the train so well that noise grows by more, no distance is corrected."""


class Reading(NamedTuple):
    apparent_m: float
    """The reactance over that of one metre of track: right only on dry ballast."""
    corrected_m: float | None
    jumped: bool
    """The change since the last sample is not a train's movement."""
    rail_broken: bool


class TrackMeter:
    """Takes one impedance every `SAMPLE_S`. It must be switched on while the track is empty.

    An empty track gives two numbers for two unknowns. A bond near the feed adds only resistance,
    so the reactance tells the ballast, and the resistance that is left over tells the bond.
    """

    def __init__(self, rails: Rails, length_m: float) -> None:
        self.ballast_ohm_km: float | None = None
        self.bond_ohm = 0.0
        self._rails = rails
        self._length_m = length_m
        self._ohm_per_m = rails.series_ohm_per_m.imag
        empty_ohm = rails.input_ohm(BALLASTS_OHM_KM, length_m)
        self._empty_reactances_ohm = np.maximum.accumulate(empty_ohm.imag)
        self._per_m = self._surge_ohm = 0j
        self._empty_ohm: complex | None = None
        self._last_ohm: complex | None = None
        self._surveyed_ohm: complex | None = None
        self._survey: list[complex] = []
        self._broken = False
        self._entry_ohm = 0.0
        """The most that a train at the far end changes the impedance in one sample."""

    def apparent_m(self, impedance_ohm: complex) -> float:
        return impedance_ohm.imag / self._ohm_per_m

    def read(self, impedance_ohm: complex) -> Reading:
        last_ohm = impedance_ohm if self._last_ohm is None else self._last_ohm
        self._last_ohm = impedance_ohm
        jumped = abs(self.apparent_m(impedance_ohm - last_ohm)) > JUMP_M
        self._watch_rail(impedance_ohm, last_ohm)
        self._survey.append(impedance_ohm)
        if len(self._survey) == SURVEY_SAMPLES:
            self._follow_ballast(sum(self._survey) / SURVEY_SAMPLES)
            self._survey.clear()
        corrected_m = self._corrected_m(impedance_ohm)
        return Reading(self.apparent_m(impedance_ohm), corrected_m, jumped, self._broken)

    def _watch_rail(self, impedance_ohm: complex, last_ohm: complex) -> None:
        """Trains come in smoothly at the far end, or all at once over the feed. Any other sudden
        change of an empty track is a break, until the track reads as it did before."""
        if self._empty_ohm is None:
            return
        change_ohm = impedance_ohm - self._empty_ohm
        if change_ohm.real + self.bond_ohm > WORST_BOND_OHM:
            self._broken = True
        elif abs(change_ohm) < self._entry_ohm:
            self._broken = False
        elif abs(last_ohm - self._empty_ohm) < self._entry_ohm:
            over_feed = abs(self.apparent_m(impedance_ohm)) < JUMP_M and change_ohm.real < 0
            self._broken |= abs((impedance_ohm - last_ohm).imag) > self._entry_ohm and not over_feed

    def _follow_ballast(self, mean_ohm: complex) -> None:
        """Ballast changes far more slowly than a train's distance, and a standing train does not
        read like any ballast. So the values from just before a train are kept while it passes."""
        before_ohm, self._surveyed_ohm = self._surveyed_ohm, mean_ohm
        if before_ohm is not None and (
            self._broken or abs(mean_ohm - before_ohm) > STEADY_M * self._ohm_per_m
        ):
            return
        ballast_ohm_km = float(
            np.interp(mean_ohm.imag, self._empty_reactances_ohm, BALLASTS_OHM_KM)
        )
        bond_ohm = (mean_ohm - complex(self._rails.input_ohm(ballast_ohm_km, self._length_m))).real
        match_ohm = MATCH_M * self._ohm_per_m
        if self._empty_ohm is None:
            self.bond_ohm = bond_ohm
        elif abs(bond_ohm - self.bond_ohm) > match_ohm:
            if abs((mean_ohm - self._empty_ohm).imag) > match_ohm or bond_ohm < -match_ohm:
                return
            self.bond_ohm = bond_ohm
        self.ballast_ohm_km, self._empty_ohm = ballast_ohm_km, mean_ohm
        self._per_m = complex(self._rails.propagation_per_m(ballast_ohm_km))
        self._surge_ohm = self._rails.series_ohm_per_m / self._per_m
        slope = self._rails.series_ohm_per_m * (1 - cmath.tanh(self._per_m * self._length_m) ** 2)
        self._entry_ohm = max(JUMP_M * abs(slope), STEADY_M * self._ohm_per_m)

    def _corrected_m(self, impedance_ohm: complex) -> float | None:
        """The x at which Z0 tanh(g x) is the impedance less the bond."""
        if self._empty_ohm is None:
            return None
        tanh = (impedance_ohm - self.bond_ohm) / self._surge_ohm
        if abs(1 - tanh * tanh) * MOST_NOISE_GAIN < 1:
            return None
        per_m, angle = self._per_m, cmath.atanh(tanh)
        # Of the values of atanh, half a turn apart, one gives a distance that is nearly real.
        turns = round((angle.real * per_m.imag / per_m.real - angle.imag) / math.pi)
        return ((angle + 1j * math.pi * max(turns, 0)) / per_m).real
