import csv
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from linkstack.keys import create_keys
from tests.modem.minimodem import needs_minimodem, send
from tests.recordings.signals import FIRST, SECOND, THIRD

FIELDS = ["--crossing", "0x5A3C7", "--link", "vhf", "--unit", "3", "--status", "train_appearing"]
EXAMPLE = [*FIELDS, "--direction", "up", "--speed", "100km/h"]
SAMPLE = Path(__file__).parents[1] / "samples" / "decoded-1.jsonl"


def test_the_published_frames_match_both_ways(cli, shared_data):
    rows = list(csv.DictReader((shared_data / "frames.csv").read_text().splitlines()))
    for row in rows:
        code = int(row["speed_code"])
        flags = [f"--{k}={row[k]}" for k in ("crossing", "link", "unit", "status", "direction")]
        flags += [] if code == 4095 else [f"--speed={code / 10}km/h"]
        assert cli("encode", *flags).stdout == row["bits"] + "\n"
        record = json.loads(cli("decode", "--bits", row["bits"], "--json").stdout)
        assert (record["crossing"], record["unit"]) == (int(row["crossing"], 16), int(row["unit"]))
        assert all(record[key] == row[key] for key in ("link", "status", "direction", "bits"))
        assert record["speed_kmh"] == (None if code == 4095 else code / 10)
    listed = cli("encode", "--from", shared_data / "frames.csv").stdout
    assert listed.split() == [row["bits"] for row in rows]


def test_a_command_is_addressed_in_the_speed_field(cli):
    bits = cli("encode", *FIELDS[:4], "--command", "Acknowledge", "--to", 3).stdout.strip()
    assert (int(bits[22:28], 2), int(bits[28:32], 2), int(bits[33:45], 2)) == (62, 1, 3)
    assert cli("decode", "--bits", bits).stdout.split()[-6:] == [
        *("acknowledge", "-", "-", "-", "to", "3")
    ]


def test_the_table_shows_a_frames_fields(cli):
    row = cli("decode", "--bits", f"{FIRST[:20]} {FIRST[20:]}").stdout.splitlines()[1]
    assert row.split()[1:7] == ["0x5A3C7", "vhf", "3", "train_appearing", "up", "100.0"]


@pytest.mark.parametrize(
    ("bits", "reason"),
    [
        (FIRST[:-1] + "0", "parity"),
        (FIRST[:-1], "length"),
        (FIRST[:-1] + "2", "not_bits"),
        ("0" * 50, "unassigned_crossing"),
        (FIRST + "0" * 94, "crc"),
    ],
)
def test_rejected_bits_name_their_reason(refusal, bits, reason):
    assert f"({reason})" in refusal("decode", "--bits", bits)
    assert f"({reason})" in refusal("encode", "--bits", bits)


@pytest.mark.parametrize(
    "text",
    [
        f"# two frames\n{FIRST}\n\n{SECOND}\n",
        "\ufeffFrames\r\nCrossing;Link;Unit;Status;Direction;Speed (km/h);Bits\r\n"
        "369607;VHF;3;Train appearing;up;100,0;1,01E+48\r\n"
        "0xbd9c6;vhf;1;train_absent;DOWN;257,9\r\n",
        f"name,bits\na,{FIRST}\nb,{SECOND}",
        json.dumps(
            [{"bits": FIRST}, {"bits": "01", "outcome": "weak"}, {"bits": SECOND}], indent=1
        ),
    ],
)
def test_every_form_of_list_gives_the_same_bits(cli, saved, text):
    assert cli("encode", "--from", saved("list", text)).stdout.split() == [FIRST, SECOND]


def test_the_first_version_of_decodes_lines_is_still_read(cli):
    assert cli("encode", "--from", SAMPLE).stdout.split() == [FIRST, SECOND]


@pytest.mark.parametrize(
    ("name", "flags", "read_flags"),
    [
        *[(name, [], []) for name in ("a.wav", "a.flac", "a.sigmf-meta", "a.sigmf", "a_8k.f32")],
        *[("a.wav", ["--format", name], []) for name in ("u8", "s24", "f32")],
        ("a.wav", ["--format", "cs16", "--rate", "96k"], ["--iq"]),
        ("g001_50M_250k.cu8", [], []),
        ("a.sigmf-data", ["--format", "cf32", "--offset", "-40k"], ["--offset", "-40k"]),
        ("a.bin", *[["--format", "s16", "--rate", "11025"]] * 2),
    ],
)
def test_each_kind_of_file_reads_back(cli, decode, saved, tmp_path, name, flags, read_flags):
    listed = saved("list", f"{FIRST}\n{SECOND}\n{THIRD}")
    assert cli("encode", "--from", listed, "-o", tmp_path / name, *flags).returncode == 0
    assert decode(tmp_path / name, *read_flags) == [(0, FIRST), (0.25, SECOND), (0.5, THIRD)]


@pytest.mark.parametrize("stored", ["u8", "s16", "s24", "s32", "f32"])
def test_libsndfile_finds_the_right_tone_in_each_bit(cli, tmp_path, stored):
    cli("encode", *EXAMPLE, "-o", tmp_path / "a.wav", "--format", stored, "--amplitude", 0.5)
    samples, rate_hz = soundfile.read(tmp_path / "a.wav")
    tones = np.exp(2j * np.pi * np.outer(np.arange(48), [1200, 2200]) / 48000)
    mark, space = np.abs(samples.reshape(50, 48) @ tones).T
    assert (rate_hz, samples.max()) == (48000, pytest.approx(0.5, abs=0.01))
    assert "".join(np.where(mark > space, "1", "0")) == FIRST


def test_iq_swings_2500_hz_about_the_offset(cli, tmp_path):
    cli("encode", *EXAMPLE, "-o", tmp_path / "a_250k.cf32", "--offset", "10k")
    iq = np.fromfile(tmp_path / "a_250k.cf32", "<c8")
    frequency_hz = np.angle(iq[1:] / iq[:-1]) * 250_000 / (2 * np.pi)
    assert (frequency_hz.min(), frequency_hz.max()) == pytest.approx((7500, 12_500), abs=2)


def test_protected_frames_keep_their_stamps_and_need_their_keys(cli, decode, saved, tmp_path):
    for name in ("right", "wrong"):
        create_keys(tmp_path / name, [1, 3])
    protection = ["--profile", "mac", "--keys", tmp_path / "right"]
    stamp = ["--epoch", 2, "--sequence", 65535, "--clock-ms", 7]
    listed, path = saved("list", f"{FIRST}\n{SECOND}"), tmp_path / "a.sigmf"
    cli("encode", "--from", listed, *protection, *stamp, "-o", path)
    sent = [bits for _, bits in decode(path, "--keys", tmp_path / "right")]
    assert [bits[:112] for bits in sent] == [
        f"{FIRST}{2:014b}{65535:016b}{7:032b}",
        f"{SECOND}{2:014b}{0:016b}{7:032b}",
    ]
    lines = saved("lines", "\n".join(map(json.dumps, decode.records)))
    assert cli("encode", "--from", lines, *protection).stdout.split() == sent
    assert decode(path, "--keys", tmp_path / "wrong") == []
    assert "mac 2" in decode.notes


def test_encode_pipes_into_decode(program):
    sent = subprocess.run([*program, "encode", *EXAMPLE, "-o", "-"], capture_output=True).stdout
    heard = subprocess.run([*program, "decode", "-", "--json"], input=sent, capture_output=True)
    assert json.loads(heard.stdout)["bits"] == FIRST


@needs_minimodem
def test_what_minimodem_sends_decodes(decode, tmp_path):
    send(FIRST, 48000, tmp_path / "out.wav")
    assert decode(tmp_path / "out.wav") == [(0, FIRST)]


def test_nothing_is_replaced_unasked(cli, refusal, saved):
    path = saved("a.wav", "mine")
    assert "--force" in refusal("encode", *EXAMPLE, "-o", path)
    assert path.read_text() == "mine"
    assert cli("encode", *EXAMPLE, "-o", path, "--force").returncode == 0
    assert path.read_bytes().startswith(b"RIFF")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give one of"),
        (FIELDS[:6], "--status is missing"),
        ([*FIELDS, "--speed", "100"], "--speed: '100' has no unit"),
        ([*FIELDS, "--speed", "500km/h"], "409.4"),
        ([*FIELDS, "--status", "train_apearing"], "Did you mean train_appearing?"),
        ([*FIELDS, "--crossing", "5A3C7"], "after 0x"),
        ([*FIELDS, "--to", "4"], "--command"),
        ([*FIELDS, "--epoch", "1"], "--profile crc"),
        ([*FIELDS, "--profile", "mac"], "--keys"),
        ([*FIELDS, "-o", "a.mp4"], "does not say what to write"),
        ([*FIELDS, "-o", "a.flac", "--format", "cu8"], "cannot hold"),
        ([*FIELDS, "-o", "a.wav", "--rate", "100"], "out of range"),
        ([*FIELDS, "-o", "a.wav", "--pad", "900d"], "GiB"),
    ],
)
def test_bad_options_are_refused(refusal, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    assert message in refusal("encode", *flags)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{FIRST}\n{FIRST[1:]}", "line 2: The bits are rejected (length)"),
        (f"crossing,link,unit,status,bits\n1,vhf,3,ok,{FIRST}", "line 2: The bits are not those"),
        ("crossing,link,unit,status,speed_mph\n1,vhf,3,ok,9", "line 1: the column 'speed_mph'"),
        (f'{{"bits": "{FIRST}"}}\n{{"bits": ', "line 2: not valid JSON"),
        ("\n", "lists no frames"),
    ],
)
def test_a_bad_list_names_its_line(refusal, saved, text, message):
    assert message in refusal("encode", "--from", saved("list", text))
