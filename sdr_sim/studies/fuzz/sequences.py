"""The sequence level: attacks on a controller in mid-scenario, steered toward new states."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from itertools import cycle, islice
from random import Random
from typing import Any

from linkstack.errors import InputError
from linkstack.link.timing import SECOND_US
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.scenario.setup import Setup
from sdr_sim.seeds import child_seed
from sdr_sim.studies.fuzz.bits import Advance
from sdr_sim.studies.fuzz.cases import Edit, Run, SequenceCase, Threat
from sdr_sim.studies.fuzz.clean_run import Devices, site_setup
from sdr_sim.studies.fuzz.findings import Cause, Finding, FindingLog, add_counts, cause_of, smallest
from sdr_sim.studies.fuzz.oracle import HANG_AFTER_S, Outcome, judge_sequence, withheld
from sdr_sim.studies.fuzz.player import Player
from sdr_sim.studies.fuzz.threats import Attacker
from sdr_sim.studies.fuzz.watchdog import Hang, cpu_limit

CASES_A_RUN = 700
CASES_A_RANDOM_RUN = 280
MOST_EDITS_TO_EXTEND = 24
TRIES_AT_AN_ATTACK = 20


@dataclass(frozen=True)
class Target:
    """What is attacked, and how widely."""

    scenario: str | dict[str, Any] = "default"
    changes: dict[str, object] = field(default_factory=dict)
    random_trains: bool = False
    outages: bool = False
    devices: Devices = ()

    @property
    def threats(self) -> list[Threat]:
        return [threat for threat in Threat if self.outages or threat is not Threat.OUTAGE]


@dataclass
class ThreatTally:
    cases: int = 0
    acted_on: int = 0
    signals_changed: int = 0
    unwarned: int = 0
    reports_withheld: int = 0
    """Cases in which a train report never came, or came too late to be taken."""
    detected: int = 0
    longest_to_detect_s: float | None = None
    activation_failures: int = 0

    def merge(self, other: "ThreatTally") -> None:
        times_s = [
            s for s in (self.longest_to_detect_s, other.longest_to_detect_s) if s is not None
        ]
        add_counts(self, other, but="longest_to_detect_s")
        self.longest_to_detect_s = max(times_s, default=None)

    def add(self, outcome: Outcome) -> None:
        self.cases += 1
        self.acted_on += outcome.acted_on
        self.signals_changed += outcome.signals_changed
        self.unwarned += outcome.unwarned
        self.activation_failures += sum(a.is_activation_failure for a in outcome.arrivals)
        if outcome.unnoticed_s is not None:
            self.reports_withheld += 1
            if outcome.unnoticed_s < math.inf:
                self.detected += 1
                waited_s = round(outcome.unnoticed_s, 3)
                self.longest_to_detect_s = max(self.longest_to_detect_s or 0.0, waited_s)


def player_of(setup: Setup, run: Run) -> Player | Cause:
    try:
        with cpu_limit(10 * HANG_AFTER_S):
            return Player(setup, run)
    except InputError:
        raise
    except (Exception, Hang) as error:
        return cause_of(error)


class SequenceFuzzer:
    """A case that brings the controller to a state not seen before is kept, and built upon."""

    def __init__(
        self, target: Target, profile: AnyProfile, seed: int, *, steer: bool = True
    ) -> None:
        self.log = FindingLog()
        self.tallies = {threat: ThreatTally() for threat in target.threats}
        self.states: set[Hashable] = set()
        self.setup = site_setup(target.scenario, target.changes, profile, target.devices)
        self._target = target
        self._profile = profile
        self._seed = seed
        self._steer = steer
        self._draw = Random(child_seed(seed, "sequences", profile.value))
        self._threats = cycle(target.threats)

    def fuzz(self, count: int, advance: Advance, first_run: int = 0) -> None:
        """With random trains, only run 0 has the scenario's own."""
        target, number = self._target, first_run
        while self.log.cases < count and not self.log.stopped:
            is_random = not self.setup.trains or (target.random_trains and number > 0)
            seed = child_seed(self._seed, "run", number) % 1_000_000
            run = Run(target.scenario, seed, is_random, target.changes)
            share = CASES_A_RANDOM_RUN if is_random or target.random_trains else CASES_A_RUN
            self._attack(run, min(share, count - self.log.cases), advance)
            number += 1

    def _attack(self, run: Run, count: int, advance: Advance) -> None:
        log = self.log
        untouched = SequenceCase(self._profile, run, Threat.DELETION, ())
        player = player_of(self.setup, run)
        if isinstance(player, Cause):
            log.note(untouched, [player])
            log.cases, log.stopped = log.cases + 1, True
            return
        if not player.traffic.messages:
            raise InputError(
                f"{run.name}: no frame reaches the controller, so there is none to attack. "
                "See why with `linkstack run`."
            )
        self.states |= player.clean.states
        log.note(untouched, judge_sequence(player, untouched).causes)
        kept: dict[Threat, list[SequenceCase]] = {threat: [] for threat in self.tallies}
        for threat in islice(self._threats, count):
            case = self._next_case(player, threat, kept[threat])
            outcome = judge_sequence(player, case)
            log.cases += 1
            log.note(case, outcome.causes)
            self.tallies[threat].add(outcome)
            if not outcome.states <= self.states:
                self.states |= outcome.states
                if self._steer and 0 < len(case.edits) <= MOST_EDITS_TO_EXTEND:
                    kept[threat].append(case)
            advance(1)
            if log.stopped:
                break
        for finding in log.to_shrink():
            if isinstance(finding.case, SequenceCase) and finding.case.run is run:
                _shrink(player, finding, finding.case)

    def _next_case(self, player: Player, threat: Threat, kept: list[SequenceCase]) -> SequenceCase:
        draw = self._draw
        for _ in range(TRIES_AT_AN_ATTACK):
            case, near_us = SequenceCase(self._profile, player.run, threat, ()), None
            if kept and draw.random() < 0.5:
                case = draw.choice(kept)
                near_us = _start_us(draw.choice(case.edits))
            gone = {edit.removed for edit in case.edits} - {None}
            more = Attacker(player, draw, near_us).edits(threat)
            more = [edit for edit in more if edit.removed not in gone]
            edits = (*case.edits, *more)
            # To withhold several messages is an outage, which is tallied apart. A cyclic site
            # promises to withstand any number.
            may_withhold = threat is Threat.OUTAGE or player.is_cyclic
            if more and (may_withhold or len(withheld(player, edits)) <= 1):
                restart_us = case.restart_us
                if threat is Threat.REPETITION and not case.edits and draw.random() < 0.25:
                    restart_us = max(_start_us(more[0]) - draw.randrange(2 * SECOND_US), 0)
                return replace(case, edits=edits, restart_us=restart_us)
        return SequenceCase(self._profile, player.run, threat, ())


def _start_us(edit: Edit) -> int:
    return min(heard.start_us for heard in edit if heard)


def _shrink(player: Player, finding: Finding, case: SequenceCase) -> None:
    def fails(smaller: SequenceCase) -> bool:
        return finding.cause in judge_sequence(player, smaller).causes

    if case.restart_us is not None and fails(replace(case, restart_us=None)):
        case = replace(case, restart_us=None)
    edits = smallest(case.edits, lambda fewer: fails(replace(case, edits=tuple(fewer))))
    finding.case = replace(case, edits=tuple(edits))
