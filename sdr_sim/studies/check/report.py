"""The result of `check`, for the terminal and as a page."""

from typing import Any

from sdr_sim.reports.page import Bullets, Section, render_page
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Column, Marked, Table, flat_table, visible
from sdr_sim.reports.traces import trace_tables
from sdr_sim.studies.design.cycle import cycle_blocks


def report(document: dict[str, Any]) -> Report:
    table = Table(
        [
            "Track",
            "Side",
            Column("Fastest train's warning (s)", ".1f"),
            Column("Farthest station dead (s)", ".1f"),
            "Meets the minimum",
            Column("Least with a station dead (s)", ".1f"),
            "Weakest station",
        ],
        [
            (
                *(one[key] for key in ("track", "side", "warning_s", "without_farthest_s")),
                Marked(one["meets_bound"], "good" if one["meets_bound"] else "bad"),
                Marked(one["with_a_station_dead_s"], "bad" if one["weakest_station"] else ""),
                one["weakest_station"],
            )
            for one in document["approaches"]
        ],
        title=f"{document['name']}: valid",
    )
    blind_s = document["blind_window_s"]
    blind = f"Blind window: {blind_s:.1f} s. " + (
        "If every link fails within so long a span before the fastest train, it is unwarned."
        if blind_s
        else "The loss of every link is shown before any train can come."
    )
    cycle = cycle_blocks(document["cycle"])
    headings = {"assumptions": "The guaranteed policy assumes", "warnings": "Warnings"}
    lists = {heading: document[key] for key, heading in headings.items() if document[key]}

    def terminal() -> list[str | Table]:
        texts = ("\n- ".join([f"{name}:", *map(visible, items)]) for name, items in lists.items())
        return [table, blind, *cycle, *trace_tables(document), *texts]

    def page() -> str:
        sections = [Section(heading, [Bullets(items)]) for heading, items in lists.items()]
        sections += [Section("Traces", [traces]) for traces in trace_tables(document)]
        summary = f"Warnings: {len(document['warnings'])}."
        return render_page(
            f"Check: {document['name']}",
            summary,
            [Section("Approaches", [table, blind, *cycle]), *sections],
        )

    return Report(terminal, page, {"approaches": lambda: flat_table(document["approaches"])})
