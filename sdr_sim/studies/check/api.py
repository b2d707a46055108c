"""`sdr_sim.check` and `linkstack check`."""

from typing import Annotated, Any

from sdr_sim.inputs.options import (
    Option,
)
from sdr_sim.reports.result import Result
from sdr_sim.reports.traces import trace_entries
from sdr_sim.scenario import advice
from sdr_sim.scenario.assumptions import assumptions
from sdr_sim.scenario.covers import blind_window_s, covers
from sdr_sim.studies.check.report import report
from sdr_sim.studies.design.cycle import cycle_document
from sdr_sim.studies.function import study
from sdr_sim.studies.options import (
    Changes,
    PluginOption,
    ScenarioArgument,
    SetOption,
    UnitsOption,
    changes_of,
    open_setup,
)

CHECK_FORMAT = 1


@study
def check(
    scenario: ScenarioArgument,
    changes: Changes = None,
    *,
    set: SetOption = None,
    strict: Annotated[bool, Option("Exit with status 1 if there is a warning.")] = False,
    units: UnitsOption = None,
    plugin: PluginOption = None,
) -> Result:
    """Validate a scenario, and say whether its layout can give the minimum warning."""
    setup = open_setup(scenario, changes_of(changes, set))
    approaches = covers(setup.site)
    document: dict[str, Any] = {
        "format": CHECK_FORMAT,
        "name": setup.scenario.name,
        "meets_bound": all(cover.meets_bound for cover in approaches),
        "approaches": [cover._asdict() for cover in approaches],
        "blind_window_s": blind_window_s(setup.site, setup.codec.frame_bits),
        "cycle": cycle_document(setup),
        "assumptions": assumptions(setup),
        "warnings": advice.warnings(setup),
        **trace_entries(setup),
    }
    return Result(
        document, report(document, setup.site), found=strict and bool(document["warnings"])
    )
