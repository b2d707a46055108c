"""Scenario files: their tables, their checks, and the set-up that a run is built from."""

from sdr_sim.scenario.files import load_scenario as load_scenario
from sdr_sim.scenario.files import load_setup as load_setup
