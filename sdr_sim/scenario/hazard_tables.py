"""The `[traffic]`, `[hazard]` and `[[failure]]` tables. docs/hazard.md explains them."""

from typing import Any, ClassVar, Self

from pydantic import Field, StrictBool, model_validator

from sdr_sim.inputs.fields import PerHour, Seconds, Table
from sdr_sim.scenario.plan_tables import DAY_S
from sdr_sim.world.faults import FaultKind, FaultTable

MOST_FAILURES = 400
LONGEST_WAIT_S = 100 * 365 * DAY_S
LONGEST_LASTING_S = 3600.0


class TrafficTable(Table):
    trains_per_h: PerHour = Field(alias="trains", ge=1e-6, le=120)
    """Of all tracks and both directions together."""


class HazardTable(Table):
    target_per_h: PerHour | None = Field(None, alias="target", gt=0, le=1000)
    placeholders: StrictBool = False
    """The failure rates are made up, and every report must say so."""


class JointFaultTable(FaultTable):
    """A further effect of a common cause."""

    OF_EVERY_KIND: ClassVar[tuple[str, ...]] = ("kind", "target")


class FailureTable(FaultTable):
    """A fault that has a rate in place of a moment."""

    OF_EVERY_KIND: ClassVar[tuple[str, ...]] = (
        *("name", "kind", "target", "targets", "rate", "repair", "lasts", "inspection", "also"),
    )

    name: str | None = Field(None, min_length=1, max_length=80)
    targets: tuple[str, ...] = Field((), min_length=1, max_length=100)
    """Each fails by itself at the rate."""
    rate_per_h: PerHour = Field(alias="rate", ge=0, le=60)
    repair_s: Seconds | None = Field(None, alias="repair", gt=0, le=LONGEST_WAIT_S)
    """From when the fault is found."""
    lasts_s: Seconds | None = Field(None, alias="lasts", ge=0.01, le=LONGEST_LASTING_S)
    """Of a fault that ends by itself."""
    inspection_s: Seconds = Field(365 * DAY_S, alias="inspection", ge=60, le=LONGEST_WAIT_S)
    """How often a maintainer would find the fault if no alarm did."""
    also: tuple[JointFaultTable, ...] = Field((), max_length=64)

    @model_validator(mode="before")
    @classmethod
    def _takes_a_list_as_target(cls, written: Any) -> Any:
        if isinstance(written, dict) and "target" in written and "targets" in written:
            raise ValueError("target and targets are both given. Leave one out")
        if isinstance(written, dict) and isinstance(written.get("target"), list):
            return {"targets" if key == "target" else key: one for key, one in written.items()}
        return written

    @model_validator(mode="after")
    def _ends_in_one_way(self) -> Self:
        if self.repair_s and self.lasts_s:
            raise ValueError("a fault is either repaired or ends by itself. Remove repair or lasts")
        if not (self.repair_s or self.lasts_s or self.kind is FaultKind.CONTROLLER_RESTART):
            raise ValueError(
                'add the time from finding it to its end, such as repair = "4 h"; '
                'or, if it ends by itself, lasts = "10 s"'
            )
        return self
