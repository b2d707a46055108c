import pytest

from sdr_sim.world.trains.approaches import measured_approaches
from sdr_sim.world.trains.script import Script
from sdr_sim.world.trains.traces import TraceOptions, read_trace


def from_rest():
    """0.1 m/s2 for 4500 m, so that the speed at x metres is sqrt(0.2 x)."""
    script = Script(0, 0, 1, 0)
    script.change_speed(0.1, 30)
    return script.motion()


def test_the_two_clean_runs_give_68_approaches(shared_data):
    names = ["log_28876_L36-B.csv", "log_29304_L36-B_to_L36N-B.csv"]
    runs = [read_trace(shared_data / "train-runs" / name, TraceOptions()) for name in names]
    assert sum(len(measured_approaches(run, length_m=100, name="run")) for run in runs) == 68


def test_each_approach_meets_the_road_as_the_run_met_that_place():
    trains = measured_approaches(from_rest(), every_m=800, first_m=1600, length_m=100, name="run")
    assert [train.name for train in trains] == [f"run at {m} m" for m in (1600, 2400, 3200, 4000)]
    for train, road_m in zip(trains, (1600, 2400, 3200, 4000), strict=True):
        (arrival_s,) = train.front.passes(0)
        start_m = road_m - 1550
        assert train.front.start_s == 0
        assert train.front.position_at(0) == pytest.approx(start_m - road_m)
        assert arrival_s == pytest.approx((20 * road_m) ** 0.5 - (20 * start_m) ** 0.5)
        assert train.front.speed_at(arrival_s) == pytest.approx((0.2 * road_m) ** 0.5)


def test_a_run_that_begins_within_the_reach_is_led_in_at_its_first_speed():
    script = Script(7, 40, 1, 20)
    script.hold(92)
    (train,) = measured_approaches(script.motion(), reach_m=2950, length_m=100, name="run")
    assert train.front.position_at(0) == pytest.approx(-3000)
    assert train.front.passes(0) == pytest.approx([150])


def test_a_short_run_gives_none():
    assert measured_approaches(from_rest(), first_m=4300, length_m=100, name="run") == []


def test_a_run_that_begins_at_rest_within_the_reach_comes_in_and_stops_there():
    front = measured_approaches(from_rest(), reach_m=2000, length_m=100, name="run")[0].front
    (arrival_s,) = front.passes(0)
    start_s = arrival_s - (20 * 1500) ** 0.5
    assert front.position_at(0) == pytest.approx(-2050)
    assert front.position_at(start_s - 1e-3) == pytest.approx(-1500)
    assert front.speed_at(start_s - 1e-3) == pytest.approx(0, abs=1e-3)
