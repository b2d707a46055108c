"""The two rails as a lossy transmission line, with the DOT report's constants."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

CAPACITANCE_F_PER_M = 0.028e-9

Impedances = NDArray[np.complex128]


@dataclass(frozen=True)
class Rails:
    frequency_hz: float
    inductance_h_per_m: float = 1.65e-6
    resistance_ohm_per_m: float = 0.165e-3

    @property
    def series_ohm_per_m(self) -> complex:
        reactance = 2 * math.pi * self.frequency_hz * self.inductance_h_per_m
        return complex(self.resistance_ohm_per_m, reactance)

    def propagation_per_m(self, ballast_ohm_km: ArrayLike) -> Impedances:
        susceptance = 2 * math.pi * self.frequency_hz * CAPACITANCE_F_PER_M
        leakage = 1e-3 / np.asarray(ballast_ohm_km, np.float64) + 1j * susceptance
        return np.asarray(np.sqrt(self.series_ohm_per_m * leakage), np.complex128)

    def input_ohm(
        self, ballast_ohm_km: ArrayLike, length_m: ArrayLike, load_ohm: ArrayLike = 0.0
    ) -> Impedances:
        """Looking into a length of track that ends in a load. Shorted, this is Z0 tanh(g x)."""
        per_m = self.propagation_per_m(ballast_ohm_km)
        surge_ohm = self.series_ohm_per_m / per_m
        tanh, load = np.tanh(per_m * np.asarray(length_m)), np.asarray(load_ohm)
        return np.asarray(surge_ohm * (load + surge_ohm * tanh) / (surge_ohm + load * tanh))
