"""How a plan is shown and kept."""

from functools import partial
from typing import TYPE_CHECKING

from sdr_sim.inputs import display
from sdr_sim.reports.page import Bullets, Headline, Section, render_page
from sdr_sim.reports.plots import GREEN, INK, RED, Chart, chart
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Cell, Column, Marked, Table, flat_table, measured, visible
from sdr_sim.studies.design.cost import Item
from sdr_sim.studies.design.cycle import cycle_blocks
from sdr_sim.studies.plan.layout import Layouts, Verdict
from sdr_sim.studies.plan.study import Plan
from sdr_sim.studies.plan.verdict import RULE_NAMES, plan_verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

THIN_MARGIN_DB = 10.0


def report(plan: Plan) -> Report:
    document = plan.document()
    layouts = [{k: v for k, v in one.items() if k != "tracks"} for one in document["layouts"]]
    rows = {"layouts": layouts} | {key: document[key] for key in ("links", "load", "rules")}
    return Report(
        lambda: [
            plan_verdict(plan).text,
            visible(plan.setup.scenario.name),
            *tables(plan),
            *_cycle(plan),
        ],
        lambda: plan_page(plan),
        {name: partial(flat_table, records) for name, records in rows.items()},
    )


def tables(plan: Plan) -> list[Table]:
    return [_layouts(plan.layouts), *_figures(plan)] if plan.layouts else _figures(plan)


def _figures(plan: Plan) -> list[Table]:
    return [_rules(plan), _margins(plan), _loads(plan), _power(plan), _cost(plan)]


def plan_page(plan: Plan) -> str:
    sections = [Section("The site as given", _figures(plan))]
    least_db = min(margin.margin_db for margin in plan.margins)
    headlines = [
        Headline("Least link margin", f"{least_db:.0f} dB", "bad" if least_db < 0 else ""),
        Headline(f"Cost, {plan.cost.currency}", f"{plan.cost.total:,.0f}"),
    ]
    if plan.cycle:
        sections.insert(0, Section("The planned cycle", _cycle(plan)))
    if plan.layouts:
        sections.insert(0, Section("Station positions", [_layouts(plan.layouts)]))
        headlines[:0] = [
            Headline(
                f"{label}, one station lost",
                f"{layout.least_with_one_lost_s:.1f} s",
                "good" if layout.holds_with_one_lost else "bad",
            )
            for label, layout in (("Yours", plan.layouts.given), ("Planned", plan.layouts.planned))
        ]
    if plan.notes:
        sections.insert(0, Section("Notes", [Bullets(plan.notes[:20])]))
    return render_page(
        f"Plan: {plan.setup.scenario.name}",
        plan_verdict(plan),
        sections,
        headlines,
        picture=_positions(plan.layouts) if plan.layouts else None,
        conditions=f"Design figures for study, not a certified design. Seed {plan.setup.seed}.",
    )


def _cycle(plan: Plan) -> list[str | Table]:
    if not (cycle := plan.cycle):
        return []
    power = cycle["power"]
    cost = (
        f"Sending and listening cost {power['station']} {power['link_w']:.2f} W, for which it "
        f"needs a solar panel of {power['solar_panel_w']:.0f} W in all."
    )
    slots = [(slot["link"], slot["device"], slot["at_s"]) for slot in cycle["slots"]]
    columns: list[Column | str] = ["Link", "Sender", Column("Keyed at (s)", ".3f")]
    return [*cycle_blocks(cycle), cost, Table(columns, slots, title="Slots")]


def _yes_or_no(holds: bool) -> Cell:
    return Marked(holds, "good" if holds else "bad")


def _rules(plan: Plan) -> Table:
    return Table(
        [
            "Rules",
            Column("Required (s)", ".1f"),
            Column("Detect by (s)", ".1f"),
            f"Met by {plan.setup.site.minimum_warning_s:g} s",
            "From",
        ],
        [
            (RULE_NAMES[r.rules], r.required_s, r.detection_s, _yes_or_no(r.met), r.basis)
            for r in plan.requirements
        ],
        title="Warning time",
    )


def _margins(plan: Plan) -> Table:
    levels = ("Sent (dBm)", "Loss (dB)", "Received (dBm)", "Noise (dBm)", "Margin (dB)")
    return Table(
        [
            "Link",
            "Farthest",
            measured("At", display.length, ".0f"),
            *(Column(heading, ".1f") for heading in levels),
            Column("Frames lost", _chance),
            measured("Reach", display.distance, ".1f"),
        ],
        [
            (
                m.link,
                m.device,
                m.distance_m,
                m.sent_dbm,
                m.path_loss_db,
                m.received_dbm,
                m.noise_dbm,
                _margin(m.margin_db),
                m.frame_loss,
                m.reach_m,
            )
            for m in plan.margins
        ],
        title="Link budgets",
    )


def _margin(margin_db: float) -> Cell:
    return Marked(
        margin_db, "bad" if margin_db < 0 else "warn" if margin_db < THIN_MARGIN_DB else ""
    )


def _chance(chance: float) -> str:
    return "< 1e-06" if chance < 1e-6 else f"{chance:.2g}"


def _loads(plan: Plan) -> Table:
    return Table(
        [
            "Link",
            "Stations",
            Column("Check-in load", ".2%"),
            Column("Check-ins colliding", ".2%"),
            Column("Whole load", ".2%"),
            "Bursts",
            "Collided",
        ],
        [
            (
                load.link,
                load.senders,
                load.check_in_share,
                load.check_in_collision_chance,
                load.busy_share,
                load.bursts,
                load.collided,
            )
            for load in plan.loads
        ],
        title="Channel load",
        note=f"Check-ins by theory; the rest from {plan.loads[0].simulated_s / 3600:.3g} simulated "
        f"hours with a train every {plan.setup.scenario.plan.headway_s / 60:g} min.",
    )


def _power(plan: Plan) -> Table:
    power, table = plan.power, plan.setup.scenario.plan
    return Table(
        ["Figure", Column("Value", ",.1f"), "Unit"],
        [
            ("Links' mean draw", power.link_w * 1000, "mW"),
            ("Charge for a year", power.year_ah, "Ah"),
            ("Battery alone, recharged twice a year", power.half_year_battery_ah, "Ah"),
            ("Solar panel", power.solar_panel_w, "W"),
            ("Battery with the panel", power.solar_battery_ah, "Ah"),
        ],
        title=f"Power for {power.station}, the hungriest station, at {table.battery_v:g} V",
    )


def _cost(plan: Plan) -> Table:
    cost = plan.cost
    sums = [("small-run surcharge", cost.surcharge)] if cost.surcharge else []
    sums += [("total", cost.total), ("upkeep a year", cost.upkeep_per_year)]
    return Table(
        ["Item", Column("Quantity", ".4g"), Column("Price", ",.0f"), Column("Cost", ",.0f")],
        [*map(_cost_row, cost.items), *((name, None, None, value) for name, value in sums)],
        title=f"Cost in {cost.currency}",
    )


def _cost_row(item: Item) -> Item:
    if item.item != "cable_per_km":
        return item
    in_a_km = display.distance.value(1000)
    name = f"cable_per_{display.distance.unit}"
    return Item(name, item.quantity * in_a_km, item.price / in_a_km, item.cost)


def _by_tracks(verdict: Verdict) -> dict[str, list[float]]:
    """Each set of positions, under the tracks that have it. The name is empty if all do."""
    tracks: dict[tuple[float, ...], list[str]] = {}
    for track, positions_m in verdict.positions_m.items():
        tracks.setdefault(tuple(positions_m), []).append(str(track))
    return {
        f"track{'s' * (len(alike) > 1)} {', '.join(alike)}" if len(tracks) > 1 else "": list(places)
        for places, alike in tracks.items()
    }


def _positions_text(verdict: Verdict) -> str:
    return "; ".join(
        f"{tracks}: " * bool(tracks) + _distances(positions_m)
        for tracks, positions_m in _by_tracks(verdict).items()
    )


def _distances(positions_m: list[float]) -> str:
    low, high = ([abs(m) for m in positions_m if m * side > 0] for side in (-1, 1))
    if not low and not high:
        return "island only"
    if low == high[::-1]:
        return "+/- " + " ".join(display.length.number(m, ".0f") for m in low)
    return " ".join(display.length.number(m, ".0f") for m in positions_m if m)


def _given_first(layouts: Layouts) -> list[Verdict]:
    return [layouts.given, *layouts.verdicts[:-1]]


def _layouts(layouts: Layouts) -> Table:
    return Table(
        [
            "Layout",
            f"Positions ({display.length.unit})",
            Column("Mean warning (s)", ".1f"),
            "Short",
            Column("Least, one lost (s)", ".1f"),
            "Holds",
            Column("Cost", ",.0f"),
        ],
        [
            (
                verdict.layout + (", trusting silence" if verdict.trust_silence else ""),
                _positions_text(verdict),
                verdict.mean_warning_s,
                verdict.short_warnings,
                verdict.least_with_one_lost_s,
                _yes_or_no(verdict.holds_with_one_lost),
                verdict.cost,
            )
            for verdict in _given_first(layouts)
        ],
        title=f"Station positions, to hold {layouts.scenario.crossing.minimum_warning_s:g} s with "
        "any one lost",
        note=f"Under the guaranteed policy, on {layouts.verdicts[0].trains} arrivals that the plan "
        "was not fitted to.",
    )


def _positions(layouts: Layouts) -> Chart:
    labels = [
        f"{verdict.layout}, {tracks}" if tracks else verdict.layout
        for verdict in _given_first(layouts)
        for tracks in _by_tracks(verdict)
    ]

    def draw(figure: "Figure") -> None:
        places, least, means = figure.subplots(1, 3, sharey=True, width_ratios=(2.2, 1, 1))
        first = 0
        for verdict in _given_first(layouts):
            colour = GREEN if verdict.holds_with_one_lost else RED
            fill = colour if verdict.holds_with_one_lost else "white"
            groups = _by_tracks(verdict).values()
            for row, positions_m in enumerate(groups, first):
                rows = [row] * len(positions_m)
                positions = [display.length.value(m) for m in positions_m]
                places.plot(positions, rows, "o", color=colour, mfc=fill, markersize=7)
            middle = first + (len(groups) - 1) / 2
            times_s = verdict.least_with_one_lost_s, verdict.mean_warning_s or 0
            for axes, time_s in zip((least, means), times_s, strict=True):
                bars = axes.barh(middle, time_s, len(groups) - 0.5, color=fill, edgecolor=colour)
                axes.bar_label(bars, fmt="%.1f", label_type="center", color=INK)
            first += len(groups)
        places.set_yticks(range(len(labels)), labels)
        places.invert_yaxis()
        places.set_xlabel(f"Position ({display.length.unit})")
        means.set_xlabel("Mean warning (s)")
        least.set_xlabel("Least, with one lost (s)")
        least.axvline(layouts.scenario.crossing.minimum_warning_s, color=INK, ls="--", lw=1)

    caption = "Each layout's stations. Open marks fail the dashed minimum with one station lost."
    return chart(caption, draw, height_in=1.2 + 0.3 * len(labels))
