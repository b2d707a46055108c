"""The result of `verify`, for the terminal and as a page."""

from typing import TYPE_CHECKING, Any

from sdr_sim.reports.page import Bullets, Code, Section, render_page
from sdr_sim.reports.plots import GREEN, ORANGE, Chart, chart
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Column, Marked, Table, flat_table
from sdr_sim.reports.verdict import Verdict, count_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHECKED = [
    "counts: the true number of train ends in every section is among those that the counts allow, "
    "and with no fault they show an empty track to be empty.",
    "signals: that too; and red is on for a train on the road, and for one that is known to be "
    "near. No signal is dark while a train could arrive too soon, and with no fault all go dark.",
    "A fault is one report that is lost, doubled, or overtaken by the next. In a pass of the "
    "signals with check-ins it can also be a station's restart.",
]


def report(document: dict[str, Any]) -> Report:
    example = document["counter_example"]
    verdict = _verdict(document)
    steps = [f"{n}. {step}" for n, step in enumerate(example["steps"], 1)] if example else []
    table = Table(
        [
            *("Tracks", "Explored", "Stations", "Trains", "Faults", "Check-ins"),
            Column("States", ","),
            "Result",
        ],
        [
            (
                " ".join(map(str, one["tracks"])),
                *(one[key] for key in ("subject", "stations", "trains", "faults", "check_ins")),
                one["states"],
                _result(one),
            )
            for one in document["passes"]
        ],
    )
    lists = {"What is checked": CHECKED, "Not covered": document["not_covered"]}

    def terminal() -> list[str | Table]:
        found = ["\n".join([*steps, f"Replay: {example['replay']}"])] if example else []
        texts = ("\n- ".join([f"{name}:", *items]) for name, items in lists.items())
        return [verdict.text, *found, table, *texts]

    def page() -> str:
        sections = [Section("Passes", [table])]
        if example:
            sections.insert(0, Section("To replay these steps", [Code(example["replay"])]))
        sections += [Section(name, [Bullets(items)]) for name, items in lists.items()]
        picture = Code("\n".join(steps)) if example else _states_chart(document["passes"])
        return render_page(f"Verify: {document['name']}", verdict, sections, picture=picture)

    rows = [one | {"tracks": " ".join(map(str, one["tracks"]))} for one in document["passes"]]
    return Report(terminal, page, {"passes": lambda: flat_table(rows)})


def _verdict(document: dict[str, Any]) -> Verdict:
    if example := document["counter_example"]:
        reason = f"after {count_of(len(example['steps']), 'step')}, {example['broken']}."
        return Verdict("bad", "The tracker fails on this site", reason)
    reason = f"nothing is wrong in {document['states']:,} states."
    if cut := sum(not one["complete"] for one in document["passes"]):
        reason += f" But {count_of(cut, 'pass', 'passes')} had too many states to finish."
    return Verdict("warn" if cut else "good", "The tracker passes on this site", reason)


def _states_chart(passes: list[dict[str, Any]]) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        colours = [GREEN if one["complete"] else ORANGE for one in passes]
        bars = axes.barh(range(len(passes)), [one["states"] for one in passes], color=colours)
        axes.bar_label(
            bars, [f"{one['states']:,}: {_result(one).value}" for one in passes], padding=4
        )
        axes.set_yticks(range(len(passes)), [_scope(one) for one in passes])
        axes.set(xlabel="States explored", xmargin=0.18)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)

    return chart("Each pass, and how many states it has.", draw, 0.9 + 0.27 * len(passes))


def _scope(one: dict[str, Any]) -> str:
    sizes = [count_of(one[f"{noun}s"], noun) for noun in ("station", "train", "fault")]
    return f"{one['subject']}: " + ", ".join(sizes + ["check-ins"] * one["check_ins"])


def _result(one: dict[str, Any]) -> Marked:
    if not one["holds"]:
        return Marked("fails", "bad")
    return Marked("holds", "good") if one["complete"] else Marked("cut short", "warn")
