"""Holds a site to "no single point of failure". Keep such a file beside your scenario.

pytest examples/test_site.py
"""

from pathlib import Path

import sdr_sim

SITE = Path(__file__).with_name("site.toml")
FAULTS: list[str] | None = None
"""None stands for every kind."""
ACCEPTED = {"lamps_out controller (both reds)"}
"""No layout or link can make up for the loss of both red lamps."""
TRIALS = 10
"""For each fault and target. A real site deserves some hundreds."""


def test_the_layout_gives_the_minimum_warning() -> None:
    assert sdr_sim.check(SITE)["meets_bound"]


def test_no_single_point_of_failure() -> None:
    result = sdr_sim.failover(SITE, fault=FAULTS, trials=TRIALS, comparison_trials=0)
    assert {found["case"] for found in result["single_points_of_failure"]} <= ACCEPTED
