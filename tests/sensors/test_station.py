"""A station, from sampled Hall voltage to the frames that it sends."""

from itertools import groupby

import numpy as np
import pytest

from linkstack import Direction, Frame, Status
from sdr_sim.world.trains.magnetic import field_gauss
from sensors.hall import QUIET_V, SAMPLE_US, VOLTS_PER_GAUSS, Change, HallDetector
from tests import sites
from tests.sites import fault, train

APPEARING, LEAVING = Status.TRAIN_APPEARING, Status.TRAIN_LEAVING
both_levels = pytest.mark.parametrize("channel", ["waveform", "frame"])


def sent(trains, faults=(), channel="waveform", duration=200, **keys):
    layout = {"W": -900}
    result = sites.run(
        trains,
        faults,
        layout=layout,
        links=["line"],
        channel=channel,
        duration=duration,
        frames=True,
        **keys,
    )
    return [(f.start_us / 1e6, Frame.from_bits(f.bits)) for f in result.frames]


def reports(*arguments, **keys):
    copies = [frame for _, frame in sent(*arguments, **keys) if frame.status >= APPEARING]
    assert all(copies.count(frame) % 3 == 0 for frame in copies)
    return list(dict.fromkeys(copies))


def check_ins(*arguments, **keys):
    statuses = [frame.status for _, frame in sent(*arguments, **keys) if frame.status < APPEARING]
    return [status for status, _ in groupby(statuses)]


@both_levels
@pytest.mark.parametrize("speed_kmh", [10, 60, 160, 300])
@pytest.mark.parametrize("heading", [1, -1])
def test_order_gives_direction_and_delay_gives_speed(channel, speed_kmh, heading):
    passing = train(heading=heading, start=f"{-900 - 50 * heading} m", speed=f"{speed_kmh} km/h")
    appearing, leaving = reports([passing], channel=channel)
    assert (appearing.status, leaving.status) == (APPEARING, LEAVING)
    for frame in (appearing, leaving):
        assert frame.direction is (Direction.UP if heading > 0 else Direction.DOWN)
        assert frame.speed_kmh == pytest.approx(speed_kmh, rel=0.01)


def test_a_report_goes_out_as_the_front_reaches_the_second_sensor():
    first_s = next(time_s for time_s, frame in sent([train()]) if frame.status is APPEARING)
    assert first_s == pytest.approx(30 + 305 / 20, abs=0.02)


def test_a_train_standing_with_a_coupler_over_each_sensor_stays_detected():
    # Cars are 20 m and the pair is 10 m, so the two stops put each sensor under a coupler.
    for front_m in (-865, -855):
        stops = train(motion=[{"brake": "1 m/s2", "stop_at": f"{front_m} m"}])
        assert [frame.status for frame in reports([stops], duration=900)] == [APPEARING]
        assert check_ins([stops], duration=900)[-1] is Status.TRAIN_PRESENT


@both_levels
def test_a_train_that_touches_one_sensor_and_backs_away(channel):
    motion = [
        {"brake": "1 m/s2", "stop_at": "-900 m"},
        {"hold": "20 s"},
        {"accelerate": "0.3 m/s2", "until": "-30 km/h"},
    ]
    assert [
        (f.status, f.direction, f.speed_kmh)
        for f in reports([train(motion=motion)], channel=channel)
    ] == [
        (APPEARING, Direction.UP, 0),
        (LEAVING, Direction.DOWN, 0),
    ]


@both_levels
@pytest.mark.parametrize("sensor", ["low", "high"])
@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "sensor_dead"},
        {"kind": "sensor_stuck"},
        {"kind": "sensor_stuck", "reads": "occupied"},
    ],
)
def test_with_one_sensor_out_trains_are_reported_without_speed(channel, sensor, keys):
    faults = [fault(target="W", at=5, sensor=sensor, **keys)]
    seen = reports([train()], faults, channel)
    assert [(frame.status, frame.speed_kmh) for frame in seen] == [
        (APPEARING, None),
        (LEAVING, None),
    ]
    assert check_ins([train()], faults, channel)[-1] is Status.MINOR_FAULT


@both_levels
def test_a_sensor_that_goes_blind_under_a_train_does_not_reverse_it(channel):
    seen = reports(
        [train(length="600 m")], [fault("sensor_stuck", "W", 55, sensor="high")], channel
    )
    assert [(frame.status, frame.speed_kmh is None) for frame in seen] == [
        (APPEARING, False),
        (LEAVING, True),
    ]


@both_levels
def test_both_sensors_dead_is_a_major_fault_until_mended(channel):
    faults = [fault("sensor_dead", "W", 70, 150, sensor="both")]
    statuses = [s for s in check_ins([], faults, channel, 300) if s is not Status.MINOR_FAULT]
    assert statuses == [Status.TRAIN_ABSENT, Status.MAJOR_FAULT, Status.TRAIN_ABSENT]


@both_levels
def test_a_station_that_starts_under_a_train_reports_it(channel):
    seen = reports([train(length="600 m")], [fault("station_dead", "W", 0, 55)], channel)
    assert [(frame.status, frame.speed_kmh is None) for frame in seen] == [
        (APPEARING, True),
        (LEAVING, False),
    ]


def test_clock_drift_scales_the_measured_speed():
    appearing, _ = reports([train()], [fault("clock_drift", "W", drift="5 %")], "frame")
    assert appearing.speed_kmh == pytest.approx(72 / 1.05, abs=0.1)


@pytest.mark.parametrize("block", [7, 500, 100_000])
def test_the_detector_follows_drift_whatever_the_block_size(block):
    times_s = np.arange(0, 120, SAMPLE_US / 1e6)
    gauss = field_gauss(100, 10 * (times_s - 100)) + np.random.default_rng(1).normal(
        0, 0.3, len(times_s)
    )
    # Uncorrected, 4.5 gauss of drift would hold the detector on for ever.
    volts = QUIET_V + VOLTS_PER_GAUSS * (gauss + 4.5)
    detector = HallDetector(0, 10)
    detector.feed(0, volts[:250])
    edges = [
        edge
        for first in range(250, len(volts), block)
        for edge in detector.feed(first * SAMPLE_US, volts[first : first + block])
        if edge.change is not Change.ROLLING
    ]
    assert [edge.change for edge in edges] == [Change.ON, Change.OFF]
    assert [edge.time_us / 1e6 for edge in edges] == pytest.approx([100, 110], abs=0.05)
