"""What the example `fail-safe` promises."""

import math
from random import Random

import pytest

import sdr_sim
from controller.track import Track
from linkstack.errors import InputError
from sdr_sim.engine.checker import spans_showing
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario.cycle_fit import fits
from sdr_sim.scenario.files import load_setup
from sdr_sim.studies.failover.cases import single_faults
from tests.sites import amber, fault, outcomes, red, train

CYCLE_S = 2.17
LINKS = ("cable", "line", "radio")
FASTEST = train(speed="120 km/h", start="-1500 m", enter="1 s")
ARRIVAL_S = 1 + 1496 / (120 / 3.6)


def run(trains=(), faults=(), duration=120, name="fail-safe", **changes):
    keys = {"channel": "frame", "train": list(trains), "fault": list(faults)}
    keys |= {key.replace("__", "."): value for key, value in changes.items()}
    return simulate(load_setup(name, keys | {"duration": f"{duration} s"}), log_frames=False)


def outage(from_s, to_s=None):
    return [fault("link_down", link, from_s, to_s) for link in LINKS]


def test_no_single_fault_leaves_a_train_short_of_red():
    setup, rng = load_setup("fail-safe"), Random(1)
    cases = [one for one in single_faults(setup) if one.detail != "both reds"]
    sprint = [{"hold": "12 s"}, {"accelerate": "0.6 m/s2", "until": "120 km/h"}]
    slow = train(speed="40 km/h", start="-1000 m", enter="1 s", motion=sprint)
    for case in (one for one in cases if not one.target.startswith("E")):
        at_s = rng.uniform(6, ARRIVAL_S)
        times = {"at": f"{at_s} s", "until": f"{at_s + 10 ** rng.uniform(-1, 2)} s"}
        result = run([rng.choice([FASTEST, slow])], [case.drawn_settings(setup, rng) | times], 62)
        assert outcomes(result) == ["warned"], (case.label, times)


@pytest.mark.parametrize("at_s", [5, 17.5, 18.5, 19.5, 20.9, 25, 40])
def test_nor_does_the_loss_of_every_link(at_s):
    assert outcomes(run([FASTEST], outage(at_s), 50)) == ["warned"]


def test_red_comes_when_a_line_speed_train_could_be_20_s_away():
    ((on_s, _),) = red(run([], outage(20), 40))
    allowed_s = (900 - 5 - 4 - 0.5) / (120 / 3.6) - 20
    assert 20 + allowed_s - CYCLE_S / 2 - 0.7 < on_s < 20 + allowed_s


@pytest.mark.parametrize("at_s", [20.5, 25.6, 30, 45])
def test_a_controller_that_stops_leaves_red_and_gates_to_the_signal_head(at_s):
    result = run([FASTEST], [fault("controller_restart", at=at_s)], 90, crossing__gates=True)
    assert (outcomes(result), result.violations) == (["warned"], 0)
    # It learns from the states alone that the track is empty again.
    assert max(red(result)[-1][1], amber(result)[-1][1]) < 90


@pytest.mark.parametrize("name", ["W2", "W3", "island", "E3"])
def test_with_an_inner_station_dead_the_road_is_open_between_trains(name):
    trains = [train("up", enter="20 s"), train("down", -1, enter="160 s", speed="120 km/h")]
    result = run(trains, [fault("station_dead", name, 0, 250)], 270)
    assert outcomes(result) == ["warned"] * 2 and not amber(result)
    assert len(red(result)) == 2 and all(off_s - on_s < 75 for on_s, off_s in red(result))
    assert spans_showing(result.signals, "engineer", "flashing")[-1][1] < 250 + 3 * CYCLE_S


@pytest.mark.parametrize(("from_s", "to_s"), [(5, 8), (5, 100), (30, 100), (47, 100), (20, 50)])
def test_after_an_outage_all_is_dark_within_three_cycles_of_the_track_being_clear(from_s, to_s):
    result = run([FASTEST], outage(from_s, to_s), crossing__longest_stand="never")
    clear_s = max(to_s, 1 + (1500 + 905 + 100) / (120 / 3.6))
    assert max(off_s for _, off_s in red(result) + amber(result)) < clear_s + 3 * CYCLE_S


@pytest.mark.parametrize("count", [16, 33])
def test_counts_that_wrap_in_an_outage_still_show_the_train_that_is_left(count):
    passing = FASTEST | {"length": "20 m", "count": count, "every": "8 s"}
    motion = [{"brake": "1 m/s2", "stop_at": "-100 m"}, {"hold": "150 s"}]
    motion += [{"accelerate": "0.6 m/s2", "until": "120 km/h"}]
    last = train("last", enter=f"{8 * count + 20} s", length="20 m", motion=motion)
    result = run([passing, last], outage(2, 8 * count + 150), 8 * count + 330)
    assert set(outcomes(result)) == {"warned"}
    assert red(result)[-1][1] == pytest.approx(result.arrivals[-1].clear_s, abs=2 * CYCLE_S)


def test_a_farthest_station_that_restarts_leaves_a_doubt_until_a_reset():
    result = run([], [fault("station_dead", "W1", 10, 11)], 320, reset=[{"at": "300 s"}])
    assert red(result)[-1][1] == pytest.approx(300)


@pytest.mark.parametrize("stop_m", [-380, -350, -330])
def test_a_train_that_stands_over_a_station_leaves_the_road_open(stop_m):
    motion = [{"brake": "0.5 m/s2", "stop_at": f"{stop_m} m"}, {"hold": "120 s"}]
    motion += [{"accelerate": "0.5 m/s2", "until": "80 km/h"}]
    result = run([train(start="-1700 m", speed="80 km/h", motion=motion)], duration=300)
    assert outcomes(result) == ["warned"]
    assert sum(off_s - on_s for on_s, off_s in red(result)) < 60


@pytest.mark.parametrize(
    ("name", "sensor", "length", "from_s", "to_s"),
    [
        ("W1", "high", "40 m", 19.6, None),  # Under the train, which seems to back off.
        ("W1", "low", "200 m", 0, 19.5),  # Until the front has passed, which seems to leave.
        ("W3", "high", "60 m", 0, 36.3),  # Until the front has passed, which seems slow.
    ],
)
def test_a_sensor_that_is_blind_for_a_while_does_not_mislead(name, sensor, length, from_s, to_s):
    blind = fault("sensor_stuck", name, from_s, to_s, sensor=sensor, reads="clear")
    assert outcomes(run([FASTEST | {"length": length}], [blind], 55)) == ["warned"]


SPRINT = [{"accelerate": "0.6 m/s2", "until": "120 km/h"}]


@pytest.mark.parametrize(
    ("name", "length", "stop_m", "after_s"),
    [
        ("W1", "12 m", -893, -5),  # It is next seen whole, between two frames of W2.
        ("W2", "100 m", -597, 14.9),  # Its last axles are not seen, as if it had backed off.
        ("island", "12 m", 7, -5),  # Its tail leaves the other sensor while still on the road.
    ],
)
def test_a_train_that_restarts_over_a_blind_sensor_has_not_gone_back(name, length, stop_m, after_s):
    motion = [{"brake": "1 m/s2", "stop_at": f"{stop_m} m"}, {"hold": "10 s"}, *SPRINT]
    trains = [train(start="-1200 m", enter="0 s", length=length, motion=motion)]
    restart_s = (stop_m + 1200 - 200) / 20 + 20 + 10
    blind = fault("sensor_stuck", name, restart_s + after_s, sensor="high", reads="clear")
    assert outcomes(run(trains, [blind], restart_s + 70)) == ["warned"]


def test_one_early_edge_does_not_make_a_train_seem_slower():
    motion = [{"hold": "12.9 s"}, *SPRINT]
    trains = [train(start="-1000 m", enter="2.2 s", speed="30 km/h", length="20 m", motion=motion)]
    blind = fault("sensor_stuck", "W1", 15.85, 16.7, sensor="low", reads="clear")
    assert outcomes(run(trains, [blind], 65)) == ["warned"]


STOP_AT_W1 = [{"brake": "1 m/s2", "stop_at": "-902 m"}, {"hold": "2.5 s"}]


@pytest.mark.parametrize(
    ("name", "sensor", "from_m", "to_m", "length_m", "kmh", "before"),
    [
        ("W3", "high", -390, -355, 400, 10, [{"hold": "219 s"}]),  # Later axles seem the first.
        ("W3", "high", -390, -360, 200, 60, [{"brake": "1 m/s2", "stop_at": "-384 m"}]),
        ("W1", "low", -990, -876.9, 30, 58, [{"hold": "8 s"}]),  # It seems to look out and go back.
        ("W1", "high", -507, None, 400, 40, STOP_AT_W1),  # It seems to back out, from beyond W2.
        ("W1", "low", -990, -885.5, 400, 111, []),  # Its axles bear out the wrong heading.
        ("W1", "low", -902.7, -885.4, 700, 42, [{"hold": "6.7 s"}]),  # So too after a false touch.
    ],
)
def test_a_sensor_that_is_blind_as_an_end_passes(name, sensor, from_m, to_m, length_m, kmh, before):
    """It is blind while the front is between two places, at each point of the cycle."""
    keys = {"start": "-1000 m", "length": f"{length_m} m", "speed": f"{kmh} km/h"}
    for enter_s in (1 + CYCLE_S * n / 8 for n in range(8)):
        trains = [train(enter=f"{enter_s} s", motion=before + SPRINT, **keys)]
        (moving,) = load_setup("fail-safe", {"train": trains}).trains
        from_s, to_s, end_s = (x and moving.front.passes(x)[0] for x in (from_m, to_m, 10))
        blind = fault("sensor_stuck", name, from_s, to_s, sensor=sensor, reads="clear")
        assert outcomes(run(trains, [blind], end_s)) == ["warned"], enter_s


CREEPING = {"start": "-1000 m", "speed": "10 km/h"}
BLIND_AT_W1 = fault("sensor_stuck", "W1", 0, 54, sensor="high", reads="clear")


def missed_at_w1(length_m, enter_s=1):
    """With W1's inner sensor blind, it seems to look in and go back."""
    motion = [{"brake": "1 m/s2", "stop_at": "-904 m"}, {"hold": "3 s"}, *SPRINT]
    return train(enter=f"{enter_s} s", length=f"{length_m} m", motion=motion, **CREEPING)


@pytest.mark.parametrize("length_m", [12, 20])
@pytest.mark.parametrize("next_m", [12, 100])
def test_a_train_that_the_farthest_station_missed_is_not_taken_for_the_next(length_m, next_m):
    """As it passes W2, the next one is wholly past W1, or partly, or is only touching it."""
    for number, follows_s in enumerate(range(28, 50, 2)):
        missed = missed_at_w1(length_m, 1 + CYCLE_S * number / 4 % CYCLE_S)
        follower = train("next", enter=f"{follows_s} s", length=f"{next_m} m", **CREEPING)
        assert outcomes(run([missed, follower], [BLIND_AT_W1], 105))[0] == "warned", follows_s


def test_a_farthest_station_that_the_next_one_contradicts_leaves_a_doubt():
    result = run([missed_at_w1(20)], [BLIND_AT_W1], 300)
    assert outcomes(result) == ["warned"]
    assert ("reports_lost", "W1") in {(alarm.fault, alarm.subject) for alarm in result.alarms}
    assert red(result)[-1][1] == math.inf


@pytest.mark.parametrize(
    ("policy", "warning_s"), [("fixed", 891 / 20), ("speed", 25), ("acceleration", 25)]
)
def test_the_other_policies_give_a_steady_train_one_unbroken_warning(policy, warning_s):
    result = run([train(enter="1 s")], duration=70, crossing__policy=policy)
    assert len(red(result)) == 1 and result.arrivals[0].warning_s == pytest.approx(warning_s, abs=2)


def test_a_train_that_no_farther_station_has_counted_is_believed():
    result = run([train(start="-500 m", speed="45 km/h", enter="1 s")], duration=50)
    assert outcomes(result) == ["warned"]


def test_the_sign_follows_red_and_lights_by_itself_with_no_beacon():
    result = run([FASTEST], [fault("link_down", "radio", 90)])
    with_red, alone = spans_showing(result.signals, "advance", "on")
    assert with_red == pytest.approx(red(result)[0], abs=CYCLE_S + 0.3)
    assert alone == (pytest.approx(90 + 3 * CYCLE_S, abs=CYCLE_S), math.inf)


def test_waveforms_give_the_same_warning_with_no_collision():
    keys = {"train": [FASTEST], "duration": "48 s"}
    result = simulate(load_setup("fail-safe", keys))
    assert result.arrivals[0].warning_s == pytest.approx(
        run([FASTEST]).arrivals[0].warning_s, abs=0.5
    )
    assert {frame.outcome for frame in result.frames} <= {"received", "unfinished"}


def test_check_counts_the_frames_that_may_be_lost():
    # 6.37 s hold five more frames, half a cycle apart and read in 0.26 s; or two on one link.
    found = sdr_sim.check("fail-safe")
    assert (found["cycle"]["may_lose"], found["blind_window_s"], found["warnings"]) == (4, 0, [])
    assert {one["may_lose_on_one_link"] for one in found["cycle"]["stations"]} == {1}
    assert not sdr_sim.check("fail-safe", {"crossing.cycle": "30 s"})["cycle"]["fits"]
    with pytest.raises(InputError, match=r"the slots need 2\.17 s"):
        sdr_sim.check("fail-safe", {"crossing.cycle": "1 s"})


def test_the_closed_form_of_false_activations_for_one_link(monkeypatch):
    monkeypatch.setattr("sdr_sim.scenario.cycle_fit.mean_loss", lambda *_: 0.01)
    fit, _ = fits(load_setup("fail-safe", {"station.links": ["radio"]}))
    # A frame is heard and the next two are lost.
    assert fit.false_activations_per_month == pytest.approx(
        0.99e-4 * 30 * 86400 / CYCLE_S, rel=1e-3
    )


def test_a_classic_site_that_turns_cyclic_uses_crc_and_says_so():
    setup = load_setup("default", {"crossing.supervision": "cyclic"})
    assert setup.codec.profile == "crc" and any("uses the profile crc" in n for n in setup.notes)


def test_no_attack_is_acted_on_under_the_mac():
    quick = {"train": [FASTEST]}
    found = sdr_sim.fuzz(
        "fail-safe", quick, profile="mac", depth="sequences", outages=True, cases=80, workers=1
    )
    threats = found["profiles"]["mac"]["threats"].values()
    assert (found["defects"], found["violations"], found["activation_failures"]) == (0, 0, 0)
    assert (
        sum(one["acted_on"] for one in threats)
        == 0
        < sum(one["signals_changed"] for one in threats)
    )


def test_verify_passes_and_finds_a_controller_that_trusts_silence(monkeypatch):
    steps = {"replay": "1:up:lost,1:up:lost", "stations": 3}
    assert sdr_sim.verify("fail-safe", **steps)["holds"]
    monkeypatch.setattr("controller.cyclic_track.CyclicTrack.answer", Track.answer)
    assert "all is dark" in sdr_sim.verify("fail-safe", **steps)["counter_example"]["broken"]
