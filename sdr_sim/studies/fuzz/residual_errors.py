"""The chance that noise alone makes a wrong frame in an hour, on each link of a site."""

import math
from typing import NamedTuple

from controller.supervision import check_in_period_s
from linkstack.link.timing import COPIES
from linkstack.profiles import COVERED_BITS, Profile
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.scenario.setup import Setup
from sdr_sim.seeds import child_seed
from sdr_sim.studies.statistics.intervals import upper_bound
from sdr_sim.studies.trials.bursts import measure_link
from sdr_sim.world.channels.base import Conditions
from sdr_sim.world.channels.calibration import LEAST_MEASURED_LOSS, calibration_of
from sdr_sim.world.channels.frame_loss import Burst, mean_loss
from sdr_sim.world.channels.settings import LinkSettings

MOST_NOISE_DB = 200.0


class Odds(NamedTuple):
    link: str
    profile: AnyProfile
    noise: str
    """`as built`, or `worst`: raised until half of the frames are lost."""
    extra_noise_db: float
    distance_m: float
    frames_per_hour: float
    frames: int
    lost: int
    wrong: int
    measured_bound_per_hour: float
    """The chance of at least one wrong frame is below this, with 95 % confidence."""
    model_per_hour: float


def link_odds(setup: Setup, frames: int, seed: int) -> list[Odds]:
    """Every frame of a link is taken to come from its farthest station."""
    profile, rows = setup.codec.profile, []
    for link in setup.scenario.links:
        stations = [s for s in setup.site.stations if any(own.name == link.name for own in s.links)]
        if not stations:
            continue
        tracks = [station.track for station in stations]
        reports = sum(2 * COPIES * tracks.count(train.track) for train in setup.trains)
        check_ins_per_s = len(stations) / check_in_period_s(setup.site, profile.frame_bits)
        per_hour = 3600 * (check_ins_per_s + reports / setup.duration_s)
        burst = Burst(max(abs(station.position_m) for station in stations), profile.frame_bits)
        for noise, noise_db in (("as built", 0.0), ("worst", _worst_noise_db(link, burst))):
            tally = measure_link(
                link,
                burst.distance_m,
                frames=frames,
                seed=child_seed(seed, "odds", link.name, profile.value, noise),
                profile=profile,
                conditions=Conditions(extra_noise_db=noise_db),
                crossing_known=True,
            )
            model = _model(link, profile, burst._replace(extra_noise_db=noise_db))
            rows.append(
                Odds(
                    link.name,
                    profile,
                    noise,
                    noise_db,
                    burst.distance_m,
                    round(per_hour, 1),
                    frames,
                    tally.lost,
                    tally.wrong,
                    _at_least_once(upper_bound(tally.wrong, frames), per_hour),
                    _at_least_once(model, per_hour),
                )
            )
    return rows


def _worst_noise_db(link: LinkSettings, burst: Burst) -> float:
    low_db, high_db = 0.0, MOST_NOISE_DB
    while high_db - low_db > 0.05:
        middle_db = (low_db + high_db) / 2
        works = mean_loss(link, burst._replace(extra_noise_db=middle_db)) < 0.5
        low_db, high_db = (middle_db, high_db) if works else (low_db, middle_db)
    return round(low_db, 1)


def _model(link: LinkSettings, profile: AnyProfile, burst: Burst) -> float:
    """The chance that one frame is damaged, times the chance that the damage passes."""
    loss = max(mean_loss(link, burst), LEAST_MEASURED_LOSS)
    if profile is Profile.CLASSIC:
        return calibration_of(link.kind).wrong_in_noise * loss * max(1 - loss, LEAST_MEASURED_LOSS)
    return math.ldexp(loss, COVERED_BITS - profile.frame_bits)


def _at_least_once(chance: float, tries: float) -> float:
    return 1.0 if chance >= 1 else -math.expm1(tries * math.log1p(-chance))
