"""The three figures by which a user can tell that a trace is the journey they meant."""

from itertools import pairwise
from typing import NamedTuple

from sdr_sim.world.trains.motion import Motion


class TraceSummary(NamedTuple):
    length_m: float
    """Travelled, in either direction."""
    duration_s: float
    top_speed_mps: float


def summary_of(motion: Motion) -> TraceSummary:
    stretches = motion.stretches
    return TraceSummary(
        sum(abs(later.position_m - earlier.position_m) for earlier, later in pairwise(stretches)),
        stretches[-1].start_s - motion.start_s,
        max(abs(stretch.speed_mps) for stretch in stretches),
    )
