"""The result of `fuzz`, for the terminal and as a page."""

from collections.abc import Sequence

from sdr_sim.reports.page import Block, Code, Headline, Section, render_page
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Table, flat_table, visible
from sdr_sim.studies.fuzz.findings import Kind
from sdr_sim.studies.fuzz.replay import replay
from sdr_sim.studies.fuzz.study import Fuzzed
from sdr_sim.studies.fuzz.tables import (
    Document,
    detection_table,
    family_table,
    finding_table,
    odds_table,
    pattern_table,
    summary,
    terminal_tables,
    threat_table,
)
from sdr_sim.studies.fuzz.verdict import fuzz_verdict, threat_chart

STORY_ROWS = 60


def report(
    fuzzed: Fuzzed, document: Document, note: str, command: str, story: Table | None
) -> Report:
    """`story` is that of a case which was replayed."""

    def terminal() -> list[str | Table]:
        tables = [story, finding_table(document)] if story else terminal_tables(document, note)
        filled = [table for table in tables if table.rows]
        return [fuzz_verdict(document).text, *filled, _ending(document, commands=not story)]

    def page() -> str:
        stories = []
        for finding in fuzzed.findings:
            is_ours = (
                fuzzed.target and not fuzzed.target.devices and finding.cause.kind is not Kind.HANG
            )
            told = replay(finding.case).story if is_ours else story
            stories.append(told and Table(told.columns, told.rows[:STORY_ROWS]))
        return _page(document, note, stories, command)

    def findings() -> Table:
        return flat_table([found | {"case": None} for found in document["findings"]])

    return Report(terminal, page, {"findings": findings, "channels": lambda: odds_table(document)})


def _ending(document: Document, *, commands: bool) -> str:
    numbered = list(enumerate(document["findings"], 1)) if commands else []
    # The commands are long, so only those of the gravest findings are printed.
    shown = [(n, found) for n, found in numbered if found["kind"] != Kind.WEAKNESS] or numbered[:1]
    lines = [f"Replay {number}: {visible(found['replay'])}\n" for number, found in shown]
    if len(numbered) > len(shown):
        lines.append("--json and --out give the command that replays each of the others.")
    return "\n".join([*lines, summary(document)])


def _page(document: Document, note: str, stories: Sequence[Table | None], again: str) -> str:
    """`stories` tell what happens in each finding's case."""
    findings: list[Block] = [finding_table(document)]
    for number, (found, story) in enumerate(zip(document["findings"], stories, strict=True), 1):
        title = f"{number}. {found['profile']}, {found['cause']}"
        findings += [Table(story.columns, story.rows, title) if story and story.rows else title]
        findings += [Code(found["replay"])]
    parts: dict[str, list[Block]] = {
        "Threats by profile": [threat_table(document, note), detection_table(document)],
        "Bits": [
            pattern_table(document),
            family_table(document, "frames"),
        ],
        "Samples": [family_table(document, "samples")],
        "Channels": [odds_table(document)],
        "Findings": findings if stories else ["None."],
        "Repeat this": [Code(again)],
    }
    sections = [
        Section(heading, filled)
        for heading, blocks in parts.items()
        if (filled := [b for b in blocks if not isinstance(b, Table) or b.rows])
    ]
    headlines = [Headline("Cases", f"{document['cases']:,}")] + [
        Headline(label, f"{document[key]:,}", "bad" if document[key] else "good")
        for label, key in (
            ("Defects", "defects"),
            ("Wrongly accepted", "wrongly_accepted"),
            ("Cases with a train unwarned", "violations"),
        )
    ]
    return render_page(
        "Fuzzing",
        fuzz_verdict(document),
        sections,
        headlines,
        picture=threat_chart(document),
        conditions=f"{summary(document)} Seed {document['seed']}.",
    )
