"""Each row of the supervision table, and each kind of fault."""

import math
from dataclasses import replace

import pytest

from controller.crossing import Controller
from controller.policies import WarningPolicy
from controller.signals import Fault
from linkstack import Command, Frame, Status
from linkstack.link.ports import Heard
from sdr_sim.engine.checker import spans_showing
from tests import sites
from tests.sites import amber, fault, flashing, outcomes, raised_s, red, train

LATE_TRAIN = train(enter="400 s")


def test_with_no_train_all_is_dark():
    assert sites.run(duration=3600, sign=True).signals == []


def test_a_train_shows_red_and_a_steady_engineers_signal():
    result = sites.run([train()], sign=True)
    assert len(red(result)) == 1
    assert spans_showing(result.signals, "engineer", "steady") == red(result)
    (lit,) = spans_showing(result.signals, "advance", "on")
    assert lit == pytest.approx(red(result)[0], abs=1.3)
    assert not result.alarms


@pytest.mark.parametrize(
    ("broken", "alarm"),
    [
        (fault("link_down", "line", 10), "link_silent"),
        (fault("link_noise", "line", 10, level="80 dB", ramp="1 min"), "link_silent"),
        (fault("link_fade", "line", 10, level="90 dB"), "link_silent"),
        (fault("stuck_transmitter", "W3", 10, link="line"), "link_silent"),
        (fault("sensor_dead", "W1", 10), "minor_fault"),
        (fault("sensor_dead", "island", 10, sensor="high"), "minor_fault"),
        (fault("sensor_stuck", "W1", 10, sensor="high"), "minor_fault"),
        (fault("battery_low", "E2", 10), "minor_fault"),
        (fault("dead_tone", "sign"), "dead_tone"),
        (fault("lamps_out", lamps=1), "one_lamp_out"),
        (fault("station_dead", "sign"), "sign_silent"),
        (fault("lamps_out", "sign"), "sign_silent"),
    ],
)
@pytest.mark.parametrize("channel", ["frame", "waveform"])
def test_lost_redundancy_flashes_the_engineer_and_changes_nothing_else(broken, alarm, channel):
    result = sites.run([LATE_TRAIN], [broken], sign=True, channel=channel)
    assert {change.fault for change in result.alarms} == {alarm}
    assert flashing(result) == [(raised_s(result, alarm), math.inf)]
    assert outcomes(result) == ["warned"]
    assert len(red(result)) == 1
    assert red(result)[0][1] < 500
    assert not amber(result)


@pytest.mark.parametrize(
    "harmless",
    [
        fault("far_crossing", "line", every="10 s"),
        fault("clock_drift", "W1", drift="200 ppm"),
        fault("link_flapping", "line", down="0.3 s", up="5 s"),
    ],
)
@pytest.mark.parametrize("channel", ["frame", "waveform"])
def test_faults_that_even_one_link_rides_out(harmless, channel):
    result = sites.run([LATE_TRAIN], [harmless], links=["line"], channel=channel)
    assert outcomes(result) == ["warned"]
    assert not result.alarms


@pytest.mark.parametrize("tone", ["mark", "space"])
@pytest.mark.parametrize("profile", ["classic", "mac"])
@pytest.mark.parametrize("channel", ["frame", "waveform"])
def test_a_dead_tone_is_still_read_and_flagged_until_it_is_repaired(tone, profile, channel):
    dead = fault("dead_tone", "W1", 100, 500, tone=tone)
    result = sites.run(
        [LATE_TRAIN], [dead], links=["line"], profile=profile, channel=channel, frames=True
    )
    sent_s = [f.start_us / 1e6 for f in result.frames if f.unit == 1 and f.outcome == "received"]
    first_s = [min(s for s in sent_s if s > change_s) for change_s in (100, 500)]
    assert outcomes(result) == ["warned"]
    assert {(change.fault, change.subject) for change in result.alarms} == {
        ("dead_tone", "W1 on line")
    }
    assert flashing(result) == [pytest.approx(first_s, abs=0.3)]
    assert not amber(result)


@pytest.mark.parametrize("missed", [1, 2, 3])
def test_a_silent_station_shows_malfunction_after_the_missed_check_ins(missed):
    dead = [fault("station_dead", "E2", 100, 500)]
    result = sites.run([], dead, missed_check_ins=missed, duration=700, frames=True)
    last_s = max(f.start_us for f in result.frames if f.unit == 6 and f.start_us < 100e6) / 1e6
    ((on_s, off_s),) = amber(result)
    assert on_s - last_s == pytest.approx(60 * missed, abs=0.5)
    # It outlasts the silence by the time that an unseen train needs to reach the road.
    assert off_s - 500 == pytest.approx(900 / (120 / 3.6), abs=2.5)
    assert flashing(result) == amber(result)
    assert not red(result)


def test_an_outermost_station_has_no_witness_for_its_silence():
    result = sites.run([], [fault("station_dead", "E1", 100, 500)], duration=3000)
    ((on_s, off_s),) = red(result)
    assert on_s == pytest.approx(500, abs=1) and off_s < 500 + 290 / 2.5 + 31
    assert amber(result)[-1][0] < off_s - 20 and amber(result)[-1][1] == math.inf


def test_a_major_fault_shows_malfunction_at_once():
    result = sites.run([], [fault("sensor_dead", "W2", 100, sensor="both")])
    assert amber(result)[0] == (pytest.approx(100, abs=0.5), math.inf)
    assert flashing(result)


def test_both_lamps_out_shows_malfunction_in_place_of_red():
    result = sites.run([train()], [fault("lamps_out")])
    assert outcomes(result) == ["cautioned"]
    assert not red(result)
    assert flashing(result) == amber(result)


def test_a_malfunction_never_suppresses_red():
    result = sites.run([LATE_TRAIN], [fault("station_dead", "E1")])
    assert amber(result)[0][0] < 200
    assert outcomes(result) == ["warned"]


def test_a_site_may_show_red_for_a_malfunction():
    result = sites.run([], [fault("station_dead", "E1")], malfunction_colour="red")
    assert red(result) == amber(result) != []


def test_with_a_dead_sensor_speed_comes_from_the_time_between_stations():
    faults = [fault("sensor_dead", "W2"), fault("sensor_dead", "W3")]
    result = sites.run([train(speed="45 km/h")], faults, policy="speed")
    assert result.arrivals[0].warning_s == pytest.approx(25, abs=1.5)


def test_a_train_is_followed_past_a_dead_island():
    result = sites.run([train()], [fault("station_dead", "island")])
    assert outcomes(result) == ["warned"]
    assert red(result)[0][1] == pytest.approx(30 + (1200 + 385 + 100) / 20, abs=1)


def test_the_only_link_cut_leaves_a_blind_window_and_then_caution():
    trains = [train("blind", enter="100 s"), train("late", enter="400 s")]
    result = sites.run(trains, [fault("link_down", "radio", 100)], links=["radio"])
    assert outcomes(result) == ["unwarned", "cautioned"]
    assert result.violations == 1


@pytest.mark.parametrize("profile", ["crc", "mac"])
def test_the_tallies_of_protected_check_ins_account_for_a_train_lost_in_an_outage(profile):
    cut = [fault("link_down", "radio", 80, 300)]
    result = sites.run([train()], cut, links=["radio"], profile=profile)
    assert outcomes(result) == ["warned"]
    assert max(red(result)[-1][1], amber(result)[-1][1]) < 300 + 2 * 60 + 30


@pytest.mark.parametrize("profile", ["classic", "mac"])
def test_the_watchdog_and_a_restarted_controller_keep_the_road_safe(profile):
    restart = [fault("controller_restart", at=75, until=85)]
    result = sites.run([train()], restart, profile=profile, resets=[400])
    assert amber(result) == [pytest.approx((76, 400))]
    assert outcomes(result) == ["warned"]


def test_the_sign_lights_by_itself_when_orders_stop():
    result = sites.run([], [fault("link_down", "radio", 100, 400)], sign=True)
    ((on_s, off_s),) = spans_showing(result.signals, "advance", "on")
    assert 100 + 120 < on_s < 100 + 182
    assert 400 < off_s < 461


def test_a_mended_sign_clears_its_alarm_without_a_train():
    result = sites.run([train()], [fault("station_dead", "sign", 0, 200)], sign=True)
    assert 200 < flashing(result)[0][1] < 270


@pytest.mark.parametrize("profile", ["classic", "mac"])
@pytest.mark.parametrize("channel", ["frame", "waveform"])
def test_standby_switches_in_time_for_a_train_and_returns(profile, channel):
    cut = [fault("link_down", "line", 100, 400)]
    trains = [train(enter="91 s", speed="120 km/h")]
    result = sites.run(
        trains, cut, redundancy="standby", profile=profile, channel=channel, frames=True
    )
    on_line = {(f.sender, f.start_us) for f in result.frames if f.link == "line"}
    by_radio = {(f.sender, f.start_us) for f in result.frames if f.link == "radio" and f.sender}
    radio_alone_s = [start_us / 1e6 for _, start_us in by_radio - on_line]
    assert outcomes(result) == ["warned"]
    assert 100 < min(radio_alone_s) < max(radio_alone_s) < 470
    assert [(160 < on_s < 225, 400 < off_s < 470) for on_s, off_s in flashing(result)] == [
        (True, True)
    ]
    assert not amber(result)


@pytest.mark.parametrize("scheme", ["periodic", "polled"])
@pytest.mark.parametrize("profile", ["classic", "mac"])
def test_an_idle_standby_link_that_fails_flashes_the_engineer(profile, scheme):
    cut = [fault("link_down", "radio", 1000, 2000)]
    result = sites.run(
        [],
        cut,
        redundancy="standby",
        profile=profile,
        supervision=scheme,
        duration=3000,
        frames=True,
    )
    proofs = [f for f in result.frames if f.link == "radio" and f.outcome == "received"]
    oldest_s = min(
        max(f.start_us / 1e6 for f in proofs if f.sender == unit and f.start_us < 1000e6)
        for unit in range(1, 8)
    )
    ((on_s, off_s),) = flashing(result)
    assert {change.fault for change in result.alarms} == {"link_silent"}
    assert on_s - oldest_s == pytest.approx((5 + 3) * 60 + 3, abs=0.5)
    assert 2000 < off_s < 2125
    assert not amber(result)


def test_one_missed_check_in_on_the_first_link_raises_no_alarm():
    result = sites.run(
        [], [fault("link_down", "line", 100, 150)], redundancy="standby", frames=True
    )
    assert any(f.link == "line" and f.outcome == "lost" for f in result.frames)
    assert not result.alarms


def test_a_dead_standby_station_is_not_said_to_be_on_its_other_link():
    result = sites.run([], [fault("station_dead", "W1", 100)], redundancy="standby", duration=900)
    assert {change.fault for change in result.alarms} == {"station_silent", "link_silent"}


@pytest.mark.parametrize(("scheme", "limit_s"), [("polled", 180), ("continuous", 0.3)])
def test_the_other_schemes_find_a_dead_station(scheme, limit_s):
    duration = 400 if scheme == "polled" else 110
    dead = [fault("station_dead", "E1", 100)]
    result = sites.run([train()], dead, supervision=scheme, duration=duration, frames=True)
    assert outcomes(result) == ["warned"]
    assert limit_s * 2 / 3 <= amber(result)[0][0] - 100 <= limit_s + 0.5
    polls = [f for f in result.frames if f.unit == Command.POLL]
    assert bool(polls) == (scheme == "polled")


class Sluggish(WarningPolicy):
    aims_at_warning_time = True

    def call_s(self, front):
        return super().call_s(front) + 10


def idle_controller(logic=WarningPolicy, **keys):
    """A controller whose stations' silence does not matter."""
    setup = sites.setup(**keys)
    site = replace(setup.site, check_in_s=1e6)
    return Controller(site, setup.codec, policy=logic(site))


def advance(controller, until_s):
    shown = set()
    while controller.next_us <= until_s * 1e6:
        controller.step(controller.next_us)
        shown.add(controller.aspects.stop_for_train)
    return shown


@pytest.mark.parametrize("policy", ["fixed", "speed", "acceleration", "guaranteed"])
@pytest.mark.parametrize(
    "layout", [sites.LAYOUT, {"W": -900}, {"W": -200, "I": 0}, {"I": 0}, {"W": -3000, "E": 50}]
)
def test_the_self_test_passes_every_ten_minutes_with_outputs_held(policy, layout):
    controller = idle_controller(policy=policy, layout=layout)
    assert advance(controller, 3700) == {"off"}
    assert controller.self_test.completed == 6
    assert not controller.alarms


def test_a_failed_self_test_shows_malfunction():
    controller = idle_controller(Sluggish)
    advance(controller, 610)
    assert [alarm.fault for alarm in controller.alarms] == [Fault.SELF_TEST_FAILED]
    assert controller.aspects[:3] == ("off", "on", "flashing")


def test_a_real_train_aborts_the_self_test():
    controller = idle_controller()
    advance(controller, 601)
    kind = sites.setup().site.links[0].kind
    bits = Frame(0x5A3C7, kind, 1, Status.TRAIN_APPEARING, speed_code=2000).to_bits()
    controller.hear(601_000_000, Heard("line", 600_950_000, bits))
    controller.step(601_000_000)
    assert controller.aspects.stop_for_train == "on"
    advance(controller, 620)
    assert (controller.self_test.completed, controller.self_test.aborted) == (0, 1)


@pytest.mark.parametrize("profile", ["classic", "crc"])
@pytest.mark.parametrize("station", ["W2", "island", "E2"])
@pytest.mark.parametrize("behind_m", [0, 100])
def test_a_check_in_that_overtakes_a_report_makes_no_second_train(profile, station, behind_m):
    event_s = (920 + sites.LAYOUT[station] + 5 + behind_m) / 30
    cuts = [fault("link_down", link, event_s - 0.2, event_s + 0.15) for link in ("line", "radio")]
    trains = [train(enter="0 s", start="-920 m", speed="108 km/h")]
    result = sites.run(
        trains, cuts, supervision="continuous", profile=profile, missed_check_ins=9, duration=66
    )
    assert outcomes(result) == ["warned"]
    assert red(result)[-1][1] < result.arrivals[0].clear_s + 2


def test_a_leaving_that_is_borne_out_late_does_not_bring_back_a_train_that_has_gone():
    # Only the first copy of the first train's leaving E3 is heard, and the follower confirms it.
    leaving_s = 30 + (1200 + 385 + 100) / 20
    cut = [fault("link_down", "radio", leaving_s + 0.15, leaving_s + 1.3)]
    trains = [train(count=2, every="25 s")]
    for seed in range(6):
        result = sites.run(trains, cut, links=["radio"], seed=seed)
        assert (outcomes(result), amber(result)) == (["warned", "warned"], [])


@pytest.mark.parametrize("profile", ["crc", "mac"])
def test_a_protected_report_that_is_wholly_lost_is_found_in_time(profile):
    # So long and fast that its tail leaves W1, and its front reaches W2, too late.
    passing_s = 30 + 305 / (120 / 3.6)
    cuts = [
        fault("link_down", link, passing_s - 0.2, passing_s + 1.3) for link in ("line", "radio")
    ]
    trains = [train(speed="120 km/h", length="800 m")]
    assert outcomes(sites.run(trains, cuts)) == ["unwarned"]
    results = [
        sites.run(trains, cuts, profile=profile, seed=seed, duration=300) for seed in range(40)
    ]
    # The check-in that shows the loss collides with another station's in about 1 run of 30.
    assert sum(outcomes(result) == ["warned"] for result in results) >= 35
    assert not any(map(amber, results))


@pytest.mark.parametrize("late_s", [0.0, 0.06, 0.1, 0.15, 0.2])
def test_two_standby_stations_that_report_together_are_both_heard(late_s):
    # The tail leaves W1 as the front reaches W2, and the train then gains speed.
    motion = [{"hold": "58.5 s"}, {"accelerate": "0.6 m/s2", "until": "120 km/h"}]
    trains = [train(speed="36 km/h", length=f"{280 - 10 * late_s} m", motion=motion)]
    result = sites.run(
        trains, [fault("link_down", "radio")], redundancy="standby", duration=150, frames=True
    )
    heard = [f for f in result.frames if f.outcome == "received" and 88 < f.start_us / 1e6 < 91]
    assert {1, 2} <= {frame.unit for frame in heard}
    assert outcomes(result) == ["warned"]


@pytest.mark.parametrize("link", ["cable", "line", "radio"])
@pytest.mark.parametrize("stuck", ["W1", "sign"])
def test_a_stuck_transmitter_jams_only_its_own_channel_when_continuous(link, stuck):
    jam = fault("stuck_transmitter", stuck, 2, link=link)
    result = sites.run(
        [], [jam], links=[link], supervision="continuous", duration=32, sign=True, frames=True
    )
    orders = {f.outcome for f in result.frames if f.sender == 0}
    assert {change.subject for change in result.alarms} == {stuck} - {"sign"}
    assert orders
    if stuck == "W1":
        assert orders == {"received"}
    else:
        assert "received" not in orders


def test_a_frame_that_changes_an_alarm_is_acted_on_at_once_whatever_the_clock_shows():
    setup = sites.setup(links=("line",))
    station, (link,) = setup.site.stations[0], setup.site.links
    bits = Frame(setup.site.crossing, link.kind, station.unit, Status.MINOR_FAULT).to_bits()
    # These times grow when they are turned into seconds and back.
    times_us = [us for us in range(4_100_000, 4_101_000) if us / 1e6 * 1e6 > us]
    assert times_us
    for now_us in times_us[:3]:
        controller = Controller(setup.site, setup.codec)
        controller.step(0)
        controller.hear(now_us, Heard(link.name, now_us - 81_000, bits))
        controller.step(now_us)
        assert {alarm.fault for alarm in controller.alarms} == {Fault.MINOR_FAULT}
