import math

import pytest

from controller.other_systems.predictor import Predictor
from sdr_sim.studies.systems.predictor import PredictorSystem
from sdr_sim.studies.systems.system import Condition
from sdr_sim.studies.validate.figure import plain_site
from sdr_sim.studies.validate.track_papers import ideal_warning_s, simulated_warning_s
from tests.systems.sites import drive, red_spans, script

RECOMPUTED = [(86, 2.5, 25.7), (86, 5, 29.7), (86, 10, 32.3), (645, 10, 23.0)]


@pytest.mark.parametrize(("hz", "ballast", "warning_s"), RECOMPUTED)
def test_wet_ballast_shortens_the_warning_as_recomputed(hz, ballast, warning_s):
    assert ideal_warning_s(hz, ballast) == pytest.approx(warning_s, abs=0.06)
    assert simulated_warning_s(hz, ballast, correction=False) == pytest.approx(warning_s, abs=0.5)


@pytest.mark.parametrize("hz", [25, 86, 128, 156, 285, 645, 780])
@pytest.mark.parametrize("shunt", ["0.01 ohm", "0.06 ohm"])
def test_correction_restores_the_setting(hz, shunt):
    assert simulated_warning_s(hz, 5, shunt=shunt) == pytest.approx(35, abs=2)


@pytest.mark.parametrize("correction", [False, True])
@pytest.mark.parametrize(
    ("at", "ohms"), [("-1 m", "2 ohm"), ("-10 m", "1 ohm"), ("-30 m", "0.2 ohm")]
)
def test_a_bad_bond_near_the_feed_does_little(correction, at, ohms):
    bonds = [{"position": at, "resistance": ohms}]
    sound_s = simulated_warning_s(86, 5, correction=correction)
    assert simulated_warning_s(86, 5, correction=correction, bad_bonds=bonds) == pytest.approx(
        sound_s, abs=1
    )


@pytest.mark.parametrize(("speed_kmh", "start_m"), [(20, -2000), (60, 2000), (120, -2000)])
def test_the_warning_is_the_same_at_any_speed_and_ends_behind_the_train(speed_kmh, start_m):
    run, (passage,) = drive(PredictorSystem, plain_site({}), script(speed_kmh, start_m))
    assert passage.warning_s == pytest.approx(25, abs=1.5)
    ((_, off_s),) = red_spans(run)
    # The tail passes the minimum distance, and the relay then takes 3 s.
    assert off_s == pytest.approx(run.train.spans_over(-16.2, 16.2)[0][1] + 3, abs=0.5)


@pytest.mark.parametrize(("short_m", "stays_on"), [(10, True), (15, False)])
def test_a_standing_train_warns_only_within_40_feet(short_m, stays_on):
    moves = script(40)
    moves.stop_at(-4 - short_m, 0.5)
    run, _ = drive(PredictorSystem, plain_site({}), moves)
    assert (red_spans(run)[-1][1] == math.inf) is stays_on


@pytest.mark.parametrize(
    ("condition", "within_s"), [(Condition.FAILED_SENSOR, 5.1), (Condition.FAILED_LINK, 0.1)]
)
def test_a_frozen_receiver_or_a_broken_rail_fails_safe(condition, within_s):
    run, (passage,) = drive(PredictorSystem, plain_site({}), script(30), condition)
    ((on_s, off_s),) = red_spans(run)
    shunt_m = 1.3 * 25 * 120 / 3.6
    fault_s = run.train.spans_over(-shunt_m, shunt_m)[0][0] - 5
    assert fault_s - 1e-6 <= on_s <= fault_s + within_s + 1e-6
    assert off_s == math.inf
    assert passage.outcome == "warned"


def test_a_dead_oscillator_reads_as_a_train_at_the_feed():
    assert Predictor(0, 25, 0, 12).take(0.1, 0.0, None, True, False)


@pytest.mark.parametrize("others", [["-450 m"], ["-150 m", "-600 m"]])
def test_crossings_upstream_predict_for_this_one_without_a_break(others):
    setup = plain_site({"predictor.adjacent_crossings": others})
    run, (passage,) = drive(PredictorSystem, setup, script(110))
    assert passage.outcome == "warned"
    assert passage.warning_s == pytest.approx(25, abs=0.5)
    assert len(red_spans(run)) == 1


def test_a_train_that_leaves_over_the_next_crossing_starts_nothing():
    setup = plain_site({"predictor.adjacent_crossings": ["450 m"]})
    run, _ = drive(PredictorSystem, setup, script(40))
    ((_, off_s),) = red_spans(run)
    assert off_s < run.train.front.passes(450)[0]


def test_an_upstream_call_is_held_for_seven_seconds():
    unit = Predictor(0, 25, 450, 12, adjacent=True)
    calls = []
    for tick in range(200):
        distance_m = max(200 - 3.0 * tick, 50)
        calls.append(unit.take(tick / 10, distance_m, None, False, False))
        unit.self_check(tick / 10, 0.9 * distance_m, feed_occupied=False)
    assert calls.index(False, 50) / 10 == pytest.approx(5 + 7, abs=0.4)
