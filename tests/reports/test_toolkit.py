import csv
import io
import re
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest

from linkstack.errors import InputError
from sdr_sim.progress import showing_progress
from sdr_sim.reports.folder import OutFolder
from sdr_sim.reports.page import Bullets, Code, Headline, Section, render_page
from sdr_sim.reports.plots import chart, legend
from sdr_sim.reports.progress import progress_bar
from sdr_sim.reports.tables import Column, Marked, Table

AWKWARD = ["<script>alert(1)</script>", "$x$ and $\\frac$", "[red]a[/b] :smile:", "_W1", "踏切"]


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts, self.attributes = [], [], []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


def page_with(text):
    def draw(figure):
        axes = figure.subplots()
        axes.semilogy([0, 1], [1e-5, 1], label=text)
        axes.set_xticks([0, 1], [text, "b"])
        axes.set_title(text)
        legend(axes)

    table = Table([text], [[Marked(text, "bad")]], title=text, note=text)
    blocks = [text, table, chart(text, draw), Code(text), Bullets([text])]
    return render_page(text, text, [Section(text, blocks)], [Headline(text, text)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text_in_every_part_of_a_page(text):
    page = Parsed(page_with(text))
    assert "script" not in page.tags
    assert page.texts.count(text) == 17
    assert "10⁻⁴" in page.texts


def test_a_page_is_repeatable_self_contained_and_blind_to_matplotlib_settings():
    first = page_with("a\x1b\ud800")
    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        assert page_with("a\x1b\ud800").encode() == first.encode()
        assert matplotlib.rcParams["lines.linewidth"] == 9
    assert "\x1b" not in first
    assert not re.search("https?:", first)
    links = [value for name, value in Parsed(first).attributes if name.endswith(("href", "src"))]
    assert links and all(link.startswith(("#", "data:")) for link in links)


def test_a_piped_table_is_whole_and_holds_no_control_characters(capsys):
    names = [*AWKWARD, "long " * 100 + "end"]
    Table(["Name", "N"], [(name, 1) for name in [*names, "\x1b[2J\n\u202e"]], "[b]T").print()
    printed = capsys.readouterr().out
    assert all(name in printed for name in [*names, r"\x1b[2J\n\u202e", "[b]T"])
    assert len(printed.splitlines()) == 3 + len(names) + 1
    assert max(map(len, printed.splitlines())) < 520


def test_a_table_prints_where_only_ascii_can_go(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr("sys.stdout", stream)
    Table(["Name"], [["Łódź"]]).print()
    assert rb"\u0141\xf3d\u017a" in stream.buffer.getvalue()


def test_numbers_are_formatted_for_people_and_kept_whole_in_csv():
    columns = [Column("Time (s)", ".1f", "time_s"), "Seen", "Count"]
    table = Table(columns, [(np.float64(-1.23456), True, np.int64(7)), (None, False, 12345678)])
    assert [[cell.text for cell in row] for row in table.shown_rows()] == [
        ["-1.2", "yes", "7"],
        ["-", "no", "12345678"],
    ]
    assert table.numeric() == [True, False, True]
    assert table.to_csv().splitlines() == [
        "time_s,Seen,Count",
        "-1.23456,true,7",
        ",false,12345678",
    ]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "  =1", '=A1,"b"'])
def test_csv_defuses_formulas(text):
    rows = list(csv.reader(io.StringIO(Table([text], [[text]]).to_csv())))
    assert rows == [[f"'{text}"], [f"'{text}"]]


def test_the_folder_refuses_before_the_work_and_replaces_only_when_forced(tmp_path):
    out = tmp_path / "a" / "b"
    folder = OutFolder(out, ["report.html"], force=False)
    assert not out.exists()
    folder.write_text("report.html", "old")
    folder.write_text("trials/1.toml", "kept")
    with pytest.raises(InputError, match="--force"):
        OutFolder(out, ["new.json", "report.html"], force=False)
    OutFolder(out, ["report.html"], force=True).write_text("report.html", "new")
    assert (out / "report.html").read_text() == "new"
    assert (out / "trials/1.toml").read_text() == "kept"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(KeyError), OutFolder(tmp_path, [], force=True).writing("a.csv") as draft:
        draft.write_text("half")
        raise KeyError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("out", "name", "complaint"),
    [("file", "a", "not a folder"), ("file/in", "a", "not a folder"), (".", "../a", "outside")],
)
def test_the_folder_refuses_impossible_places(tmp_path, out, name, complaint):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=complaint):
        OutFolder(tmp_path / out, [name], force=True)


def test_progress_goes_to_standard_error(capsys):
    with showing_progress(), progress_bar("[b]Trials", 10, done=4) as advance:
        advance(6)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "[b]Trials" in printed.err and "10/10" in printed.err
