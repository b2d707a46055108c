"""Trials with no fault in which frames are made to be lost or wrong, weighted by the chance that
this happens by itself. A run with no mishap shows which frames there are, and what is to blame."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from random import Random
from typing import Literal, NamedTuple

from linkstack.link.ports import Scheme
from linkstack.link.timing import SECOND_US, microseconds
from sdr_sim.engine.medium import MediumNode
from sdr_sim.engine.messages import Burst, Message, Node
from sdr_sim.engine.transceiver import emit
from sdr_sim.scenario.setup import Setup
from sdr_sim.scenario.traffic import Traffic
from sdr_sim.seeds import child_seed
from sdr_sim.studies.hazard.episodes import harms_of, settled_s
from sdr_sim.studies.hazard.signals import Shown, onsets, seconds
from sdr_sim.studies.runner.series import Row
from sdr_sim.studies.trials import theory
from sdr_sim.studies.trials.passages import AFTER_ROAD_S
from sdr_sim.studies.trials.trial import Trial, TrialRun, Variant, timing_of
from sdr_sim.world.channels import frame_loss
from sdr_sim.world.channels.calibration import LEAST_MEASURED_LOSS, calibration_of
from sdr_sim.world.channels.frame_level import wrong_frame
from sdr_sim.world.faults import FaultKind, FaultTable

LEAST_LOSS = 1e-9
"""No link is taken to lose less, whatever its curve says."""
QUIET_AFTER_S = 120.0
MISHAP_COLUMNS: dict[str, type] = {"log_weight": float, "log_cautious_weight": float}

Mishap = Literal["noise", "collision", "wrong"]


class Sent(NamedTuple):
    link: str
    start_us: int


Line = tuple[int, str]
"""A station's unit and one of its links; or no link for a standby station, which takes turns."""


class _Transmissions:
    """Numbers each station's transmissions. Those of one number are one message on all its links.
    Those from `first` on are lost, `count` in a row; or the one on `wrong_link` is changed."""

    def __init__(self, setup: Setup) -> None:
        self._standby = {station.unit: station.standby for station in setup.site.stations}
        self._copies = {s.unit: 1 if s.standby else len(s.links) for s in setup.site.stations}
        self._keyed_us: dict[Line, int] = {}
        self._counts: Counter[Line] = Counter()
        self.sent: defaultdict[tuple[int, int], list[Sent]] = defaultdict(list)
        self.unit, self.numbers, self.wrong = 0, range(0), ("", 0)

    def is_whole(self, key: tuple[int, int]) -> bool:
        """Whether a message has gone on all its links before the trial's end."""
        return len(self.sent.get(key, ())) >= self._copies[key[0]]

    def media(self, setup: Setup) -> Mapping[str, Node]:
        links = enumerate(setup.scenario.links)
        return {link.name: _Medium(setup, index, self) for index, link in links}

    def passed(self, setup: Setup, now_us: int, burst: Burst) -> Burst | None:
        unit, emission = burst.sender, burst.emission
        if unit not in self._standby:
            return burst
        line = unit, "" if self._standby[unit] else burst.link
        self._counts[line] += self._keyed_us.get(line) != now_us
        self._keyed_us[line], number = now_us, self._counts[line]
        self.sent[unit, number].append(Sent(burst.link, emission.start_us))
        if unit != self.unit or number not in self.numbers:
            return burst
        link, seed = self.wrong
        if link and link != burst.link:
            return burst
        if bits := link and wrong_frame(emission.bits, Random(seed)):
            changed = emit(setup, emission.start_us, emission.position_m, bits)
            return burst._replace(emission=changed)
        return None


class _Medium(MediumNode):
    def __init__(self, setup: Setup, index: int, transmissions: _Transmissions) -> None:
        super().__init__(setup, index)
        self._transmissions = transmissions

    def take(self, now_us: int, burst: Burst, outbox: list[Message]) -> None:
        if passed := self._transmissions.passed(self._setup, now_us, burst):
            super().take(now_us, passed, outbox)


class Chances:
    """Of mishaps to a site's frames, with no link taken to lose less than `least_loss`."""

    def __init__(self, variant: Variant, least_loss: float) -> None:
        setup = variant.setup
        self._least = least_loss
        self._links = {link.name: link for link in setup.scenario.links}
        self._distances_m = {s.unit: abs(s.position_m) for s in setup.site.stations}
        self._bits = setup.codec.frame_bits
        self._collisions = theory.collision_chances(variant)
        # A lost poll silences a station too. In a cycle, either link's slot may be the first lost.
        self._ways = 1 if setup.site.scheme in (Scheme.PERIODIC, Scheme.CONTINUOUS) else 2

    def lost(self, unit: int, link: str, count: int = 1) -> float:
        """That so many frames in one fade are all lost."""
        burst = frame_loss.Burst(self._distances_m[unit], self._bits)
        return max(frame_loss.mean_loss(self._links[link], burst, count), self._least**count)

    def wrong(self, unit: int, link: str) -> float:
        """Of a frame with parity alone. In fades it is somewhat less."""
        lost = self.lost(unit, link)
        return calibration_of(self._links[link].kind).wrong_in_noise * lost * max(1 - lost, 0.25)

    def of(self, mishap: Mishap, unit: int, messages: Sequence[Sequence[Sent]]) -> float:
        if mishap == "collision":
            return self._collisions[unit] ** len(messages)
        if mishap == "wrong":
            return sum(self.wrong(unit, link) for link, _ in messages[0])
        fades: Counter[tuple[str, int]] = Counter()
        first_us = messages[0][0].start_us
        for link, start_us in (sent for message in messages for sent in message):
            fade_us = microseconds(getattr(self._links[link], "fade_time_s", 1.0))
            fades[link, max(start_us - first_us, 0) // fade_us] += 1
        chance = math.prod(self.lost(unit, link, count) for (link, _), count in fades.items())
        return float(min(self._ways ** len(messages) * chance, 1.0))


@lru_cache(maxsize=8)
def chances_of(variant: Variant) -> tuple[Chances, Chances]:
    """By the loss curves, and by no more of them than was measured."""
    return Chances(variant, LEAST_LOSS), Chances(variant, LEAST_MEASURED_LOSS)


@dataclass(frozen=True)
class MishapSeries:
    """In each trial one station has the mishap to `length` messages in a row. A row's weight is how
    often that is expected: for each train, or without `traffic` in each hour."""

    variant: Variant
    traffic: Traffic | None
    mishap: Mishap
    length: int
    count: int
    setting: str = ""

    @property
    def labels(self) -> Row:
        stage = f"{self.length} in a row" + ("" if self.traffic else ", quiet")
        return {"case": self.mishap, "stage": stage, "setting": self.setting or None}

    def _plan(self, number: int) -> tuple[Trial, Random, float, float]:
        """The trial, its random numbers, and the times between which the mishap may begin."""
        variant, site = self.variant, self.variant.site
        seed = child_seed(variant.setup.seed, "hazard", self.mishap, self.labels["stage"], number)
        rng = Random(seed)
        from_s, lasts_s = settled_s(variant, rng), self.length * variant.period_s
        if self.traffic is None:
            to_s = from_s + variant.period_s
            return Trial(variant, seed, to_s + lasts_s + QUIET_AFTER_S), rng, from_s, to_s
        table = self.traffic.draw(site, number, rng).table
        end_s = from_s + lasts_s + timing_of(table, site).clear_s
        train = table.model_copy(update={"enter_s": from_s + lasts_s})
        return Trial(variant, seed, end_s + AFTER_ROAD_S, (train,)), rng, from_s, end_s

    def _outcome(self, number: int) -> tuple[Row, Trial, list[Sent]]:
        trial, rng, from_s, to_s = self._plan(number)
        clean, spoilt = _Transmissions(self.variant.setup), _Transmissions(self.variant.setup)
        usual = self._row(trial, clean, from_s)
        by_curves, cautious = chances_of(self.variant)

        def run_from(start: tuple[int, int], log: _Transmissions) -> list[list[Sent]]:
            unit, first = start
            keys = [(unit, first + n) for n in range(self.length)]
            return [log.sent[key if log.is_whole(key) else start] for key in keys]

        starts = [
            key
            for key, sent in clean.sent.items()
            if from_s <= sent[0].start_us / SECOND_US < to_s and clean.is_whole(key)
        ]
        odds = [cautious.of(self.mishap, start[0], run_from(start, clean)) for start in starts]
        if not sum(odds):
            return {}, trial, []
        (index,) = rng.choices(range(len(starts)), odds)
        unit, first = start = starts[index]
        spoilt.unit, spoilt.numbers = unit, range(first, first + self.length)
        if self.mishap == "wrong":
            links = [link for link, _ in clean.sent[start]]
            (link,) = rng.choices(links, [cautious.wrong(unit, link) for link in links])
            spoilt.wrong = link, rng.getrandbits(63)
        row = self._row(trial, spoilt, from_s)
        row |= {key: max(row[key] - usual[key], 0) for key in row if key != "warning_s"}
        # A standby station answers a loss with more frames, so the chance is of what it did send.
        hit = run_from(start, spoilt if spoilt.is_whole(start) else clean)
        scale = sum(odds) / odds[index] * (1 if self.traffic else 3600 / (to_s - from_s))
        for key, chances in zip(MISHAP_COLUMNS, (by_curves, cautious), strict=True):
            row[key] = math.log10(max(scale * chances.of(self.mishap, unit, hit), 1e-100))
        return row, trial, [sent for message in hit for sent in message]

    def _row(self, trial: Trial, transmissions: _Transmissions, from_s: float) -> Row:
        run = TrialRun(trial, media=transmissions.media)
        run.advance(math.inf)
        if self.traffic:
            arrivals = run.arrivals()
            return harms_of(arrivals) | {"warning_s": min(a.warning_s or 0.0 for a in arrivals)}
        shown = Shown(run.log)
        return {
            "false_once": len(onsets(shown.lit, from_s, run.now_s)),
            "red_s": seconds(shown.red, from_s, run.now_s),
            "lit_s": seconds(shown.lit, from_s, run.now_s),
        }

    def run(self, number: int) -> Row:
        return self._outcome(number)[0]

    def replay(self, number: int, row: Row) -> str | None:
        """Each lost frame becomes a cut of its link. No fault stands for a wrong frame."""
        if not (row["device_failure"] or (row["unwarned"] and self.mishap != "wrong")):
            return None
        _, trial, lost = self._outcome(number)
        cuts = tuple(
            FaultTable.model_construct(
                kind=FaultKind.LINK_DOWN,
                target=link,
                at_s=start_us / SECOND_US,
                until_s=start_us / SECOND_US + 0.1,
            )
            for link, start_us in lost
        )
        name = f"{self.variant.setup.scenario.name}: {self.length} lost in a row"
        return replace(trial, faults=cuts).text(name)
