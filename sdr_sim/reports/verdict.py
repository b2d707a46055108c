"""The sentences with which every report opens."""

from typing import NamedTuple

from sdr_sim.reports.tables import Tone, visible


class Verdict(NamedTuple):
    tone: Tone
    answer: str
    """A few words, such as "This site fails"."""
    reason: str
    """What is worst, as the rest of that sentence."""
    cure: str = ""
    """A sentence of its own. Empty where none is needed, or none is known."""

    @property
    def detail(self) -> str:
        return visible(f"{self.reason} {self.cure}".strip())

    @property
    def text(self) -> str:
        return f"{self.answer}: {self.detail}"


def count_of(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def short_of(warning_s: float, minimum_s: float) -> float:
    """For showing to 0.1 s: a warning that is just short must not be rounded up to the minimum."""
    return round(warning_s, 1) - 0.1 if warning_s < minimum_s <= round(warning_s, 1) else warning_s


def red_text(warning_s: float, minimum_s: float) -> str:
    """What an unwarned train got."""
    if warning_s >= minimum_s:
        return "a red that ended too soon"
    if not warning_s:
        return "no red"
    return f"{short_of(warning_s, minimum_s):.1f} s of red where {minimum_s:g} s is the minimum"
