"""The simulated world and the test bench. Each study is a function; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from sdr_sim.studies import STUDIES as _STUDIES

__all__ = [
    "Advice",
    "Equipment",
    "Result",
    "ber",
    "campaign",
    "check",
    "compare",
    "equipment",
    "failover",
    "fuzz",
    "hazard",
    "launch",
    "plan",
    "run",
    "validate",
    "verify",
]

if TYPE_CHECKING:
    from sdr_sim.reports.console import Advice
    from sdr_sim.reports.result import Result
    from sdr_sim.scenario.equipment import Equipment, equipment
    from sdr_sim.studies.ber.api import ber
    from sdr_sim.studies.campaign.api import campaign
    from sdr_sim.studies.check.api import check
    from sdr_sim.studies.compare.api import compare
    from sdr_sim.studies.failover.api import failover
    from sdr_sim.studies.fuzz.api import fuzz
    from sdr_sim.studies.hazard.api import hazard
    from sdr_sim.studies.launch.api import launch
    from sdr_sim.studies.plan.api import plan
    from sdr_sim.studies.run.api import run
    from sdr_sim.studies.validate.api import validate
    from sdr_sim.studies.verify.api import verify
else:
    # A name is imported when it is first used, so that a command starts without the others.
    _HOMES = {"Advice": "reports.console", "Result": "reports.result"}
    _HOMES |= dict.fromkeys(["Equipment", "equipment"], "scenario.equipment")
    _HOMES |= {name: f"studies.{name}.api" for name in _STUDIES}

    def __getattr__(name):
        if name == "api":
            return import_module(f"{__name__}.api")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return __all__
