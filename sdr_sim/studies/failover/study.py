"""Lays out a failover study, and gathers its trials into the result."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

from controller.site import Policy
from linkstack.frame import LAST_CROSSING
from linkstack.link.ports import Scheme
from linkstack.link.timing import LONGEST_REPEATED_US, SECOND_US
from linkstack.profiles import Codec, Profile
from sdr_sim.scenario.setup import Setup
from sdr_sim.scenario.traffic import Traffic
from sdr_sim.studies.failover import causes
from sdr_sim.studies.failover.cases import Case
from sdr_sim.studies.failover.series import FAULT_COLUMNS, FaultSeries, OutcomeSeries, window_s
from sdr_sim.studies.failover.tally import CaseTally, blind_window
from sdr_sim.studies.runner.series import STUDY_FORMAT, Row, Series, Study
from sdr_sim.studies.trials import theory
from sdr_sim.studies.trials.passages import (
    PASSAGE_COLUMNS,
    PassageSeries,
    PassageTally,
    TrainTally,
    history_s,
)
from sdr_sim.studies.trials.service import QUIET_COLUMNS, QuietSeries, QuietTally
from sdr_sim.studies.trials.trial import Variant
from sdr_sim.world.faults import FaultKind

CHECK_IN_FACTORS = (0.25, 0.5, 1, 2)
MISSED_CHECK_INS = (1, 2, 3)
COLUMNS = PASSAGE_COLUMNS | FAULT_COLUMNS | QUIET_COLUMNS


class Tally(Protocol):
    def add(self, trial: int, row: Row) -> None: ...


@dataclass(frozen=True)
class Sizes:
    trials: int
    dead_station_trials: int
    pair_trials: int
    comparison_trials: int
    """Of each setting that is compared. With none, only the cases are run."""


class Failover:
    def __init__(self, setup: Setup, cases: list[Case], traffic: Traffic, sizes: Sizes) -> None:
        self.variant = variant = Variant.of(setup)
        self.has_own_controller = setup.has_own_controller
        self.traffic, self.sizes = traffic, sizes
        self._series: list[Series] = []
        self._tallies: list[list[Tally]] = []
        self._quiet: dict[tuple[Any, ...], QuietTally] = {}
        self.cases: list[tuple[FaultSeries, CaseTally]] = []
        self.single_count = sum(len(case) == 1 for case in cases)
        """The pairs come after these."""
        self.kinds: dict[str, CaseTally] = {}
        """The single cases together, by the kind of fault."""
        self._history_s = history_s(variant, has_faults=False)
        for case in cases:
            self._add_case(case)
        self.no_fault: PassageTally | None = None
        self._settings: list[QuietTally] = []
        self._schemes: list[QuietTally] = []
        self._profiles: list[tuple[QuietTally, PassageTally]] = []
        self._trust: list[tuple[bool, PassageTally, TrainTally]] = []
        if sizes.comparison_trials:
            self._add_comparisons()
        self.study = Study("failover", COLUMNS, self._series, setup.devices)

    def is_as_given(self, index: int) -> bool:
        """The comparisons try settings that a user's device need not know."""
        return index <= len(self.cases)

    def take(self, index: int, trial: int, row: Row) -> None:
        for tally in self._tallies[index]:
            tally.add(trial, row)

    def _add(self, series: Series, *tallies: Tally) -> None:
        self._series.append(series)
        self._tallies.append(list(tallies))

    def _add_case(self, case: Case) -> None:
        sizes, one = self.sizes, case[0]
        is_death = one.kind is FaultKind.STATION_DEAD and not one.on_sign
        count = sizes.dead_station_trials if is_death else sizes.trials
        count = sizes.pair_trials if len(case) > 1 else count
        series = FaultSeries(self.variant, self.traffic, case, count, self._history_s)
        tallies = [CaseTally(len(case))]
        if len(case) == 1:
            kind = one.kind + (f" ({one.detail})" if one.detail else "")
            tallies.append(self.kinds.setdefault(kind, CaseTally()))
        self.cases.append((series, tallies[0]))
        self._add(series, *tallies)

    def _add_comparisons(self) -> None:
        variant, site = self.variant, self.variant.site
        self.no_fault = self._passages(variant, "")
        is_cyclic = site.scheme is Scheme.CYCLIC
        for scheme in Scheme:
            if (scheme is Scheme.CYCLIC) != is_cyclic and not self._may_change_frames():
                continue
            changes = {"crossing.supervision": scheme.value}
            if scheme is Scheme.CONTINUOUS:
                changes["station.redundancy"] = "parallel"
            self._schemes.append(self._quiet_tally(variant.changed(changes)))
        own = variant.setup.codec.name
        for profile in dict.fromkeys([*map(str, Profile), own]):
            same = profile == own
            if is_cyclic and profile == Profile.CLASSIC:
                continue
            fitting = {"crossing.id": min(site.crossing, LAST_CROSSING)}
            other = variant if same else variant.changed({"crossing.profile": profile, **fitting})
            passages = self.no_fault if same else self._passages(other, f"profile {profile}")
            self._profiles.append((self._quiet_tally(other), passages))
        intervals_s = {min(max(f * site.check_in_s, 1), 86_400) for f in CHECK_IN_FACTORS}
        scheme = Scheme.PERIODIC if site.scheme is Scheme.CONTINUOUS else site.scheme
        for missed in () if is_cyclic else sorted({*MISSED_CHECK_INS, site.missed_check_ins}):
            for interval_s in sorted(intervals_s):
                setting = {
                    "crossing.supervision": scheme.value,
                    "crossing.check_in": f"{interval_s!r} s",
                    "crossing.missed_check_ins": missed,
                }
                self._settings.append(self._quiet_tally(variant.changed(setting)))
        if site.policy is Policy.GUARANTEED and not is_cyclic:
            self._add_trust(self.no_fault)

    def _may_change_frames(self) -> bool:
        """Cyclic supervision has frames of its own, and allows a longer key-up than the rest. A
        user's code knows only the frames of its site."""
        setup = self.variant.setup
        logic = [setup.scenario.crossing.controller, *(s.logic for s in setup.scenario.stations)]
        is_ours = not (setup.devices or any(logic)) and type(setup.codec) is Codec
        return is_ours and setup.longest_air_s * SECOND_US <= LONGEST_REPEATED_US

    def _add_trust(self, no_fault: PassageTally) -> None:
        """The dead stations again, before the very same trains, with the other setting."""
        trusts = self.variant.site.trust_silence
        setting = f"trust_silence {str(not trusts).lower()}"
        other = self.variant.changed({"crossing.trust_silence": not trusts})
        stations = {station.name for station in self.variant.site.stations}
        ours, theirs = TrainTally(), TrainTally()
        for index, (series, _) in enumerate(self.cases):
            one = series.case[0]
            if series.labels["fault"] == FaultKind.STATION_DEAD and one.target in stations:
                self._tallies[index].append(ours)
                self._add(OutcomeSeries(replace(series, variant=other), setting), theirs)
        self._trust = [
            (trusts, no_fault, ours),
            (not trusts, self._passages(other, setting), theirs),
        ]

    def _passages(self, variant: Variant, setting: str) -> PassageTally:
        tally, count = PassageTally(), self.sizes.comparison_trials
        labels = {"experiment": "no_fault", "setting": setting or None}
        history = history_s(variant, has_faults=False)
        series = PassageSeries(
            variant, self.traffic, count, labels, history, metered=True, saved=not setting
        )
        self._add(series, tally)
        return tally

    def _quiet_tally(self, variant: Variant) -> QuietTally:
        """A setting that several comparisons share is run once."""
        site = variant.site
        key = (site.scheme, variant.setup.codec.name, variant.period_s, site.missed_check_ins)
        if key not in self._quiet:
            self._quiet[key] = QuietTally(variant)
            name = "{}, {}, {:g} s, {} missed".format(*key)
            self._add(QuietSeries(variant, self.sizes.comparison_trials, name), self._quiet[key])
        return self._quiet[key]

    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        setup, site = self.variant.setup, self.variant.site
        tallies = [tally for _, tally in self.cases]
        violations = sum(tally.violations for tally in tallies)
        failures = [(s, t) for s, t in self.cases if t.blame.count]
        schemes = [tally.document() for tally in self._schemes]
        return {
            "format": STUDY_FORMAT,
            "name": setup.scenario.name,
            "seed": setup.seed,
            "channel": setup.level,
            "policy": str(site.policy),
            "profile": setup.codec.name,
            "scheme": str(site.scheme),
            "traffic": self.traffic.name,
            "time_out_s": self.variant.limit_s,
            "window_s": window_s(self.variant),
            "trials": sum(tally.trials for tally in tallies),
            "violations": violations + (self.no_fault.violations if self.no_fault else 0),
            "activation_failures": sum(
                tally.activation_failures for tally in (*tallies, self.no_fault) if tally
            ),
            "cases": [self._case_document(*case) for case in self.cases],
            "single_points_of_failure": [self._failure(*f) for f in failures if len(f[0].case) < 2],
            "failing_pairs": [self._failure(*f) for f in failures if len(f[0].case) > 1],
            "no_fault": self.no_fault and self.no_fault.document(),
            "service": next((one for one in schemes if one["scheme"] == site.scheme), None),
            "check_in_settings": [tally.document() for tally in self._settings],
            "schemes": schemes,
            "profiles": [
                quiet.document() | {"per_train": passages.per_train()}
                for quiet, passages in self._profiles
            ],
            "trust_silence": [
                {
                    "trust_silence": trusts,
                    "no_fault": passages.document(),
                    "station_dead": dead.document() if dead.trials else None,
                }
                for trusts, passages, dead in self._trust
            ],
        }

    def worst_trial(self) -> int | None:
        """Of the case in which the fewest trains are warned."""
        tallies = (*(tally for _, tally in self.cases), self.no_fault)
        found = [(t.outcomes["warned"] / t.trials, t.worst[1]) for t in tallies if t and t.worst]
        return min(found, key=lambda one: one[0])[1] if found else None

    def _case_document(self, series: FaultSeries, tally: CaseTally) -> dict[str, Any]:
        variant, site, labels = self.variant, self.variant.site, series.labels
        fastest = blind_window(tally.fastest_unwarned, tally.fastest, window_s(variant))
        one = series.case[0]
        cuts_all = all([link.name for link in s.links] == [one.target] for s in site.stations)
        if fastest and cuts_all and labels["fault"] == FaultKind.LINK_DOWN and not one.lasts_s:
            fastest["closed_form"] = theory.blind_window_s(variant, site.limits.line_speed_mps)
        blind = blind_window(tally.outcomes["unwarned"], tally.trials, window_s(variant))
        return {
            **{key: labels[key] for key in ("fault", "target", "case")},
            **tally.document(),
            "blind_window_s": blind,
            "fastest_blind_window_s": fastest,
        }

    def _failure(self, series: FaultSeries, tally: CaseTally) -> dict[str, Any]:
        site = self.variant.site
        return {
            **{key: series.labels[key] for key in ("fault", "target", "case")},
            "what": causes.happening(series.case),
            "effect": causes.victims(tally.blame, tally.trials, site),
            "cause": "" if self.has_own_controller else causes.cause(series.case, site),
            "trial": tally.blame.worst[1],
        }
