"""Every figure in one table: for the terminal, JSON, a report, or docs/validation.md."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sdr_sim.reports.page import Bullets, Headline, Section, render_page
from sdr_sim.reports.plots import GREEN, ORANGE, RED, Chart, chart, legend
from sdr_sim.reports.tables import Cell, Column, Marked, Table, Tone
from sdr_sim.reports.verdict import Verdict
from sdr_sim.studies.validate import dot_report, european_papers, track_papers
from sdr_sim.studies.validate.figure import Figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

VALIDATION_FORMAT = 1
PUBLICATIONS = {
    "DOT": (
        dot_report.figures,
        "US DOT Transportation Systems Center, report on innovative grade crossing warning "
        "systems, volume I, with Cincinnati Electronics' study of 1975.",
    ),
    "Predictor": (
        track_papers.predictor_figures,
        "J. G. Frayne on the Marquardt Grade Crossing Predictor, Railway Signaling and "
        "Communications.",
    ),
    "Ballast": (
        track_papers.ballast_figures,
        "A study of locating a train from a track circuit's input impedance as ballast changes.",
    ),
    "Polish": (
        european_papers.polish_figures,
        "A study of tying pre-warning time to train speed at Polish category B and C crossings. "
        "The rows here are a sample of its table; the tests check all 129 cells where they have a "
        "copy of it.",
    ),
    "British": (
        european_papers.british_figures,
        "M. Dent and M. Marinov, Introducing Automated Obstacle Detection to British Level "
        "Crossings. It gives no rate for regaining speed; 0.5 m/s2 is used.",
    ),
}
METHOD = (
    "Printed is the publication's figure. Recomputed is worked out from its stated inputs, by the "
    "formulas that the product uses. Simulated is measured from a run of the models, with the "
    "frame-level channel. A figure agrees if the recomputed value rounds to the printed one and "
    "the simulated value is within its tolerance of the recomputed one. Where print differs, a "
    "note says why."
)
_TONES: dict[str, Tone] = {"agrees": "good", "explained": "warn", "differs": "bad"}


@dataclass(frozen=True)
class Validation:
    rows: list[tuple[str, Figure]]
    """Each with its publication's short name."""

    @property
    def verdicts(self) -> Counter[str]:
        return Counter(figure.verdict for _, figure in self.rows)

    def summary(self) -> str:
        counts = self.verdicts
        return (
            f"{len(self.rows)} figures: {counts['agrees']} agree, {counts['explained']} differ "
            f"from print for a known cause, and {counts['differs']} differ otherwise."
        )

    def verdict(self) -> Verdict:
        wrong = [figure.case for _, figure in self.rows if figure.verdict == "differs"]
        of_all = f"of {len(self.rows)} published figures"
        if wrong:
            reason = f"{len(wrong)} {of_all} differ for no known cause, first of all: {wrong[0]}."
            return Verdict("bad", "The models fail", reason)
        reason = f"{self.verdicts['agrees']} {of_all} agree, and the rest differ for a known cause."
        return Verdict("good", "The models pass", reason)

    def notes(self) -> list[str]:
        return [f"{number}. {why}" for number, why in enumerate(self._causes(), 1)]

    def table(self) -> Table:
        numbers = (Column(name, "s") for name in ("Printed", "Recomputed", "Simulated", "Within"))
        rows = [(source, *self._cells(figure)) for source, figure in self.rows]
        return Table(["Source", "Case", "Unit", *numbers, "Result"], rows)

    def document(self) -> dict[str, Any]:
        figures = [
            {
                "publication": source,
                "case": figure.case,
                "unit": figure.unit,
                "printed": figure.printed or None,
                "recomputed": figure.recomputed,
                "simulated": figure.simulated,
                "tolerance": figure.tolerance,
                "verdict": figure.verdict,
                "why": None if figure.matches_print else figure.why,
            }
            for source, figure in self.rows
        ]
        return {
            "format": VALIDATION_FORMAT,
            "differs": self.verdicts["differs"],
            "figures": figures,
        }

    def markdown(self) -> str:
        table = self.table()
        rule = ["---:" if numeric else "---" for numeric in table.numeric()]
        rows = [table.headings(), rule, *([c.text for c in row] for row in table.shown_rows())]
        parts = [
            "# Validation",
            "What five publications print, beside what linkstack gives. This page is the output of "
            "`linkstack validate --markdown`, and a test keeps it current.",
            METHOD,
            self.summary(),
            "\n".join(f"| {' | '.join(row)} |" for row in rows),
            "## Notes",
            "\n".join(self.notes()),
            "## Sources",
            "\n".join(f"- {source}" for source in _sources()),
        ]
        return "\n\n".join(parts) + "\n"

    def html(self) -> str:
        sections = [
            Section("Figures", [METHOD, self.table()]),
            Section("Notes", self.notes()),
            Section("Sources", [Bullets(_sources())]),
        ]
        counts = self.verdicts
        headlines = [
            Headline(verdict.capitalize(), str(counts[verdict]), tone if counts[verdict] else "")
            for verdict, tone in _TONES.items()
        ]
        return render_page(
            "Validation", self.verdict(), sections, headlines, picture=self._by_source()
        )

    def _by_source(self) -> Chart:
        counts = Counter((source, figure.verdict) for source, figure in self.rows)
        colours = {"agrees": GREEN, "explained": ORANGE, "differs": RED}

        def draw(figure: "Canvas") -> None:
            axes, lefts = figure.subplots(), [0] * len(PUBLICATIONS)
            for verdict, colour in colours.items():
                widths = [counts[source, verdict] for source in PUBLICATIONS]
                bars = axes.barh(
                    list(PUBLICATIONS), widths, left=lefts, color=colour, label=verdict
                )
                axes.bar_label(bars, [str(width or "") for width in widths], label_type="center")
                lefts = [left + width for left, width in zip(lefts, widths, strict=True)]
            axes.set(xlabel="Published figures", xlim=(0, 1.05 * max(lefts)))
            axes.invert_yaxis()
            axes.grid(axis="y", visible=False)
            legend(axes, loc="lower right", bbox_to_anchor=(1, 1), ncols=3)

        return chart("How each publication's figures compare with ours.", draw, 2.6)

    def _causes(self) -> list[str]:
        return list(dict.fromkeys(f.why for _, f in self.rows if f.verdict == "explained"))

    def _cells(self, figure: Figure) -> list[Cell]:
        verdict = figure.verdict
        result = (
            f"note {self._causes().index(figure.why) + 1}" if verdict == "explained" else verdict
        )
        values = (figure.recomputed, figure.simulated)
        return [
            figure.case,
            figure.unit,
            figure.printed or None,
            *(None if value is None else f"{value:.{figure.digits}f}" for value in values),
            None if figure.simulated is None else f"{figure.tolerance:g}",
            Marked(result, _TONES[verdict]),
        ]


def validation_of_models() -> Validation:
    return Validation(
        [(name, figure) for name, (figures, _) in PUBLICATIONS.items() for figure in figures()]
    )


def _sources() -> list[str]:
    return [f"{name}: {credit}" for name, (_, credit) in PUBLICATIONS.items()]
