import json

import pytest

from linkstack import Status
from linkstack.link.stamps import ReplayGuard, Stamper
from tests import sites

SECOND = 1_000_000
TURN_US = 2**32 * 1000
CHECK_IN, REPORT = Status.TRAIN_ABSENT, Status.TRAIN_APPEARING


class Pair:
    """A station whose clock runs at `rate`, and the guard that hears it."""

    def __init__(self, rate=1.0, epoch=0):
        self.rate, self.stamper, self.guard = rate, Stamper(epoch), ReplayGuard()

    def stamp(self, at_us, status=CHECK_IN):
        return self.stamper.stamp(round(at_us * self.rate), status), status

    def hear(self, message, at_us):
        return self.guard.judge(3, *message, at_us)

    def send(self, at_us, status=CHECK_IN, late_us=0):
        return self.hear(self.stamp(at_us, status), at_us + late_us)


@pytest.mark.parametrize("late_us", [0, 400_000, 1_100_000, 2_400_000])
def test_whichever_copy_arrives_gives_the_time_of_the_event(late_us):
    assert Pair().send(70 * SECOND, REPORT, late_us)[:3] == ("fresh", 70 * SECOND, 0)


def test_a_message_is_taken_once_in_order_and_on_time():
    pair = Pair()
    first, second = pair.stamp(10 * SECOND, REPORT), pair.stamp(11 * SECOND)
    assert pair.hear(second, 11 * SECOND)[:3] == ("fresh", 11 * SECOND, 1)
    assert pair.hear(first, 11 * SECOND).freshness == "replayed"
    assert pair.hear(second, 12 * SECOND).freshness == "copy"
    assert pair.hear(second, 15 * SECOND).freshness == "replayed"
    assert pair.send(20 * SECOND, REPORT, late_us=3 * SECOND)[:3] == ("mistimed", 0, 1)


def test_a_stamp_from_the_future_locks_nothing_out():
    pair = Pair()
    assert pair.hear(Pair().stamp(9000 * SECOND), SECOND).freshness == "mistimed"
    assert pair.send(2 * SECOND).freshness == "fresh"


@pytest.mark.parametrize("ppm", [-900, -50, 50, 900])
def test_a_drifting_clock_is_followed_for_a_week(ppm):
    pair = Pair(1 + ppm / 1e6)
    week_us = 7 * 86_400 * SECOND
    assert {pair.send(at_us).freshness for at_us in range(0, week_us, 60 * SECOND)} == {"fresh"}
    judgement = pair.send(week_us, REPORT, late_us=SECOND)
    assert judgement.event_us == pytest.approx(week_us, abs=60 * abs(ppm) + 2000)


@pytest.mark.parametrize("drift", ["-2 %", "10 %"])
def test_a_clock_that_drifts_too_far_ends_in_malfunction(drift):
    faults = [sites.fault("clock_drift", "W1", 0, drift=drift)]
    result = sites.run([sites.train(enter="500 s")], faults, duration=700, profile="crc")
    assert sites.raised_s(result, "station_silent") < 400 and result.violations == 0


def test_delay_can_creep_in_unseen_only_as_fast_as_a_clock_may_drift():
    def verdicts(creep):
        pair = Pair()
        hours = range(0, 7200 * SECOND, 60 * SECOND)
        return {pair.send(at_us, late_us=round(at_us * creep)).freshness for at_us in hours}

    assert verdicts(0.9e-3) == {"fresh"} and "mistimed" in verdicts(2e-3)


def test_the_counters_wrap_without_a_false_alarm_and_still_count_losses():
    pair = Pair()
    assert {pair.send(n * SECOND, REPORT)[::2] for n in range(70_000)} == {("fresh", 0)}
    for n in range(200):
        pair.stamp((70_000 + n) * SECOND, REPORT)
    assert pair.send(80_000 * SECOND).reports_lost == 200


def test_lost_check_ins_are_not_lost_reports():
    pair = Pair()
    for n in range(300):
        pair.stamp(n * SECOND)
    assert pair.send(400 * SECOND).reports_lost == 0


@pytest.mark.parametrize("epoch", [0, 2**14 - 1])
def test_a_frame_is_still_refused_when_the_clock_shows_its_time_again(epoch):
    pair = Pair(epoch=epoch)
    old = pair.stamp(5 * SECOND)
    pair.hear(old, 5 * SECOND)
    assert pair.send(TURN_US - SECOND).freshness == "fresh"
    assert pair.send(TURN_US + SECOND, REPORT)[:3] == ("fresh", TURN_US + SECOND, 0)
    assert pair.hear(old, TURN_US + 5 * SECOND).freshness == "replayed"


@pytest.mark.parametrize("before_us", [100 * SECOND, TURN_US - SECOND])
def test_a_stations_restart_is_noticed_and_its_old_frames_are_refused(before_us):
    pair = Pair()
    pair.send(before_us - SECOND)
    withheld = pair.stamp(before_us)
    pair.stamper = Stamper(1)
    assert pair.send(before_us + 2 * SECOND)[::2] == ("fresh", 1)
    assert pair.hear(withheld, before_us + 2 * SECOND).freshness == "replayed"


def test_a_restarted_controller_refuses_even_the_newest_old_frame():
    pair = Pair()
    last = pair.stamp(100 * SECOND, REPORT)
    pair.hear(last, 100 * SECOND)
    pair.guard = ReplayGuard(json.loads(json.dumps(pair.guard.remember())))
    assert pair.hear(last, 101 * SECOND).freshness == "replayed"
    assert pair.send(102 * SECOND)[::2] == ("fresh", 0)


@pytest.mark.parametrize("profile", ["crc", "mac"])
@pytest.mark.parametrize("kind, target", [("station_dead", "W1"), ("controller_restart", None)])
def test_a_site_works_again_after_a_restart(profile, kind, target):
    fault = sites.fault(kind, target or "controller", 50, 60)
    result = sites.run(
        [sites.train(enter="300 s")], [fault], profile=profile, sign=True, resets=[250], frames=True
    )
    assert sites.outcomes(result) == ["warned"]
    lit = sorted(sites.amber(result) + sites.red(result))
    assert 50 < lit[0][0] < 61 and sites.amber(result)[-1][1] == pytest.approx(250)
    assert "replayed" not in {frame.verdict for frame in result.frames}
