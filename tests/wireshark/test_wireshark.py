"""tshark, with the generated dissector, reads what the commands say themselves."""

import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from construct import BitsInteger, Container, Enum, Flag, Padding, Struct

from linkstack import Codec, Frame, LinkKind, Profile, Stamp, Status
from linkstack.frame import FRAME_BITS, bits_to_bytes
from linkstack.keys import create_keys, read_keys
from linkstack.profiles import COVERED_BITS, crc32c
from linkstack.wireshark import layouts
from linkstack.wireshark.capture import open_capture
from linkstack.wireshark.dissector import dissector_text
from linkstack.wireshark.layouts import LAYOUTS, PROTECTED, Layout, layout_of

pytestmark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark on the PATH")

SAMPLES = Path(__file__).parents[1] / "samples"
SHORT = ["--channel", "frame", "--set", "duration=150s"]
FRAMES = [
    Frame(0xFFFFE, LinkKind.VHF, 55, Status.TRAIN_APPEARING, 1, 4094),
    Frame(1, LinkKind.CABLE, 1, Status.MAJOR_FAULT),
    Frame(0x5A3C7, LinkKind.CARRIER, 56, Status.OK, 0, 9),
    Frame(0x5A3C7, LinkKind.CARRIER, 63, Status.OK, 0, 56),
]


@pytest.fixture
def tshark(tmp_path):
    """The linkstack fields of each packet, with its expert items."""

    def read(capture):
        (tmp_path / "linkstack.lua").write_text(dissector_text())
        script = f"lua_script:{tmp_path / 'linkstack.lua'}"
        command = ["tshark", "-n", "-X", script, "-r", capture, "-T", "json"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert "Lua" not in done.stdout + done.stderr
        return [dict(leaves(packet["_source"]["layers"])) for packet in json.loads(done.stdout)]

    return read


def leaves(tree):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value)
        elif key.startswith(("linkstack.", "frame.interface_name")):
            yield key.removeprefix("linkstack."), value


def assert_shows(packet, record):
    for key, value in record.items():
        if isinstance(value, str) or value is None:
            assert packet.get(key) == value, key
        else:
            assert float(packet[key]) == pytest.approx(value, rel=1e-14, abs=1e-7), key


def flipped(bits, at):
    return bits[:at] + "10"[int(bits[at])] + bits[at + 1 :]


@pytest.mark.parametrize("profile", Profile)
def test_the_fields_are_decodes_and_a_failed_check_is_flagged(cli, tshark, tmp_path, profile):
    create_keys(tmp_path / "keys", range(56))
    keys = ["--keys", tmp_path / "keys"] if profile is Profile.MAC else []
    codec = Codec(profile, read_keys(tmp_path / "keys"))
    stamps = [Stamp(16383, 65535, 2**32 - 1), Stamp(), Stamp(1, 2, 3), Stamp(9, 300, 2**31)]
    sent = list(map(codec.encode, FRAMES, stamps))
    sent += [flipped(sent[0], 40), flipped(sent[0], len(sent[0]) - 1)]
    (tmp_path / "sent").write_text("\n".join(sent))
    options = ["--profile", profile, *keys]
    cli("encode", "--from", tmp_path / "sent", "--unchecked", "-o", tmp_path / "a.wav", *options)
    heard = cli("decode", tmp_path / "a.wav", "--all", "--json", "--pcap", tmp_path / "a", *options)
    records, packets = list(map(json.loads, heard.stdout.splitlines())), tshark(tmp_path / "a")
    assert [record["bits"] for record in records] == sent
    for packet, record in zip(packets, records, strict=True):
        assert_shows(packet, record)
        assert ("command" in packet, "to" in packet) == ("command" in record, "to" in record)
    assert [packet["check"] for packet in packets] == ["good"] * 4 + ["bad"] * 2
    assert ["failed_check" in packet for packet in packets] == [False] * 4 + [True] * 2


EVERY_KIND_OF_FIELD = Layout(
    "trial",
    PROTECTED,
    Struct(
        "trial" / Struct("near" / Flag, "far" / Flag),
        Padding(3),
        "trial_count" / BitsInteger(12, signed=True),
        "trial_health" / Enum(BitsInteger(2), WELL=0, ILL=1),
        "trial_run" / BitsInteger(43),
    ),
    supervision="trial",
    when=lambda head: head.unit == 55,
    checked_by_receiver=True,
)
HEADS = [
    Frame(7, 0, unit, status, way).to_bits()
    for unit in range(1, 64)
    for status in Status
    for way in (0, 1)
]


def parsed(fields, prefix=""):
    for name, value in fields.items():
        if isinstance(value, Container):
            yield from parsed(value, f"{prefix}{name}.")
        elif isinstance(value, str | int):
            yield prefix + name, value.lower() if isinstance(value, str) else int(value)


def random_frames(layout, profile, rng):
    """Bits in that layout, and the fields that construct finds in them."""
    size = profile.frame_bits
    own = [h for h in HEADS if layout_of(h.ljust(size, "0"), profile, layout.supervision) is layout]
    assert own, f"no frame has the layout {layout.name}"
    for head in rng.choices(own, k=8):
        bits = head + "".join(rng.choices("01", k=size - FRAME_BITS))
        record, covered = {"layout": layout.name, "check": "good"}, bits[:COVERED_BITS]
        if layout.body:
            record |= parsed(layout.body.parse(bits_to_bytes(covered[FRAME_BITS:])))
        if profile is Profile.CRC and not layout.checked_by_receiver:
            right = f"{covered}{crc32c(int(covered, 2).to_bytes(14)):032b}"
            bits = rng.choice([bits, right])
            record["check"] = "good" if bits == right else "bad"
        yield bits, record


def test_every_layout_is_read_as_construct_reads_it(tshark, tmp_path, monkeypatch):
    monkeypatch.setattr(layouts, "LAYOUTS", [EVERY_KIND_OF_FIELD, *LAYOUTS])
    rng, expected, sections = random.Random(1), [], b""
    for layout in layouts.LAYOUTS:
        for profile in layout.profiles:
            with open_capture(tmp_path / "one", print, overwrite=True, live=False) as capture:
                capture.start(["line"], Codec(profile), layout.supervision)
                for bits, record in random_frames(layout, profile, rng):
                    capture.add(0, "line", bits, {"outcome": "received"})
                    expected.append(record)
            sections += (tmp_path / "one").read_bytes()
    (tmp_path / "all").write_bytes(sections)
    for packet, record in zip(tshark(tmp_path / "all"), expected, strict=True):
        assert_shows(packet, record)


def test_a_burst_of_any_length_is_shown_as_bits(tshark, tmp_path):
    with open_capture(tmp_path / "a", print, overwrite=False, live=False) as capture:
        capture.start(["Süd"], Codec())
        for bits in ("", "1", "01" * 500):
            capture.add(0, "Süd", bits, {"outcome": "length", "link_name": "Süd"})
    shown = [(p["bits"], p["link_name"], "unit" in p) for p in tshark(tmp_path / "a")]
    assert shown == [(bits, "Süd", False) for bits in ("", "1", "01" * 500)]


def test_a_run_gives_each_frame_its_time_link_and_outcome(cli, tshark, tmp_path):
    out, cut = tmp_path / "out", 'fault=[{kind="link_down", target="radio", at="70 s"}]'
    done = cli("run", *SHORT, "--set", cut, "--json", "--out", out, "--pcap", out / "a")
    frames = json.loads(done.stdout)["frames"]
    assert {"received", "lost"} <= {frame["outcome"] for frame in frames}
    for packet, frame in zip(tshark(out / "a"), frames, strict=True):
        link = frame.pop("link")
        assert_shows(packet, frame | {"link_name": link, "frame.interface_name": link})
        assert ("not_taken" in packet) == (frame["outcome"] != "received")
    assert "already exists" in cli("run", *SHORT, "--pcap", out / "a").stderr


def test_a_launch_and_its_report_capture_what_a_run_does(cli, program, tmp_path):
    cli("run", *SHORT, "--pcap", tmp_path / "run")
    command = [*program, "launch", *SHORT, "--speed", "max", "--out", tmp_path, "--pcap", "-"]
    done = subprocess.run(command, capture_output=True)
    cli("report", tmp_path, "--pcap", tmp_path / "report")
    assert done.stdout == (tmp_path / "run").read_bytes() == (tmp_path / "report").read_bytes()
    assert b"Outcome" in done.stderr


def test_a_launch_is_watched_live_and_outlasts_its_watcher(program, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    command = [*program, "launch", "--set", "duration=1d", "--speed", "30", "--pcap", pipe]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as launch:
        try:
            with pipe.open("rb", buffering=0) as watched:
                seen = b""
                while b"received" not in seen:
                    seen += (more := watched.read(4096))
                    assert more
            # Wireshark takes no other byte order from a pipe.
            assert int.from_bytes(seen[8:12], sys.byteorder) == 0x1A2B3C4D
            assert any(b"The capture stops here" in line for line in launch.stderr)
            assert launch.poll() is None
        finally:
            launch.terminate()
            launch.communicate()


def test_the_stored_sample_still_opens(tshark):
    packets = tshark(SAMPLES / "capture-1.pcapng")
    assert len(packets) > 5
    assert {(p["crossing"], p["layout"], p["check"]) for p in packets} == {
        (str(0x5A3C7), "stamped", "good")
    }
