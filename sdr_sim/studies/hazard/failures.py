"""The ways in which a site fails: what each does, apart from how often and for how long."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from controller.supervision import idle_link_limit_s
from sdr_sim.scenario.references import failures_of
from sdr_sim.scenario.tables import Scenario
from sdr_sim.studies.trials.trial import Variant
from sdr_sim.world.faults import RESTART_TAKES_S, RULES, FaultKind, FaultTable

AFTER_RESTART_S = 180.0
"""For how long the end of a brief fault, or a controller's start, may still matter."""


@dataclass(frozen=True)
class Mode:
    """All of a failure that its trials depend on. With several faults, it is a common cause."""

    faults: tuple[FaultTable, ...]
    lasts_s: float | None = None
    """None for one that stands until it is repaired."""
    twin: int = 0
    """How many failures before it do just the same."""

    @property
    def label(self) -> str:
        lasting = f" for {self.lasts_s:g} s" if self.lasts_s else ""
        twin = f" #{self.twin + 1}" if self.twin else ""
        return " and ".join(map(_described, self.faults)) + lasting + twin

    @property
    def links(self) -> set[str]:
        """Those that it acts on."""
        on_links = (f for f in self.faults if f.link or RULES[f.kind].targets == ("link",))
        return {fault.link or fault.target for fault in on_links}

    def between(self, from_s: float, until_s: float | None = None) -> list[FaultTable]:
        until_s = from_s + self.lasts_s if self.lasts_s else until_s
        return [f.model_copy(update={"at_s": from_s, "until_s": until_s}) for f in self.faults]

    def window_s(self, variant: Variant) -> float:
        """After this long, supervision has found it if it ever will."""
        site = variant.site
        idle = {link.name for s in site.stations if s.standby for link in s.links[1:]}
        limit_s = variant.limit_s
        if idle & self.links:
            limit_s = idle_link_limit_s(site, variant.setup.codec.frame_bits)
        ramp_s = max(fault.ramp_s for fault in self.faults)
        return ramp_s + limit_s + variant.period_s + site.minimum_warning_s + 5

    def aftermath_s(self, variant: Variant) -> float:
        """For how long after its end it may still do harm."""
        restarts = any(fault.kind is FaultKind.CONTROLLER_RESTART for fault in self.faults)
        usual_s = variant.limit_s + variant.period_s + variant.site.minimum_warning_s
        return max(usual_s, AFTER_RESTART_S) if restarts or self.lasts_s else usual_s


class Failure(NamedTuple):
    name: str
    mode: Mode
    rate_per_h: float
    repair_s: float
    inspection_s: float


def _described(fault: FaultTable) -> str:
    settings = fault.model_dump(mode="json", by_alias=True, exclude_unset=True)
    written = [f"{key} {settings[key]}" for key in RULES[fault.kind].settings if key in settings]
    target = "" if fault.kind is FaultKind.CONTROLLER_RESTART else f" {fault.target}"
    return f"{fault.kind}{target}" + (f" ({', '.join(written)})" if written else "")


def _bare(fault: FaultTable) -> FaultTable:
    written = fault.model_dump(mode="json", by_alias=True, exclude_unset=True)
    keys = ("kind", "target", *RULES[fault.kind].settings)
    return FaultTable.model_validate({key: written[key] for key in keys if key in written})


def failures_in(scenario: Scenario) -> list[Failure]:
    failures = []
    seen: Counter[Mode] = Counter()
    names: Counter[str] = Counter()
    for table, faults in failures_of(scenario):
        lasts_s, repair_s = table.lasts_s, table.repair_s or 0.0
        # A stopped controller shows at once, so a short repair is simply the length of the stop.
        if table.kind is FaultKind.CONTROLLER_RESTART and repair_s < AFTER_RESTART_S:
            lasts_s, repair_s = lasts_s or repair_s or RESTART_TAKES_S, 0.0
        alike = Mode(tuple(map(_bare, faults)), lasts_s)
        mode = Mode(alike.faults, lasts_s, seen[alike])
        seen[alike] += 1
        name = mode.label
        if table.name:
            name = f"{table.name} {faults[0].target}" if len(table.targets) > 1 else table.name
        names[name] += 1
        name += f" #{names[name]}" if names[name] > 1 else ""
        failures.append(Failure(name, mode, table.rate_per_h, repair_s, table.inspection_s))
    return failures
