"""Which trials there are for one site, and what their rows add up to. No rate plays a part."""

from collections import defaultdict
from collections.abc import Callable
from itertools import permutations
from random import Random

from linkstack.frame import FRAME_BITS
from linkstack.link.ports import Scheme
from linkstack.link.timing import COPIES
from linkstack.profiles import Codec
from sdr_sim.scenario.traffic import Traffic
from sdr_sim.seeds import child_seed
from sdr_sim.studies.hazard.episodes import (
    HARMS,
    EpisodeSeries,
    Pair,
    PairSeries,
    QuietSeries,
    Stage,
)
from sdr_sim.studies.hazard.failures import Mode
from sdr_sim.studies.hazard.mishaps import Mishap, MishapSeries
from sdr_sim.studies.runner.series import Row, Series
from sdr_sim.studies.statistics.weighted import Sums
from sdr_sim.studies.trials.trial import Variant

Tally = defaultdict[str, Sums]
"""By the name of a column."""
Taker = Callable[[int, Row], None]

SHARES = ("red_share", "lit_share")
_SHOWN = ("false_once", "false_again", "red_s", "lit_s", "watched_s", *SHARES)
_FLAGS = (*HARMS, *(f"later_{harm}" for harm in HARMS), "found_by_train", "stays_lit")
LEAST_WEIGHT = 1e-15
"""A rarer mishap lies so far along the loss curves that it makes no estimate worth giving."""
MOST_LINK_PAIR_TRIALS = 8
"""In all, as a multiple of `count`."""


def _add(tally: Tally, row: Row) -> None:
    for key in (*_FLAGS, *_SHOWN, "span_s", "detect_s"):
        if row[key] is not None:
            tally[key].add(row[key])
    for harm in HARMS if row["span_s"] else ():
        tally[f"{harm}_s"].add(row[harm] * row["span_s"], row["span_s"])


class PairTally:
    """It keeps only pairs in which something went wrong, as there may be very many."""

    def __init__(self, series: PairSeries) -> None:
        self.series = series
        self.each = series.count / len(series.pairs)
        """The trials of one pair, in the mean."""
        self.all: Tally = defaultdict(Sums)
        self.harmful: defaultdict[Pair, Tally] = defaultdict(lambda: defaultdict(Sums))

    def add(self, row: Row, alone: Callable[[int, str], float]) -> None:
        """`alone` gives a share of the time with one of the two modes."""
        _add(self.all, row)
        first, second, stage = pair = row["first"] - 1, row["second"] - 1, Stage(row["of_pair"])
        values = {
            harm: row[harm] * (1 if stage is Stage.STANDING else row["span_s"]) for harm in HARMS
        }
        for key in SHARES if stage is Stage.STANDING else ():
            values[key] = row[key] - max(alone(first, key), alone(second, key))
        for key, value in values.items():
            if value > 1e-6:
                sums = self.harmful[pair][key]
                sums.add(value)
                sums.trials = self.each


class Trials:
    """`onsets` trials of each failure's onset, and shares of `count` for all else."""

    def __init__(
        self,
        variant: Variant,
        traffic: Traffic,
        modes: tuple[Mode, ...],
        onsets: int,
        count: int,
        setting: str = "",
    ) -> None:
        self.variant = variant
        self.series: list[Series] = []
        self.takers: list[Taker] = []
        self.singles: dict[tuple[int | None, Stage], Tally] = {}
        """By the place of the mode, or None for no fault."""
        self.pairs: list[PairTally] = []
        self.mishaps: list[tuple[MishapSeries, Tally]] = []
        self.worst: dict[int, tuple[float, int]] = {}
        """By the place of a mode: the least warning of an unwarned train, and its trial."""
        self._traffic, self._modes, self._count, self._setting = traffic, modes, count, setting
        self._onsets = onsets
        for index in range(len(modes)):
            self._add_single(index)
        self._add_single(None)
        self._add_pairs()
        self._add_mishaps()

    def _share(self, part: int, least: int = 1) -> int:
        return max(self._count // part, min(least, self._count))

    def _add_single(self, index: int | None) -> None:
        mode = None if index is None else self._modes[index]
        counts = {Stage.QUIET: self._share(8, 8), Stage.ONSET: self._onsets}
        if mode is None:
            counts = {Stage.QUIET: self._share(8, 8), Stage.STANDING: self._count}
        elif not mode.lasts_s:
            counts |= {Stage.STANDING: self._share(2), Stage.REPAIR: self._share(2)}
        for stage, count in counts.items():
            tally = self.singles[index, stage] = defaultdict(Sums)

            def take(trial: int, row: Row, tally: Tally = tally) -> None:
                _add(tally, row)
                if index is not None and (row["unwarned"] or row["later_unwarned"]):
                    found = row["warning_s"], trial
                    self.worst[index] = min(self.worst.get(index, found), found)

            modes = (mode,) if mode else ()
            self._add(
                QuietSeries(self.variant, mode, count, self._setting)
                if stage is Stage.QUIET
                else EpisodeSeries(self.variant, self._traffic, modes, stage, count, self._setting),
                take,
            )

    def _add_pairs(self) -> None:
        """Faults on two links of one station are the pairs that matter most, so each of them gets
        many trials. The others share theirs."""
        shared = [{link.name for link in s.links} for s in self.variant.site.stations]
        links = [mode.links for mode in self._modes]
        groups: dict[bool, list[Pair]] = {True: [], False: []}
        for (first, one), (second, other) in permutations(enumerate(self._modes), 2):
            ours, theirs = links[first], links[second]
            aimed = bool(ours and theirs) and any(
                both <= ours | theirs and not (both <= ours or both <= theirs) for both in shared
            )
            stages = [] if one.lasts_s else [Stage.ONSET]
            if not (one.lasts_s or other.lasts_s):
                stages += [Stage.REPAIR, Stage.STANDING] if first < second else [Stage.REPAIR]
            groups[aimed] += [(first, second, stage) for stage in stages]
        for aimed, pairs in groups.items():
            if pairs:
                Random(child_seed(self.variant.setup.seed, "pairs")).shuffle(pairs)
                most = MOST_LINK_PAIR_TRIALS if aimed else max(len(self._modes) // 2, 1)
                count = self._count * min(len(pairs), most)
                count -= count % len(pairs) if count > len(pairs) else 0
                case = "faults on both links" if aimed else "other pairs"
                arguments = self.variant, self._traffic, self._modes, tuple(pairs), count, case
                self._add_pair_series(PairSeries(*arguments, self._setting))

    def _add_pair_series(self, series: PairSeries) -> None:
        def alone(index: int, key: str) -> float:
            return self.singles[index, Stage.QUIET][key].mean

        tally = PairTally(series)
        self.pairs.append(tally)
        self._add(series, lambda _, row: tally.add(row, alone))

    def _add_mishaps(self) -> None:
        site, missed = self.variant.site, self.variant.site.missed_check_ins
        codec = self.variant.setup.codec
        lengths = sorted({*range(1, COPIES + 2), 2 * COPIES, missed, missed + 1})
        mishaps: list[tuple[Mishap, int]] = [("noise", length) for length in lengths]
        if site.scheme is Scheme.PERIODIC:
            # Shorter runs are so common that the trials with no fault meet them.
            mishaps += [("collision", length) for length in lengths if length >= COPIES]
        if type(codec) is Codec and codec.frame_bits == FRAME_BITS:
            mishaps.append(("wrong", 1))
        for mishap, length in mishaps:
            for traffic, count in ((self._traffic, self._share(2)), (None, self._share(8, 8))):
                series = MishapSeries(self.variant, traffic, mishap, length, count, self._setting)
                self._add_mishap_series(series)

    def _add_mishap_series(self, series: MishapSeries) -> None:
        tally: Tally = defaultdict(Sums)
        self.mishaps.append((series, tally))
        keys = HARMS if series.traffic else ("false_once", "red_s", "lit_s")

        def take(_: int, row: Row) -> None:
            for prefix in ("", "cautious_"):
                logarithm = row[f"log_{prefix}weight"]
                weight = 0.0 if logarithm is None else 10**logarithm
                counted = weight if weight >= LEAST_WEIGHT else 0.0
                for key in keys:
                    tally[prefix + key].add(counted * (row[key] or 0), weight)

        self._add(series, take)

    def _add(self, series: Series, take: Taker) -> None:
        self.series.append(series)
        self.takers.append(take)
