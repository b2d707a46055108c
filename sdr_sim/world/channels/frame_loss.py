"""The chance of losing one frame, from a link's settings and the calibration."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from linkstack.frame import FRAME_BITS
from linkstack.link.timing import BIT_US
from sdr_sim.world.channels.base import RATE_HZ
from sdr_sim.world.channels.budget import link_budget
from sdr_sim.world.channels.calibration import (
    CALIBRATED_BITS,
    IMPULSES_A_FRAME,
    Curve,
    Length,
    blend,
    calibration_of,
)
from sdr_sim.world.channels.propagation import decibels, power_ratio, tone_dbm, voice_band
from sdr_sim.world.channels.settings import CableLink, CarrierLink, LinkSettings, VhfLink

NO_TONE_DBM = -math.inf
NEGLIGIBLE_FADING = 1e-7
HARMLESS_CUT_US = BIT_US // 2
"""The receiver still reads a first bit of which a squelch has taken less than this."""


_Effect = tuple[float, float, float, float]
"""How an impairment shifts the curve and scales its steepness, the share of frames that it spares
without any noise, and the share of the rest that are reported as collisions."""


class Odds(NamedTuple):
    lost: float
    """That the frame does not arrive as it was sent. The other two are parts of this."""
    wrong: float
    collided: float


class Burst(NamedTuple):
    """All that one burst's chances depend on, but for the link's settings and other bursts."""

    distance_m: float
    bit_count: int
    dead_tone: bool = False
    fade_db: float = 0.0
    extra_noise_db: float = 0.0
    stuck_dbm: float = NO_TONE_DBM


def is_cut_by_squelch(link: LinkSettings) -> bool:
    return isinstance(link, VhfLink) and link.squelch_cut_us >= HARMLESS_CUT_US


@lru_cache(maxsize=32_768)
def odds_of(link: LinkSettings, burst: Burst) -> Odds:
    if is_cut_by_squelch(link) and burst.stuck_dbm == NO_TONE_DBM:
        return Odds(1.0, 0.0, 0.0)
    calibration = calibration_of(link.kind)
    short_bits, long_bits = CALIBRATED_BITS
    curve = _curve(link, burst, long=burst.bit_count >= long_bits)
    if short_bits < burst.bit_count < long_bits:
        part = math.log(burst.bit_count / short_bits) / math.log(long_bits / short_bits)
        curve = blend(curve, _curve(link, burst, long=True), part)
    snr_db = link_budget(link, burst.distance_m).snr_db - burst.fade_db - burst.extra_noise_db
    lost = curve.loss(snr_db)
    # Longer frames carry a CRC or a MAC.
    wrong = calibration.wrong_in_noise * lost * (1 - lost) if burst.bit_count == FRAME_BITS else 0.0
    return Odds(lost, wrong, min(curve.floor * curve.collided, lost - wrong))


def _curve(link: LinkSettings, burst: Burst, *, long: bool) -> Curve:
    """The clean curve, moved by each impairment as if it acted alone."""
    distance_m, bit_count, dead_tone, fade_db, _, stuck_dbm = burst
    signal_dbm, usual = _usual_effect(link, distance_m, bit_count, fade_db, long)
    shift_db, factor, survives, collided = _together(
        _effect(link.kind, long, "dead_tone", float(dead_tone), 1.0),
        _effect(link.kind, long, "stuck_db", round(stuck_dbm - signal_dbm, 9), 1.0),
        usual,
    )
    clean = _measured(link.kind, long).clean
    return Curve(clean.half_db + shift_db, clean.steepness * factor, 1 - survives, collided)


def _together(*effects: _Effect) -> _Effect:
    shift_db, factor, survives, collided = 0.0, 1.0, 1.0, 0.0
    for its_shift_db, its_factor, spared, collided_share in effects:
        shift_db += its_shift_db
        factor *= its_factor
        collided += survives * (1 - spared) * collided_share
        survives *= spared
    return shift_db, factor, survives, collided / (1 - survives) if survives < 1 else 0.0


@lru_cache(maxsize=16_384)
def _usual_effect(
    link: LinkSettings, distance_m: float, bit_count: int, fade_db: float, long: bool
) -> tuple[float, _Effect]:
    """The level of a burst, and what its link does to it with no transmitter at fault."""
    budget = link_budget(link, distance_m)
    signal_dbm = budget.received_dbm - fade_db
    impairments = _impairments(link, budget.twist_db, signal_dbm, bit_count)
    return signal_dbm, _together(*[_effect(link.kind, long, *each) for each in impairments])


def _measured(kind: str, long: bool) -> Length:
    return calibration_of(kind).long if long else calibration_of(kind).short


@lru_cache(maxsize=16_384)
def _effect(kind: str, long: bool, name: str, value: float, times: float) -> _Effect:
    measured = _measured(kind, long)
    clean, alone = measured.clean, measured.effects[name].at(value)
    extra_noise = max(power_ratio(alone.half_db - clean.half_db) - 1, -0.5 / max(times, 1))
    factor = (alone.steepness / clean.steepness) ** min(times, 1)
    return decibels(1 + times * extra_noise), factor, (1 - alone.floor) ** times, alone.collided


def _impairments(
    link: LinkSettings, twist_db: float, signal_dbm: float, bit_count: int
) -> list[tuple[str, float, float]]:
    """Each effect's name, its value, and how many times over it acts."""
    found: list[tuple[str, float, float]] = []
    match link:
        case CableLink():
            found.append(("twist_db", twist_db, 1))
            found.append(("hum_db", tone_dbm(link.hum_v * math.sqrt(2)) - signal_dbm, 1))
        case CarrierLink():
            found.append(("noise_swing_db", link.noise_swing_db, 1))
            found.append(("other_carrier_db", _other_carrier_dbm(link) - signal_dbm, 1))
        case VhfLink():
            found.append(("emphasis", link.pre_emphasis + 2 * link.de_emphasis, 1))
    if not isinstance(link, CableLink):
        found.append(("tuning_error_hz", abs(link.tuning_error_hz), 1))
        impulses = link.impulses_per_s * bit_count * BIT_US / 1e6
        found.append(("impulse_db", link.impulse_dbm - signal_dbm, impulses / IMPULSES_A_FRAME))
    return found


@lru_cache(maxsize=256)
def _other_carrier_dbm(link: CarrierLink) -> float:
    """The level at which the carrier that was used to calibrate would do as much harm."""
    calibration, offset_hz = calibration_of(link.kind), link.other_carrier_offset_hz
    audio_hz = abs(math.remainder(offset_hz, RATE_HZ))
    harm_db = float(np.interp(audio_hz, calibration.tone_hz, calibration.tone_harm_db))
    return link.other_carrier_dbm + 2 * decibels(float(voice_band(offset_hz))) + harm_db


def fading_matters(link: LinkSettings, burst: Burst) -> bool:
    """Whether fades change the fate of more than one frame in ten million."""
    if not isinstance(link, VhfLink):
        return False
    steady = odds_of(link, burst).lost
    change = sum(chance * abs(lost - steady) for chance, lost in _losses_in_fades(link, burst))
    return change > NEGLIGIBLE_FADING


@lru_cache(maxsize=4096)
def mean_loss(link: LinkSettings, burst: Burst, count: int = 1) -> float:
    """The share of such bursts that is lost in the long run; or of groups of `count` that meet the
    same fade, and are all lost."""
    if not isinstance(link, VhfLink):
        return odds_of(link, burst).lost ** count
    return sum(chance * lost**count for chance, lost in _losses_in_fades(link, burst))


def _losses_in_fades(link: VhfLink, burst: Burst) -> list[tuple[float, float]]:
    return [
        (chance, odds_of(link, burst._replace(fade_db=burst.fade_db + depth_db)).lost)
        for depth_db, chance in fade_depths(link.rice_factor_db)
    ]


@lru_cache(maxsize=64)
def fade_depths(rice_factor_db: float) -> list[tuple[float, float]]:
    """Rice's distribution, as depths in dB and their chances."""
    steady = power_ratio(rice_factor_db)
    step_db = min(1.0, 3 / math.sqrt(steady))
    depths_db = np.arange(-12, 81) * step_db
    power = (steady + 1) * 10 ** (-depths_db / 10)
    argument = 2 * np.sqrt(steady * power)
    # The Bessel function overflows, so it is scaled by exp(-argument), which then has a limit.
    small = np.minimum(argument, 500)
    bessel = np.i0(small) * np.exp(-small) * np.sqrt(small / argument)
    chances = power * bessel * np.exp(-((np.sqrt(power) - math.sqrt(steady)) ** 2))
    pairs = zip(depths_db.tolist(), (chances / chances.sum()).tolist(), strict=True)
    return [(depth_db, chance) for depth_db, chance in pairs if chance > 1e-11]
