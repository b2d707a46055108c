"""How the result of `run` or `launch` is shown and kept."""

import json
import math
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from linkstack.link.timing import SECOND_US
from sdr_sim.engine.checker import spans_showing
from sdr_sim.engine.simulation import Result
from sdr_sim.engine.specimens import Specimens, staged_collision
from sdr_sim.reports import run_charts
from sdr_sim.reports.folder import PAGE_NAME, OutFolder
from sdr_sim.reports.page import Block, Bullets, Headline, Section, render_page
from sdr_sim.reports.tables import Column, Marked, Table, Tone, visible
from sdr_sim.scenario.advice import warnings
from sdr_sim.world.trains.routes import site_reach_m

RUN_FILES = (PAGE_NAME, "result.json", "trains.csv", "signals.csv", "frames.csv")
RED_LINGERS_S = 20.0
TERMINAL_ROWS = 20
PAGE_ROWS = 500
FRAME_OUTCOMES = ("received", "collision", "rejected", "lost", "corrupted")
_TONES: dict[str, Tone] = {"warned": "good", "cautioned": "warn", "unwarned": "bad"}


class Addendum(NamedTuple):
    """What a launch adds to a run: keys for the JSON document, and a section of text and tables."""

    document: Mapping[str, Any]
    heading: str
    blocks: Sequence[str | Table]


def present_run(
    result: Result,
    specimens: Specimens,
    folder: OutFolder | None,
    *,
    as_json: bool,
    addendum: Addendum | None = None,
) -> None:
    if folder:
        _keep(result, specimens, folder, addendum)
    if as_json:
        json.dump(_document(result, addendum), sys.stdout, indent=1, allow_nan=False)
        print()
    else:
        print(f"{visible(result.setup.scenario.name)}: {_conditions(result)}\n")
        tables = (train_table(result, TERMINAL_ROWS), link_table(result))
        for table in (*tables, alarm_table(result, TERMINAL_ROWS // 2)):
            if table.rows:
                table.print()
                print()
        for block in addendum.blocks if addendum else ():
            block.print() if isinstance(block, Table) else print(visible(block))
            print()
        print(_verdict(result))
    if folder:
        print(f"Report: {visible(str(folder.path / PAGE_NAME))}", file=sys.stderr)


def _document(result: Result, addendum: Addendum | None) -> dict[str, Any]:
    return {**result.document(), **(addendum.document if addendum else {})}


def _conditions(result: Result) -> str:
    setup = result.setup
    return (
        f"{setup.duration_s:g} s, policy {setup.site.policy}, profile {setup.codec.profile}, "
        f"{setup.level} channel, seed {setup.seed}"
    )


def _verdict(result: Result) -> str:
    counts = Counter(arrival.outcome.replace("_", " ") for arrival in result.arrivals)
    trains = ", ".join(f"{count} {outcome}" for outcome, count in counts.items()) or "none"
    return f"Trains: {trains}. Violations: {result.violations}.{_needless_red(result)}"


def _needless_red(result: Result) -> str:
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


def _shown_s(warning_s: float | None, minimum_s: float) -> float | None:
    """A warning that is just short must not be rounded up to the minimum."""
    if warning_s is not None and warning_s < minimum_s <= round(warning_s, 1):
        return round(warning_s, 1) - 0.1
    return warning_s


def train_table(result: Result, most_rows: int | None = None, *, exact: bool = False) -> Table:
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
            Column("Speed (km/h)", ".0f", "speed_kmh"),
            Column("Warning (s)", ".1f", "warning_s"),
            Column("Outcome", key="outcome"),
        ],
        [
            (
                arrival.name,
                arrival.arrival_s,
                arrival.speed_kmh,
                arrival.warning_s if exact else _shown_s(arrival.warning_s, minimum_s),
                Marked("gates late", "bad")
                if arrival.gates_late
                else Marked(arrival.outcome, _TONES.get(arrival.outcome, "")),
            )
            for arrival in arrivals
        ],
        note=note,
    )


def link_table(result: Result) -> Table:
    counts = Counter((sent.link, sent.outcome) for sent in result.frames)
    sent = Counter(sent.link for sent in result.frames)
    return Table(
        ["Link", "Kind", "Sent", *(outcome.capitalize() for outcome in FRAME_OUTCOMES)],
        [
            (link.name, link.kind, sent[link.name], *(counts[link.name, o] for o in FRAME_OUTCOMES))
            for link in result.setup.scenario.links
        ],
    )


def alarm_table(result: Result, most_rows: int) -> Table:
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


def _keep(
    result: Result, specimens: Specimens, folder: OutFolder, addendum: Addendum | None
) -> None:
    page = run_page(result, specimens, addendum)
    frames = [(f.start_us / SECOND_US, f.link, f.unit, f.bits, f.outcome) for f in result.frames]
    folder.write_text("result.json", json.dumps(_document(result, addendum), indent=1) + "\n")
    folder.write_text("trains.csv", train_table(result, exact=True).to_csv())
    folder.write_text("signals.csv", Table(["time_s", "signal", "aspect"], result.signals).to_csv())
    columns = ["time_s", "link", "unit", "bits", "outcome"]
    folder.write_text("frames.csv", Table(columns, frames).to_csv())
    folder.write_text(PAGE_NAME, page)


def run_page(result: Result, specimens: Specimens, addendum: Addendum | None = None) -> str:
    setup = result.setup
    warnings_s = [a.warning_s for a in result.arrivals if a.warning_s is not None]
    least_s = _shown_s(min(warnings_s, default=None), setup.site.minimum_warning_s)
    received = sum(sent.outcome == "received" for sent in result.frames)
    headlines = [
        Headline("Violations", str(result.violations), "bad" if result.violations else "good"),
        Headline("Arrivals", str(len(warnings_s))),
        Headline("Shortest warning", "-" if least_s is None else f"{least_s:.1f} s"),
        Headline("Frames received", f"{received} of {len(result.frames)}"),
    ]
    sections = [Section("Trains and signals", [run_charts.time_distance(result)])]
    if advice := [*setup.notes, *warnings(setup)]:
        sections.insert(0, Section("About this scenario", [Bullets(advice[:TERMINAL_ROWS])]))
    if warnings_s:
        blocks: list[Block] = [run_charts.warning_times(result), train_table(result, PAGE_ROWS)]
        sections.append(Section("Warning times", blocks))
    if result.alarms:
        sections.append(Section("Alarms", [alarm_table(result, PAGE_ROWS)]))
    if addendum:
        sections.append(Section(addendum.heading, addendum.blocks))
    if result.frames:
        sections.append(Section("Frames", [run_charts.frame_timeline(result), link_table(result)]))
    sections.append(Section("What the receiver heard", _specimen_charts(result, specimens)))
    summary = f"{_verdict(result)} Simulated for {_conditions(result)}."
    return render_page(setup.scenario.name, summary, sections, headlines)


def _specimen_charts(result: Result, specimens: Specimens) -> list[Block]:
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
