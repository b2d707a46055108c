"""What the controller makes of frames that are wrong, missing, or of the wrong profile."""

import math

import pytest

from controller.counts import HIGH_END, Change, Counts
from controller.crossing import Controller
from controller.readers.numbered import NumberedReader
from linkstack import Codec, Direction, Frame, LinkKind, Profile, Stamp, Status
from linkstack.link.commands import CommandListener
from linkstack.link.ports import Heard
from linkstack.link.stamps import ReplayGuard
from linkstack.link.tally import Tally
from tests import sites
from tests.sites import fault, train

W1, W2, W3, ISLAND, E3 = range(1, 6)
APPEARING, LEAVING = Status.TRAIN_APPEARING, Status.TRAIN_LEAVING


class Bench:
    """A classic controller that is told just what the test says."""

    def __init__(self):
        setup = sites.setup(links=["line"], check_in="1 h")
        self.controller = Controller(setup.site, setup.codec)

    def tell(self, at_s, unit, status, kmh=None, direction=Direction.UP, copies=2):
        code = 4095 if kmh is None else kmh * 10
        bits = Frame(0x5A3C7, LinkKind.CARRIER, unit, status, direction, code).to_bits()
        for copy in range(copies):
            now_us = round((at_s + 0.3 * copy) * 1e6)
            self.controller.hear(now_us, Heard("line", now_us, bits))
            self.controller.step(now_us)

    def is_red(self, at_s):
        self.controller.step(round(at_s * 1e6))
        return self.controller.aspects.stop_for_train == "on"


def test_one_frame_starts_a_warning_and_it_takes_two_to_end_it():
    bench = Bench()
    bench.tell(10, ISLAND, APPEARING, 60, copies=1)
    assert bench.is_red(10.1)
    bench.tell(20, ISLAND, Status.TRAIN_ABSENT, copies=1)
    assert bench.is_red(21)
    bench.tell(80, ISLAND, Status.TRAIN_ABSENT, copies=1)
    assert not bench.is_red(81)


def test_one_leaving_does_not_clear_the_road():
    bench = Bench()
    bench.tell(10, ISLAND, APPEARING, 60)
    bench.tell(15, ISLAND, LEAVING, 60, copies=1)
    assert bench.is_red(19)
    bench.tell(20, ISLAND, LEAVING, 60)
    assert not bench.is_red(22)


@pytest.mark.parametrize("wrong_first", [True, False])
def test_of_two_copies_that_disagree_the_slower_is_not_believed(wrong_first):
    bench = Bench()
    for at_s, kmh in zip((10, 10.3), (5, 120) if wrong_first else (120, 5), strict=True):
        bench.tell(at_s, W1, APPEARING, kmh, copies=1)
    bench.tell(12.5, W1, Status.TRAIN_PRESENT, copies=1)
    # At 120 km/h it needs 26.7 s for the 891 m.
    assert bench.is_red(10 + 26.7 - 20)


def test_a_lone_speed_that_the_tail_belies_is_not_believed():
    bench = Bench()
    bench.tell(10, W1, APPEARING, 5, copies=1)
    bench.tell(13, W1, LEAVING, 120)
    assert bench.is_red(10 + 26.7 - 20)


def test_one_wrong_direction_does_not_hide_the_following_train():
    bench = Bench()
    bench.tell(10, W2, APPEARING, 72)
    bench.tell(22, W3, APPEARING, 72)
    bench.tell(30, W2, LEAVING, 72, copies=1)
    bench.tell(30.3, W2, LEAVING, 72, Direction.DOWN, copies=1)
    bench.tell(41, ISLAND, APPEARING, 72)
    bench.tell(42, W3, LEAVING, 72)
    bench.tell(50, W2, APPEARING, 72)
    bench.tell(61, ISLAND, LEAVING, 72)
    assert bench.is_red(61.9)


def outage(at_s, until_s):
    return [fault("link_down", link, at_s, until_s) for link in ("line", "radio")]


def set_back(stop_m, wait_s):
    back = [{"reverse": True}, {"accelerate": "0.5 m/s2", "until": "60 km/h"}]
    return train(motion=[{"brake": "0.6 m/s2", "stop_at": f"{stop_m} m"}, {"hold": wait_s}, *back])


@pytest.mark.parametrize("profile", Profile)
def test_a_gap_at_a_far_station_does_not_erase_a_train_that_stands_past_the_road(profile):
    faults = [fault("station_dead", "W1", 130, 330)]
    result = sites.run([set_back(250, "600 s")], faults, duration=900, profile=profile)
    assert sites.outcomes(result) == ["warned", "cautioned"]


@pytest.mark.parametrize("profile", Profile)
def test_a_train_that_leaves_the_road_unheard_is_not_forgotten(profile):
    trains = [set_back(250, "600 s")]
    clear_s = sites.run(trains, duration=200).arrivals[0].clear_s
    result = sites.run(trains, outage(clear_s - 1, clear_s + 3), duration=900, profile=profile)
    assert sites.outcomes(result) in (["warned", "cautioned"], ["warned", "warned"])


@pytest.mark.parametrize("ahead", [[], [train("ahead", enter="0 s")]])
def test_a_train_that_comes_in_unheard_is_made_known_by_the_next_tally(ahead):
    motion = [{"brake": "0.6 m/s2", "stop_at": "-100 m"}, {"hold": "600 s"}]
    motion += [{"accelerate": "0.5 m/s2", "until": "60 km/h"}]
    trains = [train(enter="110 s", motion=motion), *ahead]
    result = sites.run(trains, outage(120, 190), duration=1200, profile="mac")
    assert sites.outcomes(result)[0] == "warned" and sites.red(result)[-1][1] < math.inf


def test_a_lost_leaving_on_the_far_side_does_not_explain_an_unheard_train():
    counts = Counts(7)
    for station in range(5):
        counts.update(station, Change(ends=2 if station < 4 else 1))
    counts.update(0, Change(undirected=2))
    assert counts.most(0, 1, HIGH_END, HIGH_END) == 1


@pytest.mark.parametrize("until_s", [60, 100, 125, 150])
def test_a_train_that_goes_right_through_an_outage_holds_nothing(until_s):
    result = sites.run([train()], outage(40, until_s), profile="mac")
    assert all(to_s < 150 + 60 + 5 for _, to_s in sites.amber(result) + sites.red(result))


def test_red_stays_for_a_second_train_when_the_first_left_the_road_unheard():
    trains = [train(name, enter=at, length="300 m") for name, at in (("a", "30 s"), ("b", "55 s"))]
    result = sites.run(trains, outage(104, 112), profile="crc")
    assert sites.outcomes(result) == ["warned", "warned"]


@pytest.mark.parametrize("profile", ["crc", "mac"])
def test_a_protected_site_takes_no_frame_of_another_profile(profile):
    setup = sites.setup(links=["line"], profile=profile)
    controller = Controller(setup.site, setup.codec)
    station = CommandListener(0x5A3C7, W1, setup.codec, ReplayGuard())
    report = Frame(0x5A3C7, LinkKind.CARRIER, ISLAND, APPEARING)
    poll = Frame(0x5A3C7, LinkKind.CARRIER, 63, Status.OK, speed_code=W1)
    keys = dict.fromkeys(range(56), b"key")
    for other in set(Profile) - {profile}:
        for length in (other.frame_bits, setup.codec.frame_bits):
            first, second = (
                Heard("line", 0, Codec(other, keys).encode(f, Stamp()).ljust(length, "0")[:length])
                for f in (report, poll)
            )
            assert controller.hear(0, first) == "unreadable" and station.read(second) is None
    assert controller.hear(0, Heard("line", 0, setup.codec.encode(report, Stamp()))) == "taken"
    assert station.read(Heard("line", 0, setup.codec.encode(poll, Stamp()))) == 63


def test_a_station_whose_report_came_too_late_to_be_read_may_be_covered():
    reader = NumberedReader(0.0)
    reader.miss(1)
    assert reader.refuse(10.0).occupied
    assert not reader.check_in(20.0, False, Tally()).occupied
