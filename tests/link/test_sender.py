from itertools import combinations, pairwise

import pytest

from linkstack import Codec, LinkKind, Status
from linkstack.link.ports import Link
from linkstack.link.sender import Sender
from linkstack.link.standby import StandbySender
from linkstack.link.timing import NEVER, check_in_interval_us, copy_offsets_us

CABLE, RADIO = Link("cable", LinkKind.CABLE), Link("radio", LinkKind.VHF)


def drain(sender, busy_until_us=0, acknowledge=()):
    sent = []
    while sender.next_us < NEVER:
        now_us = sender.next_us
        for link, _ in sender.due(now_us, ["cable"] if now_us < busy_until_us else []):
            sent.append((now_us, link))
            if link in acknowledge:
                sender.acknowledged(now_us, link)
    return sent


@pytest.mark.parametrize("frame_bits", [50, 144, 176])
def test_copies_do_not_overlap_and_end_within_1_2_s(frame_bits):
    for unit in range(1, 56):
        offsets_us = copy_offsets_us(unit, frame_bits)
        assert offsets_us[0] == 0
        assert all(b - a > frame_bits * 1000 for a, b in pairwise(offsets_us))
        assert offsets_us[2] + frame_bits * 1000 <= 1_200_000


def test_every_unit_spaces_its_copies_differently():
    assert len({copy_offsets_us(unit, 50) for unit in range(1, 56)}) == 55


def test_no_two_stations_collide_twice_running():
    intervals_us = [check_in_interval_us(60_000_000, rank, 55, 50) for rank in range(55)]
    assert all(abs(a - b) > 2 * 50_000 for a, b in combinations(intervals_us, 2))
    assert all(48e6 <= interval_us < 60e6 for interval_us in intervals_us)


def test_a_report_goes_three_times_on_each_link():
    sender = Sender(1, 3, [CABLE, RADIO], Codec())
    sender.submit(0, Status.TRAIN_APPEARING, copies=3)
    assert drain(sender) == [
        (t, link) for t in copy_offsets_us(3, 50) for link in ("cable", "radio")
    ]


def test_a_transmitter_sends_one_burst_at_a_time():
    sender = Sender(1, 3, [RADIO], Codec())
    sender.submit(0, Status.TRAIN_APPEARING, copies=3)
    sender.submit(0, Status.TRAIN_LEAVING, copies=3)
    times_us = [time_us for time_us, _ in drain(sender)]
    assert len(times_us) == 6
    assert all(b - a > 50_000 for a, b in pairwise(times_us))


def test_a_sender_waits_for_a_quiet_cable_but_not_for_ever():
    for busy_until_us, latest_us in ((40_000, 50_000), (NEVER, 300_000)):
        sender = Sender(1, 3, [CABLE, RADIO], Codec())
        sender.submit(0, Status.OK)
        radio, cable = drain(sender, busy_until_us)
        assert radio == (0, "radio")
        assert 40_000 <= cable[0] <= latest_us


def test_standby_moves_on_when_unacknowledged_and_comes_back():
    sender = StandbySender(1, 3, [CABLE, RADIO], Codec(), check_in_us=60 * 10**6)

    def links_used(now_us, status, acknowledge):
        sender.submit(now_us, status, copies=3 if status >= Status.TRAIN_APPEARING else 1)
        return [link for _, link in drain(sender, acknowledge=acknowledge)]

    assert links_used(0, Status.TRAIN_ABSENT, ["cable", "radio"]) == ["cable", "radio"]
    assert links_used(5 * 10**6, Status.TRAIN_ABSENT, ["cable"]) == ["cable"]
    assert links_used(10**7, Status.TRAIN_APPEARING, ["radio"]) == [
        "cable",
        "cable",
        "radio",
        "radio",
    ]
    assert links_used(2 * 10**7, Status.TRAIN_LEAVING, ["radio"]) == ["radio"] * 3
    assert links_used(3 * 10**7, Status.TRAIN_ABSENT, ["cable", "radio"]) == ["cable", "radio"]
    assert links_used(4 * 10**7, Status.TRAIN_APPEARING, ["cable"]) == ["cable"] * 3


def check_ins(answers):
    """The links that each of a row of check-ins goes on, given those that answer it."""
    sender = StandbySender(1, 3, [CABLE, RADIO], Codec(), check_in_us=60 * 10**6)
    used = []
    for number, acknowledge in enumerate(answers):
        sender.submit(number * 60 * 10**6, Status.TRAIN_ABSENT)
        used.append([link for _, link in drain(sender, acknowledge=acknowledge)])
    return used


def test_every_fifth_check_in_proves_the_idle_link():
    used = check_ins([["cable", "radio"]] * 11)
    assert [number for number, links in enumerate(used) if "radio" in links] == [0, 5, 10]
    assert all(links.count("cable") == 1 for links in used)


def test_a_proof_is_sent_with_each_check_in_until_it_is_answered():
    used = check_ins([["cable"]] * 3 + [["cable", "radio"]] * 2)
    assert used == [["cable", "radio"]] * 4 + [["cable"]]


def test_the_answer_to_a_proof_does_not_cost_the_link_in_use_its_second_try():
    assert check_ins([["radio"]]) == [["cable", "radio", "cable", "cable", "radio"]]
