"""Chooses station positions, and tries them in the simulator beside the alternatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.site import Policy
from linkstack.link.ports import Scheme
from sdr_sim.planning.cost import estimate
from sdr_sim.planning.search import Ground, Layout, best_layouts
from sdr_sim.planning.stations import with_layouts
from sdr_sim.scenario.advice import covers
from sdr_sim.scenario.setup import Setup, build_setup, build_site, site_reach_m
from sdr_sim.scenario.tables import Scenario
from sdr_sim.seeds import child_seed
from sdr_sim.systems.scoring import Passage, passages_of, summary_of
from sdr_sim.systems.telemetry import run_alone, station_lost, work_of
from sdr_sim.systems.traffic import best_track, lawful_train
from sdr_sim.systems.trials import Trial, evenly, trial_of
from sdr_sim.trains.motion import Train

__all__: list[str] = []

SIDES = (-1, 1)
FINALISTS = 3
MOST_FITTED = 200
WORK_BURSTS = 25_000
"""For one layout and one set of trials."""
CREEPING_SHARES = (0.25, 0.6)


class Verdict(NamedTuple):
    layout: str
    positions_m: list[float]
    trust_silence: bool
    trains: int
    mean_warning_s: float | None
    max_warning_s: float | None
    short_warnings: int
    loss_trials: int
    least_with_one_lost_s: float
    holds_with_one_lost: bool
    cost: float


@dataclass(frozen=True)
class Layouts:
    scenario: Scenario
    """With the planned stations."""
    per_side: int
    verdicts: list[Verdict]
    """The planned layout's is first."""


class Planner:
    def __init__(self, setup: Setup, per_side: int) -> None:
        self._setup = setup
        self._per_side = per_side
        self._track = best_track(setup.site)
        crossing = setup.scenario.crossing.model_copy(
            update={"policy": Policy.GUARANTEED, "trust_silence": False}
        )
        self._base = setup.scenario.model_copy(update={"crossing": crossing})
        spacing_m = max(station.spacing_m for station in setup.site.stations)
        site = build_site(self._base)
        self._grounds = {side: Ground(site, side, spacing_m, per_side) for side in SIDES}
        self._even = {side: ground.even() for side, ground in self._grounds.items()}
        self.reach_m = max(site_reach_m(setup.site), *(e[-1] for e in self._even.values()))
        self.reach_m += spacing_m

    def plan(self, fitted: Sequence[Train], held_out: Sequence[Train]) -> Layouts:
        trials = self._trials(evenly(fitted, MOST_FITTED))
        finalists = [with_layouts(self._base, found) for found in self._finalists(trials)]
        planned = min(finalists, key=lambda scenario: self._rank(scenario, trials))
        farthest_m = {s: max(x.position_m * s for x in planned.stations) for s in SIDES}
        alike = {side: self._grounds[side].evenly_to(farthest_m[side]) for side in SIDES}
        rivals = {
            "planned": planned,
            "even": with_layouts(self._base, self._even),
            "even, same reach": with_layouts(self._base, alike),
            "as given": self._setup.scenario,
        }
        trials = self._affordable(self._bench(rivals["even"]), self._trials(held_out))
        verdicts = [self._verdict(name, scenario, trials) for name, scenario in rivals.items()]
        return Layouts(planned, self._per_side, verdicts)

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
        bench = self._bench(scenario)
        passages = _passages(bench, self._affordable(bench, trials))
        summary = summary_of(passages, bench.site.minimum_warning_s)
        return (summary.mean_warning_s or 0.0) + 1e6 * summary.short_warnings

    def _verdict(self, name: str, scenario: Scenario, trials: list[Trial]) -> Verdict:
        bench = self._bench(scenario)
        site = bench.site
        summary = summary_of(_passages(bench, trials), site.minimum_warning_s)
        lost = self._with_one_lost(bench)
        covered = all(c.without_farthest_s >= site.minimum_warning_s for c in covers(site))
        return Verdict(
            name,
            sorted(station.position_m for station in site.stations),
            site.trust_silence,
            summary.arrivals,
            summary.mean_warning_s,
            summary.max_warning_s,
            summary.short_warnings,
            len(lost),
            min(passage.warning_s or 0.0 for passage in lost),
            covered and all(passage.outcome == "warned" for passage in lost),
            estimate(scenario).total,
        )

    def _with_one_lost(self, bench: Setup) -> list[Passage]:
        """Each station dead in turn, for the fastest train, and for trains that creep past one
        station and then gain speed as fast as they may."""
        site, line_mps = bench.site, bench.site.limits.line_speed_mps
        always, others = [], []
        for side in SIDES:
            stations = [s for s in site.stations if s.position_m * side >= 0] or site.stations
            farthest = max(stations, key=lambda station: station.position_m * side)
            runs = [(line_mps, self.reach_m)] + [
                (share * line_mps, abs(station.position_m) - station.spacing_m / 2)
                for station in stations
                if station.position_m
                for share in CREEPING_SHARES
            ]
            trains = [
                lawful_train(site, f"hard {side} {n}", side, self.reach_m, *run, line_mps, 1.0)
                for n, run in enumerate(runs)
            ]
            trials = self._trials(trains)
            always.append((trials[0], farthest))
            others += [(trial, station) for trial in trials for station in stations]
        work = sum(work_of(bench, trial.end_s) for trial, _ in others)
        cases = always + evenly(others, int(len(others) * WORK_BURSTS / work))
        return [
            passage
            for trial, station in dict.fromkeys(cases)
            for passage in passages_of(site, trial, run_alone(bench, trial, station_lost(station)))
        ]

    def _bench(self, scenario: Scenario) -> Setup:
        """One track, under `guaranteed`, with a controller that never finds out about a loss."""
        crossing = scenario.crossing.model_copy(
            update={
                "policy": Policy.GUARANTEED,
                "supervision": Scheme.PERIODIC,
                "check_in_s": max(scenario.crossing.check_in_s, 60.0),
                "missed_check_ins": 100,
                "keys": None,
            }
        )
        stations = tuple(station for station in scenario.stations if station.track == self._track)
        update = {
            "crossing": crossing,
            "stations": stations,
            "signs": (),
            "trains": (),
            "faults": (),
        }
        return build_setup(scenario.model_copy(update=update), self._setup.folder)

    def _trials(self, trains: Sequence[Train]) -> list[Trial]:
        on_track = (Train(t.name, self._track, t.length_m, t.facing, t.front) for t in trains)
        return [trial for train in on_track if (trial := trial_of(train, self.reach_m))]

    def _affordable(self, bench: Setup, trials: list[Trial]) -> list[Trial]:
        work = sum(work_of(bench, trial.end_s) for trial in trials)
        return evenly(trials, int(len(trials) * WORK_BURSTS / work))


def _passages(bench: Setup, trials: Sequence[Trial]) -> list[Passage]:
    return [p for trial in trials for p in passages_of(bench.site, trial, run_alone(bench, trial))]
