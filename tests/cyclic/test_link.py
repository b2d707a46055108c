"""The frames of cyclic supervision, its slots, and a station's hold on them."""

import json
from itertools import pairwise
from random import Random

import pytest

from controller.crossing import Controller
from controller.slots import schedule_at
from linkstack import Codec, LinkKind, Profile
from linkstack.frame import bits_to_bytes
from linkstack.link import states
from linkstack.link.cycle import BeaconSender, SlotSender
from linkstack.link.ports import Heard
from linkstack.link.states import Failed, Progress, State
from linkstack.link.tally import Tally
from sdr_sim.scenario.files import load_setup

SETUP = load_setup("fail-safe")
SCHEDULE = schedule_at(SETUP.site, 176)
W1 = SETUP.site.stations[0]


def test_a_state_is_packed_as_its_construct_layout_says_and_its_bounds_are_rounded_up():
    rng, codec = Random(1), Codec(Profile.CRC)
    for _ in range(200):
        top_mps = rng.uniform(1, 100)
        progress = Progress(rng.choice((-1, 1)), rng.uniform(0, 2000), top_mps, top_mps - 0.7)
        tally = Tally(rng.randrange(64), rng.randrange(15))
        state = State(
            rng.randrange(32), rng.randrange(4), tally, 3, rng.choice([*Failed]), progress
        )
        cycle = rng.randrange(2**26)
        bits = codec.encode(*states.state_message(7, LinkKind.VHF, 3, cycle, 1, state))
        frame, stamp = codec.decode(bits)
        parsed = states.STATE_LAYOUT.parse(bits_to_bytes(bits[50:112]))
        assert states.fields_in(frame, stamp) == {n: parsed[n] for n in states.STATE_BITS}
        assert (parsed.cycle, parsed.turn, parsed.ends) == (cycle, 1, tally.ends)
        read = states.state_in(frame, stamp)
        assert read[:5] == state[:5] and read.progress.heading == progress.heading
        assert 0 <= read.progress.run_m - progress.run_m < 2
        assert 0 <= read.progress.top_mps - top_mps < 0.1 / 3.6


@pytest.mark.parametrize("name", ["fail-safe", "fail-safe-double-track"])
def test_slots_leave_room_for_key_up_frame_and_drift(name):
    setup = load_setup(name)
    schedule = schedule_at(setup.site, 176)
    for link in setup.site.links:
        times_us = sorted(slot.offset_us for slot in schedule.slots if slot.link == link)
        gaps_us = [b - a for a, b in pairwise([*times_us, times_us[0] + schedule.cycle_us])]
        drift_us = 500e-6 * schedule.holdover_us
        assert min(gaps_us) >= link.key_up_us + 176_000 + 15_000 + 2 * drift_us


def frames_of_a_station(delay_of=lambda true_us: 0, rate=1.0, until_s=60):
    """When, by true time, it sends which bits. Beacons reach it late, or with None not at all."""
    site, codec = SETUP.site, SETUP.codec
    beacons = BeaconSender(SCHEDULE, site.crossing, codec, 0)
    sender = SlotSender(SCHEDULE, site.crossing, W1.unit, W1.links, codec, 0, in_step=True)
    key_up_us, arriving, sent = {link.name: link.key_up_us for link in site.links}, [], []
    while (keyed_us := beacons.next_us) < until_s * 1e6:
        for link, bits in beacons.due(keyed_us, lit=False):
            if (delay_us := delay_of(keyed_us)) is not None:
                start_us = round((keyed_us + key_up_us[link] + delay_us) * rate)
                arriving.append((start_us + 207_000, Heard(link, start_us, bits)))
    for now_us, heard in [*sorted(arriving), (round(until_s * 1e6), None)]:
        while (due_us := sender.next_us) < now_us:
            for link, bits in sender.due(due_us, State()):
                sent.append(Heard(link, round(due_us / rate) + key_up_us[link], bits))
        if heard:
            sender.hear(now_us, heard)
    return sent


def verdicts(frames):
    controller = Controller(SETUP.site, SETUP.codec)
    return [str(controller.hear(heard.start_us + 207_000, heard)) for heard in frames]


@pytest.mark.parametrize("rate", [1, 1.0005, 0.9995])
def test_a_drifting_station_keeps_its_slots_through_missed_beacons(rate):
    frames = frames_of_a_station(lambda us: None if 20e6 < us < 26e6 else 0, rate)
    assert set(verdicts(frames)) == {"taken"}
    assert len(frames) == pytest.approx(2 * 60 / 2.17, abs=1)


def test_with_no_beacon_a_station_falls_silent_and_with_one_it_is_back():
    frames = frames_of_a_station(lambda us: None if 10e6 < us < 40e6 else 0)
    times_s = [heard.start_us / 1e6 for heard in frames]
    assert (
        not [s for s in times_s if 10 + 8.3 < s < 40] and min(s for s in times_s if s > 40) < 42.2
    )


@pytest.mark.parametrize("rate", [1.01, 0.99])
def test_a_clock_that_would_spoil_its_speeds_silences_a_station(rate):
    assert max(heard.start_us for heard in frames_of_a_station(rate=rate)) < 3e6


def test_a_creeping_delay_of_the_beacons_is_refused_once_it_passes_the_guard_time():
    frames = frames_of_a_station(lambda us: round(us * 1e-3))
    taken_s = [h.start_us / 1e6 for h, v in zip(frames, verdicts(frames)) if v == "taken"]  # noqa: B905
    assert 8 < max(taken_s) < 13 and len(frames) > 50


@pytest.mark.parametrize(
    ("late_us", "verdict"),
    [(9000, "taken"), (11_000, "mistimed"), (2_170_000, "replayed"), (-11_000, "replayed")],
)
def test_a_frame_is_fresh_only_in_its_own_slot(late_us, verdict):
    heard = frames_of_a_station(until_s=5)[2]
    assert verdicts([heard._replace(start_us=heard.start_us + late_us)]) == [verdict]


@pytest.mark.parametrize(
    ("who", "fields"),
    [
        (("--unit", 3), {"cycle": 5, "ends": 1, "covered": 3, "run": 20}),
        (("--command", "advance_on"), {"cycle": 2**26 - 1}),
    ],
)
def test_a_cyclic_frame_is_encoded_as_audio_and_decoded_by_field(cli, tmp_path, who, fields):
    state = ",".join(f"{name}={value}" for name, value in fields.items())
    frame = "--crossing", 7, "--link", "vhf", *who, "--profile", "crc"
    assert cli("encode", *frame, "--state", state, "-o", tmp_path / "a.wav").returncode == 0
    line = cli("decode", tmp_path / "a.wav", "--profile", "crc", "--json").stdout
    assert fields.items() <= json.loads(line).items()
    assert (
        f"cycle {fields['cycle']}" in cli("decode", tmp_path / "a.wav", "--profile", "crc").stdout
    )
    (tmp_path / "list.json").write_text(line)
    again = cli("encode", "--from", tmp_path / "list.json", "--profile", "crc")
    assert again.stdout.strip() == json.loads(line)["bits"]
    assert "from 0 to 63" in cli("encode", *frame, "--state", "ends=64").stderr
