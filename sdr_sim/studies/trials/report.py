"""What the reports of both studies share."""

from typing import Any

from sdr_sim.reports.tables import Cell, Column, Marked
from sdr_sim.studies.statistics.intervals import percent

Document = dict[str, Any]


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


TRAIN_HEADINGS = ["Warned", "Cautioned", "Unwarned"]
COST_HEADINGS: list[Column | str] = [
    Column("Channel use", percent),
    Column("Collided bursts a day", number),
    Column("Energy (Wh a day)", ".3g"),
]
PER_TRAIN_HEADINGS: list[Column | str] = [
    Column("Air time a train (s)", ".2f"),
    Column("Collided a train", ".2f"),
    Column("Energy a train (J)", ".2f"),
    Column("Malfunctions a train", ".2f"),
]
COST_NOTE = (
    "Channel use is the busiest link's air time with no train; over 100 % means a channel for "
    "each station. Energy a day is one station's, for transmitter output and receivers. Figures "
    "a train are for the reports of all stations."
)


def train_cells(result: Document) -> list[Cell]:
    warned, cautioned, unwarned = result["trains"].values()
    return [
        warned,
        Marked(cautioned, "warn" if cautioned else ""),
        Marked(unwarned, "bad" if unwarned else ""),
    ]


def cost_cells(service: Document) -> list[Cell]:
    collided = daily_cell(service["collided_per_day"])
    return [service["channel_use"], collided, service["energy_wh_per_day"]]


def per_train_cells(service: Document) -> list[Cell]:
    return [service["per_train"][key] for key in ("air_s", "collided", "energy_j", "malfunctions")]


def daily_cell(rate: Document) -> Cell:
    """Hours of trials bound a daily rate too loosely to be worth showing."""
    return rate["rate"] if rate["count"] else "none seen"
