"""A warning policy of your own. docs/plugins.md explains it.

    linkstack compare --plugin examples/cautious_policy.py
    linkstack failover --plugin examples/cautious_policy.py --policy cautious

It takes every train to speed up from the moment that it was measured, at a share of the site's
greatest acceleration. A scenario can set that share, under [plugin.cautious].
"""

import math

from controller import Front, Site, WarningPolicy
from sdr_sim import plugins


@plugins.policy("cautious")
class Cautious(WarningPolicy):
    def __init__(self, site: Site, share: float = 1.0) -> None:
        super().__init__(site)
        self.mps2 = share * site.limits.acceleration_mps2

    def call_s(self, front: Front) -> float:
        line_mps, to_go_m = self.site.limits.line_speed_mps, max(front.distance_m, 0.0)
        speed_mps = line_mps if front.speed_mps is None else front.speed_mps
        at_road_mps = math.sqrt(speed_mps**2 + 2 * self.mps2 * to_go_m)
        travel_s = 2 * to_go_m / max(speed_mps + at_road_mps, 0.1)
        least_s = to_go_m / max(line_mps, speed_mps)
        return front.time_s + max(travel_s, least_s) - self.site.warning_s
