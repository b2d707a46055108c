"""A grid of cases in which the frame-level channel is most likely to differ from waveforms."""

from collections.abc import Iterator

from scipy.optimize import brentq

from linkstack.profiles import Profile
from sdr_sim.world.channels.base import Conditions
from sdr_sim.world.channels.budget import link_budget
from sdr_sim.world.channels.frame_loss import Burst, mean_loss
from tests.channels.agreement import CABLE, CARRIER, VHF, Case, link_of

PROFILES = (Profile.CLASSIC, Profile.CRC)
LOSSES = (0.005, 0.05, 0.4)
KEYED = link_of("vhf", key_up="40 ms", squelch="30 ms")
LINKS = {
    "cable": CABLE,
    "cable, hum": link_of("cable", hum="5 V"),
    "carrier": CARRIER,
    "carrier, swing": link_of("carrier", noise_swing="18 dB"),
    "carrier, impulses": link_of("carrier", impulse_rate="30 /s"),
    "carrier, another": link_of("carrier", other_carrier="-32 dBm", other_carrier_offset="2 kHz"),
    "vhf": VHF,
    "vhf, Rayleigh": link_of("vhf", rice_factor="-40 dB"),
    "vhf, ignition": link_of("vhf", ignition_rate="60 /s", ignition_level="-85 dBm"),
    "vhf, off tune": link_of("vhf", tuning_error="2.5 kHz"),
    "vhf, squelch": KEYED,
    "vhf, emphasis": link_of("vhf", pre_emphasis=True),
}
NEAR_M = 1000.0


def lone_bursts(loss: float) -> Iterator[Case]:
    """Each link, weakened until the frame level gives this loss."""
    for name, link in LINKS.items():
        for profile in PROFILES:

            def excess(fade_db: float, link=link, bits=profile.frame_bits) -> float:
                return mean_loss(link, Burst(NEAR_M, bits, fade_db=fade_db)) - loss

            conditions = Conditions(fade_db=round(brentq(excess, -30, 90), 1))
            yield Case(f"{name}, {profile}, {loss}", link, NEAR_M, profile, conditions)


def overlaps(margin_db: float) -> Iterator[Case]:
    """A burst with this margin over the noise, and a rival that is as strong or weaker."""
    links = {"cable": CABLE, "carrier": CARRIER, "vhf": VHF, "vhf, key-up": KEYED}
    for name, link in links.items():
        budget = link_budget(link, NEAR_M)
        conditions = Conditions(extra_noise_db=budget.margin_db - margin_db)
        for weaker_db in (0.1, 4, 8):

            def excess(at_m: float, link=link, dbm=budget.received_dbm - weaker_db) -> float:
                return link_budget(link, at_m).received_dbm - dbm

            rival_m = -round(brentq(excess, NEAR_M, 100_000))
            for profile in PROFILES:
                title = f"{name}, {profile}, rival {weaker_db} dB down, margin {margin_db} dB"
                yield Case(title, link, NEAR_M, profile, conditions, rival_m=rival_m)


def regions() -> dict[str, list[Case]]:
    alone = {f"Alone, {100 * loss:g} % lost": list(lone_bursts(loss)) for loss in LOSSES}
    return alone | {f"Overlapped, {db} dB of margin": list(overlaps(db)) for db in (20, 3)}
