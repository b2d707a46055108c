"""The short cuts of a cyclic site change no result."""

from random import Random

import pytest

from controller.crossing import Controller
from sdr_sim.engine import simulation
from sdr_sim.engine.log import SignalLog
from sdr_sim.engine.slot_scheduler import keeps_to_slots
from sdr_sim.scenario.files import load_setup
from sdr_sim.scenario.traffic import RandomTraffic
from sdr_sim.studies.failover.cases import choose_cases, single_faults
from sdr_sim.studies.failover.series import FaultSeries
from sdr_sim.studies.trials.trial import Variant
from tests.sites import fault, train

SETTINGS = [
    {},
    {"crossing.gates": True, "crossing.profile": "crc", "crossing.setback_wait": "5 s"},
    {"crossing.malfunction_colour": "amber", "crossing.setback_wait": "5 s"},
    {"crossing.policy": "acceleration", "crossing.preemption": "5 s"},
    {"link.radio.power": "0.002 mW", "link.radio.rice_factor": "0 dB"},
]
SIGNS = [{"name": f"sign {unit}", "unit": unit, "links": ["radio"]} for unit in (8, 9)]


def random_setup(seed):
    """Two trains, of which one stops, and up to five faults that begin and end at any time."""
    rng = Random(seed)
    changes = {"channel": "frame", "seed": seed, "sign": SIGNS, **SETTINGS[seed % len(SETTINGS)]}
    bare = load_setup("fail-safe", changes)
    kinds = {}
    for case in single_faults(bare):
        if case.kind not in ("clock_drift", "far_crossing"):
            kinds.setdefault(case.kind, []).append(case)
    faults = []
    for kind in rng.sample(sorted(kinds), rng.randrange(6)):
        at_s = rng.uniform(0, 90)
        times = {"at": f"{at_s} s", "until": f"{at_s + 10 ** rng.uniform(-1, 1.8)} s"}
        faults.append(rng.choice(kinds[kind]).drawn_settings(bare, rng) | times)
    stop = [{"hold": f"{rng.uniform(0, 40)} s"}, {"brake": "0.8 m/s2", "until": "0 km/h"}]
    trains = [
        train("first", speed="110 km/h", enter="1 s"),
        train("second", speed="100 km/h", enter="45 s", motion=stop),
    ]
    return load_setup(
        "fail-safe", changes | {"train": trains, "fault": faults, "duration": "140 s"}
    )


def shown(setup, *, as_bits):
    result = simulation.simulate(setup, log_frames=as_bits)
    return result.signals, result.alarms


@pytest.mark.parametrize("seed", range(15))
def test_slot_by_slot_gives_the_signals_and_alarms_that_bits_give(seed):
    setup = random_setup(seed)
    assert keeps_to_slots(setup, [SignalLog()])
    assert shown(setup, as_bits=False) == shown(setup, as_bits=True)


@pytest.mark.parametrize("seed", range(15, 25))
def test_a_controller_that_decides_after_every_frame_shows_the_same(seed, monkeypatch):
    setup, take_state = random_setup(seed), Controller.take_state
    usual = shown(setup, as_bits=False)

    def take_and_decide(controller, now_us, *rest):
        take_state(controller, now_us, *rest)
        controller._decide_us = now_us
        return True

    monkeypatch.setattr(Controller, "take_state", take_and_decide)
    assert shown(setup, as_bits=False) == usual


@pytest.mark.parametrize("kind", ["link_flapping", "link_noise", "controller_restart"])
def test_a_failover_trial_has_the_same_row(kind, monkeypatch):
    setup = load_setup("fail-safe")
    series = FaultSeries(Variant.of(setup), RandomTraffic(), choose_cases(setup, [kind])[-1], 1, 0)
    quick = series.run(0)
    monkeypatch.setattr(simulation, "keeps_to_slots", lambda *_: False)
    assert series.run(0) == quick and quick["check_ins_lost"] > 0


def test_a_burst_that_can_leave_its_slot_needs_the_bits():
    for one in (fault("clock_drift", "W1"), fault("far_crossing", "radio")):
        assert not keeps_to_slots(load_setup("fail-safe", {"channel": "frame", "fault": [one]}), [])
