"""A cyclic site's slots and margins, as `check` and `plan` show them."""

from typing import Any

from controller.slots import schedule_at
from linkstack.link.cycle import BEACON, SIGNS
from linkstack.link.ports import Scheme
from linkstack.link.timing import SECOND_US
from sdr_sim.reports.tables import Column, Marked, Table
from sdr_sim.scenario.cycle_fit import fits
from sdr_sim.scenario.setup import Setup


def cycle_document(setup: Setup) -> dict[str, Any] | None:
    """None under any other supervision."""
    if setup.site.scheme is not Scheme.CYCLIC:
        return None
    schedule, found = schedule_at(setup.site, setup.codec.frame_bits), fits(setup)
    names = {BEACON: "(beacon)", SIGNS: "(signs)"} | {s.unit: s.name for s in setup.site.stations}
    may_lose = min((fit.may_lose for fit in found), default=None)
    return {
        "cycle_s": schedule.cycle_us / SECOND_US,
        "shortest_s": schedule.shortest_us / SECOND_US,
        "fits": may_lose is None or may_lose >= 0,
        "may_lose": may_lose,
        "false_activations_per_month": sum(fit.false_activations_per_month for fit in found),
        "stations": [fit._asdict() for fit in found],
        "slots": [
            {"link": slot.link.name, "device": names[slot.unit], "at_s": slot.offset_us / SECOND_US}
            for slot in schedule.slots
        ],
    }


def cycle_blocks(cycle: dict[str, Any] | None) -> list[str | Table]:
    """A sentence and a table, from the document."""
    if not cycle or not cycle["stations"]:
        return []
    text = f"The cycle of {cycle['cycle_s']:g} s does not fit: red comes although no frame is lost."
    if cycle["fits"]:
        per_month = cycle["false_activations_per_month"]
        text = (
            f"The cycle of {cycle['cycle_s']:g} s fits. Frames that a farthest station may lose in "
            f"a row before red: {cycle['may_lose']}. False activations a month, by the link "
            f"budgets: {f'{per_month:.2g}' if per_month >= 0.001 else 'under 0.001'}."
        )
    columns: list[Column | str] = [
        "Farthest station",
        Column("Red after silence of (s)", ".1f"),
        "Frames a cycle",
        "May lose in a row",
        "The same on one link",
    ]
    rows = [
        (
            *(one[key] for key in ("station", "allowance_s", "frames")),
            *(_count(one[key]) for key in ("may_lose", "may_lose_on_one_link")),
        )
        for one in cycle["stations"]
    ]
    return [text, Table(columns, rows)]


def _count(frames: int) -> Marked:
    return Marked(frames, "") if frames >= 0 else Marked("does not fit", "bad")
