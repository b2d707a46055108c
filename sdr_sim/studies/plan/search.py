"""Searches one side of the road for the station distances that give the shortest mean warning.

With no station's silence trusted, each report sets a time by which the warning must start, and
only the next report can put that off. So one table of times, by train and by place, scores any
layout in microseconds. It leaves out the reports of tails; the simulator has the last word.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.bounds import REPORT_DELAY_S, TIMING_MARGIN_S
from controller.layout import Approach
from controller.site import Site, StationSite
from sdr_sim.world.trains.motion import Train

ROUND_M = 10
BEHIND_STOP_M = 15
"""From where a train's front stops to a platform's station, which the train must stand over."""
PLACES_TO_THE_BOUND = 80
FARTHEST_M = 100_000
RANDOM_STARTS = 8
MOST_MOVED = 64
"""Stations over all starts. With many stations, one layout is much like another."""

Layout = tuple[float, ...]
"""Distances from the road's centre, nearest first."""
Places = NDArray[np.intp]


class Ground:
    """Where stations may stand on one side."""

    def __init__(
        self, site: Site, side: int, spacing_m: float, count: int, silence_s: float = 0.0
    ) -> None:
        """`silence_s` is for a cyclic site: how old the farthest station's word may grow."""
        self.site, self.side, self.spacing_m, self.count = site, side, spacing_m, count
        self.nearest_m = _up(site.road_width_m / 2 + 1.5 * spacing_m + ROUND_M, ROUND_M)
        self.gap_m = _up(spacing_m + ROUND_M, ROUND_M)
        self.bound_m = self._distance_m(site.minimum_warning_s + REPORT_DELAY_S)
        self.second_m = 0 if silence_s else self.bound_m
        """Two stations stand this far out, so that either can be lost. A cyclic site needs one."""
        aimed_s = site.warning_s + TIMING_MARGIN_S + (site.preemption_lead_s or 0.0)
        aimed_s = max(aimed_s, site.minimum_warning_s + TIMING_MARGIN_S + silence_s)
        self.aim_m = max(self._distance_m(aimed_s), self.bound_m)
        """One stands this far out, so that the fastest train gets the warning that is aimed for."""

    def approach(self, distances_m: Sequence[float]) -> Approach:
        stations = [StationSite("", 0, (), 0, self.side * m, self.spacing_m) for m in distances_m]
        return Approach(self.site, stations, self.side)

    def even(self) -> Layout:
        """The closest even spacing that meets the same two conditions."""
        step_m = max(self.second_m / (self.count - 1), self.aim_m / self.count, self.nearest_m)
        return self.evenly_to(_up(max(step_m, self.gap_m), ROUND_M) * self.count)

    def evenly_to(self, farthest_m: float) -> Layout:
        step_m = max(farthest_m / self.count, self.nearest_m, self.gap_m)
        return tuple(min(round(step_m * (n + 1)), FARTHEST_M) for n in range(self.count))

    def with_platforms(self, layout: Layout, stops_m: Sequence[float]) -> Layout:
        """With the nearest station moved to just behind each place where trains stop, if that
        leaves the farthest two where they must be."""
        pinned: list[float] = []
        for stop_m in stops_m:
            at_m = _up(max(stop_m + BEHIND_STOP_M + self.spacing_m / 2, self.nearest_m), ROUND_M)
            for moved_m in sorted(set(layout) - {*pinned}, key=lambda m: abs(m - at_m)):
                others = [m for m in layout if m != moved_m]
                tried = tuple(sorted([*others, at_m]))
                is_clear = all(abs(m - at_m) >= self.gap_m for m in others)
                if is_clear and at_m < tried[-1] >= self.aim_m and tried[-2] >= self.second_m:
                    layout, pinned = tried, [*pinned, at_m]
                    break
        return layout

    def _distance_m(self, time_s: float) -> float:
        def least_time_s(distance_m: int) -> float:
            approach = self.approach([distance_m])
            return approach.envelope.least_time_s(approach.pairs[0].distance_m)

        places_m = range(self.nearest_m, FARTHEST_M, ROUND_M)
        return places_m[bisect_left(places_m, time_s, key=least_time_s)]


def best_layouts(ground: Ground, trains: Sequence[Train], seed: int) -> list[Layout]:
    """The layouts that no move of one station improves, best first."""
    search = _Search(ground, trains)
    rng = np.random.default_rng(seed)
    starts = min(RANDOM_STARTS, MOST_MOVED // ground.count)
    found = dict(search.descend(search.random_start(rng)) for _ in range(starts))
    return sorted(found, key=found.__getitem__)


class _Search:
    def __init__(self, ground: Ground, trains: Sequence[Train]) -> None:
        self._ground = ground
        step_m = _up(ground.bound_m / PLACES_TO_THE_BOUND, ROUND_M)
        self._gap = math.ceil(ground.gap_m / step_m)
        inward = (ground.bound_m - ground.nearest_m) // step_m
        first_m = ground.bound_m - inward * step_m
        count = (ground.aim_m - first_m) // step_m + (ground.count + 1) * self._gap + 2
        self._places_m = first_m + step_m * np.arange(count)
        self._approach = ground.approach(self._places_m.tolist())
        # Seconds before each train's arrival, by place and by train.
        self._heard_s, self._warning_s = np.array([self._times_s(t) for t in trains]).transpose(
            2, 1, 0
        )

    def random_start(self, rng: np.random.Generator) -> Places:
        slots = np.arange(len(self._places_m) - 1, -1, -self._gap)
        inner = rng.choice(slots[2:], self._ground.count - 2, replace=False)
        return np.sort(np.r_[inner, slots[:2]]).astype(np.intp)

    def descend(self, places: Places) -> tuple[Layout, float]:
        best_s, improved = math.inf, True
        everywhere = np.arange(len(self._places_m))
        while improved:
            improved = False
            for moved in range(len(places)):
                others = np.tile(np.delete(places, moved), (len(everywhere), 1))
                layouts = np.sort(np.c_[others, everywhere], axis=1)
                layouts = layouts[self._allowed(layouts)]
                costs_s = self._costs_s(layouts)
                if costs_s.min() < best_s - 1e-9:
                    places, best_s, improved = layouts[costs_s.argmin()], costs_s.min(), True
        return tuple(self._places_m[places].tolist()), best_s

    def _allowed(self, layouts: Places) -> NDArray[np.bool_]:
        return np.asarray(
            (np.diff(layouts, axis=1) >= self._gap).all(axis=1)
            & (self._places_m[layouts[:, -2]] >= self._ground.second_m)
            & (self._places_m[layouts[:, -1]] >= self._ground.aim_m)
        )

    def _costs_s(self, layouts: Places) -> NDArray[np.float64]:
        warnings_s = self._warning_s[layouts]
        put_off = self._heard_s[layouts[:, :-1]] > warnings_s[:, 1:]
        warnings_s[:, 1:][put_off] = 0
        # Of layouts that warn alike, the more compact one needs shorter links.
        return np.asarray(warnings_s.max(axis=1).mean(axis=1) + 1e-6 * layouts.sum(axis=1))

    def _times_s(self, train: Train) -> list[tuple[float, float]]:
        """At each place: when its report is heard, and when that report would start the warning."""
        site, envelope = self._ground.site, self._approach.envelope
        edge_m = site.road_width_m / 2
        arrival_s = train.spans_over(-edge_m, edge_m)[0][0]
        times_s = []
        for pair in self._approach.pairs:
            passed_s = train.spans_over(-edge_m - pair.distance_m, edge_m + pair.distance_m)[0][0]
            speed_mps = max(abs(train.front.speed_at(passed_s)), 0.1)
            top_mps = envelope.speed_after_pair(speed_mps, pair.spacing_m)
            soonest_s = envelope.run(pair.distance_m, 0, min(top_mps, site.limits.line_speed_mps))[
                0
            ]
            wait_s = min(
                soonest_s - site.minimum_warning_s - TIMING_MARGIN_S,
                pair.distance_m / speed_mps - site.warning_s,
            )
            left_s = arrival_s - passed_s
            times_s.append((left_s - TIMING_MARGIN_S, left_s - max(wait_s, 0.0)))
        return times_s


def _up(distance_m: float, step_m: int) -> int:
    return step_m * math.ceil(distance_m / step_m)
