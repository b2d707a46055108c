"""The result of `check`, for the terminal and as a page."""

from typing import TYPE_CHECKING, Any

from controller.site import Site
from sdr_sim.reports import cures, plots
from sdr_sim.reports.page import Bullets, Section, render_page
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Column, Marked, Table, flat_table, visible
from sdr_sim.reports.traces import trace_tables
from sdr_sim.reports.verdict import Verdict, count_of, red_text
from sdr_sim.scenario.tables import LEAST_GATE_DELAY_S
from sdr_sim.studies.design.cycle import cycle_blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report(document: dict[str, Any], site: Site) -> Report:
    verdict = _verdict(document, site)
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
        return [verdict.text, table, blind, *cycle, *trace_tables(document), *texts]

    def page() -> str:
        sections = [Section(heading, [Bullets(items)]) for heading, items in lists.items()]
        sections += [Section("Traces", [traces]) for traces in trace_tables(document)]
        return render_page(
            f"Check: {document['name']}",
            verdict,
            [Section("Approaches", [table, blind, *cycle]), *sections],
            picture=_chart(document["approaches"], site.minimum_warning_s),
        )

    return Report(terminal, page, {"approaches": lambda: flat_table(document["approaches"])})


def _verdict(document: dict[str, Any], site: Site) -> Verdict:
    minimum_s, approaches = site.minimum_warning_s, document["approaches"]
    if (cycle := document["cycle"]) and not cycle["fits"]:
        reason = f"its cycle of {cycle['cycle_s']:g} s is so long that red comes with no train."
        cure = "Put the farthest stations farther out, or shorten the cycle."
        return Verdict("bad", "This site fails", reason, cure)
    if site.gates and site.gates.delay_s < LEAST_GATE_DELAY_S:
        reason = "its gates start down too soon after the lights, which breaks 49 CFR 234.223."
        cure = f"Make their delay {LEAST_GATE_DELAY_S:g} s or more."
        return Verdict("bad", "This site fails", reason, cure)
    worst = min(approaches, key=lambda one: one["warning_s"])
    if not worst["meets_bound"]:
        reason = (
            f"on the {worst['side']} side of track {worst['track']}, the fastest train gets "
            f"{red_text(worst['warning_s'], minimum_s)}."
        )
        return Verdict("bad", "This site fails", reason, cures.FARTHER_OUT)
    reason = f"the fastest train can be given {worst['warning_s']:.1f} s"
    gaps = []
    weakest = min(approaches, key=lambda one: one["with_a_station_dead_s"])
    if weakest["weakest_station"]:
        gaps.append(f"the death of {weakest['weakest_station']}")
    if document["blind_window_s"]:
        gaps.append("the loss of every link")
    cure = ""
    if gaps:
        reason += f", but {' or '.join(gaps)} can leave a train unwarned"
        cure = cures.cure_of_faults(site, [])
    if count := len(document["warnings"]):
        cure = f"{cure} See {count_of(count, 'warning')} below.".strip()
    answer = f"This site passes{' while nothing fails' * bool(gaps)}"
    return Verdict("warn" if gaps or count else "good", answer, f"{reason}.", cure)


def _chart(approaches: list[dict[str, Any]], minimum_s: float) -> plots.Chart:
    titles = {"warning_s": "With nothing wrong", "with_a_station_dead_s": "With a station dead"}

    def draw(figure: "Figure") -> None:
        labels = [f"Track {one['track']}, {one['side']} side" for one in approaches]
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, (key, title) in zip(panels, titles.items(), strict=True):
            times_s = [one[key] for one in approaches]
            colours = [plots.RED if time_s < minimum_s else plots.GREEN for time_s in times_s]
            axes.bar_label(axes.barh(labels, times_s, 0.6, color=colours), fmt="%.1f", padding=3)
            axes.axvline(minimum_s, color=plots.INK, ls="--", lw=1)
            axes.set(title=title, xlabel="Warning (s)", xmargin=0.15)
        panels[0].invert_yaxis()

    caption = "What each approach can promise a train. The dashes are the minimum."
    return plots.chart(caption, draw, 1.2 + 0.3 * len(approaches))
