"""Every movement that the crossing must get right, in both directions."""

import math

import pytest

from sdr_sim.engine.checker import spans_showing
from tests import sites
from tests.sites import LAYOUT, amber, outcomes, red, train

pytestmark = pytest.mark.parametrize("heading", [1, -1])
POLICIES = ["fixed", "speed", "acceleration", "guaranteed"]
GO_ON = {"accelerate": "0.5 m/s2", "until": "72 km/h"}


def stop(heading, position_m, wait="60 s"):
    return [{"brake": "0.8 m/s2", "stop_at": f"{position_m * heading} m"}, {"hold": wait}]


def assert_one_warning_that_ends_with_the_train(result):
    ((_, off_s),) = red(result)
    assert set(outcomes(result)) == {"warned"}
    assert 0 < off_s - max(arrival.clear_s for arrival in result.arrivals) < 1.5


@pytest.mark.parametrize("speed_kmh", [15, 50, 120])
@pytest.mark.parametrize("policy", ["speed", "acceleration"])
def test_a_steady_train_gets_the_warning_time(heading, policy, speed_kmh):
    result = sites.run([train(heading=heading, speed=f"{speed_kmh} km/h")], policy=policy)
    assert result.arrivals[0].warning_s == pytest.approx(25, abs=0.5)
    assert_one_warning_that_ends_with_the_train(result)
    assert not amber(result)


@pytest.mark.parametrize(("line_kmh", "from_m"), [(120, 891), (80, 611), (50, 371)])
def test_fixed_starts_at_the_last_station_that_serves_line_speed(heading, line_kmh, from_m):
    trains = [train(heading=heading, speed="36 km/h")]
    result = sites.run(trains, policy="fixed", line_speed=f"{line_kmh} km/h")
    assert result.arrivals[0].warning_s == pytest.approx(from_m / 10, abs=0.3)


@pytest.mark.parametrize(("from_kmh", "rate", "to_kmh"), [(30, 0.1, 120), (90, -0.15, 20)])
def test_constant_acceleration_is_predicted_only_by_the_policy_that_measures_it(
    heading, from_kmh, rate, to_kmh
):
    motion = [{"accelerate": f"{rate} m/s2", "until": f"{to_kmh} km/h"}]
    trains = [train(heading=heading, speed=f"{from_kmh} km/h", motion=motion)]
    warning_s = {p: sites.run(trains, policy=p).arrivals[0].warning_s for p in POLICIES}
    assert warning_s["acceleration"] == pytest.approx(25, abs=0.5)
    assert (warning_s["speed"] - 25) * -math.copysign(1, rate) > 1
    assert warning_s["guaranteed"] >= warning_s["acceleration"] - 0.1


@pytest.mark.parametrize("channel", ["frame", "waveform"])
@pytest.mark.parametrize("position_m", [-900, -850, -620, -380, -100, 0, 50])
def test_stopping_before_or_on_the_road_and_going_on(heading, position_m, channel):
    trains = [train(heading=heading, motion=[*stop(heading, position_m), GO_ON])]
    result = sites.run(trains, channel=channel, duration=300)
    assert_one_warning_that_ends_with_the_train(result)
    assert not amber(result)


@pytest.mark.parametrize("position_m", [115, 380, 430, 620, 900])
def test_stopping_past_the_road_ends_the_warning(heading, position_m):
    result = sites.run([train(heading=heading, motion=[*stop(heading, position_m), GO_ON])])
    assert_one_warning_that_ends_with_the_train(result)
    assert all(to_s < math.inf for _, to_s in amber(result))


@pytest.mark.parametrize("position_m", [-900, -850, -620, -570, -450, -380, -330, -100, 0, 50])
def test_reversing_before_or_on_the_road_ends_the_warning(heading, position_m):
    motion = [*stop(heading, position_m), {"reverse": True}, GO_ON]
    result = sites.run([train(heading=heading, motion=motion)])
    assert outcomes(result) == ["warned" if position_m >= 0 else "not_arrived"]
    assert all(to_s < 330 for _, to_s in red(result) + amber(result))


@pytest.mark.parametrize(
    ("position_m", "wait", "outcome"),
    [
        (110, "0 s", "cautioned"),
        (150, "10 s", "cautioned"),
        (380, "3 min", "cautioned"),
        (600, "3 min", "warned"),
        (900, "10 s", "warned"),
    ],
)
def test_reversing_past_the_road_is_warned_or_cautioned(heading, position_m, wait, outcome):
    slowly = {"accelerate": "0.03 m/s2" if wait == "0 s" else "0.5 m/s2", "until": "72 km/h"}
    motion = [*stop(heading, position_m, wait), {"reverse": True}, slowly]
    declared = {"setback_wait": wait} if outcome == "cautioned" else {}
    result = sites.run([train(heading=heading, motion=motion)], duration=900, **declared)
    assert outcomes(result) == ["warned", outcome]
    assert all(to_s < math.inf for _, to_s in red(result) + amber(result))


def test_a_short_train_standing_between_stations_holds_red_under_guaranteed(heading):
    motion = [*stop(heading, -200, "2 h"), GO_ON]
    result = sites.run([train(heading=heading, length="20 m", motion=motion)], duration=7600)
    assert_one_warning_that_ends_with_the_train(result)


@pytest.mark.parametrize("policy", ["speed", "acceleration"])
def test_the_reports_policies_drop_the_warning_of_a_train_that_does_not_come(heading, policy):
    motion = [{"brake": "1.5 m/s2", "stop_at": f"{-200 * heading} m"}, {"hold": "3 min"}, GO_ON]
    result = sites.run([train(heading=heading, length="20 m", motion=motion)], policy=policy)
    on_s, off_s = red(result)[0]
    assert off_s - on_s == pytest.approx(2 * 25, abs=0.01)
    assert outcomes(result) == ["unwarned"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("headway_s", [12, 25, 45, 90])
def test_a_following_train(heading, policy, headway_s):
    result = sites.run([train(heading=heading, count=3, every=f"{headway_s} s")], policy=policy)
    assert outcomes(result) == ["warned"] * 3
    assert red(result)[-1][1] - result.arrivals[-1].clear_s < 1.5
    assert not amber(result)


def test_a_follower_keeps_its_place_behind_a_standing_train(heading):
    first = train("first", heading, motion=[*stop(heading, -100, "3 min"), GO_ON])
    second = train("second", heading, enter="90 s", motion=[*stop(heading, -250, "4 min"), GO_ON])
    assert_one_warning_that_ends_with_the_train(sites.run([first, second]))


@pytest.mark.parametrize("other_heading", [1, -1])
def test_two_trains_on_two_tracks_share_one_unbroken_warning(heading, other_heading):
    trains = [train("a", heading), train("b", other_heading, track=2, enter="50 s")]
    assert_one_warning_that_ends_with_the_train(sites.run(trains, tracks=2))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_train_moving_away_starts_nothing(heading, policy):
    result = sites.run([train(heading=heading, start=f"{200 * heading} m")], policy=policy)
    assert result.signals == []


def test_without_an_island_the_warning_lasts_until_the_next_station_is_cleared(heading):
    layout = {name: position_m for name, position_m in LAYOUT.items() if position_m}
    result = sites.run([train(heading=heading)], layout=layout)
    assert outcomes(result) == ["warned"]
    assert red(result)[0][1] == pytest.approx(30 + (1200 + 385 + 100) / 20, abs=1)


def test_gates_and_preemption_keep_the_federal_timing(heading):
    result = sites.run([train(heading=heading, speed="108 km/h")], gates=True, preemption="3 s")
    (arrival,) = result.arrivals
    ((on_s, off_s),) = red(result)
    ((lowering_s, _),) = spans_showing(result.signals, "gates", "lowering")
    ((down_s, raising_s),) = spans_showing(result.signals, "gates", "down")
    ((preempted_s, released_s),) = spans_showing(result.signals, "preemption", "on")
    assert lowering_s - on_s >= 3 - 1e-5
    assert down_s <= arrival.arrival_s - 5
    assert arrival.clear_s < raising_s < off_s == released_s
    assert on_s - preempted_s == pytest.approx(3, abs=0.1)
    assert result.violations == 0


def test_gates_that_are_too_slow_are_a_violation(heading):
    result = sites.run([train(heading=heading, speed="108 km/h")], gates={"descent": "20 s"})
    assert (outcomes(result), result.violations) == (["warned"], 1)
