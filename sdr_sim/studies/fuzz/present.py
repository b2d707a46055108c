"""How the result of `fuzz` is shown and kept."""

from collections.abc import Sequence

from sdr_sim.cli.options import json_text, note
from sdr_sim.reports.folder import PAGE_NAME, OutFolder
from sdr_sim.reports.tables import Table, visible
from sdr_sim.studies.fuzz import report
from sdr_sim.studies.fuzz.cases import case_document
from sdr_sim.studies.fuzz.document import case_name
from sdr_sim.studies.fuzz.findings import Kind
from sdr_sim.studies.fuzz.replay import replay
from sdr_sim.studies.fuzz.study import Result

FUZZ_FILES = (PAGE_NAME, "result.json", "channels.csv", case_name(1))
STORY_ROWS = 60


def keep(
    folder: OutFolder, result: Result, document: report.Document, limits: str, again: str
) -> None:
    stories = []
    for number, finding in enumerate(result.findings, 1):
        folder.write_text(case_name(number), json_text(case_document(finding.case)))
        is_ours = result.target is not None and finding.cause.kind is not Kind.HANG
        story = replay(finding.case).story if is_ours else None
        stories.append(story and Table(story.columns, story.rows[:STORY_ROWS]))
    folder.write_text("result.json", json_text(document))
    folder.write_text("channels.csv", report.odds_table(document).to_csv())
    note(f"Report: {folder.write_text(PAGE_NAME, report.page(document, limits, stories, again))}")


def show(document: report.Document, tables: Sequence[Table], *, commands: bool) -> None:
    for table in tables:
        if table.rows:
            table.print()
            print()
    numbered = list(enumerate(document["findings"], 1)) if commands else []
    # The commands are long, so only those of the gravest findings are printed.
    grave = [(n, found) for n, found in numbered if found["kind"] != Kind.WEAKNESS]
    for number, found in grave or numbered[:1]:
        print(f"Replay {number}: {visible(found['replay'])}\n")
    if len(numbered) > len(grave or numbered[:1]):
        print("--json and --out give the command that replays each of the others.")
    print(report.summary(document))
