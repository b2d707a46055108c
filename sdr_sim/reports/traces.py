"""The length, duration and top speed of each measured run that a scenario's trains follow."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from sdr_sim.inputs import display
from sdr_sim.inputs.units import KMH_MPS
from sdr_sim.reports.tables import Column, Table, measured
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.trains.traces.summary import summary_of


def trace_entries(setup: Setup) -> dict[str, Any]:
    """The key `traces` of a document, or nothing if no train follows a trace."""
    tables = setup.scenario.trains
    firsts = accumulate((table.count for table in tables), initial=0)
    entries = [
        {
            "train": table.name,
            "trace": table.trace,
            "length_m": round(summary.length_m, 1),
            "duration_s": round(summary.duration_s, 3),
            "top_speed_kmh": round(summary.top_speed_mps / KMH_MPS, 2),
        }
        for table, first in zip(tables, firsts, strict=False)
        if table.trace is not None and first < len(setup.trains)
        for summary in [summary_of(setup.trains[first].front)]
    ]
    return {"traces": entries} if entries else {}


def trace_tables(document: Mapping[str, Any]) -> list[Table]:
    """One table, or none."""
    columns: list[Column | str] = [
        "Trace",
        "Train",
        measured("Length", display.distance, ".2f"),
        Column("Duration (s)", ".0f"),
        measured("Top speed", display.speed_from_kmh, ".0f"),
    ]
    rows = [
        (
            one["trace"],
            one["train"],
            one["length_m"],
            one["duration_s"],
            one["top_speed_kmh"],
        )
        for one in document.get("traces", ())
    ]
    return [Table(columns, rows)] if rows else []
