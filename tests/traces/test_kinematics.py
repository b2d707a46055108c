import csv
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkstack import InputError
from sdr_sim.world.trains.traces import TraceOptions, load_trace, read_trace

# Brake to a stand of five minutes, run on, stop, and set back.
TIMES_S = np.arange(900.0)
SPEEDS_MPS = np.interp(
    TIMES_S, [0, 60, 110, 400, 450, 500, 550, 620, 660], [20, 20, 0, 0, 20, 20, 0, 0, -10]
)
POSITIONS_M = np.r_[0, np.cumsum(SPEEDS_MPS[1:] + SPEEDS_MPS[:-1]) / 2]


def assert_sound(motion):
    """Motion's invariants, with continuous position and speed."""
    assert motion.stretches[0][:2] == (0, 0)
    assert motion.stretches[-1].acceleration_mps2 == 0
    for stretch, following in pairwise(motion.stretches):
        end_s = following.start_s
        assert end_s > stretch.start_s
        assert stretch.position_at(end_s) == pytest.approx(following.position_m, abs=1e-6)
        assert stretch.speed_at(end_s) == pytest.approx(following.speed_mps, abs=1e-6)
        assert stretch.speed_mps * following.speed_mps >= 0


def accelerations(motion):
    return np.array([stretch.acceleration_mps2 for stretch in motion.stretches])


def on_a_curve(positions_m, noise_m):
    """Latitudes and longitudes on a curve of 800 m radius that straddles the date line."""
    north_m = 800 * np.cos(positions_m / 800) + noise_m[0]
    east_m = 800 * np.sin(positions_m / 800) + noise_m[1]
    return north_m / 110_574, (east_m / 111_319.5 + 359.999) % 360 - 180


@pytest.mark.parametrize("column", ["distance_m", "speed_mps"])
def test_exact_samples_keep_their_speeds_and_accelerations(load, column):
    values = POSITIONS_M if column == "distance_m" else SPEEDS_MPS
    motion = load(f"time_s,{column}", TIMES_S, values).motion
    assert_sound(motion)
    assert motion.positions_at(TIMES_S) == pytest.approx(POSITIONS_M, abs=0.1)
    assert np.abs(accelerations(motion)).max() == pytest.approx(0.4, abs=1e-3)
    assert motion.speed_at(2000) == pytest.approx(-10)


def test_uneven_samples_of_constant_acceleration_are_exact(load):
    times_s = np.array([0, 1, 2, 30, 31, 45, 60.0])
    motion = load("time_s,distance_m", times_s, 5 * times_s + 0.25 * times_s**2).motion
    assert accelerations(motion)[:-1] == pytest.approx(0.5)
    assert motion.speed_at(0) == pytest.approx(5)


def test_sparse_samples_do_not_overshoot_a_stop(load):
    motion = load("time_s,distance_m", [0, 60, 120, 180], [0, 900, 900, 1800]).motion
    assert motion.positions_at(np.array([61.0, 90, 119])) == pytest.approx(900, abs=0.1)
    assert min(stretch.speed_mps for stretch in motion.stretches) == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("memory", [0, 0.98])
def test_satellite_jitter_neither_creeps_nor_jerks(load, seed, memory):
    noise_m = np.random.default_rng(seed).normal(0, 2.5, (2, 900))
    for index in range(1, 900):
        noise_m[:, index] *= np.sqrt(1 - memory**2)
        noise_m[:, index] += memory * noise_m[:, index - 1]
    motion = load("time_s,lat,lon", TIMES_S, *on_a_curve(POSITIONS_M, noise_m)).motion
    assert_sound(motion)
    assert np.ptp(motion.positions_at(TIMES_S[130:380])) < 1
    assert motion.positions_at(TIMES_S) == pytest.approx(POSITIONS_M, abs=20)
    assert np.abs(accelerations(motion)).max() < 0.75


def test_noise_in_a_long_fast_log_is_no_jump(load):
    times_s = np.arange(20_000) / 5
    north_m = 20 * times_s + np.random.default_rng(1).normal(0, 2, len(times_s))
    motion, notes = load("time_s,lat,lon", times_s, north_m / 110_574, times_s * 0 + 4)
    assert notes == []
    assert motion.position_at(3999) == pytest.approx(20 * 3999, abs=5)


def test_a_crawl_under_the_jitter_is_kept(load):
    noise_m = np.random.default_rng(1).normal(0, 2.5, (2, 900))
    motion = load("time_s,lat,lon", TIMES_S, *on_a_curve(0.2 * TIMES_S, noise_m)).motion
    assert motion.position_at(899) == pytest.approx(180, abs=15)


def test_a_standing_receivers_speeds_do_not_creep(load):
    measured_mps = np.abs(SPEEDS_MPS + np.random.default_rng(1).normal(0, 0.2, 900))
    motion = load("time_s,speed_mps", TIMES_S[:600], measured_mps[:600]).motion
    assert motion.position_at(380) == motion.position_at(130) == pytest.approx(1700, abs=8)
    assert np.abs(accelerations(motion)).max() < 0.65


@pytest.mark.parametrize("form", ["rounded", "held", "whole seconds"])
def test_coarse_logging_makes_no_spikes(load, form):
    times_s = np.arange(0, 500, 0.2).round(1)
    positions_m = np.interp(np.floor(times_s) if form == "held" else times_s, TIMES_S, POSITIONS_M)
    motion = load(
        "time_s,distance_m",
        np.floor(times_s) if form == "whole seconds" else times_s,
        positions_m.round(-1 if form == "rounded" else 3),
    ).motion
    assert motion.positions_at(TIMES_S[:499]) == pytest.approx(POSITIONS_M[:499], abs=6)
    assert np.abs(accelerations(motion)).max() < 0.6


@pytest.mark.parametrize(
    ("column", "rows", "damage"),
    [
        ("distance_m", slice(30, 31), lambda values: values + 300),
        ("distance_m", slice(30, None), lambda values: values - 80),
        ("distance_m", slice(30, 50), lambda values: POSITIONS_M[29]),
        ("speed_mps", slice(30, 31), lambda values: 0),
        ("speed_mps", slice(30, 33), lambda values: 999),
    ],
)
def test_a_jump_is_refused_with_its_line_or_repaired(load, column, rows, damage):
    values = (POSITIONS_M if column == "distance_m" else SPEEDS_MPS).copy()
    values[rows] = damage(values[rows])
    with pytest.raises(InputError, match=r"line (32|52): .*repair = true"):
        load(f"time_s,{column}", TIMES_S, values)
    motion, notes = load(f"time_s,{column}", TIMES_S, values, repair=True)
    assert motion.positions_at(TIMES_S) == pytest.approx(POSITIONS_M, abs=1.5)
    assert notes


def test_one_wild_time_costs_one_row(load):
    motion = load("time_s,speed_mps", [0, 10, 9e9, 30, 40], [5] * 5, repair=True).motion
    assert motion.stretches[-1][:2] == (40, 200)


@given(
    st.sampled_from(["speed_mps", "distance_m"]),
    st.lists(st.tuples(st.sampled_from([0, 1e-3, 0.3, 1, 1, 7]), st.floats(-30, 30)), min_size=2),
)
def test_any_samples_are_refused_or_repaired_to_a_sound_motion(tmp_path_factory, column, rows):
    steps_s, values = np.array(rows).T
    path = tmp_path_factory.getbasetemp() / "any.csv"
    table = np.c_[steps_s.cumsum(), values]
    np.savetxt(path, table, delimiter=",", header=f"time_s,{column}", comments="")
    try:
        motion = read_trace(path, TraceOptions(repair=True))
    except InputError:
        return
    assert_sound(motion)
    assert np.abs(accelerations(motion)).max() <= 4 + 1e-4


@pytest.mark.parametrize("name", ["log_28876_L36-B.csv", "log_29304_L36-B_to_L36N-B.csv"])
def test_measured_runs_agree_with_their_own_map_coordinates(shared_data, name):
    path = shared_data / "train-runs" / name
    rows = csv.DictReader(path.read_text().splitlines())
    grid_m = np.array([[float(row["lambert72_x"]), float(row["lambert72_y"])] for row in rows])
    along_m = np.r_[0, np.hypot(*np.diff(grid_m, axis=0).T).cumsum()]
    motion, notes = load_trace(path, TraceOptions())
    assert_sound(motion)
    assert motion.positions_at(0.4 * np.arange(len(along_m))) == pytest.approx(along_m, abs=0.5)
    assert -1.1 < accelerations(motion).min() < accelerations(motion).max() < 0.6
    assert motion.speed_at(1e4) == pytest.approx((along_m[-1] - along_m[-2]) / 0.4, abs=0.05)
    assert notes == []


def test_the_run_with_jumps_is_refused_or_made_plausible(shared_data):
    path = shared_data / "train-runs" / "log_29083_L36-A.csv"
    with pytest.raises(InputError, match=r"line 27: .*1,911 km/h.*repair = true"):
        read_trace(path, TraceOptions())
    motion = read_trace(path, TraceOptions(repair=True))
    assert_sound(motion)
    # Run 28876 covers nearly the same line the other way, in 5536 m.
    assert motion.stretches[-1].position_m == pytest.approx(5500, abs=60)
    assert all(0 < stretch.speed_mps < 120 / 3.6 for stretch in motion.stretches)
    assert np.abs(accelerations(motion)).max() < 0.65


def test_the_freight_run_needs_its_speed_unit(shared_data):
    path = shared_data / "train-runs" / "altrios_speed_trace.csv"
    with pytest.raises(InputError, match='speed_unit = "m/s"'):
        read_trace(path, TraceOptions())
    motion = read_trace(path, TraceOptions(speed_unit="m/s"))
    times_s, speeds_mps = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T
    assert np.array([motion.speed_at(s) for s in times_s]) == pytest.approx(speeds_mps, abs=1e-6)
    assert motion.position_at(1e6) == pytest.approx(187_000, abs=500)
