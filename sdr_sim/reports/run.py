"""How the result of `run` or `launch` is shown and kept."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from linkstack.link.timing import SECOND_US
from sdr_sim.engine.checker import Arrival, spans_showing
from sdr_sim.engine.simulation import Result as Simulated
from sdr_sim.engine.specimens import Specimens, staged_collision
from sdr_sim.inputs import display
from sdr_sim.reports import run_charts
from sdr_sim.reports.folder import RESULT_NAME
from sdr_sim.reports.page import Block, Bullets, Headline, Section, render_page
from sdr_sim.reports.result import Report, Result
from sdr_sim.reports.run_verdict import run_verdict
from sdr_sim.reports.tables import Column, Marked, Table, Tone, measured, visible
from sdr_sim.reports.traces import trace_entries, trace_tables
from sdr_sim.reports.verdict import short_of
from sdr_sim.scenario.advice import warnings
from sdr_sim.world.trains.routes import site_reach_m

RUN_FILES = (RESULT_NAME, "trains.csv", "signals.csv", "frames.csv")
RED_LINGERS_S = 20.0
TERMINAL_ROWS = 20
PAGE_ROWS = 500
FRAME_OUTCOMES = ("received", "collision", "rejected", "lost", "corrupted")
_TONES: dict[str, Tone] = {"warned": "good", "cautioned": "warn", "unwarned": "bad"}


class Addendum(NamedTuple):
    """What a launch or a device adds to a run: keys for the document, and text and tables."""

    document: Mapping[str, Any]
    heading: str
    blocks: Sequence[str | Table]
    failure: str = ""
    """A finding of its own, as the reason of a verdict."""


def run_result(result: Simulated, specimens: Specimens, addendum: Addendum | None = None) -> Result:
    traces = trace_entries(result.setup)

    def terminal() -> list[str | Table]:
        tables = (
            *trace_tables(traces),
            train_table(result, TERMINAL_ROWS),
            link_table(result),
            alarm_table(result, TERMINAL_ROWS // 2),
        )
        return [
            run_verdict(result, addendum.failure if addendum else "").text,
            f"{visible(result.setup.scenario.name)}: {_conditions(result)}",
            *(table for table in tables if table.rows),
            *(addendum.blocks if addendum else ()),
            _totals(result),
        ]

    def frames() -> Table:
        rows = [(f.start_us / SECOND_US, f.link, f.unit, f.bits, f.outcome) for f in result.frames]
        return Table(["time_s", "link", "unit", "bits", "outcome"], rows)

    tables = {
        "trains": lambda: train_table(result, exact=True),
        "signals": lambda: Table(["time_s", "signal", "aspect"], result.signals),
        "frames": frames,
    }
    return Result(
        {**result.document(), **traces, **(addendum.document if addendum else {})},
        Report(terminal, lambda: run_page(result, specimens, addendum), tables),
        found=bool(result.violations or (addendum and addendum.failure)),
    )


def _conditions(result: Simulated) -> str:
    setup = result.setup
    return (
        f"{setup.duration_s:g} s, policy {setup.site.policy}, profile {setup.codec.name}, "
        f"{setup.level} channel, seed {setup.seed}"
    )


def _totals(result: Simulated) -> str:
    counts = Counter(arrival.outcome.replace("_", " ") for arrival in result.arrivals)
    trains = ", ".join(f"{count} {outcome}" for outcome, count in counts.items()) or "none"
    return f"Trains: {trains}. Violations: {result.violations}.{_needless_red(result)}"


def _needless_red(result: Simulated) -> str:
    """No violation, but the road is closed, and nothing else in the summary would say so."""
    setup, reds = result.setup, spans_showing(result.signals, "stop_for_train", "on")
    if not reds or reds[-1][1] < math.inf:
        return ""
    reach_m = site_reach_m(setup.site)
    visits = [span for train in setup.trains for span in train.spans_over(-reach_m, reach_m)]
    gone_s = max([reds[-1][0], *(to_s for from_s, to_s in visits if from_s < setup.duration_s)])
    if gone_s + RED_LINGERS_S > setup.duration_s:
        return ""
    return f" Red is still on at the end, with no train on the site since {gone_s:.0f} s."


def shown_warning_s(warning_s: float | None, minimum_s: float) -> float | None:
    return warning_s and short_of(warning_s, minimum_s)


def train_table(result: Simulated, most_rows: int | None = None, *, exact: bool = False) -> Table:
    minimum_s = result.setup.site.minimum_warning_s
    arrivals, note = result.arrivals, ""
    if most_rows and len(arrivals) > most_rows:
        note = f"The {most_rows} worst of {len(arrivals)} arrivals."
        arrivals = sorted(
            arrivals, key=lambda a: (not a.is_violation, a.warning_s is None, a.warning_s)
        )[:most_rows]
    return Table(
        [
            Column("Train", key="name"),
            Column("Arrival (s)", ".1f", "arrival_s"),
            measured("Speed", display.speed_from_kmh, ".0f", "speed_kmh"),
            Column("Warning (s)", ".1f", "warning_s"),
            Column("Outcome", key="outcome"),
        ],
        [
            (
                arrival.name,
                arrival.arrival_s,
                arrival.speed_kmh,
                arrival.warning_s if exact else shown_warning_s(arrival.warning_s, minimum_s),
                _outcome(arrival),
            )
            for arrival in arrivals
        ],
        note=note,
    )


def _outcome(arrival: Arrival) -> Marked:
    if arrival.gates_late or (arrival.gates_early and not arrival.is_activation_failure):
        return Marked("gates late" if arrival.gates_late else "gates early", "bad")
    if arrival.outcome == "cautioned" and arrival.is_violation:
        return Marked(f"cautioned, {'red owed' if arrival.red_owed else 'gates early'}", "bad")
    return Marked(arrival.outcome, _TONES.get(arrival.outcome, ""))


def link_table(result: Simulated) -> Table:
    counts = Counter((sent.link, sent.outcome) for sent in result.frames)
    sent = Counter(sent.link for sent in result.frames)
    return Table(
        ["Link", "Kind", "Sent", *(outcome.capitalize() for outcome in FRAME_OUTCOMES)],
        [
            (link.name, link.kind, sent[link.name], *(counts[link.name, o] for o in FRAME_OUTCOMES))
            for link in result.setup.scenario.links
        ],
    )


def alarm_table(result: Simulated, most_rows: int) -> Table:
    rows: list[list[str | float | None]] = []
    standing = {}
    for time_s, fault, subject, raised in result.alarms:
        if raised:
            rows.append([fault, subject, time_s, None])
            standing[fault, subject] = rows[-1]
        else:
            standing.pop((fault, subject))[-1] = time_s
    note = f"The first {most_rows} of {len(rows)} alarms." if len(rows) > most_rows else ""
    columns: list[str | Column] = [
        "Alarm",
        "Of",
        Column("From (s)", ".1f"),
        Column("Until (s)", ".1f"),
    ]
    return Table(columns, rows[:most_rows], note=note)


def run_page(result: Simulated, specimens: Specimens, addendum: Addendum | None = None) -> str:
    setup = result.setup
    warnings_s = [a.warning_s for a in result.arrivals if a.warning_s is not None]
    least_s = shown_warning_s(min(warnings_s, default=None), setup.site.minimum_warning_s)
    received = sum(sent.outcome == "received" for sent in result.frames)
    headlines = [
        Headline("Violations", str(result.violations), "bad" if result.violations else "good"),
        Headline("Arrivals", str(len(warnings_s))),
        Headline("Shortest warning", "-" if least_s is None else f"{least_s:.1f} s"),
        Headline("Frames received", f"{received} of {len(result.frames)}"),
    ]
    sections = []
    if advice := [*setup.notes, *warnings(setup)]:
        sections.append(Section("About this scenario", [Bullets(advice[:TERMINAL_ROWS])]))
    if warnings_s:
        blocks: list[Block] = [run_charts.warning_times(result), train_table(result, PAGE_ROWS)]
        sections.append(Section("Warning times", blocks))
    sections += [Section("Traces", [table]) for table in trace_tables(trace_entries(setup))]
    if result.alarms:
        sections.append(Section("Alarms", [alarm_table(result, PAGE_ROWS)]))
    if addendum:
        sections.append(Section(addendum.heading, addendum.blocks))
    if result.frames:
        sections.append(Section("Frames", [run_charts.frame_timeline(result), link_table(result)]))
    sections.append(Section("What the receiver heard", _specimen_charts(result, specimens)))
    return render_page(
        setup.scenario.name,
        run_verdict(result, addendum.failure if addendum else ""),
        sections,
        headlines,
        picture=run_charts.time_distance(result),
        conditions=f"{_totals(result)} Simulated for {_conditions(result)}.",
    )


def _specimen_charts(result: Simulated, specimens: Specimens) -> list[Block]:
    charts: list[Block] = []
    if good := specimens.good:
        caption = f"A good burst on {good.link}, at {good.start_us / SECOND_US:.1f} s."
        charts.append(run_charts.burst_chart(good, caption))
    if collision := specimens.collision:
        caption = f"A collision on {collision.link}, at {collision.start_us / SECOND_US:.1f} s."
    else:
        collision = staged_collision(result.setup)
        caption = (
            f"A collision on {collision.link}. This run kept the audio of none, so two bursts "
            "were sent through the same channel to show one."
        )
    return [*charts, run_charts.burst_chart(collision, caption)]
