"""The predictor paper's warning times, and the ballast paper's errors of distance."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sdr_sim.inputs.units import FOOT_M, MPH_MPS
from sdr_sim.studies.systems.predictor import PredictorSystem
from sdr_sim.studies.systems.steady import steady_passage
from sdr_sim.studies.validate.figure import Figure, plain_site
from sensors.track_impedance.line import Rails
from sensors.track_impedance.meter import SURVEY_SAMPLES, TrackMeter

SETTING_S = 35.0
SPEED_MPS = 60 * MPH_MPS
WET_OHM_KM, DRY_OHM_KM = 0.8, 50.0
CIRCUIT_M = 300.0
OTHER_RAILS = (
    "The paper measured its own rail constants and does not print them. These are for the DOT "
    "report's, and are not tuned to close the gap."
)


def ideal_warning_s(frequency_hz: float, ballast_ohm_kft: float) -> float:
    """Where X + T dX/dt is zero, for a perfect shunt and no noise or delay."""
    distances_m = np.arange(0.0, 4000 * FOOT_M, 0.1)
    reactances = Rails(frequency_hz).input_ohm(ballast_ohm_kft * FOOT_M, distances_m).imag
    called = reactances <= SETTING_S * SPEED_MPS * np.gradient(reactances, distances_m)
    return float(distances_m[called].max() / SPEED_MPS)


def simulated_warning_s(frequency_hz: float, ballast_ohm_kft: float, **settings: Any) -> float:
    table = {
        "frequency": f"{frequency_hz} Hz",
        "ballast": f"{ballast_ohm_kft} ohm/1000ft",
        "warning_time": f"{SETTING_S} s",
        "approach": "4000 ft",
    }
    setup = plain_site({"predictor": table | settings})
    return steady_passage(setup, PredictorSystem(setup), SPEED_MPS).warning_s or 0.0


def predictor_figures() -> Iterator[Figure]:
    for hz, ballast, printed in (
        (86, 2.5, "29"),
        (86, 5, "over 30"),
        (86, 10, "over 33"),
        (645, 10, "23.5"),
    ):
        yield Figure(
            f"35 s setting at 60 mph, {hz} Hz, {ballast} ohm per 1000 ft",
            "s",
            printed,
            ideal_warning_s(hz, ballast),
            simulated_warning_s(hz, ballast, correction=False),
            OTHER_RAILS,
        )
    bond = [{"position": "-5 m", "resistance": "1 ohm"}]
    yield Figure(
        "The same at 86 Hz and 5 ohm, with a 1 ohm bond 5 m from the feed",
        "s",
        "",
        ideal_warning_s(86, 5),
        simulated_warning_s(86, 5, correction=False, bad_bonds=bond),
        tolerance=1.0,
    )


def ballast_figures() -> Iterator[Figure]:
    case = "at 300 m, ballast 0.8 against 50 ohm km"
    for hz, printed in ((25, "under 1"), (50, "under 1"), (420, "over 1"), (780, "over 1")):
        wet_ohm, dry_ohm = Rails(hz).input_ohm([WET_OHM_KM, DRY_OHM_KM], CIRCUIT_M)
        yield Figure(
            f"Change of impedance {case}, {hz} Hz",
            "%",
            printed,
            100 * abs((wet_ohm - dry_ohm) / dry_ohm),
            why="The paper prints no rail constants, so these are for the DOT report's. They are "
            "the size of the complex change; the impedance's size alone changes by 0.6 %.",
        )
    for hz in (25, 780):
        rails, meter = Rails(hz), TrackMeter(Rails(hz), 2 * CIRCUIT_M)
        for _ in range(SURVEY_SAMPLES):
            meter.read(complex(rails.input_ohm(WET_OHM_KM, 2 * CIRCUIT_M, 0.01)))
        found_m = meter.read(complex(rails.input_ohm(WET_OHM_KM, CIRCUIT_M, 0.01))).corrected_m
        error = 100 * abs((found_m or 0.0) / CIRCUIT_M - 1)
        yield Figure(f"Error of the corrected distance, {hz} Hz", "%", "", 0.0, error, tolerance=1)
    yield Figure(
        "35 s setting at 60 mph, 86 Hz, 5 ohm per 1000 ft, corrected",
        "s",
        "",
        SETTING_S,
        simulated_warning_s(86, 5),
        tolerance=2.0,
    )
