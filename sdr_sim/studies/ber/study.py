"""Error curves: which points are measured, and the results as they are stored."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.seeds import child_seed
from sdr_sim.studies.ber import theory
from sdr_sim.studies.runner.execution import outcomes_of
from sdr_sim.studies.statistics.intervals import CONFIDENCE, binomial_interval
from sdr_sim.studies.trials.bursts import Tally, measure_link, measure_white_noise
from sdr_sim.world.channels.base import Conditions
from sdr_sim.world.channels.budget import extra_noise_for_db, link_budget, reach_m
from sdr_sim.world.channels.frame_loss import Burst, mean_loss
from sdr_sim.world.channels.settings import LinkSettings

RESULT_FORMAT = 1
WHITE_NOISE = "white"
BATCH_FRAMES = 100
WHITE_NOISE_EBN0_DB = range(6, 13)
WIDEST_INTERPOLATED_DB = 2.001
"""Over 2 dB, a straight line misses the curve of coherent theory by under 0.2 dB."""


class Sweep(NamedTuple):
    """One curve to be measured."""

    link: LinkSettings | None
    """None for plain white noise."""
    profile: AnyProfile
    values: Sequence[float]
    """Distances in metres, or Eb/N0 in dB if `held_at_m` is given or there is no link."""
    held_at_m: float | None = None

    @property
    def channel(self) -> str:
        return WHITE_NOISE if self.link is None else self.link.name

    @property
    def against_distance(self) -> bool:
        return self.link is not None and self.held_at_m is None

    def ebn0_db(self, value: float) -> float:
        if self.link is not None and self.against_distance:
            return link_budget(self.link, value).ebn0_db
        return value

    def burst(self, value: float) -> Burst:
        """Where a link's bursts come from, and with how much noise added."""
        if self.link is None or self.held_at_m is None:
            return Burst(value, self.profile.frame_bits)
        noise_db = extra_noise_for_db(self.link, self.held_at_m, value)
        return Burst(self.held_at_m, self.profile.frame_bits, extra_noise_db=noise_db)


class Rate(NamedTuple):
    rate: float
    low: float
    high: float


class Point(NamedTuple):
    value: float
    tally: Tally

    @property
    def frame_loss(self) -> Rate:
        return _rate(self.tally.lost, self.tally.frames)

    @property
    def wrong_frames(self) -> Rate:
        return _rate(self.tally.wrong, self.tally.frames)

    @property
    def bit_error_rate(self) -> Rate | None:
        """Errors come in clumps, so the bits count for fewer independent trials than they are."""
        tally = self.tally
        clump = tally.bit_errors_squared / tally.bit_errors if tally.bit_errors else 1
        return _rate(tally.bit_errors / clump, tally.bits / clump) if tally.bits else None


class Curve(NamedTuple):
    sweep: Sweep
    points: list[Point]

    def bracket(self, loss: float) -> tuple[Point, Point] | None:
        """The better and the worse point between which the loss first passes `loss`."""
        for better, worse in pairwise(self.points[:: 1 if self.sweep.against_distance else -1]):
            if better.frame_loss.rate <= loss < worse.frame_loss.rate:
                return better, worse
        return None

    def value_at_loss(self, loss: float) -> float | None:
        """Only between close points that are both on the slope. One that lost no frame, or every
        frame, does not say how far from the slope it is."""
        if (bracket := self.bracket(loss)) is None:
            return None
        better, worse = bracket
        low, high = better.frame_loss.rate, worse.frame_loss.rate
        apart_db = abs(self.sweep.ebn0_db(better.value) - self.sweep.ebn0_db(worse.value))
        if low == 0 or high == 1 or apart_db > WIDEST_INTERPOLATED_DB:
            return None
        part = math.log(loss / low) / math.log(high / low)
        return better.value + part * (worse.value - better.value)


def _rate(events: float, trials: float) -> Rate:
    return Rate(events / trials, *binomial_interval(events, trials))


def telling_distances_m(link: LinkSettings) -> list[float]:
    """Up to ten round distances, from where the link works to where it fails."""
    far_m = max(reach_m(link, -7), 10.0)
    near_m = min(reach_m(link, 12), far_m / 2)
    decade = 10 ** math.floor(math.log10((far_m - near_m) / 8))
    step_m = next(decade * size for size in (1, 2, 5, 10) if decade * size * 8 >= far_m - near_m)
    return [
        float(step_m * index)
        for index in range(math.floor(near_m / step_m), math.ceil(far_m / step_m) + 1)
    ]


def measure(sweeps: Sequence[Sweep], frames: int, seed: int, workers: int | None) -> list[Curve]:
    """A point's result does not depend on which other points and curves are measured."""
    places = [(sweep, value) for sweep in sweeps for value in sweep.values]
    totals, batches = [Tally()] * len(places), len(places) * math.ceil(frames / BATCH_FRAMES)
    run = partial(_numbered_batch, places, frames, seed)
    for number, batch in outcomes_of(run, batches, workers, "Batches"):
        place = number % len(places)
        totals[place] = Tally(*map(sum, zip(totals[place], batch, strict=True)))
    tallies = iter(totals)
    return [Curve(s, [Point(value, next(tallies)) for value in s.values]) for s in sweeps]


def _numbered_batch(
    places: list[tuple[Sweep, float]], frames: int, seed: int, number: int
) -> Tally:
    (sweep, value), first = places[number % len(places)], number // len(places) * BATCH_FRAMES
    names = (sweep.channel, sweep.profile.value, repr(float(value)), first)
    return _batch(sweep, value, min(BATCH_FRAMES, frames - first), child_seed(seed, *names))


def _batch(sweep: Sweep, value: float, frames: int, seed: int) -> Tally:
    if sweep.link is None:
        return measure_white_noise(value, frames=frames, seed=seed, profile=sweep.profile)
    burst = sweep.burst(value)
    noise = Conditions(extra_noise_db=burst.extra_noise_db)
    return measure_link(
        sweep.link,
        burst.distance_m,
        frames=frames,
        seed=seed,
        profile=sweep.profile,
        conditions=noise,
    )


def frame_level_loss(sweep: Sweep, value: float) -> float | None:
    link = sweep.link
    return None if link is None or link.model else mean_loss(link, sweep.burst(value))


def document(curves: Sequence[Curve], seed: int) -> dict[str, Any]:
    return {
        "format": RESULT_FORMAT,
        "seed": seed,
        "confidence": CONFIDENCE,
        "curves": [
            {
                "channel": sweep.channel,
                "link": sweep.link and sweep.link.model_dump(by_alias=True),
                "profile": sweep.profile.value,
                "against": "distance_m" if sweep.against_distance else "ebn0_db",
                "points": [point_document(sweep, point) for point in points],
            }
            for sweep, points in curves
        ],
    }


def point_document(sweep: Sweep, point: Point) -> dict[str, Any]:
    ebn0_db, bit_error_rate = sweep.ebn0_db(point.value), point.bit_error_rate
    return {
        "distance_m": None if sweep.link is None else sweep.burst(point.value).distance_m,
        "ebn0_db": round(ebn0_db, 3),
        "frames": point.tally.frames,
        "lost": point.tally.lost,
        "wrong": point.tally.wrong,
        "bits": point.tally.bits,
        "bit_errors": point.tally.bit_errors,
        "frame_loss": point.frame_loss._asdict(),
        "wrong_frames": point.wrong_frames._asdict(),
        "bit_error_rate": bit_error_rate and bit_error_rate._asdict(),
        "coherent": theory.coherent(ebn0_db, sweep.profile.frame_bits)._asdict(),
        "noncoherent": theory.noncoherent(ebn0_db, sweep.profile.frame_bits)._asdict(),
        "frame_level_loss": frame_level_loss(sweep, point.value),
    }
