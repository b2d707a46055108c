"""What `launch` and `node` share."""

from linkstack.errors import InputError
from sdr_sim.cli.options import note, quantity
from sdr_sim.inputs.units import TIME
from sdr_sim.reports.tables import visible


def positive_time_s(option: str, written: str) -> float:
    time_s = quantity(option, written, TIME)
    if not 0 < time_s <= 86_400:
        raise InputError(f"{option}: {written} is out of range. Give more than 0 s, up to 1 d.")
    return time_s


def safe_note(text: str) -> None:
    """For text that holds names, or words from the other end of the bus."""
    note(visible(text))
