"""Link budgets: what arrives, against how much noise, and with how much to spare."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from linkstack.modem import BIT_RATE_HZ, MARK_HZ, SPACE_HZ
from sdr_sim.world.channels import propagation
from sdr_sim.world.channels.propagation import (
    DEVIATION_HZ,
    IF_BANDWIDTH_HZ,
    dbm_of,
    decibels,
    power_ratio,
)
from sdr_sim.world.channels.settings import CableLink, CarrierLink, LinkSettings, VhfLink

TONES_HZ = (MARK_HZ, SPACE_HZ)
NOISE_BANDWIDTH_HZ = 3000.0
REPORT_SNR_DB = 20.0
"""What the DOT report asks for, in 3 kHz."""
NEEDED_EBN0_DB = decibels(-2 * math.log(2 * (1 - 0.99 ** (1 / 50))))
"""Where an ideal non-coherent receiver loses one 50-bit frame in a hundred: 11.9 dB."""
NEEDED_CNR_DB = 10.0
"""The usual FM threshold, in the IF band. Below it clicks spoil frames, whatever Eb/N0 says."""
FARTHEST_M = 1e6


class Budget(NamedTuple):
    """Mean levels, so without fading, impulses, hum or other carriers."""

    sent_dbm: float
    path_loss_db: float
    received_dbm: float
    noise_dbm: float
    """In 3 kHz."""
    ebn0_db: float
    """At the audio input, so on VHF after the discriminator."""
    margin_db: float
    """How far the signal can fall before a tone is at `NEEDED_EBN0_DB`, or FM at threshold."""
    twist_db: float = 0.0
    """How much weaker one tone arrives than the other."""

    @property
    def snr_db(self) -> float:
        return self.received_dbm - self.noise_dbm

    @property
    def report_margin_db(self) -> float:
        """The margin as the DOT report reckons it."""
        return self.snr_db - REPORT_SNR_DB


@lru_cache(maxsize=4096)
def link_budget(link: LinkSettings, distance_m: float) -> Budget:
    twist_db = weaker_tone_db = gain_db = 0.0
    match link:
        case CableLink():
            mark, space = abs(propagation.cable_response(link, distance_m, TONES_HZ)) ** 2
            sent_dbm, noise_dbm = propagation.tone_dbm(link.drive_v), link.noise_dbm
            loss_db = -decibels((mark + space) / 2)
            twist_db = abs(decibels(mark) - decibels(space))
            weaker_tone_db = decibels(min(mark, space)) + loss_db
        case CarrierLink():
            sent_dbm, noise_dbm = dbm_of(link.power_w), link.noise_dbm
            loss_db = propagation.carrier_loss_db(link, distance_m)
        case VhfLink():
            sent_dbm = dbm_of(link.power_w)
            noise_dbm = propagation.vhf_noise_dbm(link, NOISE_BANDWIDTH_HZ)
            loss_db = propagation.vhf_path_loss_db(link, distance_m) + link.extra_loss_db
            gain_db = 2 * link.antenna_gain_db
    received_dbm = sent_dbm + gain_db - loss_db
    snr_db = received_dbm - noise_dbm
    if isinstance(link, VhfLink):
        cnr_db = snr_db - decibels(IF_BANDWIDTH_HZ / NOISE_BANDWIDTH_HZ)
        ebn0_db, margin_db = fm_ebn0_db(cnr_db), cnr_db - NEEDED_CNR_DB
    else:
        ebn0_db = snr_db + decibels(NOISE_BANDWIDTH_HZ / BIT_RATE_HZ)
        margin_db = ebn0_db + weaker_tone_db - NEEDED_EBN0_DB
    return Budget(sent_dbm, loss_db, received_dbm, noise_dbm, ebn0_db, margin_db, twist_db)


def fm_ebn0_db(cnr_db: float) -> float:
    """Eb/N0 after the discriminator by Rice's click model, averaged over the two tones.

    It is exact well above the threshold, and a guide below it.
    """
    cnr = max(power_ratio(min(cnr_db, 1000)), 1e-30)
    captured = -math.expm1(-cnr)
    smooth_noise = sum(hz**2 for hz in TONES_HZ) / 2 * captured**2 / (cnr * IF_BANDWIDTH_HZ)
    clicks_per_s = IF_BANDWIDTH_HZ / math.sqrt(12) * math.erfc(math.sqrt(cnr))
    clicks_per_s += 2 / math.pi * DEVIATION_HZ * math.exp(-cnr)
    signal = (captured * DEVIATION_HZ) ** 2 / 2
    return decibels(signal / BIT_RATE_HZ / (smooth_noise + 2 * clicks_per_s))


def reach_m(link: LinkSettings, margin_db: float = 0.0) -> float:
    """The distance at which the margin has fallen to `margin_db`, from 0 to `FARTHEST_M`."""
    return _last_where(lambda at_m: link_budget(link, at_m).margin_db > margin_db, 0, FARTHEST_M)


def extra_noise_for_db(link: LinkSettings, distance_m: float, ebn0_db: float) -> float:
    """How far the noise must rise to bring Eb/N0 at the audio input to `ebn0_db`."""
    budget = link_budget(link, distance_m)
    if not isinstance(link, VhfLink):
        return budget.ebn0_db - ebn0_db
    cnr_db = _last_where(lambda cnr_db: fm_ebn0_db(cnr_db) < ebn0_db, -200, 200)
    return budget.margin_db + NEEDED_CNR_DB - cnr_db


def _last_where(holds: Callable[[float], bool], low: float, high: float) -> float:
    while high - low > 1e-4:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
