"""Trials of several trains at once, judged for safety and for signals that stay on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from random import Random
from typing import Any, ClassVar

from linkstack.link.timing import COPIES_END_WITHIN_US, SECOND_US
from sdr_sim.engine.checker import spans_showing
from sdr_sim.scenario.tables import TrainTable
from sdr_sim.scenario.traffic import RandomTraffic
from sdr_sim.seeds import child_seed
from sdr_sim.studies.runner.series import Row
from sdr_sim.studies.trials.passages import OUTCOMES, PassageSeries, PassageTally
from sdr_sim.studies.trials.trial import Trial, TrialRun, is_violation, worst_of
from sdr_sim.world.faults import FaultTable
from sdr_sim.world.trains.generators.movements import KINDS, Journey, random_movement
from sdr_sim.world.trains.routes import site_reach_m

MOVEMENT_COLUMNS: dict[str, type] = {**dict.fromkeys(OUTCOMES, int), "stuck": str}
CUT_SHARE = 0.5
"""Of movements, those in which links are cut."""
MOST_CUTS = 6
CUT_S = 0.04
"""Long enough to take the one copy that it meets."""
SETTLING_INTERVALS = 3
LAST_STEP_S = 30.0


@dataclass(frozen=True)
class MovementTraffic(RandomTraffic):
    """Where only one train is wanted, for the running costs, it is a random one."""

    name: ClassVar[str] = "movements"


@dataclass(frozen=True)
class MovementSeries(PassageSeries):
    """The cuts that take single copies are no faults: every first arrival is still owed red."""

    def movement(self, number: int) -> Trial:
        site = self.variant.site
        seed = child_seed(self.variant.setup.seed, "movement", number)
        rng = Random(seed)
        journeys = random_movement(site, rng.choice(site.tracks), self._kind(number), rng)
        trial = Trial(self.variant, seed, 0.0, tuple(map(_table, journeys)), self.faults)
        if rng.random() < CUT_SHARE:
            trial = replace(trial, faults=(*self.faults, *self._cuts(journeys, rng)))
        return self._long_enough(trial)

    def run(self, number: int) -> Row:
        return self._judge(self.movement(number)) | {"train": self._kind(number)}

    def replay(self, number: int, row: Row) -> str | None:
        if not has_failed(row):
            return None
        name = f"{self.variant.setup.scenario.name}: movement {number}"
        return self._shrunk(self.movement(number), row).text(name)

    def _kind(self, number: int) -> str:
        return KINDS[number % len(KINDS)]

    def _cuts(self, journeys: list[Journey], rng: Random) -> Iterator[FaultTable]:
        """Each takes, on every link, the first copy of one report, or now and then a later one."""
        site = self.variant.site
        stations = [station for station in site.stations if station.track == journeys[0].track]
        reports_s = [
            time_s
            for train in (journey.train() for journey in journeys)
            for station in stations
            for way in (-1, 1)
            for sensor_m in [station.position_m + way * station.spacing_m / 2]
            for span in train.spans_over(sensor_m, sensor_m)
            for time_s in span
            if way * train.front.speed_at(time_s) > 0
        ]
        last_s = -math.inf
        for report_s in sorted(rng.sample(reports_s, min(len(reports_s), MOST_CUTS))):
            at_s = report_s + rng.choice([0, 0, rng.uniform(0, COPIES_END_WITHIN_US / SECOND_US)])
            if at_s - last_s > 2 * COPIES_END_WITHIN_US / SECOND_US:
                last_s = at_s
                for link in site.links:
                    cut = {"at": f"{at_s:.3f} s", "until": f"{at_s + CUT_S:.3f} s"}
                    yield FaultTable.model_validate(
                        {"kind": "link_down", "target": link.name} | cut
                    )

    def _long_enough(self, trial: Trial) -> Trial:
        """For the last train to leave, and for check-ins to settle what is pending."""
        reach_m = site_reach_m(self.variant.site)
        spans = (span for t in trial.setup().trains for span in t.spans_over(-reach_m, reach_m))
        settling_s = SETTLING_INTERVALS * self.variant.period_s + LAST_STEP_S
        return replace(trial, duration_s=math.ceil(max(to_s for _, to_s in spans) + settling_s))

    def _judge(self, trial: Trial) -> Row:
        run = TrialRun(trial)
        run.advance(trial.duration_s)
        first_fault_s = min((fault.at_s for fault in self.faults), default=math.inf)
        arrivals = [a for a in run.arrivals(first_fault_s) if a.arrival_s is not None]
        if not arrivals:
            return {}
        worst = worst_of(arrivals)
        firsts = {arrival.name: arrival for arrival in reversed(arrivals)}.values()
        reds = spans_showing(run.log.signals, "stop_for_train", "on")
        return {
            **{name: sum(arrival.outcome == name for arrival in arrivals) for name in OUTCOMES},
            "track": trial.trains[0].track,
            "beyond_limits": False,
            "outcome": worst.outcome,
            "speed_kmh": worst.speed_kmh,
            "warning_s": min(arrival.warning_s or 0.0 for arrival in firsts),
            "gates_late": any(arrival.gates_late for arrival in arrivals),
            "red_owed": worst.red_owed,
            "gates_early": worst.gates_early,
            "red_s": sum(min(off_s, run.now_s) - on_s for on_s, off_s in reds),
            "stuck": None if self.faults else _stuck(run),
        }

    def _shrunk(self, trial: Trial, row: Row) -> Trial:
        """Without each train and cut that the failure does not need."""

        def fails_alike(smaller: Trial) -> bool:
            found = self._judge(smaller)
            return bool(found) and (is_violation(found) if is_violation(row) else found["stuck"])

        while smaller := next(filter(fails_alike, self._smaller(trial)), None):
            trial = smaller
        return trial

    def _smaller(self, trial: Trial) -> Iterator[Trial]:
        for train in trial.trains if len(trial.trains) > 1 else ():
            others = tuple(other for other in trial.trains if other is not train)
            yield self._long_enough(replace(trial, trains=others))
        for at_s in dict.fromkeys(fault.at_s for fault in trial.faults[len(self.faults) :]):
            cuts = (cut for cut in trial.faults[len(self.faults) :] if cut.at_s != at_s)
            yield replace(trial, faults=(*self.faults, *cuts))


def has_failed(row: Row) -> bool:
    return is_violation(row) or bool(row["stuck"])


def _stuck(run: TrialRun) -> str | None:
    """What still shows on the empty line. A station that chances to be silent then is no part of
    it: that alarm ends when it is next heard."""
    standing = {(alarm.fault, alarm.subject): alarm.raised for alarm in run.log.alarms}
    faults = {fault for (fault, _), is_raised in standing.items() if is_raised}
    if "station_silent" in faults:
        run.setup = replace(run.setup, duration_s=2 * run.setup.duration_s)
        while not run.is_over and (run.is_red or run.shows_malfunction):
            run.advance(run.now_s + LAST_STEP_S)
    return "red" if run.is_red else "malfunction" if run.shows_malfunction else None


def _table(journey: Journey) -> TrainTable:
    steps: list[dict[str, Any]] = []
    heading = journey.facing
    for number, leg in enumerate(journey.legs):
        if number:
            steps += [{"hold": f"{leg.stand_s} s"}, *[{"reverse": True}] * (leg.heading != heading)]
            steps.append({"accelerate": f"{leg.push_mps2} m/s2", "until": f"{leg.speed_mps} m/s"})
            heading = leg.heading
        if leg.stop_m is not None:
            steps.append({"brake": f"{leg.braking_mps2} m/s2", "stop_at": f"{leg.stop_m} m"})
    return TrainTable.model_validate(
        {
            "name": journey.name,
            "track": journey.track,
            "enter": f"{journey.enter_s} s",
            "start": f"{journey.start_m} m",
            "direction": "up" if journey.facing > 0 else "down",
            "length": f"{journey.length_m} m",
            "speed": f"{journey.legs[0].speed_mps} m/s",
            "motion": steps,
        }
    )


class MovementTally(PassageTally):
    """Counts outcomes by arrival, and all else by movement."""

    def __init__(self) -> None:
        super().__init__()
        self.stuck = 0

    def add(self, trial: int, row: Row) -> None:
        super().add(trial, row)
        self.outcomes[row["outcome"]] -= 1
        self.outcomes.update({name: row[name] for name in OUTCOMES})
        self.stuck += bool(row["stuck"])
        if row["stuck"] and not is_violation(row):
            self.violations += 1
            self.worst = self.worst or (math.inf, trial)

    def document(self) -> dict[str, Any]:
        return super().document() | {"stuck_signals": self.stuck}
