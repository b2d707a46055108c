"""Channels that decide each frame's fate without making its samples."""

import random
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import repeat, starmap

from linkstack.frame import (
    DATA_BITS,
    FIELD_BITS,
    FRAME_BITS,
    PARITY_GROUP_BITS,
    Frame,
    FrameError,
)
from linkstack.link.timing import BIT_US
from sdr_sim.world.channels.base import HEALTHY, Conditions, Emission
from sdr_sim.world.channels.budget import link_budget
from sdr_sim.world.channels.calibration import CALIBRATED_BITS, Overlaps, calibration_of
from sdr_sim.world.channels.fading import fading_gain
from sdr_sim.world.channels.frame_loss import NO_TONE_DBM, Burst, Odds, fading_matters, odds_of
from sdr_sim.world.channels.propagation import decibels, power_ratio
from sdr_sim.world.channels.settings import LEAST_CARRIER_LEAD_US, LinkSettings, VhfLink

Fate = tuple[str, str]
Path = tuple[float, int]
"""The offset of a sender from its listener, and the length of its frames."""
LOST: Fate = ("lost", "")
COLLISION: Fate = ("collision", "")
EDGE_BITS = 20
MOST_PATHS_KEPT = 10_000
TRIES_AT_A_WRONG_FRAME = 20


@lru_cache(maxsize=256)
def _known_odds(link: LinkSettings) -> tuple[LinkSettings, dict[Path, Odds | None]]:
    """One object for all equal settings, as caches find the same one far sooner than an equal one.
    And the odds on its healthy paths, which its channels fill in: None where fades matter."""
    return link, {}


class FrameChannel:
    """Stands in for a waveform channel and a receiver that knows its crossing's ID.

    With the same seed it meets the same fades as the waveform channel.
    """

    def __init__(self, link: LinkSettings, seed: int) -> None:
        self._link, self._steady_paths = _known_odds(link)
        self._seed = seed
        self._fades = isinstance(link, VhfLink)
        self._levels_dbm: dict[float, float] = {}
        self._held_conditions = HEALTHY
        self._held_odds: dict[tuple[float, float, int, bool], Odds] = {}
        self._random = random.Random(seed)
        self.draw: Callable[[], float] = self._random.random
        # A bare carrier captures a receiver as a modulated one does. The calibration has the least.
        self._longer_lead_us = (
            link.carrier_lead_us - LEAST_CARRIER_LEAD_US if isinstance(link, VhfLink) else 0
        )

    def deliver(
        self, emissions: Sequence[Emission], listener_m: float, conditions: Conditions
    ) -> list[Fate]:
        """One (outcome, bits) for each emission: "frame", or "collision" or "lost" with no bits."""
        if conditions.cut:
            return [LOST] * len(emissions)
        if len(emissions) == 1:
            return [self.deliver_alone(emissions[0], listener_m, conditions)]
        return self._cluster(emissions, listener_m, conditions)

    def deliver_alone(self, emission: Emission, listener_m: float, conditions: Conditions) -> Fate:
        """The fate of a burst that has no other near it."""
        bits, odds = emission.bits, None
        if conditions is HEALTHY and not emission.dead_tone:
            path = (emission.position_m - listener_m, len(bits))
            try:
                odds = self._steady_paths[path]
            except KeyError:
                odds = self._steady_odds(path)
        elif conditions.cut:
            return LOST
        if odds is None:
            odds = self._odds(emission, listener_m, conditions)
        draw = self.draw()
        return ("frame", bits) if draw >= odds[0] else self.failure(bits, odds, draw)

    def steady_odds(self, offset_m: float, bit_count: int) -> Odds | None:
        """On a healthy link, a lone burst fails if one `draw` is below `lost`. None if it fades."""
        path = offset_m, bit_count
        return self._steady_paths[path] if path in self._steady_paths else self._steady_odds(path)

    def steady_loss(self, offset_m: float, bit_count: int) -> float | None:
        odds = self.steady_odds(offset_m, bit_count)
        return odds and odds.lost

    def draws_not_below(self, loss: float, most: int) -> int:
        """How many of the next draws in a row are not. They are all still to come."""
        state = self._random.getstate()
        draws = list(starmap(self.draw, repeat((), most)))
        self._random.setstate(state)
        if min(draws, default=1.0) >= loss:
            return most
        return next(place for place, draw in enumerate(draws) if draw < loss)

    def put_back(self, draw: float) -> None:
        """The last draw is to be the next too."""

        def once_more() -> float:
            self.draw = self._random.random
            return draw

        self.draw = once_more

    def pass_over(self, draws: int) -> None:
        deque(starmap(self.draw, repeat((), draws)), maxlen=0)

    def _odds(self, emission: Emission, listener_m: float, conditions: Conditions) -> Odds:
        """Without fading they stay the same for as long as the conditions do."""
        if self._fades:
            return odds_of(self._link, self._burst(emission, listener_m, conditions))
        if conditions is not self._held_conditions:
            self._held_conditions, self._held_odds = conditions, {}
        key = emission.position_m, listener_m, len(emission.bits), emission.dead_tone
        if key not in self._held_odds:
            burst = self._burst(emission, listener_m, conditions)
            self._held_odds[key] = odds_of(self._link, burst)
        return self._held_odds[key]

    def _steady_odds(self, path: Path) -> Odds | None:
        burst = Burst(abs(path[0]), path[1])
        odds = None if fading_matters(self._link, burst) else odds_of(self._link, burst)
        if len(self._steady_paths) >= MOST_PATHS_KEPT:
            self._steady_paths.clear()
        self._steady_paths[path] = odds
        return odds

    def _cluster(
        self, emissions: Sequence[Emission], listener_m: float, conditions: Conditions
    ) -> list[Fate]:
        """A burst has to outlive each of the others, and then the noise."""
        bursts: dict[int, Burst] = {}

        def level_dbm(index: int) -> float:
            """Fades are slow to work out, and many bursts only come near each other."""
            if index not in bursts:
                bursts[index] = self._burst(emissions[index], listener_m, conditions)
            return self._received_dbm(bursts[index].distance_m) - bursts[index].fade_db

        fates = []
        for index, emission in enumerate(emissions):
            fate = None
            for rival, other in enumerate(emissions):
                overlap_bits = None if fate or rival == index else self._overlap(emission, other)
                if overlap_bits is not None:
                    ratio_db = level_dbm(index) - level_dbm(rival)
                    fate = self._clash(emission, other, overlap_bits, ratio_db)
            if fate:
                self.draw()  # Every burst takes one for the noise.
            fates.append(fate or self.deliver_alone(emission, listener_m, conditions))
        return fates

    def _overlap(self, one: Emission, other: Emission) -> float | None:
        """In bits, and less than 0 for a gap. None if they are too far apart to do harm."""
        from_us = max(one.start_us, other.start_us - self._longer_lead_us)
        overlap_bits = (min(one.end_us, other.end_us) - from_us) / BIT_US
        return overlap_bits if overlap_bits >= self._overlaps(one).overlaps_bits[0] else None

    def _overlaps(self, one: Emission) -> Overlaps:
        calibration = calibration_of(self._link.kind)
        return (calibration.short if len(one.bits) <= FRAME_BITS else calibration.long).overlaps

    def _clash(
        self, one: Emission, other: Emission, overlap_bits: float, ratio_db: float
    ) -> Fate | None:
        """What `other` does to `one`, if anything."""
        calibration, overlaps = calibration_of(self._link.kind), self._overlaps(one)
        if overlap_bits > EDGE_BITS:  # past its edge, another length goes by the share that is hit
            share = overlap_bits / len(one.bits)
            overlap_bits = max(EDGE_BITS, share * CALIBRATED_BITS[len(one.bits) > FRAME_BITS])
        read, collided = overlaps.at(overlap_bits, ratio_db, earlier=one.start_us <= other.start_us)
        wrong = (1 - read) * calibration.wrong_in_overlap if len(one.bits) == FRAME_BITS else 0.0
        draw = self.draw()
        if draw >= 1 - read:
            return None
        return self.failure(one.bits, Odds(1 - read, wrong, collided), draw)

    def _burst(self, emission: Emission, listener_m: float, conditions: Conditions) -> Burst:
        """Levels are rounded to 0.1 dB, so that odds which were worked out once serve again."""
        start_us, _, sender_m, _, bits, dead_tone = emission
        stuck_dbm, stuck_mw = NO_TONE_DBM, 0.0
        for at_m in conditions.stuck_at_m:
            level_dbm = self._received_dbm(abs(at_m - listener_m))
            stuck_mw += power_ratio(level_dbm - self._fade_db(at_m, listener_m, start_us))
            stuck_dbm = _in_tenths(decibels(stuck_mw) - conditions.fade_db)
        fade_db = _in_tenths(conditions.fade_db) + self._fade_db(sender_m, listener_m, start_us)
        levels = _in_tenths(fade_db), _in_tenths(conditions.extra_noise_db), stuck_dbm
        return Burst(abs(sender_m - listener_m), len(bits), dead_tone, *levels)

    def _received_dbm(self, distance_m: float) -> float:
        if distance_m not in self._levels_dbm:
            self._levels_dbm[distance_m] = link_budget(self._link, distance_m).received_dbm
        return self._levels_dbm[distance_m]

    def _fade_db(self, from_m: float, to_m: float, time_us: int) -> float:
        if not isinstance(self._link, VhfLink):
            return 0.0
        return -2 * decibels(fading_gain(self._link, self._seed, from_m, to_m, time_us))

    def failure(self, bits: str, odds: Odds, draw: float) -> Fate:
        """How a frame fails, given the draw, below `odds.lost`, that made it fail."""
        if draw < odds.wrong:
            wrong = wrong_frame(bits, self._random)
            return ("frame", wrong) if wrong else LOST
        return COLLISION if draw < odds.wrong + odds.collided else LOST


def _in_tenths(level_db: float) -> float:
    return level_db and round(10 * level_db) / 10


def wrong_frame(bits: str, rng: random.Random) -> str | None:
    """Two errors under one parity bit that spare the crossing's ID and leave a valid frame."""
    for _ in range(TRIES_AT_A_WRONG_FRAME):
        group = rng.randrange(FIELD_BITS.crossing, DATA_BITS) // PARITY_GROUP_BITS
        first = max(group * PARITY_GROUP_BITS, FIELD_BITS.crossing)
        places = [*range(first, (group + 1) * PARITY_GROUP_BITS), DATA_BITS + group]
        errors = sum(1 << FRAME_BITS - 1 - place for place in rng.sample(places, 2))
        wrong = f"{int(bits, 2) ^ errors:0{FRAME_BITS}b}"
        try:
            Frame.from_bits(wrong)
        except FrameError:
            continue
        return wrong
    return None
