"""A channel of your own, which has spells in which every frame is lost. See docs/plugins.md.

linkstack failover single-link --plugin examples/bursty_channel.py --set link.model=bursty
"""

from random import Random

from sdr_sim import plugins


@plugins.channel("bursty")
class Bursty:
    def __init__(self, seed: int, good_s: float = 300.0, bad_s: float = 3.0) -> None:
        self.random = Random(seed)
        self.mean_s = {True: good_s, False: bad_s}
        self.is_good = True
        self.changes_s = self.random.expovariate(1 / good_s)

    def carry(self, bits: str, time_s: float, distance_m: float) -> str | None:
        while self.changes_s <= time_s:
            self.is_good = not self.is_good
            self.changes_s += self.random.expovariate(1 / self.mean_s[self.is_good])
        return bits if self.is_good else None
