"""The plots of a comparison."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sdr_sim.inputs import display
from sdr_sim.inputs.units import FOOT_M
from sdr_sim.reports.plots import BLUE, MARKERS, ORANGE, PALETTE, RED, Chart, chart, legend
from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.compare.study import Comparison
from sdr_sim.studies.systems.predictor import PredictorSystem
from sdr_sim.studies.systems.scoring import Passage
from sdr_sim.studies.systems.steady import steady_passage
from sdr_sim.studies.systems.system import Condition

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BALLASTS_OHM_KFT = (1, 1.5, 2.5, 3.5, 5, 10, 20, 50)


def _arrivals(comparison: Comparison) -> dict[str, list[Passage]]:
    return {
        name: [p for p in outcomes[Condition.NORMAL].passages if p.warning_s is not None]
        for name, outcomes in comparison.outcomes.items()
    }


def spread(comparison: Comparison) -> Chart:
    arrivals = _arrivals(comparison)

    def draw(figure: "Figure") -> None:
        warned, closed = figure.subplots(1, 2, sharey=True)
        for row, passages in enumerate(arrivals.values()):
            rows = row + np.linspace(-0.25, 0.25, len(passages) + 2)[1:-1]
            for axes, times_s in (
                (warned, [p.warning_s or 0.0 for p in passages]),
                (closed, [p.closed_s for p in passages]),
            ):
                axes.plot(
                    times_s,
                    rows,
                    "o",
                    color=PALETTE[row % len(PALETTE)],
                    alpha=0.6,
                    markeredgewidth=0,
                )
                if times_s:
                    axes.vlines(float(np.median(times_s)), row - 0.38, row + 0.38, color="black")
        warned.axvline(comparison.setup.site.minimum_warning_s, color=RED, ls="--", lw=1)
        warned.set_yticks(range(len(arrivals)), list(arrivals))
        warned.invert_yaxis()
        warned.set_xlabel("Warning time (s)")
        closed.set_xlabel("Road closed (s)")
        closed.set_xlim(left=0)

    return chart("One dot for each arrival. A bar is the median, and dashes the minimum.", draw)


def against_speed(comparison: Comparison) -> Chart:
    count = len(comparison.outcomes)
    rows = -(-count // 4)

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).flatten()
        for index, (name, passages) in enumerate(_arrivals(comparison).items()):
            axes = grid[index]
            speeds = [display.speed_from_kmh.value(p.speed_kmh or 0.0) for p in passages]
            warnings_s = [p.warning_s or 0.0 for p in passages]
            axes.plot(
                speeds, warnings_s, "o", color=PALETTE[index % len(PALETTE)], alpha=0.6, mew=0
            )
            axes.axhline(comparison.setup.site.minimum_warning_s, color=RED, ls="--", lw=1)
            axes.set_title(name)
            axes.tick_params(labelbottom=True)
        for axes in grid[count:]:
            axes.remove()
        figure.supxlabel(f"Speed at the road ({display.speed.unit})", fontsize=9)
        figure.supylabel("Warning time (s)", fontsize=9)

    return chart("Warning time against the speed at which each train arrives.", draw, 2.2 * rows)


def against_ballast(setup: Setup) -> Chart:
    def warning_s(ballast_ohm_kft: float, correction: bool) -> float:
        update = {"ballast_ohm_km": ballast_ohm_kft * FOOT_M, "correction": correction}
        table = setup.scenario.predictor.model_copy(update=update)
        wetted = replace(setup, scenario=setup.scenario.model_copy(update={"predictor": table}))
        line_mps = setup.site.limits.line_speed_mps
        return steady_passage(wetted, PredictorSystem(wetted), line_mps).warning_s or 0.0

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for correction, colour, label in ((True, BLUE, "corrected"), (False, ORANGE, "plain")):
            warnings_s = [warning_s(ballast, correction) for ballast in BALLASTS_OHM_KFT]
            marker = MARKERS[correction]
            axes.semilogx(BALLASTS_OHM_KFT, warnings_s, marker=marker, color=colour, label=label)
        axes.axhline(setup.site.minimum_warning_s, color=RED, ls="--", lw=1, label="minimum")
        axes.set_xticks(BALLASTS_OHM_KFT, [f"{ballast:g}" for ballast in BALLASTS_OHM_KFT])
        axes.set_xlabel("Ballast (ohm per 1000 ft)")
        axes.set_ylabel("Warning time (s)")
        legend(axes)

    return chart("The predictor's warning of a train at line speed, from wet to dry.", draw, 2.8)
