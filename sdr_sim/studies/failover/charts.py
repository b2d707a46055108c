"""The charts of a failover report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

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
)
from sdr_sim.studies.failover.tables import Named
from sdr_sim.studies.presenting import Document

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__: list[str] = []

LEAST_DAILY = 1e-4
"""Once in 27 years. Lower closed forms are drawn off the foot of the chart."""


def outcomes_chart(kinds: Named) -> Chart:
    def draw(figure: "Figure") -> None:
        trains, times = figure.subplots(1, 2, sharey=True)
        places = range(len(kinds))
        left = [0.0] * len(kinds)
        for outcome, colour in (("unwarned", RED), ("cautioned", ORANGE), ("warned", GREEN)):
            shares = [100 * case["bounds"][outcome]["rate"] for _, case in kinds]
            trains.barh(places, shares, 0.7, left, color=colour, label=outcome)
            left = [a + b for a, b in zip(left, shares, strict=True)]
        trains.set_yticks(places, [name[:45] for name, _ in kinds])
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
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for index, missed in enumerate(sorted({one["missed_check_ins"] for one in settings})):
            group = [one for one in settings if one["missed_check_ins"] == missed]
            colour = PALETTE[index]
            axes.plot(
                [one["detect_s"]["closed_form_mean"] for one in group],
                [max(one["false_malfunctions_per_day"]["closed_form"], 1e-30) for one in group],
                color=colour,
                linewidth=1,
            )
            for one in group:
                time_s = max(one["detect_s"]["mean"] or 0, 0.1)
                false = one["false_malfunctions_per_day"]
                shown = false["rate"] or false["high"]
                if false["count"]:
                    axes.plot([time_s] * 2, [false["low"], false["high"]], color=colour)
                    axes.plot(time_s, shown, MARKERS[0], color=colour)
                else:
                    axes.plot(time_s, shown, "v", color=colour, fillstyle="none", markersize=6)
                keys = ("scheme", "check_in_s", "missed_check_ins")
                mine = " (this site)" if all(one[key] == own[key] for key in keys) else ""
                axes.annotate(
                    f"{one['check_in_s']:g} s{mine}",
                    (time_s, shown),
                    (5, 3 if index % 2 == 0 else -9),
                    textcoords="offset points",
                    color=colour,
                    fontsize=8,
                )
            axes.plot([], [], color=colour, label=f"{missed} missed")
        axes.set(xscale="log", yscale="log", xlabel="Mean time to notice a dead station (s)")
        rates = [one["false_malfunctions_per_day"] for one in settings]
        least = min(min(r["closed_form"], r["low"] or r["high"]) for r in rates)
        most = max(max(r["closed_form"], r["high"]) for r in rates)
        axes.set(ylabel="False malfunctions a day", ylim=(max(least / 2, LEAST_DAILY), 3 * most))
        legend(axes, loc="lower left")

    caption = (
        "Quicker detection costs false malfunctions. Each mark is a check-in interval. Dots are "
        "measured, with 95 % intervals; a triangle is the upper bound where none was seen; lines "
        "are the closed form."
    )
    return chart(caption, draw, 4.2)
