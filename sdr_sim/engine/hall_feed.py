"""What a station's two sensors detect as the trains pass: from samples, or exactly."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import repeat
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from controller.site import StationSite
from linkstack.link.timing import NEVER, SECOND_US, microseconds
from sdr_sim.engine.messages import build
from sdr_sim.seeds import child_seed
from sdr_sim.world.faults import FaultKind, FaultTable
from sdr_sim.world.trains.magnetic import END_REACH_M, axle_positions_m, field_gauss
from sdr_sim.world.trains.motion import Train
from sensors.hall import (
    AXLE,
    FOUND,
    OFF,
    ON,
    QUIET_V,
    SAMPLE_US,
    VOLTS_PER_GAUSS,
    Change,
    Edge,
    HallDetector,
    axles_to_span,
)

NOISE_GAUSS = 0.3
DRIFT_GAUSS = 3.0
"""The amplitude of the offset's daily swing with temperature."""
DAY_S = 86_400
SUPPLY_V = 5.0
BLOCK_US = 4 * SECOND_US
"""Sensors are sampled this far ahead. A train added to a live run must be farther off in time."""
IDLE_US = SECOND_US // 2
_TIME = itemgetter(0)
_edge = partial(build, Edge)


def _sensor_positions_m(station: StationSite) -> tuple[float, float]:
    return station.position_m - station.spacing_m / 2, station.position_m + station.spacing_m / 2


def merged(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))
    return merged


def _is_blind(fault: FaultTable) -> bool:
    return fault.kind is FaultKind.SENSOR_STUCK and fault.reads == "clear"


class SampledFeed:
    """Samples each sensor while a train is near it or a fault begins or ends, with an idle block
    before, and passes the voltage to the station's real detectors."""

    def __init__(
        self, station: StationSite, seed: int, start_us: int, *, times_axles: bool = False
    ) -> None:
        self.first_us = self.next_us = start_us
        self._station = station
        self._rng = np.random.default_rng(child_seed(seed, "hall", station.unit, start_us))
        self._drift_phases = self._rng.uniform(0, 2 * math.pi, 2)
        self._detectors = [
            HallDetector(i, station.spacing_m, start_us, times_axles=times_axles) for i in (0, 1)
        ]
        self._start_us = self._sampled_us = start_us
        self._edges: deque[Edge] = deque()
        self._faults: Sequence[FaultTable] = ()
        self._passages: deque[tuple[float, float, Train]] = deque()
        self._near: list[tuple[float, float, Train]] = []
        self._spans: deque[tuple[float, float]] = deque()

    def set_world(self, trains: Iterable[Train], faults: Sequence[FaultTable]) -> None:
        low_m, high_m = _sensor_positions_m(self._station)
        passages = [
            (start_s, end_s, train)
            for train in trains
            for start_s, end_s in train.spans_over(low_m - END_REACH_M, high_m + END_REACH_M)
        ]
        self._passages = deque(sorted(passages, key=lambda passage: passage[0]))
        self._near = []
        self._faults = [fault for fault in faults if fault.hits_sensor(0) or fault.hits_sensor(1)]
        sampled_s = self._sampled_us / SECOND_US
        moments_s = [s for fault in self._faults for s in (fault.at_s, fault.end_s) if s < math.inf]
        spans_s = [(s, s) for s in (sampled_s, *moments_s)] + [p[:2] for p in passages]
        self._spans = deque(merged((start_s - 1, end_s + 0.2) for start_s, end_s in spans_s))
        self._plan()

    def take(self, now_us: int) -> list[Edge]:
        """The edges up to `now_us`."""
        while self._sample_us() <= now_us:
            self._sample_block()
        edges = []
        while self._edges and self._edges[0].time_us <= now_us:
            edges.append(self._edges.popleft())
        self._plan()
        return edges

    def _plan(self) -> None:
        self.next_us = min(self._edges[0].time_us if self._edges else NEVER, self._sample_us())
        self.first_us = self.next_us

    def _sample_us(self) -> int:
        while self._spans and microseconds(self._spans[0][1]) <= self._sampled_us:
            self._spans.popleft()
        return max(microseconds(self._spans[0][0]), self._sampled_us) if self._spans else NEVER

    def _sample_block(self) -> None:
        start_us = self._sample_us()
        resuming = start_us > self._sampled_us or start_us == self._start_us
        left_us = microseconds(self._spans[0][1]) - start_us
        samples = -(-min(IDLE_US if resuming else BLOCK_US, left_us) // SAMPLE_US)
        self._sampled_us = start_us + samples * SAMPLE_US
        times_s = (start_us + SAMPLE_US * np.arange(samples)) / SECOND_US
        edges = [
            edge
            for detector, volts in zip(self._detectors, self._volts(times_s), strict=True)
            for edge in detector.feed(start_us, volts)
        ]
        self._edges = deque(sorted([*self._edges, *edges], key=lambda edge: edge.time_us))

    def _volts(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """A row for each sensor."""
        first_s, last_s = times_s[0], times_s[-1]
        while self._passages and self._passages[0][0] <= last_s:
            self._near.append(self._passages.popleft())
        self._near = [passage for passage in self._near if passage[1] >= first_s]
        sensors_m = np.array(_sensor_positions_m(self._station))[:, None]
        gauss = np.zeros((2, len(times_s)))
        for _, _, train in self._near:
            behind_m = (train.front.positions_at(times_s) - sensors_m) * train.facing
            field = field_gauss(train.length_m, behind_m)
            if first_s < train.front.start_s:
                field *= times_s >= train.front.start_s
            np.maximum(gauss, field, out=gauss)
        faulty = [
            (fault, sensor, (times_s >= fault.at_s) & (times_s < fault.end_s))
            for fault in self._faults
            for sensor in (0, 1)
            if fault.hits_sensor(sensor)
        ]
        for fault, sensor, during in faulty:
            if _is_blind(fault):
                gauss[sensor, during] = 0
        gauss += DRIFT_GAUSS * np.sin(2 * math.pi * first_s / DAY_S + self._drift_phases)[:, None]
        gauss += NOISE_GAUSS * self._rng.standard_normal(gauss.shape)
        volts = QUIET_V + VOLTS_PER_GAUSS * gauss
        for fault, sensor, during in faulty:
            if not _is_blind(fault):
                volts[sensor, during] = 0 if fault.kind is FaultKind.SENSOR_DEAD else SUPPLY_V
        return volts


class ExactFeed:
    """The edges that the detectors would give without noise, for the frame level."""

    def __init__(self, station: StationSite, start_us: int, *, times_axles: bool = False) -> None:
        self.first_us = self.next_us = NEVER
        """Of its next edge, and of the next that the station must be woken for. An axle can wait,
        since it changes nothing until the station next sends."""
        self._times_axles = times_axles
        self._station = station
        self._start_us = start_us
        self._taken_us = start_us - 1
        self._edges: list[Edge] = []
        self._place = 0

    def set_world(self, trains: Sequence[Train], faults: Sequence[FaultTable]) -> None:
        edges = []
        for sensor, position_m in enumerate(_sensor_positions_m(self._station)):
            passages = [(t, span) for t in trains for span in t.spans_over(position_m, position_m)]
            covered = merged([span for _, span in passages])
            if faults:
                mine = [fault for fault in faults if fault.hits_sensor(sensor)]
                broken = merged((f.at_s, f.end_s) for f in mine if not _is_blind(f))
                edges += self._span_edges(broken, sensor, Change.FAILED, Change.RESTORED)
                for fault in mine:
                    covered = without(covered, fault.at_s, fault.end_s)
                if any(_is_blind(fault) and fault.hits_sensor(1 - sensor) for fault in faults):
                    step = axles_to_span(self._station.spacing_m)
                    edges += self._axle_edges(passages, covered, sensor, step, Change.ROLLING)
            if self._times_axles:
                edges += self._axle_edges(passages, covered, sensor, 1, AXLE)
            edges += self._span_edges(covered, sensor, ON, OFF)
        edges.sort(key=_TIME)
        last = bisect_left(edges, NEVER, key=_TIME)
        self._edges, self._place = edges[bisect_right(edges, self._taken_us, key=_TIME) : last], 0
        self._plan()

    def take(self, now_us: int) -> list[Edge]:
        first, self._taken_us = self._place, now_us
        self._place = bisect_right(self._edges, now_us, first, key=_TIME)
        self._plan()
        return self._edges[first : self._place]

    def _plan(self) -> None:
        edges, place = self._edges, self._place
        self.first_us = edges[place].time_us if place < len(edges) else NEVER
        if self.next_us <= self._taken_us or not place:
            while place < len(edges) and edges[place].change is AXLE:
                place += 1
            self.next_us = edges[place].time_us if place < len(edges) else NEVER

    def _span_edges(
        self, spans: list[tuple[float, float]], sensor: int, begin: Change, end: Change
    ) -> list[Edge]:
        edges = []
        for start_s, end_s in spans:
            start_us, end_us = microseconds(start_s), microseconds(end_s)
            if end_us > self._start_us:
                found = begin is ON and start_us <= self._start_us
                edges.append(Edge(max(start_us, self._start_us), sensor, FOUND if found else begin))
                edges.append(Edge(end_us, sensor, end))
        return edges

    def _axle_edges(
        self,
        passages: list[tuple[Train, tuple[float, float]]],
        covered: list[tuple[float, float]],
        sensor: int,
        step: int,
        change: Change,
    ) -> list[Edge]:
        """For every `step`th axle of each train, each time that it passes the sensor."""
        edges: list[Edge] = []
        sensor_m = _sensor_positions_m(self._station)[sensor]
        for train, (start_s, end_s) in passages:
            behind_m = axle_positions_m(train.length_m)[step - 1 :: step]
            if (train.front.position_at(start_s) - sensor_m) * train.facing > 1:
                behind_m = train.length_m - behind_m  # The tail comes first.
            for on_s, off_s in _within(covered, start_s, end_s):
                seen_s = max(on_s, start_s), min(off_s, end_s)
                times_s = train.front.passes_between(sensor_m + train.facing * behind_m, *seen_s)
                times_us = np.rint(times_s * SECOND_US).astype(np.int64).tolist()
                edges += map(_edge, zip(times_us, repeat(sensor), repeat(change)))
        return edges


def _within(
    spans: list[tuple[float, float]], from_s: float, to_s: float
) -> list[tuple[float, float]]:
    """Those of these sorted spans that overlap the times."""
    first = bisect_left(spans, from_s, key=lambda span: span[1])
    return spans[first : bisect_left(spans, to_s, key=lambda span: span[0])]


def without(
    spans: list[tuple[float, float]], from_s: float, to_s: float
) -> list[tuple[float, float]]:
    pieces = [p for a, b in spans for p in ((a, min(b, from_s)), (max(a, to_s), b))]
    return [(start_s, end_s) for start_s, end_s in pieces if start_s < end_s]
