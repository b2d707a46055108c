"""The simulated world and the test bench."""

from sdr_sim.api import run

__all__ = ["run"]
