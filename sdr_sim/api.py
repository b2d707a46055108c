"""`sdr_sim.run`, under its other name."""

from sdr_sim.studies.run.api import run

__all__ = ["run"]
