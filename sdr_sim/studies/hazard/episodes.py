"""Trials of a failure, each aimed at one stage of its life: its onset, its standing, its repair.

A row counts only what the failure is to blame for: a trial that goes wrong is run again without it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import combinations
from random import Random
from typing import NamedTuple

from sdr_sim.engine.checker import Arrival
from sdr_sim.scenario.traffic import Traffic
from sdr_sim.seeds import child_seed
from sdr_sim.studies.hazard.failures import Mode
from sdr_sim.studies.hazard.signals import Shown, onsets, seconds
from sdr_sim.studies.runner.series import Row
from sdr_sim.studies.statistics.strata import stratified
from sdr_sim.studies.trials.passages import AFTER_ROAD_S, history_s
from sdr_sim.studies.trials.trial import Timing, Trial, TrialRun, Variant, timing_of
from sdr_sim.world.faults import LONGEST_RUN_S, FaultTable

SETTLES_S = 10.0
"""A warning that outlasts its train by more than this is a false one."""
LONGEST_RECOVERY_S = 1200.0
RECOVERY_STEP_S = 10.0

HARMS = ("unwarned", "activation_failure")
EPISODE_COLUMNS: dict[str, type] = {
    "span_s": float,
    **{f"{which}{harm}": bool for which in ("", "later_") for harm in HARMS},
    "warning_s": float,
    "detect_s": float,
    "found_by_train": bool,
    "false_once": int,
    "false_again": int,
    "red_s": float,
    "lit_s": float,
    "watched_s": float,
    "red_share": float,
    "lit_share": float,
    "stays_lit": bool,
}


class Stage(StrEnum):
    ONSET = "onset"
    """The last of the modes begins just before a train, or as it passes."""
    STANDING = "standing"
    """All have stood for some time when a train comes."""
    REPAIR = "repair"
    """The last is repaired just before a train, or as it passes."""
    QUIET = "quiet"
    """No train comes."""


class Episode(NamedTuple):
    trial: Trial
    faults: tuple[Sequence[FaultTable], ...]
    """Of each mode."""
    passages: tuple[Timing, ...]
    """On the trial's clock."""
    span_s: float
    """The moments from which that of the onset or repair was drawn; or else the passage."""

    def with_only(self, modes: Sequence[int]) -> Trial:
        return replace(self.trial, faults=tuple(f for index in modes for f in self.faults[index]))


def settled_s(variant: Variant, rng: Random) -> float:
    """By when every station has checked in. It falls at any point of a round of polls."""
    period_s = variant.period_s
    return max(history_s(variant, has_faults=False), period_s) + period_s * rng.random() + 1


def harms_of(arrivals: Sequence[Arrival], prefix: str = "") -> Row:
    outcomes = {arrival.outcome for arrival in arrivals}
    return {
        f"{prefix}unwarned": "unwarned" in outcomes,
        f"{prefix}activation_failure": not outcomes.isdisjoint(("unwarned", "cautioned")),
    }


@dataclass(frozen=True)
class EpisodeSeries:
    """Its trials depend on the seed and the modes, and not on rates, repair times or traffic."""

    variant: Variant
    traffic: Traffic
    modes: tuple[Mode, ...]
    stage: Stage
    count: int
    setting: str = ""

    @property
    def label(self) -> str:
        return " + ".join(mode.label for mode in self.modes) or "no fault"

    @property
    def labels(self) -> Row:
        return {"case": self.label, "stage": str(self.stage), "setting": self.setting or None}

    def plan(self, number: int) -> Episode:
        variant, site, stage = self.variant, self.variant.site, self.stage
        case_seed = child_seed(variant.setup.seed, "hazard", self.label, str(stage))
        seed = child_seed(case_seed, number)
        rng = Random(seed)
        cycle = self.traffic.cycle(site)
        # Where trials are too few to take every sort of train, each sort is as likely as any.
        turn, sort = divmod(number, cycle)
        pick = turn * cycle + (sort + child_seed(case_seed, "first sort")) % cycle
        part = stratified(child_seed(case_seed, "moment", sort), turn, rng)

        start_s = settled_s(variant, rng)
        early = self.modes[:-1] if stage is Stage.ONSET else self.modes
        ready_s = start_s + max((mode.window_s(variant) for mode in early), default=0.0)
        ready_s += variant.period_s * rng.random() * bool(early)
        # A lasting fault needs an end, or a controller would restart by itself.
        faults = [mode.between(start_s, LONGEST_RUN_S) for mode in early]
        drawn = [self.traffic.draw(site, pick, rng).table]
        timing = timing_of(drawn[0], site)
        span_s, enter_s = timing.clear_s - timing.seen_s, ready_s
        if stage is not Stage.STANDING:
            last = self.modes[-1]
            before_s = last.aftermath_s(variant) + (last.lasts_s or 0.0)
            if stage is Stage.ONSET and not last.lasts_s:
                before_s = last.window_s(variant)
            span_s += before_s
            moment_s = timing.clear_s - part * span_s
            enter_s = ready_s - min(moment_s, 0.0)
            if stage is Stage.ONSET:
                faults.append(last.between(enter_s + moment_s, LONGEST_RUN_S))
            else:
                faults[-1] = last.between(start_s, enter_s + moment_s)
        enters_s = [enter_s]
        passages = [Timing(*(enter_s + time_s for time_s in timing))]
        if stage is Stage.STANDING and len(self.modes) < 2:
            drawn.append(self.traffic.draw(site, rng.randrange(cycle * 1024), rng).table)
            enters_s.append(passages[0].gone_s + 2 * SETTLES_S + variant.period_s)
            passages.append(Timing(*(enters_s[1] + s for s in timing_of(drawn[1], site))))
        trains = tuple(
            table.model_copy(update={"enter_s": enter_s, "name": f"train {index}"})
            for index, (table, enter_s) in enumerate(zip(drawn, enters_s, strict=True), 1)
        )
        every = tuple(fault for mode in faults for fault in mode)
        trial = Trial(variant, seed, passages[-1].clear_s + AFTER_ROAD_S, trains, every)
        return Episode(trial, tuple(faults), tuple(passages), span_s)

    def run(self, number: int) -> Row:
        episode = self.plan(number)
        row, count = self._row(episode, episode.trial), len(self.modes)
        blamed = [key for key in (*HARMS, *(f"later_{h}" for h in HARMS)) if row.get(key)]
        blamed += ["found_by_train"] * bool(row.get("found_by_train"))
        # The last mode alone is the likeliest to do the same harm, so it is tried first.
        for fewer in list(combinations(range(count), count - 1))[::-1] if count else ():
            if blamed:
                other = self._row(episode, episode.with_only(fewer))
                row |= {key: False for key in blamed if other[key]}
                blamed = [key for key in blamed if row[key]]
        return row | {"span_s": episode.span_s}

    def _row(self, episode: Episode, trial: Trial) -> Row:
        run = TrialRun(trial)
        run.advance(math.inf)
        arrivals = run.arrivals()
        first = [arrival for arrival in arrivals if arrival.name == trial.trains[0].name]
        row = harms_of(first) | {"warning_s": min(a.warning_s or 0.0 for a in first)}
        if self.stage is not Stage.STANDING:
            return row
        shown, passage = Shown(run.log), episode.passages[0]
        before = passage.seen_s - SETTLES_S, passage.seen_s
        if len(trial.trains) == 1:
            return row | _shares(shown, *before)
        after = passage.gone_s + SETTLES_S, trial.trains[1].enter_s
        return (
            row
            | harms_of([arrival for arrival in arrivals if arrival not in first], "later_")
            | _shares(shown, *after)
            | {
                "found_by_train": bool(onsets(shown.alarmed, passage.seen_s, after[1])),
                "false_once": bool(seconds(shown.lit, *after) and not seconds(shown.lit, *before)),
            }
        )

    def replay(self, number: int, row: Row) -> str | None:
        if not (row["unwarned"] or row["later_unwarned"] or row["device_failure"]):
            return None
        return self.plan(number).trial.text(f"{self.variant.setup.scenario.name}: {self.label}")


def _shares(shown: Shown, from_s: float, to_s: float) -> Row:
    return {
        "watched_s": to_s - from_s,
        "red_share": seconds(shown.red, from_s, to_s) / (to_s - from_s),
        "lit_share": seconds(shown.lit, from_s, to_s) / (to_s - from_s),
    }


def _is_alarmed(trial: Trial, time_s: float) -> bool:
    run = TrialRun(trial)
    run.advance(time_s + 1e-3)
    return seconds(Shown(run.log).alarmed, time_s, run.now_s) > 0


@dataclass(frozen=True)
class QuietSeries:
    """A failure with no train: how soon it is found, and what it shows in vain. It is watched as
    it sets in, then as it stands, and then from its end until the signals are dark."""

    variant: Variant
    mode: Mode | None
    count: int
    setting: str = ""

    @property
    def labels(self) -> Row:
        case = self.mode.label if self.mode else "no fault"
        return {"case": case, "stage": str(Stage.QUIET), "setting": self.setting or None}

    def plan(self, number: int) -> tuple[Trial, float, float, float]:
        """The trial, and when the failure begins, has set in, and ends."""
        variant, mode = self.variant, self.mode
        seed = child_seed(variant.setup.seed, "hazard", self.labels["case"], "quiet", number)
        start_s = settled_s(variant, Random(seed))
        if mode is None:
            steady_s = start_s + variant.limit_s
            end_s = steady_s + 25 * variant.period_s
            return Trial(variant, seed, end_s), steady_s, steady_s, end_s
        steady_s = start_s + (mode.lasts_s or mode.window_s(variant))
        flapping_s = max(fault.down_s + fault.up_s for fault in mode.faults)
        end_s = steady_s if mode.lasts_s else steady_s + max(mode.window_s(variant), flapping_s)
        duration_s = end_s + mode.aftermath_s(variant) + LONGEST_RECOVERY_S
        trial = Trial(variant, seed, duration_s, (), tuple(mode.between(start_s, end_s)))
        return trial, start_s, steady_s, end_s

    def run(self, number: int) -> Row:
        trial, start_s, steady_s, end_s = self.plan(number)
        run = TrialRun(trial)
        run.advance(end_s + self.variant.limit_s + 2)
        while (run.is_red or run.shows_malfunction) and not run.is_over:
            run.advance(run.now_s + RECOVERY_STEP_S)
        shown, once = Shown(run.log), ((start_s, steady_s), (end_s, run.now_s))
        found_s = [on_s for on_s, off_s in shown.alarmed if off_s > start_s and on_s < end_s]
        if (
            found_s
            and self.mode
            and _is_alarmed(replace(trial, faults=()), max(found_s[0], start_s))
        ):
            found_s = []
        row = {
            "detect_s": max(found_s[0] - start_s, 0.0) if found_s else None,
            "false_once": sum(len(onsets(shown.lit, *span)) for span in once),
            "false_again": len(onsets(shown.lit, steady_s, end_s)),
            "red_s": sum(seconds(shown.red, *span) for span in once),
            "lit_s": sum(seconds(shown.lit, *span) for span in once),
            "stays_lit": self.mode is not None and (run.is_red or run.shows_malfunction),
        }
        return row | _shares(shown, steady_s, end_s) if end_s > steady_s else row

    def replay(self, number: int, row: Row) -> str | None:
        name = f"{self.variant.setup.scenario.name}: {self.labels['case']}"
        return self.plan(number)[0].text(name) if row["device_failure"] else None


Pair = tuple[int, int, Stage]
"""The places of two modes among all, and the stage of the second while the first stands."""


@dataclass(frozen=True)
class PairSeries:
    """Takes the pairs in turn, in a random order, so that each is as likely as any to be tried."""

    variant: Variant
    traffic: Traffic
    modes: tuple[Mode, ...]
    pairs: tuple[Pair, ...]
    count: int
    case: str
    setting: str = ""

    @property
    def labels(self) -> Row:
        return {"case": self.case, "stage": "pair", "setting": self.setting or None}

    def pair(self, number: int) -> Pair:
        return self.pairs[number % len(self.pairs)]

    def _series(self, number: int) -> tuple[EpisodeSeries, int]:
        first, second, stage = self.pair(number)
        modes = self.modes[first], self.modes[second]
        series = EpisodeSeries(self.variant, self.traffic, modes, stage, self.count)
        return series, number // len(self.pairs)

    def run(self, number: int) -> Row:
        series, turn = self._series(number)
        first, second, stage = self.pair(number)
        return series.run(turn) | {"first": first + 1, "second": second + 1, "of_pair": stage}

    def replay(self, number: int, row: Row) -> str | None:
        series, turn = self._series(number)
        return series.replay(turn, row)


PAIR_COLUMNS: dict[str, type] = {"first": int, "second": int, "of_pair": str}
