"""A train's true motion: stretches of constant acceleration, and when it passes a point."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Stretch(NamedTuple):
    """The state at `start_s`, which holds until the next stretch. Speed and acceleration have
    the sign of the track's positions."""

    start_s: float
    position_m: float
    speed_mps: float
    acceleration_mps2: float

    def position_at(self, time_s: float) -> float:
        elapsed_s = time_s - self.start_s
        return self.position_m + elapsed_s * (
            self.speed_mps + self.acceleration_mps2 * elapsed_s / 2
        )

    def speed_at(self, time_s: float) -> float:
        return self.speed_mps + self.acceleration_mps2 * (time_s - self.start_s)


class Motion:
    """Where one point of a train is. Speed may not change sign inside a stretch, and the last
    stretch, which never ends, has no acceleration."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        self.stretches = tuple(stretches)
        self._starts_s = [stretch.start_s for stretch in self.stretches]

    @property
    def start_s(self) -> float:
        return self._starts_s[0]

    @cached_property
    def _columns(self) -> NDArray[np.float64]:
        return np.array(self.stretches, dtype=np.float64).T.copy()

    @cached_property
    def _rising_m(self) -> list[float] | None:
        """Where its stretches begin, lowest first. None if it ever turns back."""
        positions_m = [stretch.position_m for stretch in self.stretches]
        rising_m = sorted(positions_m)
        return rising_m if positions_m in (rising_m, rising_m[::-1]) else None

    def stretch_at(self, time_s: float) -> Stretch:
        return self.stretches[max(bisect_right(self._starts_s, time_s) - 1, 0)]

    def position_at(self, time_s: float) -> float:
        return self.stretch_at(time_s).position_at(time_s)

    def speed_at(self, time_s: float) -> float:
        return self.stretch_at(time_s).speed_at(time_s)

    def positions_at(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        starts_s, positions_m, speeds_mps, accelerations_mps2 = self._columns
        index = np.maximum(np.searchsorted(starts_s, times_s, side="right") - 1, 0)
        elapsed_s = times_s - starts_s[index]
        return np.asarray(
            positions_m[index]
            + elapsed_s * (speeds_mps[index] + accelerations_mps2[index] * elapsed_s / 2)
        )

    def passes(self, position_m: float) -> list[float]:
        """Every time at which the point changes sides of `position_m`, in order. Standing
        exactly on it counts as being on its lower side."""
        stretches = self.stretches
        if self._rising_m is not None:
            index = bisect_right(self._rising_m, position_m)
            index = len(stretches) - index if self._rising_m[0] < stretches[0].position_m else index
            changes = [index - 1] if 0 < index < len(stretches) else []
        elif len(stretches) > 32:
            above = self._columns[1] > position_m
            changes = np.flatnonzero(above[1:] != above[:-1]).tolist()
        else:
            changes = [
                index
                for index in range(len(stretches) - 1)
                if (stretches[index].position_m > position_m)
                != (stretches[index + 1].position_m > position_m)
            ]
        times_s = [
            min(_time_at(stretches[index], position_m), self._starts_s[index + 1])
            for index in changes
        ]
        last = stretches[-1]
        if last.speed_mps < 0 if last.position_m > position_m else last.speed_mps > 0:
            times_s.append(_time_at(last, position_m))
        return times_s

    def passes_between(
        self, positions_m: NDArray[np.float64], from_s: float, to_s: float
    ) -> NDArray[np.float64]:
        """`passes` of many positions, strictly between two times, and in no order."""
        starts_s, stretches = self._starts_s, self.stretches
        found = []
        for index in range(max(bisect_left(starts_s, from_s) - 1, 0), bisect_left(starts_s, to_s)):
            start_s, start_m, speed_mps, acceleration_mps2 = stretches[index]
            if index + 1 < len(stretches):
                end_s, end_m = stretches[index + 1][:2]
            else:
                end_s, end_m = math.inf, speed_mps * math.inf if speed_mps else start_m
            run_m = positions_m[(start_m > positions_m) != (end_m > positions_m)] - start_m
            squares = np.maximum(speed_mps**2 + 2 * acceleration_mps2 * run_m, 0.0)
            sums_mps = np.maximum(abs(speed_mps) + np.sqrt(squares), 1e-30)
            found.append(np.minimum(start_s + 2 * np.abs(run_m) / sums_mps, end_s))
        times_s = found[0] if len(found) == 1 else np.concatenate([np.empty(0), *found])
        return np.asarray(times_s[(from_s < times_s) & (times_s < to_s)])

    def spans_between(self, low_m: float, high_m: float) -> list[tuple[float, float]]:
        """The times from and to which the point is between two positions; may end at infinity."""
        edges_s = sorted(self.passes(low_m) + self.passes(high_m))
        if low_m < self.stretches[0].position_m <= high_m:
            edges_s.insert(0, self.start_s)
        if len(edges_s) % 2:
            edges_s.append(math.inf)
        return list(zip(edges_s[::2], edges_s[1::2], strict=True))


def _time_at(stretch: Stretch, position_m: float) -> float:
    distance_m = position_m - stretch.position_m
    end_speed_mps = math.sqrt(
        max(stretch.speed_mps**2 + 2 * stretch.acceleration_mps2 * distance_m, 0.0)
    )
    speed_sum_mps = abs(stretch.speed_mps) + end_speed_mps
    return stretch.start_s + (2 * abs(distance_m) / speed_sum_mps if speed_sum_mps else 0.0)


@dataclass(frozen=True)
class Train:
    """A train on a track. It exists from the start of `front`."""

    name: str
    track: int
    length_m: float
    facing: int
    """+1 if the front is the end at the higher position, otherwise -1. Reversing keeps it."""
    front: Motion

    def spans_over(self, low_m: float, high_m: float) -> list[tuple[float, float]]:
        """The times from and to which any part of the train is between two positions."""
        if self.facing > 0:
            return self.front.spans_between(low_m, high_m + self.length_m)
        return self.front.spans_between(low_m - self.length_m, high_m)
