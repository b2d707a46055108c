"""What every study returns."""

import html
import json
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from linkstack.errors import InputError
from sdr_sim.inputs import display
from sdr_sim.progress import counted
from sdr_sim.reports.console import json_text, tell
from sdr_sim.reports.folder import PAGE_NAME, OutFolder
from sdr_sim.reports.tables import Table, visible

FOUND = 1
"""The exit status for a violation or a defect."""


class Report(NamedTuple):
    """The ways to show a result. Each is made only when it is asked for."""

    terminal: Callable[[], Sequence[str | Table]]
    """Its first block is the text of the verdict."""
    page: Callable[[], str]
    tables: Mapping[str, Callable[[], Table]]
    """The main one first. A table is kept as the CSV file of its name."""
    files: Mapping[str, Callable[[], str]] = MappingProxyType({})
    """Any other texts, by the name of their file."""


class Result(dict[str, Any]):
    """The JSON document of a study's command, as a dictionary that can also show itself.

    A notebook displays it as its report. A copy or a pickle of it is the plain dictionary.
    """

    exit_status: int
    """The command's: 0, or 1 if the study found a violation or a defect."""

    def __init__(self, document: Mapping[str, Any], report: Report, *, found: bool = False) -> None:
        super().__init__(json.loads(json.dumps(document, allow_nan=False)))
        self.exit_status = FOUND if found else 0
        self._report = report
        self._units = display.system()

    def rows(self, table: str | None = None) -> list[dict[str, Any]]:
        """The rows of the main table, or of the one named, for `pandas.DataFrame`."""
        tables = self._report.tables
        if table is not None and table not in tables:
            raise InputError(f"This result has no table {table!r}. Use {', '.join(tables)}.")
        return self._table(table or next(iter(tables))).records()

    def _table(self, name: str) -> Table:
        with display.showing(self._units):
            return self._report.tables[name]()

    def print(self) -> None:
        """Print what the command prints without `--json`."""
        with display.showing(self._units):
            for index, block in enumerate(self._report.terminal()):
                if index:
                    print()
                if isinstance(block, Table):
                    block.print()
                else:
                    print(*map(visible, block.split("\n")), sep="\n")

    def html(self) -> str:
        """The report, as a page that needs no other file."""
        with display.showing(self._units):
            return self._report.page()

    def _repr_html_(self) -> str:
        # In a frame, so that the page's style does not reach the notebook.
        style = "width: 100%; height: 40em; border: 0"
        return f'<iframe sandbox style="{style}" srcdoc="{html.escape(self.html())}"></iframe>'

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def terminal_blocks(result: Result) -> list[Any]:
    """What `print` shows, as JSON: a string for a text, and an object for a table."""
    with display.showing(result._units):
        return [
            {
                "title": block.title,
                "note": block.note,
                "headings": block.headings(),
                "numeric": block.numeric(),
                "rows": block.shown_rows(),
            }
            if isinstance(block, Table)
            else block
            for block in result._report.terminal()
        ]


def file_texts(result: Result, names: Sequence[str]) -> dict[str, str]:
    """For those of `names` that are the document, the page, a table or another file."""
    texts = {}
    for name in counted("Writing files", names):
        stem, _, kind = name.rpartition(".")
        if name == PAGE_NAME:
            texts[name] = result.html()
        elif name in result._report.files:
            texts[name] = result._report.files[name]()
        elif kind == "json" and "/" not in name:
            texts[name] = json_text(result)
        elif kind == "csv":
            texts[name] = result._table(stem).to_csv()
    return texts


def keep(result: Result, folder: OutFolder | None) -> Result:
    """Write the files that the folder was made for."""
    if folder:
        for name, text in file_texts(result, folder.names).items():
            folder.write_text(name, text)
        tell(f"Report: {folder.path / PAGE_NAME}")
    return result
