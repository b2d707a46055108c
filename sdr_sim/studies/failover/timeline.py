"""The picture that opens a failover report: what follows one fault, over all its trials."""

from typing import TYPE_CHECKING

from sdr_sim.reports import plots
from sdr_sim.reports.run_charts import OUTCOME_COLOURS
from sdr_sim.studies.failover import causes
from sdr_sim.studies.failover.series import FaultSeries, window_s
from sdr_sim.studies.failover.tally import CaseTally
from sdr_sim.studies.statistics.spread import Spread
from sdr_sim.studies.trials.report import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LANES = ("Fault", "Detection", "Switch of link", "Train at the road", "Recovery")
FAULT, DETECTION, SWITCH, TRAIN, RECOVERY = range(len(LANES))
_OUTCOME_MARKS = {"warned": ("o", -0.25), "cautioned": ("s", 0.0), "unwarned": ("X", 0.25)}


def timeline(series: FaultSeries, tally: CaseTally) -> plots.Chart:
    times, blind = tally.times, tally.blame.lead_s
    end_s = 1.03 * max(window_s(series.variant), times["detect_s"].most, times["switch_s"].most)
    lasts_s = series.case[0].lasts_s if len(series.case) == 1 else None

    def draw(figure: "Figure") -> None:
        during, after = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
        during.barh(FAULT, min(lasts_s or end_s, end_s), 0.5, color=plots.GREY)
        unseen = "found only by a train" if tally.found_by["train"] else "never found"
        _wait(during, DETECTION, times["detect_s"], end_s, unseen)
        _wait(during, SWITCH, times["switch_s"], end_s, "none")
        for outcome, (mark, shift) in _OUTCOME_MARKS.items():
            if leads_s := [lead_s for lead_s, one in tally.arrivals if one == outcome]:
                rows, colour = [TRAIN + shift] * len(leads_s), OUTCOME_COLOURS[outcome]
                during.plot(leads_s, rows, mark, color=colour, ms=6, mew=0, label=outcome)
        if tally.blame.count:
            span = (blind.least - end_s / 200, blind.most + end_s / 200)
            during.axvspan(*span, color=plots.RED, alpha=0.18, lw=0, label="blind window")
        during.set_yticks(range(len(LANES)), LANES)
        during.set(xlim=(0, end_s), ylim=(len(LANES) - 0.5, -0.5), xlabel="After the fault (s)")
        during.set_title(plots.shortened(causes.happening(series.case), 44))
        plots.legend(
            during, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0,
            handlelength=1, handletextpad=0.3, columnspacing=0.8,
        )  # fmt: skip
        recovered_s = 1.03 * max(times["recover_s"].most, 1.0)
        _wait(after, RECOVERY, times["recover_s"], recovered_s, "not seen")
        after.set(xlim=(0, recovered_s), xlabel="After the repair (s)")
        after.tick_params(left=False)
        for axes in (during, after):
            axes.grid(axis="y", visible=False)

    caption = (
        "Each mark is the train of one trial. A dark bar ends at the median time, and a pale one "
        "at the longest. "
    )
    if tally.blame.count:
        caption += (
            "The blind window is where the fault left trains unwarned in these trials: "
            f"{causes.span(blind)} s after it."
        )
    else:
        caption += "No blind window was seen: the fault left no train unwarned."
    return plots.chart(caption, draw, 2.7)


def _wait(axes: "Axes", lane: int, times: Spread, end_s: float, otherwise: str) -> None:
    median_s = times.percentile(50)
    if median_s is None:
        axes.text(0.01 * end_s, lane, otherwise, va="center", color=plots.GREY)
        return
    axes.barh(lane, times.most, 0.3, color=plots.SKY)
    axes.barh(lane, median_s, 0.3, color=plots.BLUE)
    text = "at once" if not times.most else f"{number(median_s)} s, at most {number(times.most)} s"
    if times.missing:
        text += f" ({times.count} of {times.count + times.missing})"
    axes.text(0.01 * end_s, lane - 0.18, text, va="bottom", fontsize=8)
