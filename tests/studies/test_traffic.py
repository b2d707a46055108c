from itertools import pairwise
from pathlib import Path
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_sim.scenario import load_setup
from sdr_sim.scenario.traffic import MeasuredRun, MeasuredTraffic, RandomTraffic, ScenarioTraffic
from sdr_sim.scenario.trains import build_trains
from sdr_sim.studies.failover.series import stratified
from sdr_sim.studies.statistics.spread import Spread
from sdr_sim.world.trains.script import Script

ZONE = {"from": "-500 m", "to": "-200 m", "speed": "60 km/h"}


def built(drawn):
    return build_trains((drawn.table,), Path())[0][0]


def random_trains(site, count):
    return [built(RandomTraffic().draw(site, n, Random(n))) for n in range(count)]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"crossing.max_power": "4 kW/t", "speed_limit": [ZONE]},
        {"crossing.max_acceleration": "0 m/s2", "speed_limit": [ZONE]},
        {"crossing.line_speed": "400 km/h", "crossing.max_acceleration": "5 m/s2"},
        {"crossing.line_speed": "1 m/s", "crossing.max_acceleration": "0.001 m/s2"},
    ],
)
def test_random_trains_cross_once_and_keep_to_the_limits(changes):
    site = load_setup("default", changes).site
    limits = site.limits
    for train in random_trains(site, 120):
        assert abs(train.front.position_at(0)) > 905
        ((_, gone_s),) = train.spans_over(-905, 905)
        assert gone_s < np.inf
        for one, following in pairwise(train.front.stretches):
            top_mps = max(abs(one.speed_mps), abs(following.speed_mps))
            gain_mps2 = one.acceleration_mps2 * train.facing
            assert top_mps <= limits.line_speed_mps + 1e-6
            assert gain_mps2 <= limits.acceleration_mps2 + 1e-6
            assert gain_mps2 * top_mps <= (limits.power_w_per_kg or np.inf) + 1e-6
        for place_m in np.linspace(-500, -200, 7) if limits.local else ():
            (time_s,) = train.front.passes(place_m)
            assert abs(train.front.speed_at(time_s)) <= 60 / 3.6 + 1e-4


def test_random_trains_reach_the_limits_both_ways_on_every_track():
    trains = random_trains(load_setup("double-track").site, 160)
    for route in [(1, 1), (1, -1), (2, 1), (2, -1)]:
        stretches = [s for t in trains if (t.track, t.facing) == route for s in t.front.stretches]
        assert max(s.speed_mps * route[1] for s in stretches) == pytest.approx(120 / 3.6)
        assert max(s.acceleration_mps2 * route[1] for s in stretches) == pytest.approx(0.6)
        assert min(abs(s.speed_mps) for s in stretches) < 30 / 3.6
    assert any(s.speed_mps == 0 for train in trains for s in train.front.stretches)


def test_a_scenario_train_keeps_its_motion_on_the_site():
    setup = load_setup("default")
    for drawn, train in zip(ScenarioTraffic.of(setup).trains, setup.trains, strict=True):
        ours, theirs = (
            [one.front.passes(place_m)[0] for place_m in (-900, 0, 900)]
            for one in (built(drawn), train)
        )
        assert np.diff(ours) == pytest.approx(np.diff(theirs), abs=1e-6)
        assert not drawn.beyond_limits


@pytest.mark.parametrize("facing", [1, -1])
def test_a_run_of_more_steps_than_a_scenario_takes_is_thinned_to_within_a_metre(facing):
    script = Script(0, 0, 1, 20)
    for step in range(1, 6000):
        script.change_speed(0.5, 20 + 0.02 * (step % 2) + np.sin(step / 200))
    motion = script.motion()
    traffic = MeasuredTraffic.of([MeasuredRun("run", motion.stretches, 100, 1, facing)], 100)
    drawn = traffic.draw(load_setup("default").site, 3, Random(1))
    assert len(drawn.table.motion) <= 1000
    front = built(drawn).front
    ours = [front.passes(facing * place_m)[0] for place_m in (-900, 0, 900)]
    theirs = [motion.passes(1800 + place_m)[0] for place_m in (-900, 0, 900)]
    assert np.diff(ours) == pytest.approx(np.diff(theirs), abs=1 / 20)


@given(st.integers(0, 2**32), st.sampled_from([2, 4, 16, 64]))
def test_a_few_fault_moments_already_cover_the_window(seed, count):
    draws = [stratified(seed, number, Random(number)) for number in range(count)]
    assert sorted(int(draw * count) for draw in draws) == list(range(count))


def test_each_fault_moment_is_uniform():
    from scipy.stats import kstest

    for number in (0, 5, 70):
        draws = [stratified(seed, number, Random(seed)) for seed in range(1000)]
        assert kstest(draws, "uniform").pvalue > 0.001


@given(st.lists(st.floats(0, 5000), min_size=1), st.integers(0, 3))
def test_percentiles_are_numpys_to_the_stated_step_and_what_never_happened_is_counted(times, never):
    spread = Spread()
    for time_s in [*times, *[None] * never]:
        spread.add(time_s)
    figures = spread.document()
    assert (figures["max"], figures["count"], figures["missing"]) == (max(times), len(times), never)
    for percent in (50, 99):
        exact = np.percentile(times, percent, method="inverted_cdf")
        assert figures[f"p{percent}"] == pytest.approx(exact, abs=0.051, rel=0.0051)
