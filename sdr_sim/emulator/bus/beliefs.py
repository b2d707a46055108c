"""What the controller believes of each section of track, for the live page."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from controller.counts import HIGH_END, LOW_END
from controller.site import Site
from controller.track import Track

ANY_NUMBER = 255


class SectionBelief(NamedTuple):
    """How many trains have some part between two neighbouring stations, or one and the road."""

    track: int
    from_m: float
    to_m: float
    least: int
    most: int
    """`ANY_NUMBER` if nothing bounds it."""


def beliefs_of(site: Site, tracks: Mapping[int, Track]) -> tuple[SectionBelief, ...]:
    return tuple(one for number, track in tracks.items() for one in _sections(site, number, track))


def _sections(site: Site, number: int, track: Track) -> Iterator[SectionBelief]:
    by_unit: dict[int | None, float] = {s.unit: s.position_m for s in site.stations}
    places = enumerate(by_unit.get(unit, 0.0) for unit in track.units)
    for (low, from_m), (high, to_m) in pairwise(places):
        most = min(max(track.counts.most(low, high, HIGH_END, LOW_END), 0), ANY_NUMBER)
        # A train has two ends, and one that covers a station has an end beyond it.
        ends = max(track.counts.least_ends(low, high), 0) + len(track.occupied & {low, high})
        yield SectionBelief(number, from_m, to_m, int(min(math.ceil(ends / 2), most)), int(most))
