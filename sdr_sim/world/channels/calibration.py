"""The measured behaviour of the real receiver behind each waveform channel.

benchmarks/calibrate_channels.py writes calibration.json. For each kind of link and two lengths of
frame it holds a curve of loss against S/N, how each impairment moves that curve, and what becomes
of two bursts that overlap.
"""

import json
import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from sdr_sim.world.channels.propagation import power_ratio

CALIBRATION_FORMAT = 2
CALIBRATION_FILE = "calibration.json"
CALIBRATED_BITS = (50, 176)
LEAST_MEASURED_LOSS = 1e-4
"""The calibration has too few trials to vouch for a link that loses less."""
IMPULSES_A_FRAME = 2
"""The mean number with which their effect is measured."""


class Curve(NamedTuple):
    """Frame loss against S/N in 3 kHz. Its tail falls as exp(-S/N), as theory has it."""

    half_db: float
    """Where noise takes half of the frames."""
    steepness: float
    floor: float = 0.0
    """The loss without any noise."""
    collided: float = 0.0
    """The share of that loss which the receiver reports as collisions."""

    def loss(self, snr_db: float) -> float:
        over = max(power_ratio(snr_db - self.half_db), 1e-9)
        hazard = math.log(2) / over * math.exp(self.steepness * (1 - over))
        return self.floor - (1 - self.floor) * math.expm1(-hazard)


class Effect(NamedTuple):
    """The curves measured with one impairment at several strengths, in rising order of value."""

    values: list[float]
    curves: list[Curve]

    def at(self, value: float) -> Curve:
        index, part = locate(self.values, value)
        return blend(self.curves[index], self.curves[index + 1], part)


class Overlaps(NamedTuple):
    """Percentages for one of two equally long bursts, by overlap and then by its relative level."""

    overlaps_bits: list[float]
    ratios_db: list[float]
    earlier_read: list[list[int]]
    earlier_collided: list[list[int]]
    later_read: list[list[int]]
    later_collided: list[list[int]]

    def at(self, overlap_bits: float, ratio_db: float, *, earlier: bool) -> tuple[float, float]:
        """The chances that the burst is read, and that a collision is reported in its place."""
        row, down = locate(self.overlaps_bits, overlap_bits)
        column, across = locate(self.ratios_db, ratio_db)

        def chance(grid: list[list[int]]) -> float:
            above, below = grid[row], grid[row + 1]
            upper = above[column] + across * (above[column + 1] - above[column])
            lower = below[column] + across * (below[column + 1] - below[column])
            return (upper + down * (lower - upper)) / 100

        if earlier:
            return chance(self.earlier_read), chance(self.earlier_collided)
        return chance(self.later_read), chance(self.later_collided)


class Length(NamedTuple):
    """All that was measured with one length of frame."""

    clean: Curve
    effects: dict[str, Effect]
    overlaps: Overlaps


class Calibration(NamedTuple):
    short: Length
    long: Length
    wrong_in_noise: float
    """Wrong 50-bit frames over loss x (1 - loss): most come where half of the frames are lost."""
    wrong_in_overlap: float
    """The share of 50-bit frames spoilt by an overlap that are accepted as other bits."""
    tone_hz: list[float]
    tone_harm_db: list[float]
    """How much more another carrier harms at each of `tone_hz` than in `other_carrier_db`."""


def locate(points: Sequence[float], value: float) -> tuple[int, float]:
    """The span of `points` that holds `value`, and how far along it is. The ends are held."""
    index = bisect_right(points, value, 1, len(points) - 1) - 1
    part = (value - points[index]) / (points[index + 1] - points[index])
    return index, 0.0 if part < 0 else 1.0 if part > 1 else part


def blend(one: Curve, other: Curve, part: float) -> Curve:
    return Curve(*(a + part * (b - a) for a, b in zip(one, other, strict=True)))


@cache
def calibration_of(kind: str) -> Calibration:
    document = json.loads((files("sdr_sim.world.channels") / CALIBRATION_FILE).read_text("utf-8"))
    if document["format"] != CALIBRATION_FORMAT:
        raise ValueError(f"{CALIBRATION_FILE} is of another format. Calibrate the channels again.")
    stored = document["links"][kind]
    for name in ("short", "long"):
        length = stored[name]
        effects = {
            effect: Effect([row[0] for row in rows], [Curve(*row[1:]) for row in rows])
            for effect, rows in length["effects"].items()
        }
        stored[name] = Length(Curve(*length["clean"]), effects, Overlaps(**length["overlaps"]))
    return Calibration(**stored)
