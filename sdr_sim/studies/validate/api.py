"""`sdr_sim.validate` and `linkstack validate`."""

from typing import Annotated

from sdr_sim.inputs.options import (
    Option,
)
from sdr_sim.reports.folder import RESULT_NAME, out_folder
from sdr_sim.reports.result import Report, Result, keep
from sdr_sim.reports.tables import Table, flat_table
from sdr_sim.studies.function import study
from sdr_sim.studies.options import (
    ForceOption,
    OutOption,
)
from sdr_sim.studies.validate.study import validation_of_models


@study
def validate(
    *,
    markdown: Annotated[
        bool, Option("Print the manual's validation page.", replaces_tables=True)
    ] = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> Result:
    """Check the models against the figures of five publications."""
    folder = out_folder(out, RESULT_NAME, force=force)
    validation = validation_of_models()
    document = validation.document()

    def terminal() -> list[str | Table]:
        if markdown:
            return [validation.markdown().removesuffix("\n")]
        notes = "\n".join(validation.notes())
        return [validation.verdict().text, validation.table(), notes, validation.summary()]

    report = Report(terminal, validation.html, {"figures": lambda: flat_table(document["figures"])})
    return keep(Result(document, report, found=bool(document["differs"])), folder)
