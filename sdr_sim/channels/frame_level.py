"""Channels that decide each frame's fate without making its samples."""

import math
import random
from collections.abc import Sequence

from sdr_sim.channels.base import Conditions, Emission
from sdr_sim.channels.budget import link_budget
from sdr_sim.channels.propagation import power_ratio
from sdr_sim.channels.settings import LinkSettings

__all__: list[str] = []

CAPTURE_DB = 8.0


class FrameChannel:
    def __init__(self, link: LinkSettings, seed: int) -> None:
        self._link = link
        self._draw = random.Random(seed).random

    def deliver(
        self, emissions: Sequence[Emission], listener_m: float, conditions: Conditions
    ) -> list[tuple[str, str]]:
        """One (outcome, bits) for each emission: "frame", "collision" or "lost"."""
        return [self._fate(one, emissions, listener_m, conditions) for one in emissions]

    def _fate(
        self, one: Emission, cluster: Sequence[Emission], listener_m: float, conditions: Conditions
    ) -> tuple[str, str]:
        if conditions.cut:
            return "lost", ""
        budget = link_budget(self._link, abs(one.position_m - listener_m))
        rivals_m = [
            other.position_m
            for other in cluster
            if other is not one and other.start_us < one.end_us and one.start_us < other.end_us
        ]
        for rival_m in (*rivals_m, *conditions.stuck_at_m):
            rival = link_budget(self._link, abs(rival_m - listener_m))
            if budget.received_dbm < rival.received_dbm + CAPTURE_DB:
                return "collision", ""
        ebn0 = power_ratio(budget.ebn0_db - conditions.fade_db - conditions.extra_noise_db)
        survives = (1 - math.exp(-ebn0 / 2) / 2) ** len(one.bits)
        return ("frame", one.bits) if self._draw() < survives else ("lost", "")
