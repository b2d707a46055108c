"""Running a scenario from a program."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

__all__ = ["run"]


def run(
    scenario: str | Path = "default", changes: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Simulate a scenario file or bundled example, and return what `linkstack run --json` prints.

    `changes` are as `--set` takes them: `{"seed": 2, "crossing.policy": "speed"}`.
    Raises `linkstack.InputError` for a bad scenario.
    """
    from sdr_sim.engine.simulation import simulate
    from sdr_sim.scenario import load_setup

    return simulate(load_setup(scenario, changes)).document()
