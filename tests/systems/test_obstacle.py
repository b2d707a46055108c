import pytest

from controller.other_systems.obstacle import strike_in_m
from sdr_sim.inputs.units import MPH_MPS
from sdr_sim.studies.statistics.intervals import binomial_interval
from sdr_sim.studies.systems.obstacle import ObstacleSystem
from sdr_sim.studies.systems.system import Condition
from sdr_sim.studies.validate.figure import plain_site
from tests.systems.sites import FLAWLESS, drive, script

LINE_KMH = 125 * MPH_MPS * 3.6


def site(**changes):
    settings = {f"obstacle.{key}": value for key, value in changes.items()}
    return plain_site({"crossing.line_speed": "125 mph"} | FLAWLESS | settings)


def test_the_papers_three_scenarios():
    clear, trapped, stalled = (
        drive(ObstacleSystem, site(), script(LINE_KMH), condition)
        for condition in (Condition.NORMAL, Condition.TRAPPED_VEHICLE, Condition.STALLED_VEHICLE)
    )
    assert ObstacleSystem(site()).equipment_m["strike-in point"] == pytest.approx(3039, abs=0.5)
    assert clear[1][0].warning_s == pytest.approx(54.4, abs=0.05)
    assert clear[1][0].delay_s == pytest.approx(0, abs=1e-3)
    assert trapped[1][0].warning_s == pytest.approx(71, abs=0.5)
    slowest_mps = min(stretch.speed_mps for stretch in trapped[0].train.front.stretches)
    assert slowest_mps == pytest.approx(125 * MPH_MPS / 3)
    assert stalled[1][0].stopped_after_s == pytest.approx(77.0, abs=0.05)
    assert not any(passages[0].struck_vehicle for _, passages in (clear, trapped, stalled))


@pytest.mark.parametrize("speed_mph", [20, 50, 80, 100, 125])
def test_at_any_speed_two_scans_leave_just_room_to_stand_50_m_short(speed_mph):
    speed_mps = speed_mph * MPH_MPS
    run, _ = drive(ObstacleSystem, site(), script(speed_mps * 3.6), Condition.STALLED_VEHICLE)
    front, start_s = run.train.front, run.signals[0][0]
    stand = next(stretch for stretch in front.stretches if stretch.speed_mps == 0)
    assert front.position_at(start_s) == pytest.approx(-4 - strike_in_m(speed_mps, 1.1892))
    assert stand.position_m == pytest.approx(-54)
    third_s = speed_mps / 3 / 1.1892
    assert stand.start_s - start_s == pytest.approx(30 + max(2 * third_s, 21) + third_s)


def test_a_fixed_strike_in_keeps_the_road_waiting_for_a_slow_train():
    _, (passage,) = drive(ObstacleSystem, site(strike_in="fixed"), script(36))
    assert passage.warning_s == pytest.approx(303.9, abs=0.1)


def test_the_exit_barriers_lift_and_fall_again():
    run, _ = drive(ObstacleSystem, site(), script(LINE_KMH), Condition.TRAPPED_VEHICLE)
    start_s, firsts = run.signals[0][0], []
    for time_s, signal, aspect in run.signals:
        if signal == "gates" and (not firsts or firsts[-1][1] != aspect):
            firsts.append((round(time_s - start_s), aspect))
    assert firsts[1:6] == [
        (9, "lowering"),
        (27, "down"),
        (30, "raising"),
        (38, "lowering"),
        (48, "down"),
    ]


@pytest.mark.parametrize("condition", [Condition.FAILED_LINK, Condition.FAILED_SENSOR])
def test_a_fault_stops_the_train_and_not_the_warning(condition):
    _, (passage,) = drive(ObstacleSystem, site(), script(LINE_KMH), condition)
    assert passage.outcome == "warned"
    assert passage.stopped_after_s is not None


def trials(setup, condition, count=250):
    moves = script(LINE_KMH)
    return [drive(ObstacleSystem, setup, moves, condition, str(n))[1][0] for n in range(count)]


def test_a_vehicle_is_struck_when_both_detectors_miss_it_in_either_scan():
    passages = trials(site(lidar_misses="50 %", camera_misses="40 %"), Condition.STALLED_VEHICLE)
    struck = sum(passage.struck_vehicle for passage in passages)
    assert binomial_interval(struck, len(passages), 0.999).holds(1 - (1 - 0.5 * 0.4) ** 2)


def test_a_false_alarm_of_either_detector_slows_the_train():
    setup = site(lidar_false_alarms="10 %", camera_false_alarms="20 %")
    passages = trials(setup, Condition.NORMAL)
    slowed = sum(passage.delay_s > 1 for passage in passages)
    assert binomial_interval(slowed, len(passages), 0.999).holds(1 - 0.9 * 0.8)


def test_a_train_that_sets_back_is_held_at_the_signal_until_the_barriers_are_down():
    moves = script(60)
    moves.stop_at(400, 0.5)
    moves.hold(60)
    moves.reverse()
    moves.change_speed(0.5, 15)
    _, (_, again) = drive(ObstacleSystem, site(), moves)
    assert (again.outcome, again.violation) == ("warned", False)
    assert again.delay_s > 30
