"""Chooses station positions, and tries them in the simulator beside the alternatives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.layout import Approach
from controller.site import Policy, Site, StationSite
from linkstack.link.ports import Scheme
from linkstack.link.timing import CRAWL_MPS
from sdr_sim.inputs import display
from sdr_sim.progress import counted
from sdr_sim.scenario.covers import SIDE_NAMES, covers, worst_loss
from sdr_sim.scenario.cycle_fit import fits
from sdr_sim.scenario.setup import Setup, build_setup, build_site
from sdr_sim.scenario.tables import Scenario
from sdr_sim.seeds import child_seed
from sdr_sim.studies.design.cost import estimate
from sdr_sim.studies.plan.search import Ground, Layout, best_layouts
from sdr_sim.studies.plan.stations import (
    longest_silence_s,
    on_round_feet,
    tracks_of,
    with_fixed_cycle,
    with_free_cycle,
    with_layouts,
)
from sdr_sim.studies.systems.scoring import Passage, passages_of, summary_of
from sdr_sim.studies.systems.system import Trial, evenly, trial_of
from sdr_sim.studies.systems.telemetry import run_alone, station_lost, work_of
from sdr_sim.world.trains.generators.design import about_limits, lawful_train
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.routes import routes, site_reach_m

SIDES = (-1, 1)
FINALISTS = 3
MOST_FITTED = 200
WORK_BURSTS = 25_000
"""For one layout and one set of trials."""
CYCLIC_WORK = 2
"""Times as many under cyclic supervision, where a trial has far more bursts."""
FULLY_TRIED_TRACKS = 2
"""More tracks than these, if they differ, share the work of these in the trials of a loss."""
CREEPING_SHARES = (0.25, 0.6)
SHORTEST_AT_PLATFORM_M = 50.0
TRUSTED_SHARE = 0.98
"""Of a speed, for the tolerance with which it is measured."""


class Verdict(NamedTuple):
    layout: str
    positions_m: dict[int, list[float]]
    """By track."""
    trust_silence: bool
    trains: int
    mean_warning_s: float | None
    max_warning_s: float | None
    short_warnings: int
    loss_trials: int
    least_with_one_lost_s: float
    holds_with_one_lost: bool
    cost: float
    activation_failures: int


@dataclass(frozen=True)
class Layouts:
    scenario: Scenario
    """With the planned stations."""
    per_side: int
    verdicts: list[Verdict]
    """The planned layout's is first, and the given one's last."""
    notes: list[str]

    @property
    def planned(self) -> Verdict:
        return self.verdicts[0]

    @property
    def given(self) -> Verdict:
        return self.verdicts[-1]


class Planner:
    def __init__(self, setup: Setup, per_side: int) -> None:
        self._setup = setup
        self._per_side = per_side
        self._routes = routes(setup.site)
        crossing = setup.scenario.crossing.model_copy(
            update={"policy": Policy.GUARANTEED, "trust_silence": False}
        )
        self._base = with_free_cycle(setup.scenario.model_copy(update={"crossing": crossing}))
        self._is_cyclic = setup.site.scheme is Scheme.CYCLIC
        self._work = WORK_BURSTS * (CYCLIC_WORK if self._is_cyclic else 1)
        silence_s = longest_silence_s(self._base, per_side, setup.codec.frame_bits)
        spacing_m = max(station.spacing_m for station in setup.site.stations)
        site = build_site(self._base)
        self._grounds = {side: Ground(site, side, spacing_m, per_side, silence_s) for side in SIDES}
        self._even = {side: ground.even() for side, ground in self._grounds.items()}
        self.reach_m = max(site_reach_m(setup.site), *(e[-1] for e in self._even.values()))
        self.reach_m += spacing_m

    def plan(self, fitted: Sequence[Train], held_out: Sequence[Train]) -> Layouts:
        trials = self._trials(evenly(fitted, MOST_FITTED))
        finalists = [
            self._laid_out(self._with_platforms(found)) for found in self._finalists(trials)
        ]
        planned = min(counted("Trying layouts", finalists), key=lambda one: self._rank(one, trials))
        planned_site = build_site(planned)
        notes = [*about_limits(planned_site, [t.train for t in trials], "trains fitted to")]
        notes += _platforms_left_out(planned)
        farthest_m = {s: max(x.position_m * s for x in planned.stations) for s in SIDES}
        alike = {side: self._grounds[side].evenly_to(int(farthest_m[side])) for side in SIDES}
        rivals = {
            "planned": planned,
            "even": self._laid_out(self._even),
            "even, same reach": self._laid_out(alike),
            "as given": self._setup.scenario,
        }
        trials = self._affordable(self._benches(rivals["even"]), self._trials(held_out))
        verdicts = [self._verdict(n, rivals[n], trials) for n in counted("Judging layouts", rivals)]
        farthest = max(map(build_site, rivals.values()), key=site_reach_m)
        notes += about_limits(farthest, [t.train for t in trials], "trains judged on")
        return Layouts(planned, self._per_side, verdicts, notes)

    def _laid_out(self, layouts: Mapping[int, Layout]) -> Scenario:
        if self._setup.units == "us":
            layouts = {side: on_round_feet(layout) for side, layout in layouts.items()}
        return with_fixed_cycle(with_layouts(self._base, layouts), self._setup.codec.frame_bits)

    def _with_platforms(self, layouts: Mapping[int, Layout]) -> dict[int, Layout]:
        stops_m = self._base.plan.platforms_m
        return {
            side: self._grounds[side].with_platforms(
                layout, [m * side for m in stops_m if m * side > 0]
            )
            for side, layout in layouts.items()
        }

    def _finalists(self, trials: list[Trial]) -> list[dict[int, Layout]]:
        """The two sides differ only where speed limits make them."""
        edge_m = self._setup.site.road_width_m / 2
        arriving = [trial for trial in trials if trial.train.spans_over(-edge_m, edge_m)]
        seed, found = child_seed(self._setup.seed, "layout"), {}
        for side in SIDES if self._setup.site.limits.local else SIDES[:1]:
            own = [t for t in arriving if t.side == side and self._setup.site.limits.local]
            trains = [trial.train for trial in own or arriving]
            found[side] = best_layouts(self._grounds[side], trains, seed)[:FINALISTS]
        pairs = zip(found[-1], found.get(1, found[-1]), strict=False)
        return [dict(zip(SIDES, pair, strict=True)) for pair in pairs] + [self._even]

    def _rank(self, scenario: Scenario, trials: list[Trial]) -> float:
        """A warning that comes short counts for more than any saving."""
        benches = self._benches(scenario)
        passages = _passages(benches, self._affordable(benches, trials))
        summary = summary_of(passages, scenario.crossing.minimum_warning_s)
        return (summary.mean_warning_s or 0.0) + 1e6 * summary.short_warnings

    def _verdict(self, name: str, scenario: Scenario, trials: list[Trial]) -> Verdict:
        benches, site = self._benches(scenario), build_site(scenario)
        summary = summary_of(_passages(benches, trials), site.minimum_warning_s)
        unlike = _unlike_tracks(scenario)
        bursts = self._work * min(FULLY_TRIED_TRACKS / len(unlike), 1)
        lost = [p for track in unlike for p in self._with_one_lost(benches[track], bursts)]
        watched = {(track, SIDE_NAMES[-facing]) for track, facing in self._routes}
        covered = all(
            cover.with_a_station_dead_s >= site.minimum_warning_s
            for cover in covers(site)
            if (cover.track, cover.side) in watched
        )
        if self._is_cyclic:
            covered &= all(fit.may_lose >= 0 for b in benches.values() for fit in fits(b))
        return Verdict(
            name,
            {t: sorted(s.position_m for s in b.site.stations) for t, b in benches.items()},
            site.trust_silence and not self._is_cyclic,
            summary.arrivals,
            summary.mean_warning_s,
            summary.max_warning_s,
            summary.short_warnings,
            len(lost),
            min(passage.warning_s or 0.0 for passage in lost),
            covered and all(passage.outcome == "warned" for passage in lost),
            estimate(scenario).total,
            summary.activation_failures,
        )

    def _with_one_lost(self, bench: Setup, bursts: float) -> list[Passage]:
        """Each station dead in turn, for the fastest train, and for trains that creep past one
        station and then gain speed as fast as they may."""
        site, line_mps = bench.site, bench.site.limits.line_speed_mps
        always, others = [], []
        for route in routes(site):
            side = -route[1]
            stations = [s for s in site.stations if s.position_m * side >= 0] or site.stations
            farthest = max(stations, key=lambda station: station.position_m * side)
            runs = [(line_mps, self.reach_m)] + [
                (share * line_mps, abs(station.position_m) - station.spacing_m / 2)
                for station in stations
                if station.position_m
                for share in CREEPING_SHARES
            ]
            trains = [
                lawful_train(site, f"hard {side} {n}", route, self.reach_m, *run, line_mps, 1.0)
                for n, run in enumerate(runs)
            ]
            trials = self._trials(trains)
            always.append((trials[0], farthest))
            always += self._worst_trusted(site, route)
            others += [(trial, station) for trial in trials for station in stations]
        work = sum(work_of(bench, trial.end_s) for trial, _ in others)
        cases = always + evenly(others, int(len(others) * bursts / work))
        return [
            passage
            for trial, station in dict.fromkeys(cases)
            for passage in passages_of(
                site, trial, run_alone(bench, trial, station_lost(station)), faulty=True
            )
        ]

    def _worst_trusted(self, site: Site, route: tuple[int, int]) -> list[tuple[Trial, StationSite]]:
        """The train that `check` finds to be the worst, if it is one that an inner station misses.
        It is slow at the station before, and only just slow enough."""
        approach = Approach(site, list(site.stations), -route[1])
        loss = worst_loss(site, approach)
        if not loss or loss.section == len(approach.pairs) - 1:
            return []
        dead, before = approach.pairs[loss.section : loss.section + 2]
        gained = 2 * site.limits.acceleration_mps2 * (before.far_m - dead.distance_m)
        slow_mps = math.sqrt(max((TRUSTED_SHARE * loss.speed_mps) ** 2 - gained, CRAWL_MPS**2))
        run = slow_mps, before.distance_m + site.road_width_m / 2, site.limits.line_speed_mps
        train = lawful_train(site, f"worst {route[1]}", route, self.reach_m, *run, 1.0)
        station = next(station for station in site.stations if station.unit == dead.unit)
        return [(trial, station) for trial in self._trials([train])]

    def _benches(self, scenario: Scenario) -> dict[int, Setup]:
        scenario = with_fixed_cycle(scenario, self._setup.codec.frame_bits)
        return {track: self._bench(scenario, track) for track in tracks_of(scenario)}

    def _bench(self, scenario: Scenario, track: int) -> Setup:
        """One track, under `guaranteed`, with a controller that never finds out about a loss.
        A cyclic one finds out at once, and is tried as it is."""
        unaware = {
            "supervision": Scheme.PERIODIC,
            "check_in_s": max(scenario.crossing.check_in_s, 60.0),
            "missed_check_ins": 100,
        }
        crossing = scenario.crossing.model_copy(
            update={"policy": Policy.GUARANTEED, "keys": None}
            | ({} if self._is_cyclic else unaware)
        )
        stations = tuple(station for station in scenario.stations if station.track == track)
        update = {
            "crossing": crossing,
            "stations": stations,
            "signs": (),
            "trains": (),
            "faults": (),
        }
        return build_setup(scenario.model_copy(update=update), self._setup.folder)

    def _trials(self, trains: Sequence[Train]) -> list[Trial]:
        """Without those that come the wrong way along a one-way track."""
        trials = (trial_of(train, self.reach_m) for train in trains)
        return [trial for trial in trials if trial and _route_of(trial) in self._routes]

    def _affordable(self, benches: Mapping[int, Setup], trials: list[Trial]) -> list[Trial]:
        """The same share of each route's."""
        share = self._work / sum(work_of(benches[t.train.track], t.end_s) for t in trials)
        by_route = ([t for t in trials if _route_of(t) == route] for route in self._routes)
        return [trial for own in by_route for trial in evenly(own, int(len(own) * share))]


def _platforms_left_out(planned: Scenario) -> list[str]:
    stops_m, positions_m = planned.plan.platforms_m, [s.position_m for s in planned.stations]
    notes = [
        f"No station could be put at the platform at {display.length(stop_m)}. Try more --stations."
        for stop_m in stops_m
        if not any(
            m * stop_m > 0 and 0 < abs(m) - abs(stop_m) < SHORTEST_AT_PLATFORM_M
            for m in positions_m
        )
    ]
    if stops_m and planned.crossing.supervision is not Scheme.CYCLIC:
        notes.append("Only cyclic supervision keeps the road open for a train at a platform.")
    return notes


def _route_of(trial: Trial) -> tuple[int, int]:
    return trial.train.track, -trial.side


def _unlike_tracks(scenario: Scenario) -> list[int]:
    """One of each set of tracks whose stations differ only in name."""
    found: dict[frozenset[str], int] = {}
    for track in tracks_of(scenario):
        stations = (station for station in scenario.stations if station.track == track)
        design = frozenset(s.model_dump_json(exclude={"name", "unit", "track"}) for s in stations)
        found.setdefault(design, track)
    return list(found.values())


def _passages(benches: Mapping[int, Setup], trials: Sequence[Trial]) -> list[Passage]:
    return [
        passage
        for trial in trials
        for bench in [benches[trial.train.track]]
        for passage in passages_of(bench.site, trial, run_alone(bench, trial))
    ]
