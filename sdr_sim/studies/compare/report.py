"""How a comparison is shown and kept."""

from sdr_sim.inputs import display
from sdr_sim.reports.page import Block, Bullets, Headline, Section, render_page
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Cell, Column, Marked, Table, visible
from sdr_sim.studies.compare import charts
from sdr_sim.studies.compare.study import Comparison
from sdr_sim.studies.compare.verdict import FAULTS, comparison_verdict
from sdr_sim.studies.systems.scoring import Passage, Summary
from sdr_sim.studies.systems.system import Condition
from sdr_sim.world.trains.limits import passes_limits

OBSTRUCTED = (Condition.TRAPPED_VEHICLE, Condition.STALLED_VEHICLE)
_COSTS = (Column("Closed (s)", ".1f"), Column("Train delay (s)", ".1f"))


def report(comparison: Comparison) -> Report:
    title = f"{visible(comparison.setup.scenario.name)}: {conditions_line(comparison)}"
    outcomes = [
        (name, str(condition), outcome)
        for name, by_condition in comparison.outcomes.items()
        for condition, outcome in by_condition.items()
    ]
    keys = ("system", "condition")
    summaries = [(*key, *outcome.summary) for *key, outcome in outcomes]
    passages = [(*key, *passage) for *key, outcome in outcomes for passage in outcome.passages]
    return Report(
        lambda: [comparison_verdict(comparison).text, title, *tables(comparison)],
        lambda: comparison_page(comparison),
        {
            "summary": lambda: Table([*keys, *Summary._fields], summaries),
            "trains": lambda: Table([*keys, *Passage._fields], passages),
        },
    )


def conditions_line(comparison: Comparison) -> str:
    site = comparison.setup.site
    beyond = sum(passes_limits(trial.train, site) for trial in comparison.trials)
    unlawful = f", {beyond} of them beyond the declared limits" if beyond else ""
    return (
        f"{len(comparison.trials)} trains, each alone{unlawful}; line speed "
        f"{display.speed(site.limits.line_speed_mps)}; under {site.minimum_warning_s:g} s is "
        f"short; seed {comparison.setup.seed}"
    )


def tables(comparison: Comparison) -> list[Table]:
    return [_normal(comparison), _faults(comparison), _obstructed(comparison)]


def _count(count: int) -> Cell:
    return Marked(count, "bad" if count else "")


def _costs(summary: Summary) -> tuple[Cell, Cell]:
    stuck = summary.left_closed and summary.left_closed >= summary.arrivals
    return Marked("stays", "warn") if stuck else summary.mean_closed_s, summary.mean_delay_s


def _normal(comparison: Comparison) -> Table:
    spread = ("Least", "Median", "Mean", "95 %", "Most", "Deviation")
    rows = []
    for name, outcomes in comparison.outcomes.items():
        s = outcomes[Condition.NORMAL].summary
        times_s = (s.min_warning_s, s.median_warning_s, s.mean_warning_s, s.p95_warning_s)
        counts = _count(s.short_warnings), _count(s.unwarned)
        rows.append((name, *times_s, s.max_warning_s, s.deviation_s, *counts, *_costs(s)))
    return Table(
        ["System", *(Column(heading, ".1f") for heading in spread), "Short", "Unwarned", *_COSTS],
        rows,
        title="Warning time (s) with nothing wrong",
        note="Closed time and train delay are means for a train.",
    )


def _faults(comparison: Comparison) -> Table:
    rows = []
    for condition in FAULTS:
        for name, system in comparison.systems.items():
            if condition in system.conditions:
                s = comparison.outcomes[name][condition].summary
                counts = s.cautioned, _count(s.unwarned)
                label = condition.replace("_", " ")
                rows.append((label, name, s.min_warning_s, s.mean_warning_s, *counts, *_costs(s)))
    times = Column("Least", ".1f"), Column("Mean", ".1f")
    return Table(
        ["Condition", "System", *times, "Cautioned", "Unwarned", *_COSTS],
        rows,
        title="Warning time (s) with a fault",
        note="Wet ballast touches no other system. A road that stays closed waits for a repair. "
        "Under variable, a train that finds the crossing dark passes it at "
        f"{display.speed_from_kmh(20)}.",
    )


def _obstructed(comparison: Comparison) -> Table:
    rows: list[tuple[Cell, ...]] = []
    for condition in OBSTRUCTED:
        label = condition.replace("_", " ")
        s = comparison.outcomes["obstacle"][condition].summary
        rows.append((label, "obstacle", _count(s.vehicles_struck), s.arrivals, *_costs(s)))
    s = comparison.outcomes["guaranteed"][Condition.STALLED_VEHICLE].summary
    rows.append(("stalled vehicle", "any other", _count(s.vehicles_struck), s.arrivals, None, None))
    return Table(
        ["Condition", "System", "Struck", "Arrivals", *_COSTS],
        rows,
        title="With a vehicle on the crossing",
    )


def _equipment(comparison: Comparison) -> Table:
    return Table(
        ["System", "Settings", "From the road's edge"],
        [
            (
                name,
                s.summary,
                ", ".join(
                    f"{what} {display.length(m, '.0f')}" for what, m in s.equipment_m.items()
                ),
            )
            for name, s in comparison.systems.items()
        ],
    )


def comparison_page(comparison: Comparison) -> str:
    normal, faults, obstructed = tables(comparison)
    spread: list[Block] = [normal, charts.against_speed(comparison)]
    sections = [
        Section("Warning and closed time", spread),
        Section("Faults", [faults, charts.against_ballast(comparison.setup)]),
        Section("Obstacles", [obstructed]),
        Section("Equipment", [_equipment(comparison)]),
    ]
    if comparison.notes:
        sections.insert(0, Section("Notes", [Bullets(comparison.notes)]))
    violations = comparison.violations
    headlines = [
        Headline("Trains", str(len(comparison.trials))),
        Headline(
            f"Violations under {comparison.setup.site.policy}",
            str(violations),
            "bad" if violations else "good",
        ),
        Headline("Systems", str(len(comparison.systems))),
    ]
    return render_page(
        f"Comparison: {comparison.setup.scenario.name}",
        comparison_verdict(comparison),
        sections,
        headlines,
        picture=charts.spread(comparison),
        conditions=f"{conditions_line(comparison)}.",
    )
