"""A campaign's result, for the terminal and as a page."""

from itertools import accumulate
from typing import TYPE_CHECKING

from sdr_sim.reports.page import Code, Headline, Section, render_page
from sdr_sim.reports.plots import GREY, INK, PALETTE, RED, Chart, chart, legend, shortened
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Column, Table, flat_table
from sdr_sim.studies.campaign.study import Campaign
from sdr_sim.studies.campaign.verdict import campaign_verdict, upper_share
from sdr_sim.studies.statistics.intervals import percent
from sdr_sim.studies.trials.report import (
    COST_HEADINGS,
    COST_NOTE,
    PER_TRAIN_HEADINGS,
    TRAIN_HEADINGS,
    Document,
    cost_cells,
    per_train_cells,
    train_cells,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHARTED_POINTS = 60


def report(campaign: Campaign, result: Document, command: str) -> Report:
    points = result["points"]
    trains, costs = _train_table(points), _cost_tables(points)
    verdict = campaign_verdict(campaign, result)
    terminal: list[str | Table] = [
        verdict.text,
        f"{result['name']}: {_conditions(result)}",
        trains,
        *costs,
    ]

    def page() -> str:
        charts = [_distribution_chart(campaign, points)] if len(points) <= len(PALETTE) else []
        if len(points) > 1:
            charts.append(_points_chart(points[:CHARTED_POINTS]))
        shortest_s = min(point["warning_s"]["min"] for point in points)
        violations = result["violations"]
        return render_page(
            f"Campaign: {result['name']}",
            verdict,
            [
                Section("Warning times", [*charts[:-1], trains]),
                Section("Running costs", costs),
                Section("Repeat it", [Code(command)]),
            ],
            [
                Headline("Violations", f"{violations:,}", "bad" if violations else "good"),
                Headline("Trains", f"{result['trials']:,}"),
                Headline("Shortest warning", f"{shortest_s:.1f} s"),
            ],
            picture=charts[-1],
            conditions=f"{_conditions(result)} {_totals(result)}",
        )

    summary = {"summary": lambda: flat_table(points)}
    return Report(lambda: [*terminal, _totals(result)], page, summary)


def _conditions(result: Document) -> str:
    points = result["points"]
    runs = ", ".join(f"{run['name']} at {run['places']} places" for run in result["runs"][:5])
    faults = max(point["faults"] for point in points)
    return (
        f"{result['trials']:,} {result['traffic']}{' trains' * (result['traffic'] != 'movements')}"
        + (f" ({runs}{', and more' * (len(result['runs']) > 5)})" if runs else "")
        + (f" over {len(points)} points" if len(points) > 1 else "")
        + (f", with the scenario's fault{'s' * (faults > 1)}" if faults else "")
        + f", {result['channel']} channel, seed {result['seed']}."
    )


def _totals(result: Document) -> str:
    points = result["points"]
    text = f"Unwarned: {sum(point['trains']['unwarned'] for point in points):,}."
    if beyond := sum(point["beyond_limits"]["trains"] for point in points):
        unwarned = sum(point["beyond_limits"]["unwarned"] for point in points)
        text += (
            f" {beyond:,} trains passed the declared line_speed or another declared limit, "
            f"and {unwarned:,} of those were unwarned."
        )
    if late := sum(point["gates_late"] for point in points):
        text += f" Gates late: {late:,}."
    if result["traffic"] == "movements":
        text += f" Signals left on: {sum(point['stuck_signals'] for point in points):,}."
    text += f" Activation failures: {result['activation_failures']:,}."
    return f"{text} Violations: {result['violations']:,}."


def _settings(point: Document) -> dict[str, str]:
    return dict(point["settings"]) or {"Policy": point["policy"]}


def _name(point: Document) -> str:
    return shortened(", ".join(_settings(point).values()), 60)


def _train_table(points: list[Document]) -> Table:
    times = ("Least (s)", "Mean (s)", "99 % (s)", "Mean red (s)")
    return Table(
        [
            *_settings(points[0]),
            *TRAIN_HEADINGS,
            Column("at most", percent),
            *(Column(name, ".1f") for name in times),
        ],
        [
            (
                *_settings(point).values(),
                *train_cells(point),
                upper_share(point) or "too few",
                *(point["warning_s"][key] for key in ("min", "mean", "p99")),
                point["red_s"]["mean"],
            )
            for point in points
        ],
        note='"At most" bounds the unwarned share at 95 %, given enough trials. Times are of '
        "warning before the arrival; red is for how long the road is closed.",
    )


def _cost_tables(points: list[Document]) -> list[Table]:
    """Two, as one with a few swept keys is wider than a page."""
    keys = [*points[0]["settings"], "Profile", "Scheme"]
    quiet, per_train = [], []
    for point in points:
        service = point["service"]
        names = (*point["settings"].values(), service["profile"], service["scheme"])
        quiet.append((*names, *cost_cells(service)))
        per_train.append((*names, *per_train_cells(service)))
    return [
        Table([*keys, *COST_HEADINGS], quiet),
        Table([*keys, *PER_TRAIN_HEADINGS], per_train, note=COST_NOTE),
    ]


def _distribution_chart(campaign: Campaign, points: list[Document]) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for point, (_, _, tallies) in zip(points, campaign.points, strict=True):
            warning = tallies.trains.warning
            times_s, counts = zip(*sorted(warning.bins.items()), strict=True)
            shares = [100 * count / warning.count for count in accumulate(counts)]
            axes.step([times_s[0], *times_s], [0, *shares], where="post", label=_name(point))
        for minimum_s in sorted({p[1].variant.site.minimum_warning_s for p in campaign.points}):
            axes.axvline(minimum_s, color=GREY, linestyle=":", label="minimum warning time")
        longest_s = max(minimum_s, *(point["warning_s"]["p99"] for point in points))
        axes.set(
            xlabel="Warning (s)",
            ylabel="Trains with this warning or less (%)",
            xlim=(0, 1.1 * longest_s),
        )
        legend(axes, loc="lower right")

    return chart("For how long red had shown when each train arrived.", draw)


def _points_chart(points: list[Document]) -> Chart:
    def draw(figure: "Figure") -> None:
        warnings, unwarned = figure.subplots(1, 2, sharey=True)
        for place, point in enumerate(points):
            warning, share = point["warning_s"], point["bounds"]["unwarned"]
            warnings.plot([warning["min"], warning["p99"]], [place] * 2, color=GREY)
            warnings.plot(warning["mean"], place, "o", color=INK)
            colour = RED if share["rate"] else GREY
            if upper_share(point):
                unwarned.plot([100 * share["low"], 100 * share["high"]], [place] * 2, color=colour)
            unwarned.plot(100 * share["rate"], place, "o", color=colour, clip_on=False)
        warnings.set_yticks(range(len(points)), [_name(point) for point in points])
        warnings.set(xlabel="Warning (s)", xlim=(0, None), ylim=(len(points) - 0.5, -0.5))
        unwarned.set(xlabel="Unwarned (%)", xlim=(0, None))

    caption = (
        f"By {', '.join(points[0]['settings'])}. Left: the least warning, the mean and the 99th "
        "percentile. Right: the share of trains unwarned, with its 95 % interval."
    )
    return chart(caption, draw, 1.2 + 0.27 * len(points))
