"""The schedulers that take short cuts change no result."""

from collections import Counter
from random import Random

import pytest

from controller.crossing import Controller
from controller.skipping import SkippingController
from sdr_sim.engine import simulation
from sdr_sim.engine.direct_scheduler import DirectScheduler
from sdr_sim.engine.log import SignalLog
from sdr_sim.engine.scheduler import Scheduler
from sdr_sim.engine.slot_scheduler import SlotScheduler
from sdr_sim.engine.steady_cycles import Steadiness
from sdr_sim.scenario.files import load_setup
from sdr_sim.scenario.traffic import RandomTraffic
from sdr_sim.studies.failover.cases import choose_cases, single_faults
from sdr_sim.studies.failover.series import FaultSeries
from sdr_sim.studies.trials.service import QuietSeries
from sdr_sim.studies.trials.trial import Variant
from tests.sites import fault, train

CYCLIC = [
    {},
    {"crossing.gates": True, "crossing.profile": "crc", "crossing.setback_wait": "5 s"},
    {"crossing.malfunction_colour": "amber", "crossing.setback_wait": "5 s"},
    {"crossing.policy": "acceleration", "crossing.preemption": "5 s"},
    {"link.radio.power": "0.002 mW", "link.radio.rice_factor": "0 dB"},
]
NOW_AND_THEN_LOST = {"link.line.noise": "4 dBm", "crossing.longest_stand": "2 min"}
CHECKING_IN = [
    {"crossing.check_in": "8 s"},
    {"crossing.check_in": "5 s", "link.line.noise": "9 dBm", "link.radio.key_up": "100 ms"},
    {"crossing.check_in": "10 s", "station.links": ["cable"], "crossing.gates": True},
    {"crossing.check_in": "10 s", "station.redundancy": "standby"},
    {"crossing.check_in": "15 s", "crossing.profile": "mac", "crossing.policy": "speed"},
    {"crossing.check_in": "10 s", "crossing.supervision": "polled"},
]
SIGNS = [{"name": f"sign {unit}", "unit": unit, "links": ["radio"]} for unit in (8, 9)]


def random_setup(example, settings, seed, *, duration_s=140, most_faults=5):
    """Two trains, of which one may stop, and faults that begin and end at any time."""
    rng = Random(seed)
    changes = {"channel": "frame", "seed": seed, "sign": SIGNS[: 2 - seed % 3 // 2], **settings}
    bare = load_setup(example, changes)
    kinds = {}
    for case in single_faults(bare):
        if case.kind != "far_crossing" or example == "default":
            kinds.setdefault(case.kind, []).append(case)
    faults = []
    for kind in rng.sample(sorted(kinds), rng.randrange(most_faults + 1)):
        at_s = rng.uniform(0, 0.65 * duration_s)
        until_s = at_s + 0.1 * (4.5 * duration_s) ** rng.random()
        times = {"at": f"{at_s} s", "until": f"{until_s} s"}
        faults.append(rng.choice(kinds[kind]).drawn_settings(bare, rng) | times)
    stop = [{"hold": f"{rng.uniform(0, 40)} s"}, {"brake": "0.8 m/s2", "until": "0 km/h"}]
    trains = [
        train("first", speed="110 km/h", enter="1 s"),
        train("second", speed="100 km/h", enter=f"{duration_s / 3} s", motion=stop[: seed % 4]),
    ]
    return load_setup(
        example, changes | {"train": trains, "fault": faults, "duration": f"{duration_s} s"}
    )


def played(kind, setup, steps=1):
    """The signals and alarms, and the next random number of each link."""
    log = SignalLog()
    scheduler = kind(setup, [log])
    for step in range(steps):
        scheduler.run_until(round(setup.duration_s * 1e6) * (step + 1) // steps)
    draws = [scheduler.nodes[link.name].channel.draw() for link in setup.scenario.links]
    return log.signals, log.alarms, draws


@pytest.fixture
def calls(monkeypatch):
    """Of the short cuts that a controller has taken."""
    found = Counter()
    for name in ("skip", "hear_again"):

        def counted(*arguments, name=name, method=getattr(SkippingController, name)):  # noqa: B008
            answer = method(*arguments)
            found[name] += answer is not False
            return answer

        monkeypatch.setattr(SkippingController, name, counted)
    return found


@pytest.mark.parametrize("seed", range(15))
def test_slot_by_slot_gives_what_bits_give(seed):
    setup = random_setup("fail-safe", CYCLIC[seed % len(CYCLIC)], seed)
    assert type(simulation.scheduler_for(setup, [SignalLog()], None)) is SlotScheduler
    assert played(SlotScheduler, setup) == played(Scheduler, setup)


@pytest.mark.parametrize("seed", range(12))
def test_skipping_steady_cycles_gives_what_playing_them_gives(seed, calls, monkeypatch):
    settings = CYCLIC[seed % 3] | (NOW_AND_THEN_LOST if seed % 2 else {})
    setup = random_setup("fail-safe", settings, seed, duration_s=700, most_faults=3)
    skipped = played(SlotScheduler, setup, steps=1 + 20 * (seed % 2))
    assert calls["skip"]
    monkeypatch.setattr(Steadiness, "rounds_ahead", lambda *_: 0)
    assert played(SlotScheduler, setup) == skipped


@pytest.mark.parametrize("seed", range(24))
def test_lone_bursts_give_what_messages_give(seed, calls):
    setup = random_setup("default", CHECKING_IN[seed % len(CHECKING_IN)], seed, duration_s=200)
    assert type(simulation.scheduler_for(setup, [SignalLog()], None)) is DirectScheduler
    assert played(DirectScheduler, setup, steps=7) == played(Scheduler, setup)
    assert bool(calls["hear_again"]) == (seed % len(CHECKING_IN) < 3)


@pytest.mark.parametrize("seed", range(15, 25))
def test_a_controller_that_decides_after_every_frame_shows_the_same(seed, monkeypatch):
    setup = random_setup("fail-safe", CYCLIC[seed % len(CYCLIC)], seed)
    usual, take_state = played(SlotScheduler, setup), Controller.take_state

    def take_and_decide(controller, now_us, *rest):
        take_state(controller, now_us, *rest)
        controller._decide_us = now_us
        return True

    monkeypatch.setattr(Controller, "take_state", take_and_decide)
    assert played(SlotScheduler, setup) == usual


@pytest.mark.parametrize("example", ["default", "fail-safe"])
@pytest.mark.parametrize("kind", ["link_down", "link_flapping", "link_noise", "controller_restart"])
def test_a_failover_trial_has_the_same_row(example, kind, monkeypatch):
    setup = load_setup(example, {"crossing.check_in": "2 s"} if example == "default" else {})
    series = FaultSeries(Variant.of(setup), RandomTraffic(), choose_cases(setup, [kind])[-1], 1, 0)
    quick = series.run(0)
    monkeypatch.setattr(simulation, "is_all_ours", lambda _: False)
    assert series.run(0) == quick and quick["check_ins"] > 0


def test_a_quiet_trial_has_the_same_row(monkeypatch):
    series = QuietSeries(Variant.of(load_setup("default", {"crossing.check_in": "5 s"})), 1, "")
    quick = series.run(0)
    monkeypatch.setattr(simulation, "is_all_ours", lambda _: False)
    assert series.run(0) == pytest.approx(quick) and quick["collided"] > 0


@pytest.mark.parametrize(
    "one", [fault("clock_drift", "W1", drift="600 ppm"), fault("far_crossing", "radio")]
)
def test_a_burst_that_can_leave_its_slot_needs_the_bits(one):
    setup = load_setup("fail-safe", {"channel": "frame", "fault": [one]})
    assert type(simulation.scheduler_for(setup, [], None)) is DirectScheduler


@pytest.mark.parametrize("broken", [("station_dead", "island"), ("link_down", "radio")])
def test_a_burst_on_air_as_a_fault_begins_or_ends_is_not_taken_to_go_on(broken, monkeypatch):
    """The island's slot on the radio runs from one cycle into the next."""
    changes = {"channel": "frame", "train": [], "duration": "90 s", "crossing.cycle": "2.17 s"}
    faults = [fault(*broken, 4 * 2.17 - 0.05, 16 * 2.17 - 0.05)]
    setup = load_setup("fail-safe", changes | {"station.island.links": ["radio"], "fault": faults})
    skipped = played(SlotScheduler, setup)
    monkeypatch.setattr(Steadiness, "rounds_ahead", lambda *_: 0)
    assert played(SlotScheduler, setup) == skipped


def test_bursts_that_end_together_are_read_in_the_order_of_their_links():
    """With these slots the island and E3 are read at once, which a restart makes matter."""
    faults = [fault("controller_restart", at=27, until=29.2), fault("link_down", "radio", 26.9)]
    links = {"station.W3.links": ["radio"], "station.E1.links": ["line"], "sign": []}
    times = {"crossing.cycle": "4.5 s", "crossing.setback_wait": "0 s", "duration": "33 s"}
    changes = {"channel": "frame", "train": [], "fault": faults, **links, **times}
    setup = load_setup("fail-safe", changes)
    assert played(SlotScheduler, setup) == played(Scheduler, setup)
