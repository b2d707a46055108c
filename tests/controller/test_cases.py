"""Queues, followers and turnbacks. Each file says in its first line what is right."""

import math
from pathlib import Path

import pytest

import sdr_sim
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario.files import load_setup
from tests.sites import amber, outcomes, red

CASES = {path.stem: path for path in sorted((Path(__file__).parent / "cases").glob("*.toml"))}
SET_BACK_WITHOUT_GATES = {"two-past-the-road"}


def run(name, profile):
    return simulate(load_setup(CASES[name], {"crossing.profile": profile}))


@pytest.mark.parametrize("profile", ["classic", "mac"])
@pytest.mark.parametrize("name", CASES)
def test_every_arrival_is_protected_and_all_ends_dark(name, profile):
    if (name, profile) == ("two-short-vehicles", "classic"):
        found = sdr_sim.check(CASES[name])
        assert any("least headway" in warning for warning in found["warnings"])
        assert any("less headway" in assumption for assumption in found["assumptions"])
        return
    result = run(name, profile)
    allowed = {"warned", "not_arrived"} | (
        {"cautioned"} if name in SET_BACK_WITHOUT_GATES else set()
    )
    assert "warned" in outcomes(result) and set(outcomes(result)) <= allowed
    assert result.violations == 0
    assert all(to_s < math.inf for _, to_s in red(result) + amber(result))


@pytest.mark.parametrize("name", ["platform-beyond-the-road", "queue-of-two", "short-vehicle"])
def test_no_malfunction_is_shown(name):
    assert amber(run(name, "classic")) == []


@pytest.mark.parametrize("profile", ["classic", "crc", "mac"])
@pytest.mark.parametrize("gates", [False, True])
def test_random_movements_are_warned_and_leave_nothing_on(profile, gates):
    changes = {"crossing.gates": gates, "crossing.longest_stand": "never"}
    result = sdr_sim.campaign(
        "default", changes, trains="movements", trials=40, profile=profile, seed=gates, workers=1
    )
    (point,) = result["points"]
    assert (result["violations"], point["stuck_signals"], point["trains"]["unwarned"]) == (0, 0, 0)
    assert point["trains"]["warned"] > 40 and point["warning_s"]["min"] >= 20
