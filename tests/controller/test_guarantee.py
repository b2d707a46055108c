"""No motion within the declared limits is unwarned under `guaranteed`."""

import contextlib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.envelope import Envelope
from controller.sections import Side
from controller.site import Limits, SpeedLimit
from linkstack import InputError
from sdr_sim.engine.simulation import simulate
from sdr_sim.world.trains.approaches import measured_approaches
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.script import Script
from sdr_sim.world.trains.traces import TraceOptions, read_trace
from tests import sites
from tests.sites import LAYOUT, fault, outcomes, red, train

LINE_MPS, MOST_MPS2, SETBACK_S = 120 / 3.6, 0.6, 180
SEVEN_PAIRS = {f"W{x}": -x for x in (900, 760, 630, 510, 400, 300, 220)} | {"island": 0}

speeds = st.one_of(st.just(LINE_MPS), st.floats(1, LINE_MPS))
places = st.builds(
    lambda station_m, beside_m: station_m + beside_m,
    st.sampled_from(sorted(LAYOUT.values())),
    st.one_of(st.floats(-8, 8), st.floats(-250, 250)),
)
steps = st.one_of(
    st.tuples(st.just("run"), st.floats(0, 500)),
    st.tuples(st.just("change"), speeds, st.floats(0.1, 1)),
    st.tuples(st.just("stop"), places, st.floats(0, 100), speeds),
)


def drive(heading, speed_mps, length_m, script_steps, set_back_at=None):
    script = Script(5, -1000 * heading, heading, speed_mps)
    for index, (kind, *values) in enumerate(script_steps):
        if kind == "run":
            script.hold(values[0] / script.speed_mps)
        elif kind == "change":
            gaining = values[0] > script.speed_mps
            script.change_speed(MOST_MPS2 if gaining else 4 * values[1], values[0])
        else:
            with contextlib.suppress(InputError):
                script.stop_at(values[0], 3.0)
                script.hold(values[1] + SETBACK_S * (index == set_back_at))
                if index == set_back_at:
                    script.reverse()
                script.change_speed(MOST_MPS2, values[2])
    script.change_speed(MOST_MPS2, LINE_MPS)
    return Train("train", 1, length_m, heading, script.motion())


motions = (
    st.sampled_from([1, -1]),
    speeds,
    st.sampled_from([12, 60, 250, 1500]),
    st.lists(steps, max_size=5),
)


@cache
def site(**keys):
    return sites.setup(**keys)


def run_through(setup, moving, seed=1):
    end_s = max(to_s for _, to_s in moving.spans_over(-1000, 1000))
    return simulate(
        replace(setup, trains=(moving,), duration_s=end_s + 70, seed=seed), log_frames=False
    )


@settings(max_examples=200)
@given(st.builds(drive, *motions), st.booleans(), st.integers(0, 1000))
def test_no_forward_motion_is_short_of_the_minimum(moving, trust_silence, seed):
    result = run_through(site(trust_silence=trust_silence), moving, seed)
    assert outcomes(result) == ["warned"]
    assert len(red(result)) == 1
    assert moving.front.position_at(red(result)[0][1]) * moving.facing < moving.length_m + 50


@settings(max_examples=150)
@given(st.builds(drive, *motions, st.integers(0, 2)))
def test_no_motion_that_reverses_is_unwarned(moving):
    result = run_through(site(), moving)
    assert result.violations == 0
    assert all(to_s < result.setup.duration_s for _, to_s in red(result) + sites.amber(result))


@settings(max_examples=10)
@given(st.builds(drive, *motions))
def test_nor_through_the_waveform_chain(moving):
    assert outcomes(run_through(site(channel="waveform"), moving)) == ["warned"]


def worst_train(speed_kmh):
    """Slow over the first pair, and then as fast as is allowed."""
    motion = [
        {"hold": f"{305 / speed_kmh * 3.6} s"},
        {"accelerate": "0.6 m/s2", "until": "120 km/h"},
    ]
    return train(speed=f"{speed_kmh} km/h", motion=motion)


@pytest.mark.parametrize("speed_kmh", [20, 60, 100])
def test_the_bound_holds_when_only_the_last_copy_arrives(speed_kmh):
    passing_s = 30 + 305 / speed_kmh * 3.6
    keys = {"layout": {"W": -900, "island": 0}, "links": ["line"]}
    sent = sites.run([worst_train(speed_kmh)], frames=True, **keys).frames
    last_s = [f.start_us / 1e6 for f in sent if f.start_us / 1e6 > passing_s - 0.01][2]
    cut = [fault("link_down", "line", passing_s - 1, last_s - 0.02)]
    (arrival,) = sites.run([worst_train(speed_kmh)], cut, frames=True, **keys).arrivals
    # One copy may be a wrong frame, so its speed is not believed for long.
    assert arrival.outcome == "warned"


def test_the_bound_is_tight_for_the_worst_train():
    keys = {"layout": {"W": -900, "island": 0}}
    (arrival,) = sites.run([worst_train(30) | {"length": "900 m"}], **keys).arrivals
    assert 20 <= arrival.warning_s <= 22


@pytest.mark.parametrize(
    "plant",
    [
        lambda patch: patch.setattr("controller.track.TIMING_MARGIN_S", -5.0),
        lambda patch: patch.setattr(Side, "is_reported_in_time", lambda *_: True),
        lambda patch: patch.setattr(Side, "note", lambda *_: None),
    ],
)
def test_a_planted_controller_bug_makes_the_checker_fire(plant, monkeypatch):
    trains = [
        train(
            "sprint",
            speed="20 km/h",
            length="900 m",
            motion=[{"hold": f"{hold_s} s"}, {"accelerate": "0.6 m/s2", "until": "120 km/h"}],
        )
        for hold_s in (55, 106, 149)
    ]
    layouts = [LAYOUT, {"W": -900, "I": 0}, {"W": -900, "X": -100, "I": 0}]

    def violations():
        return sum(sites.run([t], layout=layout).violations for t in trains for layout in layouts)

    assert violations() == 0
    plant(monkeypatch)
    assert violations() > 0


def test_declared_power_and_speed_limits_shorten_the_warning():
    def warning_s(**keys):
        return sites.run([train(speed="36 km/h")], **keys).arrivals[0].warning_s

    limit = {"from": "-1000 m", "to": "0 m", "speed": "40 km/h"}
    assert warning_s(trust_silence=False) > warning_s() > warning_s(max_power="3 kW/t") >= 25
    assert warning_s(speed_limits=[limit]) == pytest.approx(25, abs=0.3)


@given(st.floats(0.5, 30), st.floats(10, 1500), st.floats(2, 30))
def test_the_envelope_agrees_with_numerical_integration(speed_mps, distance_m, w_per_kg):
    def rates(_, state):
        return [state[1], min(MOST_MPS2, w_per_kg / state[1]) * (state[1] < LINE_MPS)]

    envelope = Envelope(Limits(LINE_MPS, MOST_MPS2, w_per_kg), -1, 8)
    time_s, end_mps = envelope.run(distance_m, 0, speed_mps)
    solved = scipy.integrate.solve_ivp(rates, (0, time_s), [0, speed_mps], rtol=1e-7, max_step=2).y[
        :, -1
    ]
    assert solved == pytest.approx([distance_m, end_mps], rel=2e-3)
    assert envelope.reach_m(speed_mps, time_s) == pytest.approx(distance_m)


def test_the_envelope_keeps_to_a_local_limit():
    limits = Limits(20, 1.0, local=(SpeedLimit(-504, -304, 10),))
    # 500 m at 20 m/s, 200 m at 10 m/s, 10 s and 150 m to regain speed, and 150 m at 20 m/s.
    assert Envelope(limits, -1, 8).run(1000, 0, 20) == pytest.approx((25 + 20 + 10 + 7.5, 20))
    assert Envelope(limits, 1, 8).run(1000, 0, 20) == pytest.approx((50, 20))


@pytest.fixture(scope="module")
def approaches(shared_data):
    paths = [next((shared_data / "train-runs").glob(f"log_{run}_*")) for run in (28876, 29304)]
    runs = [read_trace(path, TraceOptions()) for path in paths]
    return [t for run in runs for t in measured_approaches(run, length_m=200, name="run")]


def warnings_s(approaches, **keys):
    setup = sites.setup(**keys)
    setups = [replace(setup, trains=(t,), duration_s=t.front.passes(0)[0] + 1) for t in approaches]
    return np.array([simulate(one, log_frames=False).arrivals[0].warning_s for one in setups])


@pytest.mark.parametrize(("layout", "mean_s"), [(LAYOUT, 50), (SEVEN_PAIRS, 40)])
def test_measured_approaches_are_warned_and_not_for_too_long(approaches, layout, mean_s):
    measured_s = warnings_s(approaches, layout=layout)
    assert len(measured_s) == 68
    assert measured_s.min() >= 20
    assert measured_s.mean() <= mean_s


def test_the_reports_rule_misses_as_an_independent_kinematic_trial_found(approaches):
    measured_s = warnings_s(approaches, policy="acceleration")
    assert (measured_s < 20).sum() == pytest.approx(11, abs=2)
    assert measured_s.mean() == pytest.approx(24.8, abs=1.5)


def test_fixed_allows_for_the_delay_of_the_report():
    """The middle pair is 20 s out at line speed, and no more."""
    layout = sites.LAYOUT | {"W2": -677}
    fastest = sites.train(speed="120 km/h")
    result = sites.run([fastest], layout=layout, policy="fixed", warning_time="20 s")
    assert result.arrivals[0].warning_s == pytest.approx((900 - 5 - 4) / (120 / 3.6), abs=0.2)
