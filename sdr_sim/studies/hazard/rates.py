"""Weights the trials by how often each stage of each failure meets a train.

docs/hazard.md derives the weights. Times are in hours here.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from linkstack.frame import FRAME_BITS
from linkstack.profiles import COVERED_BITS, Codec
from sdr_sim.scenario.plan_tables import HOUR_S
from sdr_sim.studies.hazard.episodes import HARMS, Pair, Stage
from sdr_sim.studies.hazard.failures import Failure
from sdr_sim.studies.hazard.mishaps import chances_of
from sdr_sim.studies.hazard.trials import PairTally, Tally, Trials
from sdr_sim.studies.statistics.weighted import Sums, Term

MEASURES = (*HARMS, "false_activation", "red", "lit")
"""Events an hour; and for the last two, the share of the time that they show in vain."""
ENOUGH_EVENTS = 5
"""With so many in the trials without a fault, those already count what frames' mishaps do."""

Terms = defaultdict[str, list[Term]]
"""By measure."""


class Cause(NamedTuple):
    kind: str
    """`single`, `common_cause`, `pair`, `noise`, `collision`, `wrong` or `no_fault`."""
    failures: tuple[int, ...] = ()
    """Their places. A `pair` with none stands for all pairs in which nothing went wrong."""


NO_FAULT = Cause("no_fault")
MISHAPS = ("noise", "collision", "wrong")


class Life(NamedTuple):
    """Of one failure, in the mean."""

    by_supervision: float
    """The share that is found with no train."""
    by_train: float
    """Of the rest, the chance that one train shows it."""
    hidden_h: float
    stands_h: float
    """From its onset to its end."""
    begins_per_h: float
    """A part cannot fail while it is down, so this is a little less than its rate."""

    @property
    def unavailability(self) -> float:
        return self.begins_per_h * self.stands_h


class Weighing:
    def __init__(self, trials: Trials, failures: Sequence[Failure], trains_per_h: float) -> None:
        self._trials, self._trains_per_h = trials, trains_per_h
        self.lives = [self._life(index, failure) for index, failure in enumerate(failures)]
        self.causes: defaultdict[Cause, Terms] = defaultdict(lambda: defaultdict(list))
        for index, failure in enumerate(failures):
            kind = "common_cause" if len(failure.mode.faults) > 1 else "single"
            self._weigh_single(index, self.causes[Cause(kind, (index,))])
        for tally in trials.pairs:
            self._weigh_pairs(tally)
        self._weigh_no_fault(self.causes[NO_FAULT])
        self.cautious: list[Term] = []
        """Trains unwarned by noise and wrong frames, if no link is better than was measured."""
        self._weigh_mishaps()

    def is_counted(self, cause: Cause, measure: str) -> bool:
        """Trials can bound a flaw of the design only loosely, so it counts once it is seen."""
        seen = sum(term.sums.events for term in self.causes[NO_FAULT][measure])
        if cause == NO_FAULT:
            return seen > 0
        return cause.kind not in MISHAPS or seen < ENOUGH_EVENTS

    def most(self, measure: str) -> float:
        """No more trains can go wrong than there are."""
        return self._trains_per_h if measure in HARMS else math.inf

    def terms(self, measure: str) -> list[Term]:
        counted = (cause for cause in self.causes if self.is_counted(cause, measure))
        return [term for cause in counted for term in self.causes[cause][measure]]

    def _life(self, index: int, failure: Failure) -> Life:
        quiet = self._trials.singles[index, Stage.QUIET]
        found = quiet["detect_s"].trials / quiet["red_s"].trials
        hidden_h, by_train = quiet["detect_s"].total / quiet["red_s"].trials / HOUR_S, 0.0
        if lasts_s := failure.mode.lasts_s:
            stands_h = lasts_s / HOUR_S
            hidden_h += (1 - found) * stands_h
        else:
            if found < 1:
                shown = self._trials.singles[index, Stage.STANDING]["found_by_train"].mean
                by_train = min(shown / (1 - found), 1.0)
                finds_per_h = self._trains_per_h * by_train + 2 * HOUR_S / failure.inspection_s
                # One that supervision finds only now and then gets as many more chances.
                finds_per_h -= math.log1p(-found) * HOUR_S / (2 * quiet["watched_s"].mean)
                hidden_h += (1 - found) / finds_per_h
            stands_h = hidden_h + failure.repair_s / HOUR_S
        begins_per_h = failure.rate_per_h / (1 + failure.rate_per_h * stands_h)
        return Life(found, by_train, hidden_h, stands_h, begins_per_h)

    def _onset_h(self, index: int) -> float:
        """For how long after it begins a train that comes belongs to the trials of its onset."""
        return self._trials.singles[index, Stage.ONSET]["span_s"].mean / HOUR_S

    def _weigh_single(self, index: int, terms: Terms) -> None:
        life, singles, trains_per_h = self.lives[index], self._trials.singles, self._trains_per_h
        per_h, quiet = life.begins_per_h, singles[index, Stage.QUIET]
        for stage in (Stage.ONSET, Stage.REPAIR):
            for harm in HARMS if (index, stage) in singles else ():
                sums = singles[index, stage][f"{harm}_s"]
                terms[harm].append(Term(per_h * trains_per_h / HOUR_S, sums))
        terms["false_activation"].append(Term(per_h, quiet["false_once"]))
        for shown in ("red", "lit"):
            terms[shown].append(Term(per_h / HOUR_S, quiet[f"{shown}_s"]))
        if (index, Stage.STANDING) not in singles:
            return

        standing = singles[index, Stage.STANDING]
        trains = trains_per_h * max(life.stands_h - self._onset_h(index), 0.0)
        # A fault that only a train shows is sure to meet one. It may have done so at its onset.
        meets = -math.expm1(-trains)
        meets += (1 - life.by_supervision) * bool(life.by_train) * (1 - meets)
        first = min(meets * math.exp(-trains_per_h * self._onset_h(index)), trains)
        for harm in HARMS:
            terms[harm].append(Term(per_h * first, standing[harm]))
            terms[harm].append(Term(per_h * (trains - first), standing[f"later_{harm}"]))

        watched_h = quiet["watched_s"].mean / HOUR_S
        steady_h = max(life.stands_h - watched_h, 0.0)
        after_a_train = 1 - first / trains if trains else 0.0
        terms["false_activation"] += [
            Term(per_h * steady_h / watched_h, quiet["false_again"]),
            Term(per_h * meets, standing["false_once"]),
        ]
        for shown in ("red", "lit"):
            terms[shown] += [
                Term(per_h * steady_h * (1 - after_a_train), quiet[f"{shown}_share"]),
                Term(per_h * steady_h * after_a_train, standing[f"{shown}_share"]),
            ]

    def _pair_weights(self, pair: Pair) -> dict[str, tuple[str, float]]:
        """By measure: the column, and its weight."""
        first, second, stage = pair
        one, other = self.lives[first], self.lives[second]
        per_h = one.unavailability * other.begins_per_h
        if stage is not Stage.STANDING:
            return {harm: (harm, per_h * self._trains_per_h / HOUR_S) for harm in HARMS}
        per_h += other.unavailability * one.begins_per_h
        both_h = one.stands_h * other.stands_h / (one.stands_h + other.stands_h)
        onset_h = (self._onset_h(first) + self._onset_h(second)) / 2
        trains = self._trains_per_h * max(both_h - onset_h, 0.0)
        return {harm: (harm, per_h * trains) for harm in HARMS} | {
            "false_activation": ("lit_share", per_h),
            "red": ("red_share", per_h * both_h),
            "lit": ("lit_share", per_h * both_h),
        }

    def _weigh_pairs(self, tally: PairTally) -> None:
        for pair, columns in tally.harmful.items():
            terms = self.causes[Cause("pair", tuple(sorted(pair[:2])))]
            for measure, (column, weight) in self._pair_weights(pair).items():
                sums = columns.get(column) or self._unseen(tally, pair)
                terms[measure].append(Term(weight, sums))
        # Of the rest, only the heaviest of each stage sets the bound.
        downs = [life.unavailability for life in self.lives]
        begins = [life.begins_per_h for life in self.lives]
        heaviest: dict[Stage, tuple[float, Pair]] = {}
        for pair in tally.series.pairs:
            first, second, stage = pair
            weight = downs[first] * (downs if stage is Stage.STANDING else begins)[second]
            if weight > heaviest.get(stage, (0.0,))[0] and pair not in tally.harmful:
                heaviest[stage] = weight, pair
        for _, pair in heaviest.values():
            for measure, (_, weight) in self._pair_weights(pair).items():
                self.causes[Cause("pair")][measure].append(Term(weight, self._unseen(tally, pair)))

    @staticmethod
    def _unseen(tally: PairTally, pair: Pair) -> Sums:
        most = 1.0 if pair[2] is Stage.STANDING else tally.all["span_s"].most
        return Sums(trials=tally.each, most=most)

    def _weigh_no_fault(self, terms: Terms) -> None:
        trains_per_h = self._trains_per_h
        quiet, passing = (self._trials.singles[None, s] for s in (Stage.QUIET, Stage.STANDING))
        for harm in HARMS:
            terms[harm] += [Term(trains_per_h / 2, passing[f"{p}{harm}"]) for p in ("", "later_")]
        terms["false_activation"] += [
            Term(HOUR_S / quiet["watched_s"].mean, quiet["false_again"]),
            Term(trains_per_h, passing["false_once"]),
        ]
        after_h = passing["watched_s"].mean / HOUR_S
        for shown in ("red", "lit"):
            terms[shown] += [
                Term(1.0, quiet[f"{shown}_share"]),
                Term(trains_per_h * after_h, passing[f"{shown}_share"]),
            ]

    def _weigh_mishaps(self) -> None:
        for series, tally in self._trials.mishaps:
            terms, is_bound = self.causes[Cause(series.mishap)], series.mishap == "collision"
            for measure, (column, weight) in self._mishap_weights(tally).items():
                terms[measure].append(Term(weight, tally[column], is_bound))
            if series.traffic and not is_bound:
                self.cautious.append(Term(self._trains_per_h, tally["cautious_unwarned"]))
        codec = self._trials.variant.setup.codec
        if type(codec) is Codec and codec.frame_bits != FRAME_BITS:
            by_curves, cautious = (Term(n, Sums(1, 0, 1.0), True) for n in self._undetected())
            self.cautious.append(cautious)
            for measure in (*HARMS, "false_activation"):
                self.causes[Cause("wrong")][measure].append(by_curves)

    def _mishap_weights(self, tally: Tally) -> dict[str, tuple[str, float]]:
        if "unwarned" in tally:
            return {harm: (harm, self._trains_per_h) for harm in HARMS}
        shown = {name: (f"{name}_s", 1 / HOUR_S) for name in ("red", "lit")}
        return {"false_activation": ("false_once", 1.0), **shown}

    def _undetected(self) -> list[float]:
        """Damaged frames an hour that pass a check of n bits, at one in 2^n. Each is taken to do
        its worst. With a train, a station is taken to send a dozen more."""
        variant = self._trials.variant
        frames_per_h = HOUR_S / variant.period_s + 12 * self._trains_per_h
        passes = 2.0 ** (COVERED_BITS - variant.setup.codec.frame_bits)
        lines = [(s.unit, link.name) for s in variant.site.stations for link in s.links]
        return [
            frames_per_h * passes * sum(chances.lost(*line) for line in lines)
            for chances in chances_of(variant)
        ]
