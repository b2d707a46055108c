"""A station's bounds on a train's run and speed hold against the train's true motion."""

from random import Random

import pytest

from sdr_sim.engine.hall_feed import ExactFeed, SampledFeed
from sensors import CyclicStation
from tests import sites
from tests.sites import train

STATION_M = -380


def looks(moving, *, sampled):
    """Every quarter second: the progress, and the true run and speed."""
    setup = sites.setup([moving], supervision="cyclic", profile="crc")
    (true,), place = setup.trains, setup.site.stations[2]
    feed = (
        SampledFeed(place, 1, 0, times_axles=True)
        if sampled
        else ExactFeed(place, 0, times_axles=True)
    )
    feed.set_world([true], [])
    station = CyclicStation(setup.stations[2], setup.codec, 0)
    spans = true.spans_over(STATION_M - 5, STATION_M + 5)
    for now_us in range(round(spans[0][0] * 1e6), round(spans[-1][1] * 1e6) + 3_000_000, 250_000):
        for edge in feed.take(now_us):
            station.sense(now_us, edge)
        run_m = true.front.position_at(now_us / 1e6) - (STATION_M + 5)
        yield station.state(now_us).progress, run_m, true.front.speed_at(now_us / 1e6)


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_no_train_is_ever_farther_or_faster_than_is_said(seed, sampled):
    rng = Random(seed)
    length_m = rng.choice([30, 100, 300])
    stop = {
        "brake": f"{rng.uniform(0.6, 2)} m/s2",
        "stop_at": f"{STATION_M + rng.uniform(-4, length_m)} m",
    }
    stand = [stop, {"hold": f"{rng.uniform(0, 15)} s"}]
    back = [{"reverse": True}, {"accelerate": "0.5 m/s2", "until": "2 m/s"}, {"brake": "2 m/s2"}]
    motion = [[], stand, [*stand, *back, {"reverse": True}]][seed % 3]
    motion = [*motion, {"accelerate": "0.6 m/s2", "until": "120 km/h"}]
    moving = train(
        start="-900 m", length=f"{length_m} m", speed=f"{rng.uniform(20, 80)} km/h", motion=motion
    )
    said = [one for one in looks(moving, sampled=sampled) if one[0]]
    assert said
    for progress, run_m, speed_mps in said:
        # The detector sees a train's end within half a metre, which the controller allows for.
        assert run_m <= progress.run_m + 0.5 and speed_mps <= progress.top_mps


@pytest.mark.parametrize("sampled", [False, True])
def test_the_bounds_of_a_steady_train_are_close(sampled):
    said = [one for one in looks(train(length="300 m"), sampled=sampled) if 10 < one[1] < 300]
    assert len(said) > 50
    for progress, run_m, speed_mps in said:
        assert progress.run_m < 1.05 * run_m + 2 and progress.top_mps < speed_mps + 1.2
        assert progress.speed_mps == pytest.approx(speed_mps, rel=0.02)
