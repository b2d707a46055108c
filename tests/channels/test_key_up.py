"""Key-up, squelch and emphasis, from one link to a whole site."""

import math

import numpy as np
import pytest

from controller.intake import Intake
from controller.reports import CopyCollector
from linkstack import Frame, InputError, LinkKind, Status
from linkstack.link.ports import Heard, Link
from linkstack.link.sender import Sender
from linkstack.link.stamps import ReplayGuard
from linkstack.link.timing import NEVER, copy_offsets_us, standby_offsets_us
from linkstack.profiles import Codec, Profile
from sdr_sim.emulator.event_record import read_record
from sdr_sim.engine.medium import MediumNode
from sdr_sim.engine.messages import Burst
from sdr_sim.engine.simulation import simulate
from sdr_sim.engine.transceiver import emit
from sdr_sim.scenario.advice import warnings
from sdr_sim.studies.design.power import hungriest_station
from sdr_sim.studies.trials.airtime import AirMeter
from sdr_sim.studies.trials.bursts import Bench
from sdr_sim.world.channels.base import HEALTHY
from sdr_sim.world.channels.frame_level import FrameChannel
from sdr_sim.world.channels.waveform import waveform_channel
from tests import sites
from tests.channels.test_waveform import clean, heard, power_db, tone

SLOW = {"key_up": "40 ms"}
BITS = Frame(0x5A3C7, LinkKind.VHF, 3, Status.OK).to_bits()
each_level = pytest.mark.parametrize("level", ["frame", "waveform"])


def bursts_of(sender):
    while sender.next_us != NEVER:
        now_us = sender.next_us
        yield from ((now_us, burst.bits) for burst in sender.due(now_us))


def read_at_both_levels(link, *places):
    """Whether the first of the bursts at these (start, position) is read."""
    bench = Bench(Profile.CLASSIC, 1, crossing_known=True)
    bursts = [bench.burst(*place) for place in places]
    real = bench.hear(waveform_channel(link, 1), bursts, HEALTHY)[0].outcome
    quick, _ = FrameChannel(link, 1).deliver(bursts, 0.0, HEALTHY)[0]
    return real == "frame", quick == "frame"


@each_level
@pytest.mark.parametrize("link", ["cable", "line", "radio"])
def test_key_up_delays_each_frame_and_counts_in_air_time_and_energy(level, link):
    rows, firsts_us = [], []
    for keys in (None, SLOW):
        setup = sites.setup(links=[link], duration=100, channel=level, link_keys=keys)
        meter = AirMeter(setup)
        frames = simulate(setup, observers=[meter]).frames
        assert {sent.outcome for sent in frames} == {"received"}
        rows.append(meter.row())
        firsts_us.append(frames[0].start_us)
    quick, slow = rows
    assert slow["air_s"] == pytest.approx(0.090 * slow["bursts"])
    assert slow["energy_j"] / slow["bursts"] == pytest.approx(
        quick["energy_j"] / quick["bursts"] * 90 / 50
    )
    assert firsts_us[1] - firsts_us[0] == pytest.approx(40_000, abs=20_000)


def test_a_plan_pays_for_key_up():
    quick, slow = (hungriest_station(sites.setup(link_keys=keys)).link_w for keys in (None, SLOW))
    assert slow == pytest.approx(quick * 90 / 50)


@pytest.mark.parametrize(("key_up", "is_read"), [("0 ms", True), ("15 ms", True), ("40 ms", False)])
def test_a_carrier_that_is_keying_up_drowns_a_weaker_sender(key_up, is_read):
    link = clean("vhf", key_up=key_up)
    assert read_at_both_levels(link, (100_000, 900), (170_000, 380)) == (is_read, is_read)


@pytest.mark.parametrize(("squelch", "is_read"), [("39 ms", True), ("43 ms", False)])
def test_a_squelch_slower_than_the_key_up_cuts_the_frame(squelch, is_read):
    keys = SLOW | {"squelch": squelch}
    assert read_at_both_levels(clean("vhf", **keys), (100_000, 900)) == (is_read, is_read)
    said = " ".join(warnings(sites.setup(links=["radio"], link_keys=keys)))
    assert ("cuts 3 ms" in said) != is_read


def test_a_squelch_is_silent_until_it_opens():
    link = clean("vhf", key_up="10 ms", squelch="30 ms")
    sounding_ms = np.flatnonzero(heard(link, [tone(1200, 500, 100_000, 0.05)], seconds=0.3)) / 8
    assert (sounding_ms[0], sounding_ms[-1]) == pytest.approx((120, 152), abs=0.2)


@pytest.mark.parametrize(("pre", "de"), [(True, False), (False, True), (True, True)])
def test_emphasis_is_six_decibels_an_octave(pre, de):
    link = clean("vhf", pre_emphasis=pre, de_emphasis=de)
    mark_db, space_db = (power_db(heard(link, [tone(hz, 500)]), hz) for hz in (1200, 2200))
    assert space_db - mark_db == pytest.approx((pre - de) * 20 * math.log10(2200 / 1200), abs=0.4)


@pytest.mark.parametrize(("frame_bits", "key_up_us"), [(50, 9500), (50, 340_000), (176, 40_000)])
@pytest.mark.parametrize("offsets_us", [copy_offsets_us, standby_offsets_us])
def test_three_copies_still_end_within_the_time_allowed(offsets_us, frame_bits, key_up_us):
    air_us = key_up_us + 1000 * frame_bits
    for unit in range(1, 56):
        starts_us = offsets_us(unit, frame_bits, [Link("radio", LinkKind.VHF, key_up_us)])[:3]
        assert np.diff(starts_us).min() >= air_us + 15_000
        assert starts_us[-1] + air_us <= 1_200_000


def test_a_key_up_that_leaves_no_room_for_the_copies_is_refused():
    sites.setup(link_keys={"key_up": "340 ms"})
    with pytest.raises(InputError, match=r"key_up.*214 ms"):
        sites.setup(link_keys={"key_up": "300 ms"}, profile="mac")


def test_no_copy_makes_an_event_seem_later_than_it_was():
    station = sites.setup(links=["radio"], link_keys={"key_up": "300 ms"}).site.stations[0]
    sender = Sender(0x5A3C7, station.unit, station.links, Codec())
    sender.submit(0, Status.TRAIN_APPEARING, copies=3)
    for keyed_us, bits in bursts_of(sender):
        heard_s = keyed_us / 1e6 + 0.3
        report, _ = CopyCollector(station, 50).collect(Frame.from_bits(bits), heard_s)
        assert report.earliest_s <= 1e-9


def test_key_up_is_not_taken_for_the_drift_of_a_clock():
    setup = sites.setup(links=["radio"], link_keys={"key_up": "200 ms"}, profile="crc")
    station = setup.site.stations[0]
    sender = Sender(0x5A3C7, station.unit, station.links, setup.codec)
    intake = Intake(setup.site, setup.codec, ReplayGuard())
    for now_us, status in ((300_000_000, Status.OK), (310_000_000, Status.TRAIN_APPEARING)):
        sender.submit(now_us, status)
        ((_, bits),) = bursts_of(sender)
        assert intake.receive(Heard("radio", now_us + 200_000, bits)).event_us == now_us


@each_level
def test_the_next_sender_keying_up_does_not_delay_a_frame(level):
    setup = sites.setup(links=["radio"], channel=level, link_keys=SLOW)
    medium = MediumNode(setup, 0)
    for keyed_us in (0, 100_000):
        medium.step(keyed_us, [Burst("radio", 3, None, emit(setup, keyed_us + 40_000, 900, BITS))])
    assert medium.next_us == 90_000 + 31_000
    assert len(medium.step(medium.next_us, [])) == 1
    assert medium.next_us == 190_000 + 31_000


@pytest.mark.parametrize("redundancy", ["parallel", "standby"])
def test_a_site_of_slow_radios_warns_its_train(redundancy):
    keys = {"key_up": "300 ms"}
    result = sites.run([sites.train()], redundancy=redundancy, sign=True, link_keys=keys)
    assert sites.outcomes(result) == ["warned"]


def test_launch_and_its_record_agree_with_run(cli, tmp_path):
    path, keys = tmp_path / "site.toml", {"layout": {"W": -900}, "link_keys": {"key_up": "0.1 s"}}
    path.write_text(sites.text(links=["radio"], duration=100, **keys))
    cli("launch", path, "--speed", "max", "--out", tmp_path / "out")
    frames = read_record(tmp_path / "out").result.frames
    assert frames == sites.run(links=["radio"], duration=100, frames=True, **keys).frames != []
