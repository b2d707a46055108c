"""One published figure, and a plain site to try it on."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sdr_sim.scenario.files import setup_from_text
from sdr_sim.scenario.setup import Setup


class Figure(NamedTuple):
    case: str
    unit: str
    printed: str
    """A number as it is printed, perhaps after `over` or `under`. Empty if there is none."""
    recomputed: float | None
    simulated: float | None = None
    why: str = ""
    """The cause of a difference from print."""
    digits: int = 1
    tolerance: float = 0.5
    """Between the simulated value and the recomputed one."""

    @property
    def matches_print(self) -> bool:
        value = self.simulated if self.recomputed is None else self.recomputed
        if not self.printed or value is None:
            return True
        word, _, number = self.printed.rpartition(" ")
        if word:
            return value > float(number) if word == "over" else value < float(number)
        half_digit = 0.5 * 10.0 ** -len(number.partition(".")[2])
        return abs(value - float(number)) <= half_digit + 1e-9

    @property
    def verdict(self) -> str:
        """`agrees`; `explained`, where print differs for a known cause; or `differs`."""
        both = self.simulated is not None and self.recomputed is not None
        if both and abs((self.simulated or 0.0) - (self.recomputed or 0.0)) > self.tolerance:
            return "differs"
        return "agrees" if self.matches_print else "explained" if self.why else "differs"


def plain_site(
    changes: Mapping[str, Any],
    *,
    kind: str = "carrier",
    tracks: int = 1,
    positions_m: Sequence[float] = (-1200, -1000, 0, 1000, 1200),
) -> Setup:
    """The layout that the DOT report prices: four remote stations and the local one."""
    places = [(track + 1, at_m) for track in range(tracks) for at_m in positions_m]
    stations = [
        {"name": f"S{unit}", "unit": unit, "track": track, "position": f"{at_m} m", "links": "link"}
        for unit, (track, at_m) in enumerate(places, 1)
    ]
    text = f'channel = "frame"\n[crossing]\nid = 1\n[[link]]\nname = "link"\nkind = "{kind}"'
    return setup_from_text(text, changes={"station": stations, **changes})
