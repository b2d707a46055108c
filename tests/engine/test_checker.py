import pytest

from sdr_sim.engine.checker import score
from sdr_sim.world.trains.motion import Motion, Stretch, Train

# Its front reaches the near edge at 100 s, and its tail clears the far edge at 110.8 s.
TRAIN = Train("t", 1, 100, 1, Motion([Stretch(0, -1004, 10, 0)]))


def judge(red=(), amber=(), end_s=200):
    changes = sorted(
        (time_s, signal, aspect)
        for signal, spans in (("stop_for_train", red), ("malfunction", amber))
        for span in spans
        for time_s, aspect in zip(span, ("on", "off"), strict=False)
    )
    (arrival,) = score([TRAIN], changes, road_width_m=8, minimum_warning_s=20, end_s=end_s)
    return arrival


@pytest.mark.parametrize(
    ("red", "amber", "outcome"),
    [
        ([(80, 111)], [], "warned"),
        ([(75,)], [(0,)], "warned"),
        ([(80.1, 111)], [], "unwarned"),
        ([(70, 110.7)], [], "unwarned"),
        ([(70, 85), (85.1, 111)], [], "unwarned"),
        ([], [], "unwarned"),
        ([], [(80,)], "cautioned"),
        ([(95, 111)], [(10, 99)], "cautioned"),
        ([], [(80.1,)], "unwarned"),
        ([], [(10, 70)], "unwarned"),
        ([], [(10, 105)], "unwarned"),
        ([(70, 90)], [(90,)], "unwarned"),
    ],
)
def test_outcomes(red, amber, outcome):
    assert judge(red, amber).outcome == outcome


def test_the_warning_is_counted_from_the_last_break():
    arrival = judge([(10, 60), (75, 120)])
    assert (arrival.arrival_s, arrival.warning_s, arrival.clear_s) == pytest.approx(
        (100, 25, 110.8)
    )


def test_the_end_of_the_run():
    assert judge(end_s=99).outcome == "not_arrived"
    assert judge([(75,)], end_s=105)[1:5] == ("warned", 100, 25, None)
