"""Plug-ins of every kind, for the tests to load."""

import hmac
import math
import sys

from construct import BitsInteger, Struct

from controller import Aspects, Controller, Verdict, WarningPolicy
from linkstack import FrameProfile
from sdr_sim import plugins
from sensors import Station

print("A plug-in may print.")


@plugins.policy("late")
class Late(WarningPolicy):
    def __init__(self, site, lead_s=5.0):
        super().__init__(site)
        self.lead_s = lead_s

    def call_s(self, front):
        return self.arrival_s(front) - self.lead_s


@plugins.controller("same")
class Same(Controller):
    pass


@plugins.station("same")
class SameStation(Station):
    pass


@plugins.controller("dark")
class Dark:
    """The least that a controller can be, or one that is wrong in a given way."""

    aspects, next_us = Aspects(), math.inf

    def __init__(self, site, codec, now_us, epoch, guard, way=""):
        self.way = way
        if way == "spin":
            self.next_us = 0
        elif way == "purple":
            self.aspects = Aspects("purple")

    def hear(self, now_us, heard):
        if self.way == "exit":
            sys.exit(0)
        return Verdict.TAKEN if self.way != "raise" else 1 / 0

    def step(self, now_us, busy=()):
        return {"none": None, "link": [("moon", "01")]}.get(self.way, [])


@plugins.station("mute")
class Mute(Station):
    def step(self, now_us, busy=()):
        super().step(now_us, busy)
        return []


@plugins.channel("flip")
class Flip:
    def __init__(self, seed):
        pass

    def carry(self, bits, time_s, distance_m):
        return None if distance_m > 800 else "10"[int(bits[0])] + bits[1:]


@plugins.channel("gain")
class Gain:
    def __init__(self, seed, gain=1.0):
        self.gain = gain

    def distort(self, samples, start_s):
        return samples * self.gain


@plugins.profile("signed")
class Signed(FrameProfile):
    widths = {"unit": 8, "status": 4, "link": 2, "direction": 1, "speed_code": 16, "crossing": 32}  # noqa: RUF012
    widths |= {"epoch": 14, "sequence": 16, "clock_ms": 32}
    layout = Struct(*(name / BitsInteger(width) for name, width in widths.items()))
    check_bits, keyed = 32, True

    def check(self, bits, key):
        return int.from_bytes(hmac.digest(key, bits.encode(), "sha256")[:4])
