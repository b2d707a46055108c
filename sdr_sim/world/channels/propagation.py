"""Loss and noise of each medium, and the receivers' filters, in closed form."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linkstack.modem import SPACE_HZ
from sdr_sim.world.channels.settings import CableLink, CarrierLink, VhfLink

LIGHT_MPS = 299_792_458.0
BOLTZMANN_J_PER_K = 1.380649e-23
REFERENCE_TEMPERATURE_K = 290.0
TERMINATION_OHM = 600.0
PAIR_INDUCTANCE_H_PER_KM = 0.62e-3
DEVIATION_HZ = 2500.0
IF_BANDWIDTH_HZ = 12_000.0
FILTER_ORDER = 6
EMPHASIS_S = 750e-6
"""The time constant that gives 6 dB an octave across the voice band."""
# ITU-R P.372: the median noise figure is this less 27.7 log10(MHz).
MAN_MADE_NOISE_DB = {"none": -math.inf, "rural": 67.2, "residential": 72.5, "city": 76.8}


def decibels(power_ratio: float) -> float:
    return 10 * math.log10(1e-300 if power_ratio < 1e-300 else power_ratio)


def power_ratio(level_db: float) -> float:
    return math.pow(10, (3000 if level_db > 3000 else level_db) / 10)


def amplitude_ratio(level_db: float) -> float:
    return power_ratio(level_db / 2)


def dbm_of(power_w: float) -> float:
    return decibels(power_w * 1000)


def tone_dbm(peak_v: float) -> float:
    """The level of a tone across the cable's 600 ohm."""
    return dbm_of(peak_v**2 / (2 * TERMINATION_OHM))


def cable_response(link: CableLink, distance_m: float, hz: ArrayLike) -> NDArray[np.complex128]:
    """Volts at the listener for a volt at the sender, on a lossy line with all its echoes."""
    s = 2j * np.pi * np.maximum(hz, 1e-3)
    series = link.resistance_ohm_per_km + s * PAIR_INDUCTANCE_H_PER_KM
    per_km = np.sqrt(series * s * link.capacitance_nf_per_km * 1e-9)
    impedance = series / per_km
    reflection = (
        (TERMINATION_OHM - impedance) / (TERMINATION_OHM + impedance) if link.terminated else 1
    )
    echo = reflection * np.exp(-2 * per_km * link.tail_m / 1000)
    direct = np.exp(-per_km * distance_m / 1000)
    return np.asarray(direct * (1 + echo) / (1 + echo * direct**2), np.complex128)


def carrier_loss_db(link: CarrierLink, distance_m: float) -> float:
    per_km_db = link.line_loss_db_per_km * math.sqrt(link.frequency_hz / 100e3)
    return link.coupling_loss_db + per_km_db * distance_m / 1000


def free_space_loss_db(frequency_hz: float, distance_m: float) -> float:
    """Closer than a wavelength the formula fails, so the loss is held at that distance's."""
    return 2 * decibels(4 * math.pi * max(distance_m * frequency_hz / LIGHT_MPS, 1))


def vhf_path_loss_db(link: VhfLink, distance_m: float) -> float:
    """Egli's form is the plane earth's loss times (f / 40 MHz)^2. Neither beats free space."""
    free_space_db = free_space_loss_db(link.frequency_hz, distance_m)
    if link.path == "free_space":
        return free_space_db
    ground_db = 4 * decibels(distance_m / link.antenna_height_m)
    if link.path == "egli":
        ground_db += 2 * decibels(link.frequency_hz / 40e6)
    return max(free_space_db, ground_db)


def vhf_noise_dbm(link: VhfLink, bandwidth_hz: float) -> float:
    man_made_db = MAN_MADE_NOISE_DB[link.man_made_noise] - 2.77 * decibels(link.frequency_hz / 1e6)
    temperature_k = link.noise_temperature_k + REFERENCE_TEMPERATURE_K * power_ratio(man_made_db)
    return dbm_of(BOLTZMANN_J_PER_K * temperature_k * bandwidth_hz)


def _band(hz: ArrayLike, centre_hz: float, width_hz: float) -> NDArray[np.float64]:
    """A Butterworth filter's magnitude, with its delay taken as equalised."""
    offset = 2 * (np.asarray(hz, np.float64) - centre_hz) / width_hz
    return np.asarray(1 / np.sqrt(1 + offset ** (2 * FILTER_ORDER)))


def voice_band(hz: ArrayLike) -> NDArray[np.float64]:
    """The carrier receiver's sideband filter, and the FM receiver's audio filter."""
    return _band(hz, 1700.0, 2800.0)


def emphasis(hz: ArrayLike) -> NDArray[np.complex128]:
    """Pre-emphasis, scaled to leave the higher tone at full deviation. De-emphasis undoes it."""
    rise = 2j * np.pi * EMPHASIS_S
    return np.asarray((1 + rise * np.asarray(hz)) / abs(1 + rise * SPACE_HZ), np.complex128)


def if_band(hz: ArrayLike) -> NDArray[np.float64]:
    return _band(hz, 0.0, IF_BANDWIDTH_HZ)
