"""Nothing on a page is clipped or overprinted, and captions describe what is drawn."""

import pytest

from sdr_sim.reports.page import Section, render_page
from sdr_sim.studies.failover.charts import trade_off_chart
from sdr_sim.studies.failover.tables import setting_table
from tests import sites

OVERPRINTED = """labels => {
    const boxes = labels.map(label => label.getBoundingClientRect());
    return boxes.filter((a, i) => boxes.slice(0, i).some(b =>
        a.left < b.right && b.left < a.right &&
        a.top < b.bottom - 2 && b.top < a.bottom - 2)).length
}"""


def settings(closed_form=0.0, lit=0.0):
    unseen = {"count": 0, "rate": 0, "low": 0, "high": 100, "closed_form": closed_form}
    return [
        {
            "scheme": "periodic",
            "check_in_s": check_in_s,
            "missed_check_ins": missed,
            "detect_s": dict.fromkeys(("mean", "closed_form_mean", "max"), check_in_s * missed),
            "false_malfunctions_per_day": unseen,
            "false_flashes_per_day": unseen,
            "false_malfunction_share": lit,
        }
        for missed in (1, 2, 3, 4)
        for check_in_s in (15, 30, 60, 120)
    ]


def test_a_campaigns_tables_fit_a_window_of_1200_px(cli, browser, tmp_path):
    sweeps = ("crossing.check_in=20s", "crossing.warning_time=25s", "crossing.missed_check_ins=3")
    options = [f"--sweep={sweep}" for sweep in sweeps]
    cli(
        "campaign",
        *options,
        "--policy=acceleration",
        "--trials=1",
        "--workers=1",
        "--out",
        tmp_path,
    )
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.goto((tmp_path / "report.html").as_uri())
    hidden = "boxes => boxes.map(box => box.scrollWidth - box.clientWidth)"
    assert page.locator("html, .scroll:has(table)").evaluate_all(hidden) == [0, 0, 0, 0]


def test_check_in_settings_with_the_same_figures_do_not_overprint(browser):
    page = browser.new_page()
    chart = trade_off_chart(settings(), settings()[2])
    page.set_content(render_page("", "", [Section("", [chart])]))
    assert "this site" in chart.svg
    assert page.locator("svg text").evaluate_all(OVERPRINTED) == 0


@pytest.mark.parametrize("shown", [False, True])
def test_captions_describe_only_what_is_shown(shown):
    found = settings(closed_form=0.5, lit=0.5 * shown)
    for one in found:
        one["false_malfunctions_per_day"] = {
            **one["false_malfunctions_per_day"],
            **({"count": 3, "rate": 2.0, "low": 0.4, "high": 5.8} if shown else {}),
        }
    caption, table = trade_off_chart(found, found[0]).caption, setting_table(found)
    assert ("Filled marks" in caption, "Open marks" in caption) == (shown, not shown)
    row = dict(zip(table.headings(), table.shown_rows()[0], strict=True))
    cells = row["False malfunctions a day"].text, row["Lit"].text
    assert cells == (("2", "50%") if shown else ("none seen", "0%"))


def test_a_name_that_is_cut_short_ends_in_an_ellipsis(cli, tmp_path):
    name = "freight held at the signal for an hour"
    (tmp_path / "site.toml").write_text(sites.text(trains=[sites.train(name)]))
    cli("run", tmp_path / "site.toml", "--channel", "frame", "--out", tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ">freight held at the sig\u2026</text>" in page
    assert f"<td>{name}</td>" in page
