"""The least warning that each approach can promise, whole and with a station dead."""

from typing import NamedTuple

from controller.bounds import REPORT_DELAY_S
from controller.layout import Approach
from controller.site import Site
from controller.supervision import silence_limit_s
from linkstack.link.ports import Scheme
from linkstack.link.timing import CRAWL_MPS

SIDE_NAMES = {-1: "negative", 1: "positive"}
HALVINGS = 30


class Cover(NamedTuple):
    track: int
    side: str
    warning_s: float
    """The most that the fastest train can be given."""
    without_farthest_s: float
    """The same while the farthest station is dead, and not yet known to be."""
    meets_bound: bool
    with_a_station_dead_s: float
    """The least that any train gets while any one station is dead, and not yet known to be."""
    weakest_station: str | None
    """The one whose loss leaves least, if that is under the minimum."""


class Loss(NamedTuple):
    """What the loss of one station of an approach can do."""

    warning_s: float
    section: int
    """The one that begins at the dead station."""
    speed_mps: float
    """Of the worst train, there."""


def covers(site: Site) -> list[Cover]:
    names = {station.unit: station.name for station in site.stations}
    found = []
    for track in site.tracks:
        stations = [station for station in site.stations if station.track == track]
        for side, side_name in SIDE_NAMES.items():
            approach = Approach(site, stations, side)
            *_, second_s, first_s = [0.0, 0.0, *_fastest_s(approach)]
            meets = first_s >= site.minimum_warning_s
            least_s, name = min(first_s, site.minimum_warning_s), None
            if (loss := worst_loss(site, approach)) and loss.warning_s < least_s:
                least_s, name = loss.warning_s, names[approach.pairs[loss.section].unit]
            found.append(Cover(track, side_name, first_s, second_s, meets, least_s, name))
    return found


def worst_loss(site: Site, approach: Approach) -> Loss | None:
    """A dead station leaves a train to the next one inward. The farthest can miss any train, and
    another only one that is slow enough for its silence to be trusted. Under cyclic supervision
    none is trusted, and nothing is lost."""
    pairs, envelope = approach.pairs, approach.envelope
    if not pairs or site.scheme is Scheme.CYCLIC:
        return None
    outermost = len(pairs) - 1
    losses = [Loss([0.0, *_fastest_s(approach)][outermost], outermost, site.limits.line_speed_mps)]
    for section in range(outermost if site.trust_silence else 0):
        distance_m, next_m = pairs[section].distance_m, approach.inner_end_m(section)
        trusted_mps = _trusted_mps(site, approach, distance_m)
        # A train may stop anywhere, so none is known to be slower than one that starts afresh.
        if trusted_mps >= envelope.run(pairs[section + 1].far_m, distance_m, CRAWL_MPS)[1]:
            next_mps = envelope.run(distance_m, next_m, trusted_mps)[1]
            left_s = envelope.run(next_m, 0, next_mps)[0] - REPORT_DELAY_S
            losses.append(Loss(max(left_s, 0.0), section, trusted_mps))
    return min(losses)


def blind_window_s(site: Site, frame_bits: int) -> float:
    """The longest span of moments in which the loss of every link leaves the fastest train
    unwarned: before its first report, and too late for `malfunction` to show in time."""
    if site.scheme is Scheme.CYCLIC:
        return 0.0
    seen_s = min((cover.warning_s for cover in covers(site) if cover.warning_s), default=0.0)
    return max(silence_limit_s(site, frame_bits) + site.minimum_warning_s - seen_s, 0.0)


def _fastest_s(approach: Approach) -> list[float]:
    return [
        max(approach.envelope.least_time_s(pair.distance_m) - REPORT_DELAY_S, 0.0)
        for pair in approach.pairs
    ]


def _trusted_mps(site: Site, approach: Approach, distance_m: float) -> float:
    """The highest speed at a station for which its report leaves the minimum warning."""
    slow_mps, fast_mps = 0.0, site.limits.line_speed_mps
    for _ in range(HALVINGS):
        speed_mps = (slow_mps + fast_mps) / 2
        left_s = approach.envelope.run(distance_m, 0, speed_mps)[0] - REPORT_DELAY_S
        if left_s >= site.minimum_warning_s:
            slow_mps = speed_mps
        else:
            fast_mps = speed_mps
    return slow_mps
