"""Error curves for people: the terminal's tables, the CSV file and the page."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from linkstack.profiles import Profile
from sdr_sim.inputs import display
from sdr_sim.inputs.fields import ForPeople
from sdr_sim.reports import plots
from sdr_sim.reports.page import Block, Bullets, Code, Headline, Section, render_page
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Cell, Column, Marked, Table
from sdr_sim.reports.verdict import Verdict
from sdr_sim.studies.ber import theory
from sdr_sim.studies.ber.study import Curve, Point, Rate, Sweep, frame_level_loss, point_document
from sdr_sim.studies.statistics.intervals import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HEADLINE_LOSS = 0.1
MOST_NAMED = 4
_PANELS = {
    "frame_loss": "Frames lost",
    "bit_error_rate": "Bit errors",
    "wrong_frames": "Wrong frames accepted",
}
_METHOD = [
    "Each trial sends one bare burst with random content through the waveform channel to the real "
    "receiver, which is told neither when it comes nor its crossing's ID.",
    "A frame is lost unless it is accepted exactly as sent. A wrong frame is one accepted with "
    "other bits; it counts as lost too.",
    "Bit errors are counted in the bursts that the receiver found, accepted or not. Where it finds "
    "few, that understates the channel's errors.",
    "Intervals are Clopper and Pearson's at 95 %, widened for bit errors by how much those clump.",
    "Theory is for ideal receivers in white noise at the link budget's Eb/N0. It leaves out "
    "fading, impulses, unequal tones and the sharpness of FM clicks, so a link may fall short.",
]


def report(curves: Sequence[Curve], farthest_m: Mapping[str, float], command: str) -> Report:
    """`farthest_m` is how far each link of the site has to reach, if there is a site."""
    verdict, telling = _verdict(curves, farthest_m)
    legend = (
        "From and to are the 95 % interval of the loss. Theory is the loss of an ideal coherent "
        "receiver in white noise at that Eb/N0."
    )
    return Report(
        lambda: [verdict.text, *map(curve_table, curves), legend],
        lambda: page(curves, verdict, telling, command),
        {"ber": lambda: data_table(curves)},
    )


def _verdict(curves: Sequence[Curve], farthest_m: Mapping[str, float]) -> tuple[Verdict, Curve]:
    """With the curve that shows it. Loss grows with distance, so a point beyond a device that
    reads well clears it, and a nearer one that reads badly condemns it."""
    judged = [c for c in curves if c.sweep.against_distance and farthest_m.get(c.sweep.channel)]
    margins = []
    for curve in judged:
        name, needed_m = curve.sweep.channel, farthest_m[curve.sweep.channel]
        for point in curve.points:
            if point.value <= needed_m and point.frame_loss.low > HEADLINE_LOSS:
                reason = (
                    f"link {name} loses {percent(point.frame_loss.rate)} of frames at "
                    f"{display.length(point.value)}, and must reach {display.length(needed_m)}."
                )
                cure = "Raise its power; `linkstack plan` gives its budget."
                return Verdict("bad", "This site fails", reason, cure), curve
        read_m = [point.value for point in curve.points if point.frame_loss.high <= HEADLINE_LOSS]
        margins.append(max(read_m, default=0.0) / needed_m)
    if judged and min(margins) >= 1:
        curve = judged[margins.index(min(margins))]
        needed_m = farthest_m[curve.sweep.channel]
        reason = (
            f"the weakest, {curve.sweep.channel}, still delivers 90 % of frames at "
            f"{display.distance(min(margins) * needed_m)}, and must reach "
            f"{display.distance(needed_m)}."
        )
        return Verdict("good", "The links measured pass", reason), curve
    knees = [f"{title_of(c.sweep)}, {knee}" for c in curves if (knee := _knee_text(c))]
    cure = "To judge the site, measure more frames at its own distances." * bool(farthest_m)
    if knees:
        answer, reason = "The receiver reads 90 % of frames", "; ".join(knees[:MOST_NAMED])
    else:
        losses = [point.frame_loss.rate for curve in curves for point in curve.points]
        least, most = percent(min(losses)), percent(max(losses))
        answer, reason = "Frames lost", least if least == most else f"from {least} to {most}"
    return Verdict("", answer, f"{reason}.", cure), curves[0]


def title_of(sweep: Sweep) -> str:
    if sweep.link is None:
        return f"White noise, {sweep.profile}"
    name, kind = sweep.link.name, sweep.link.kind
    held = "" if sweep.held_at_m is None else f" at {display.distance(sweep.held_at_m)}"
    return f"{name}{'' if name == kind else f' ({kind})'}{held}, {sweep.profile}"


def _knee_text(curve: Curve) -> str | None:
    if (bracket := curve.bracket(HEADLINE_LOSS)) is None:
        return None
    scale, unit = (
        (1 / display.distance.value(1), display.distance.unit)
        if curve.sweep.against_distance
        else (1, "dB")
    )
    value = curve.value_at_loss(HEADLINE_LOSS)
    if value is None:
        low, high = sorted(point.value / scale for point in bracket)
        return f"between {low:.4g} and {high:.4g} {unit}"
    if curve.sweep.against_distance:
        return f"about {float(f'{value / scale:.2g}'):g} {unit}"
    return f"about {value:.1f} {unit}"


def curve_table(curve: Curve) -> Table:
    sweep, knee = curve.sweep, _knee_text(curve)
    columns = [
        Column(display.distance.unit, partial(display.distance.number, style=".4g")),
        Column("Eb/N0 dB", ".1f"),
        Column("Lost", percent),
        Column("from", percent),
        Column("to", percent),
        Column("Theory", _theory_text),
        Column("Bit errors", lambda rate: f"{rate:.1e}" if rate else "0"),
        Column("Wrong", "d"),
    ]
    rows = [_row(sweep, point) for point in curve.points]
    first = 0 if sweep.against_distance else 1
    title = f"{title_of(sweep)}: {curve.points[0].tally.frames} frames a point"
    note = f"90 % of frames are read at {knee}." if knee else ""
    if knee and curve.value_at_loss(HEADLINE_LOSS) is None:
        note = f"The share of frames read passes 90 % {knee}. Points in between would say where."
    return Table(columns[first:], [row[first:] for row in rows], title, note)


def _theory_text(loss: float) -> str:
    return "< 0.001 %" if loss < 1e-5 else "> 99.9 %" if loss > 0.999 else percent(loss)


def _row(sweep: Sweep, point: Point) -> list[Cell]:
    ebn0_db, loss, errors = sweep.ebn0_db(point.value), point.frame_loss, point.bit_error_rate
    return [
        point.value,
        ebn0_db,
        loss.rate,
        loss.low,
        loss.high,
        theory.coherent(ebn0_db, sweep.profile.frame_bits).frame_loss,
        errors.rate if errors else None,
        Marked(point.tally.wrong, "warn" if point.tally.wrong else ""),
    ]


def data_table(curves: Sequence[Curve]) -> Table:
    """One row a point, with the JSON's keys, and those of an inner object joined to its name."""
    rows = []
    for sweep, points in curves:
        for point in points:
            row: dict[str, Any] = {"channel": sweep.channel, "profile": sweep.profile.value}
            stored = point_document(sweep, point)
            stored["bit_error_rate"] = stored["bit_error_rate"] or dict.fromkeys(Rate._fields)
            for key, value in stored.items():
                parts = value.items() if isinstance(value, dict) else [("rate", value)]
                row |= {key if name == "rate" else f"{key}_{name}": part for name, part in parts}
            rows.append(row)
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def page(curves: Sequence[Curve], verdict: Verdict, telling: Curve, command: str) -> str:
    frames = sum(point.tally.frames for curve in curves for point in curve.points)
    wrong = sum(point.tally.wrong for curve in curves for point in curve.points)
    summary = (
        f"{frames:,} random frames went through waveform channels to the real receiver, which "
        f"accepted {wrong:,} of them with wrong bits."
    )
    headlines = [
        Headline(f"90 % read: {title_of(curve.sweep)}", knee)
        for curve in curves
        if (knee := _knee_text(curve))
    ]
    sections = [
        Section(title_of(curve.sweep), _blocks(curve, curve is not telling)) for curve in curves
    ]
    sections.append(Section("Method", [Bullets(_METHOD), "To measure it again:", Code(command)]))
    title, picture = "Frame and bit errors", _chart(telling)
    return render_page(title, verdict, sections, headlines, picture=picture, conditions=summary)


def _chart(curve: Curve) -> plots.Chart:
    caption = "measured rates with 95 % intervals. A triangle is the bound where none was seen."
    return plots.chart(f"{title_of(curve.sweep)}: {caption}", partial(_draw, curve))


def _blocks(curve: Curve, with_chart: bool) -> list[Block]:
    blocks: list[Block] = (
        [_chart(curve), curve_table(curve)] if with_chart else [curve_table(curve)]
    )
    if (link := curve.sweep.link) is not None:
        style = ForPeople(display.system())
        settings = link.model_dump(by_alias=True, exclude={"name", "kind"}, context=style)
        listed = ", ".join(f"{key} {value}" for key, value in settings.items())
        blocks.append(f"Settings: {listed}.")
    return blocks


def _draw(curve: Curve, figure: "Figure") -> None:
    sweep = curve.sweep
    panels = list(_PANELS)[: 3 if sweep.profile is Profile.CLASSIC else 2]
    scale = display.distance.value(1) if sweep.against_distance else 1.0
    spread = 0.0 if len(sweep.values) > 1 else 0.5 / scale
    first = max(sweep.values[0] - spread, 0) if sweep.against_distance else sweep.values[0] - spread
    fine = np.linspace(first, sweep.values[-1] + spread, 60)
    for axes, measure in zip(figure.subplots(1, len(panels)), panels, strict=True):
        for ideal, label, dashes in (
            (theory.coherent, "coherent theory", "-"),
            (theory.noncoherent, "non-coherent theory", "--"),
        ):
            rates = [ideal(sweep.ebn0_db(value), sweep.profile.frame_bits) for value in fine]
            heights = [getattr(rate, measure) for rate in rates]
            axes.plot(fine * scale, heights, dashes, color=plots.GREY, linewidth=1, label=label)
        if measure == "frame_loss" and sweep.link is not None and not sweep.link.model:
            losses = np.array([frame_level_loss(sweep, value) for value in fine])
            axes.plot(fine * scale, losses, ":", color=plots.RED, label="frame-level channel")
        measured = [(point.value * scale, getattr(point, measure)) for point in curve.points]
        _draw_rates(axes, [(at, rate) for at, rate in measured if rate is not None])
        axes.set_title(_PANELS[measure])
        axes.set_xlabel(
            f"Distance ({display.distance.unit})" if sweep.against_distance else "Eb/N0 (dB)"
        )
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _draw_rates(axes: "Axes", rates: list[tuple[float, Rate]]) -> None:
    for at, (_, low, high) in rates:
        axes.plot([at, at], [low or high, high], color=plots.BLUE, linewidth=1)
    seen = [(at, rate.rate) for at, rate in rates if rate.rate]
    unseen = [(at, rate.high) for at, rate in rates if not rate.rate]
    axes.plot(*np.reshape(seen, (-1, 2)).T, "o", color=plots.BLUE, label="measured")
    axes.plot(*np.reshape(unseen, (-1, 2)).T, "v", color=plots.BLUE, markerfacecolor="white")
    axes.set_ylim(min((rate.rate or rate.high for _, rate in rates), default=0.01) / 20, 1.5)
    axes.set_yscale("log")
