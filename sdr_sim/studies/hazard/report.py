"""A hazard study's result, for the terminal and as a page."""

from typing import TYPE_CHECKING

from sdr_sim.inputs.units import HOURS_A_YEAR
from sdr_sim.reports import plots
from sdr_sim.reports.page import Bullets, Code, Section, render_page
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Cell, Column, Marked, Table, flat_table
from sdr_sim.reports.verdict import Verdict
from sdr_sim.studies.hazard.fault_tree import TREE_NAME, fault_tree
from sdr_sim.studies.hazard.study import CLOSED, RATES, WARNING, Hazard
from sdr_sim.studies.trials.report import Document, number
from sdr_sim.world.channels.calibration import LEAST_MEASURED_LOSS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEW_ROWS = 10
PAGE_ROWS = 500
FAR_ABOVE = 1000
"""An estimate with a bound so many times as high must not be read without it."""
UNWARNED = "unwarned_per_h"
HEADINGS = [Column(name, "s") for name in ("Unwarned", "Activation failures", "False activations")]
PLACEHOLDERS = "The failure rates are placeholders, so put in your own before you quote this."


def report(hazard: Hazard, result: Document, command: str) -> Report:
    def terminal() -> list[str | Table]:
        return [
            _verdict(result).text,
            _totals_table(result),
            _causes_table(result, FEW_ROWS),
            *([_halving_table(result, FEW_ROWS // 2)] if result["halving"] else []),
            "\n".join(["Left out:", *(f"- {line}" for line in _left_out(result))]),
            _conditions(result),
        ]

    def page() -> str:
        sections = [
            Section("Rates", [_totals_table(result)]),
            Section("Causes", [_causes_table(result, PAGE_ROWS)]),
            Section("What halving would do", [_halving_table(result, PAGE_ROWS)]),
            Section("Inputs", [_inputs_table(result)]),
            Section("Left out", [Bullets(_left_out(result))]),
            Section("Repeat it", [Code(f"{command}\nscram --probability true {TREE_NAME}")]),
        ]
        title, shown = f"Hazard: {result['name']}", _verdict(result)
        return render_page(
            title, shown, sections, picture=_chart(result), conditions=_conditions(result)
        )

    tables = {
        "summary": lambda: flat_table([c | {"failures": None} for c in result["causes"]]),
        "failures": lambda: flat_table(result["failures"]),
        "halving": lambda: flat_table(result["halving"]),
    }
    return Report(terminal, page, tables, {TREE_NAME: lambda: fault_tree(result)})


def _rate(value: float) -> str:
    if value >= 0.01 or not value:
        return f"{value:,.0f}" if value >= 100 else f"{value:.2g}"
    digits, exponent = f"{value:.1e}".split("e")
    return f"{digits}e{int(exponent)}"


ENDS = (Column("From", _rate), Column("To", _rate))


def _text(rate: Document) -> str:
    if not rate["events"]:
        return f"< {_rate(rate['high'])}" if rate["high"] else "-"
    return _rate(rate["estimate"])


def _ends(rate: Document) -> list[Cell]:
    return [rate["low"], rate["high"]] if rate["high"] else [None, None]


def _verdict(result: Document) -> Verdict:
    rate, target, verdict = result[UNWARNED], result["target_per_h"], result["verdict"]
    estimate, bound = _rate(rate["estimate"]), _rate(rate["high"])
    reason = f"no trial left a train unwarned, which bounds the rate at {bound} an hour."
    if rate["events"]:
        top = next(c for c in result["causes"] if c[UNWARNED]["counted"])
        share = f"{top[UNWARNED]['estimate'] / rate['estimate'] * 100:.0f} %"
        years = 1 / rate["estimate"] / HOURS_A_YEAR
        once = f"{number(years)} years" if years >= 1 else f"{number(years * 365.25)} days"
        reason = f"a train goes unwarned once in {once}, or {estimate} times an hour"
        if verdict == "not_shown" or rate["high"] > FAR_ABOVE * rate["estimate"]:
            reason = f"the trials found {estimate} unwarned trains an hour but allow up to {bound}"
        reason += f"; {share} of the estimate comes from {top['cause']}."
    caveat = PLACEHOLDERS if result["placeholders"] else ""
    if target is None:
        return Verdict("", "No target is set", reason, caveat)
    aim = f"its target of {_rate(target)} an hour"
    if verdict == "missed":
        doubt = " probably" * (rate["low"] <= target)
        return Verdict("bad", f"This site{doubt} misses {aim}", reason, caveat)
    if verdict == "met":
        return Verdict("good", f"This site meets {aim}", reason, caveat)
    return Verdict("warn", f"It is not shown that this site meets {aim}", reason, caveat)


def _conditions(result: Document) -> str:
    return (
        f"{result['name']}: {number(result['trains_per_h'] * 24)} {result['traffic']} trains a "
        f"day, policy {result['policy']}, profile {result['profile']}, {result['scheme']} "
        f"supervision. {result['trials']:,} trials, {result['channel']} channel, seed "
        f"{result['seed']}."
    )


def _totals_table(result: Document) -> Table:
    names = {
        UNWARNED: "Unwarned trains an hour",
        "link_unwarned_per_h": "Of those, by noise, fading and wrong frames",
        "activation_failures_per_h": "Activation failures an hour",
        "false_activations_per_h": "False activations an hour",
        CLOSED: "Hours a year of red in vain",
        WARNING: "Hours a year of red or malfunction in vain",
    }
    rows = [[name, _text(result[key]), *_ends(result[key])] for key, name in names.items()]
    note = "From and To are the 95 % interval. A figure after < is a bound: no trial showed it."
    return Table(["Figure", Column("Estimate", "s"), *ENDS], rows, note=note)


def _causes_table(result: Document, most: int) -> Table:
    causes = result["causes"]
    rows: list[list[Cell]] = []
    for cause in causes[:most]:
        texts = [_text(cause[key]) + " *" * (not cause[key]["counted"]) for key in (*RATES, CLOSED)]
        unwarned = Marked(texts[0], "bad" if cause[UNWARNED]["events"] else "")
        rows.append([cause["cause"], unwarned, *_ends(cause[UNWARNED]), *texts[1:]])
    notes = [f"--json and --out have all {len(causes)}."] if len(causes) > most else []
    if any(not cause[key]["counted"] for cause in causes[:most] for key in RATES):
        notes.append("* is not added to the total: it is an unseen flaw, or in another row.")
    columns: list[Column | str] = ["Cause", HEADINGS[0], *ENDS, *HEADINGS[1:]]
    columns.append(Column("Red in vain (h a year)", "s"))
    return Table(columns, rows, "Causes, an hour", " ".join(notes))


def _halving_table(result: Document, most: int) -> Table:
    def change(half: Document, key: str) -> float | None:
        now, then = result[key], half[key]
        comparable = now["estimate"] and bool(now["events"]) == bool(then["events"])
        if half["halved"] == "check_in" and not now["events"]:
            return None  # Its fewer trials give a looser bound.
        return then["estimate"] / now["estimate"] - 1 if comparable else None

    def cells(half: Document) -> list[Cell]:
        what = {"rate": "Rate of {}", "repair": "Repair time of {}"}.get(half["halved"])
        name = what.format(half["failure"]) if what else "Check-in interval"
        return [name, *(change(half, key) for key in RATES)]

    halves = result["halving"]
    best = sorted(
        (half for half in halves if half["failure"]),
        key=lambda half: [round(change(half, key) or 0.0, 3) for key in RATES],
    )
    rows = [cells(half) for half in (*best[:most], *(h for h in halves if not h["failure"]))]
    columns = [Column(one.heading, lambda part: f"{round(part * 100):+} %") for one in HEADINGS]
    note = "This site cannot halve its check-in interval."
    for half in (half for half in halves if not half["failure"]):
        rate = _text(half[UNWARNED])
        note = f"Half the check-in interval has fewer trials, of its own: {rate} unwarned an hour."
        note += f" Its interval begins at {_rate(half[UNWARNED]['low'])}."
    return Table(["Halved", *columns], rows, "Change if one input is halved", note)


def _inputs_table(result: Document) -> Table:
    columns: list[Column | str] = [
        "Failure",
        Column("Rate an hour", _rate),
        Column("Repair (h)", ".3g"),
        "Found by",
        Column("Hidden for (h)", ".3g"),
        Column("Share of time down", _rate),
    ]
    keys = ("name", "rate_per_h", "repair_h", "found_by", "hidden_h", "unavailability")
    rows = [[failure[key] for key in keys] for failure in result["failures"]]
    return Table(columns, rows, note=PLACEHOLDERS if result["placeholders"] else "")


def _left_out(result: Document) -> list[str]:
    lines = [
        "Every failure that the scenario does not list, trains beyond its limits or close behind "
        "each other, wear, mistakes in repair, and attack. This is no safety integrity level.",
    ]
    clean = next(cause for cause in result["causes"] if cause["kind"] == "no_fault")[UNWARNED]
    if not clean["counted"]:
        lines.append(
            "Flaws of the design. No train was unwarned with no fault, but that bounds them only "
            f"at {_rate(clean['high'])} an hour; `linkstack verify` looks for them."
        )
    lines.append(
        f"Error in the loss curves, which are measured down to 1 frame in "
        f"{1 / LEAST_MEASURED_LOSS:,.0f}. If no link is better than that, noise, fading and wrong "
        f"frames are bounded at {_rate(result['link_unwarned_per_h']['high_as_measured'])} an hour."
    )
    if share := result["three_at_once_share"]:
        bound = _rate(share * result["trains_per_h"])
        lines.append(
            f"Three failures at once. They stand for {_rate(share)} of the time at most, in "
            f"which {bound} trains an hour pass."
        )
    if stuck := [failure["name"] for failure in result["failures"] if failure["needs_reset"]]:
        lines.append(
            f"Waiting for a maintainer's reset, which {', '.join(stuck[:3])}"
            f"{' and others' * (len(stuck) > 3)} can need. It is taken to come within 20 minutes."
        )
    return lines


def _chart(result: Document) -> plots.Chart:
    counted = [c for c in result["causes"] if c[UNWARNED]["counted"] and c[UNWARNED]["high"]]
    seen = [cause for cause in counted if cause[UNWARNED]["events"]][:FEW_ROWS]
    unseen = [cause for cause in counted if not cause[UNWARNED]["events"]]
    unseen.sort(key=lambda cause: -cause[UNWARNED]["high"])
    shown = [*seen, *unseen[: max(FEW_ROWS - len(seen), 2)]]
    rows = [("All causes", result[UNWARNED]), *((c["cause"], c[UNWARNED]) for c in shown)]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for place, (_, rate) in enumerate(rows):
            colour = plots.RED if place else plots.INK
            if rate["events"]:
                axes.plot([rate["low"], rate["high"]], [place] * 2, color=colour, alpha=0.45)
                label = "Estimate and 95 % interval" if place else ""
                axes.plot(rate["estimate"], place, "o", color=colour, markersize=7, label=label)
            else:
                label = "Never seen: upper bound"
                axes.plot(rate["high"], place, "<", color=plots.GREY, markersize=7, label=label)
        if target := result["target_per_h"]:
            axes.axvline(target, color=plots.BLUE, linestyle="--", label="Target")
        axes.set_yticks(range(len(rows)), [plots.shortened(name, 48) for name, _ in rows])
        axes.set(xscale="log", xlabel="Unwarned trains an hour", ylim=(len(rows) - 0.5, -0.5))
        plots.legend(axes, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)

    caption = "The causes of unwarned trains, the largest first."
    caption += " The failure rates are placeholders." * result["placeholders"]
    return plots.chart(caption, draw, 1.3 + 0.27 * len(rows))
