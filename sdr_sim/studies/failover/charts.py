"""The charts of a failover report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sdr_sim.reports.plots import (
    GREEN,
    GREY,
    INK,
    MARKERS,
    ORANGE,
    PALETTE,
    RED,
    Chart,
    chart,
    legend,
    shortened,
)
from sdr_sim.studies.failover.tables import LEAST_DAILY, Named
from sdr_sim.studies.trials.report import Document

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RING: dict[str, Any] = {"marker": "o", "ms": 14, "mfc": "none", "color": INK, "ls": ""}


def outcomes_chart(kinds: Named) -> Chart:
    def draw(figure: "Figure") -> None:
        trains, times = figure.subplots(1, 2, sharey=True)
        places = range(len(kinds))
        left = [0.0] * len(kinds)
        for outcome, colour in (("unwarned", RED), ("cautioned", ORANGE), ("warned", GREEN)):
            shares = [100 * case["bounds"][outcome]["rate"] for _, case in kinds]
            trains.barh(places, shares, 0.7, left, color=colour, label=outcome)
            left = [a + b for a, b in zip(left, shares, strict=True)]
        trains.set_yticks(places, [shortened(name, 45) for name, _ in kinds])
        trains.set(xlabel="Trains (%)", xlim=(0, 100), ylim=(len(kinds) - 0.4, -0.6))
        legend(trains, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
        longest_s = max(case["detect_s"]["max"] or 1 for _, case in kinds)
        for place, (_, case) in enumerate(kinds):
            detect, found = case["detect_s"], case["found_by"]
            if detect["count"]:
                times.plot([detect["min"], detect["max"]], [place] * 2, color=GREY)
                times.plot(detect["p50"], place, "o", color=INK, clip_on=False)
            missed = [
                f"{words} {found[key] / case['trials']:.0%}"
                for key, words in (("train", "by a train"), ("nothing", "never"))
                if found[key]
            ]
            times.text(1.03 * longest_s, place, ", ".join(missed), va="center", fontsize=8)
        times.set(xlabel="Time to detect (s)", xlim=(0, 1.02 * longest_s))

    caption = (
        "Left: how trains fared under each kind of fault. Right: the least, median and longest "
        "time for supervision to find it, and the share of trials in which it did not."
    )
    return chart(caption, draw, 1.2 + 0.27 * len(kinds))


def trade_off_chart(settings: Sequence[Document], own: Document) -> Chart:
    """Shape and colour tell the settings apart, as labels beside close marks would overprint."""
    colours = dict(zip(sorted({s["missed_check_ins"] for s in settings}), PALETTE, strict=False))
    shapes = dict(zip(sorted({s["check_in_s"] for s in settings}), MARKERS, strict=False))
    rates = [one["false_malfunctions_per_day"] for one in settings]
    keys = ("scheme", "check_in_s", "missed_check_ins")
    mine = [one for one in settings if all(one[key] == own[key] for key in keys)]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for missed, colour in colours.items():
            group = [one for one in settings if one["missed_check_ins"] == missed]
            axes.plot(
                [one["detect_s"]["closed_form_mean"] for one in group],
                [_closed_form(one["false_malfunctions_per_day"]) for one in group],
                color=colour,
                linewidth=1,
            )
            for one in group:
                _mark(axes, one, shapes[one["check_in_s"]], colour, is_own=one in mine)
            axes.plot([], [], color=colour, linewidth=5, label=f"{missed} missed")
        for check_in_s, shape in shapes.items():
            axes.plot([], [], shape, color=INK, markersize=6, label=f"every {check_in_s:g} s")
        if mine:
            axes.plot([], [], **_RING, label="this site")
        axes.set(xscale="log", yscale="log", xlabel="Mean time to notice a dead station (s)")
        heights = [rate[key] for rate in rates if rate["count"] for key in ("low", "high")]
        heights += map(_closed_form, rates)
        axes.set(ylabel="False malfunctions a day", ylim=(min(heights) / 2, 3 * max(heights)))
        legend(axes, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.8)

    caption = "Each mark is a check-in setting."
    if any(rate["count"] for rate in rates):
        caption += " Filled marks are measured, with 95 % intervals."
    if not all(rate["count"] for rate in rates):
        caption += " Open marks stand at the closed form, as the trials saw no false malfunction."
    caption += " Lines are the closed form, which is drawn no lower than once in 27 years."
    return chart(caption, draw, 4.2)


def _closed_form(rate: Document) -> float:
    return float(max(rate["closed_form"], LEAST_DAILY))


def _mark(axes: "Axes", one: Document, shape: str, colour: str, *, is_own: bool) -> None:
    time_s, false = max(one["detect_s"]["mean"] or 0, 0.1), one["false_malfunctions_per_day"]
    shown = false["rate"] or _closed_form(false)
    if false["count"]:
        axes.plot([time_s] * 2, [false["low"], false["high"]], color=colour)
    fill = colour if false["count"] else "none"
    axes.plot(time_s, shown, shape, color=colour, markerfacecolor=fill, markersize=6)
    if is_own:
        axes.plot(time_s, shown, **_RING)
