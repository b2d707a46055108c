"""Nodes that the launcher did not start, well behaved or not."""

import json
import math
import socket
import struct
import sys
from pathlib import Path

import pytest

from linkstack.keys import read_keys
from tests.emulator.rig import (
    DONE,
    ENDLESS,
    HELLO,
    STOP,
    Stranger,
    message,
    record,
    recorded,
    text,
    until,
)

EXAMPLE = Path(__file__).parents[2] / "examples" / "station.py"
FAST = ("--speed", "max", "--json")
UNHURRIED = ("--patience", "90 s")


def same_as_run(launched, cli, *arguments):
    document = launched.result()
    facts = document.pop("launch")
    assert document == json.loads(cli("run", *arguments, "--json").stdout)
    return facts


def test_our_own_nodes_from_outside(linkstack, cli, site):
    names = ("w", "controller", "radio")
    launched = linkstack("launch", site, *FAST, *UNHURRIED, *(f"--external={n}" for n in names))
    nodes = [linkstack("node", name, "--connect", launched.address) for name in names]
    facts = same_as_run(launched, cli, site)
    assert [e["name"] for e in facts["events"] if not e["pid"]] == ["W", "radio", "controller"]
    assert [node.finish() for node in nodes] == [0, 0, 0]


def test_the_example_station_gets_its_train_warned(linkstack, start, cli, site, tmp_path):
    assert "linkstack" not in EXAMPLE.read_text().split('"""', 2)[2]
    cli("buskeys", site, "--out", tmp_path)
    launched = linkstack("launch", site, *FAST, *UNHURRIED, "--external=W", "--bus-keys", tmp_path)
    station = start(sys.executable, EXAMPLE, "W", launched.address, tmp_path / "unit-1.key")
    document = launched.result()
    assert station.finish() == 0
    assert document["trains"][0]["warning_s"] == pytest.approx(25, abs=1)
    assert [change for change in document["signals"] if change["signal"] == "malfunction"] == []
    # It sent only samples. 108 km/h is 1080 tenths.
    appearing = [f for f in document["frames"] if f["unit"] == 1 and f["bits"][28:32] == "0110"]
    assert [int(frame["bits"][33:45], 2) for frame in appearing] == [1080] * 6


def test_wrong_keys_are_turned_away_and_no_key_is_shown(linkstack, cli, site, tmp_path):
    site.write_text(site.read_text() + 'profile = "mac"\nkeys = "site.keys"\n')
    ours, theirs, out = tmp_path / "ours", tmp_path / "theirs", tmp_path / "out"
    cli("keys", site)
    for folder in (ours, theirs):
        cli("buskeys", site, "--out", folder)
    right = json.loads((ours / "unit-1.key").read_text())
    assert set(right["frame_keys"]) == {"0", "1"}
    unlisted = json.loads((theirs / "unit-1.key").read_text()) | {"launcher": right["launcher"]}
    (theirs / "unit-2.key").write_text(json.dumps(unlisted))
    (theirs / "unit-3.key").write_text(json.dumps(right | {"frame_keys": {}}))

    launched = linkstack(
        "launch", site, *FAST, *UNHURRIED, "--external=W", "--bus-keys", ours, "--out", out
    )
    joining = ("node", "W", "--connect", launched.address)
    for key, complaint in [
        ((), "turned this node away"),
        (("--bus-key", theirs / "unit-1.key"), "turned this node away"),
        (("--bus-key", theirs / "unit-2.key"), "turned this node away"),
        (("--bus-key", ours / "unit-2.key"), "not the one for W"),
        (("--bus-key", theirs / "unit-3.key"), "no key for unit 0"),
    ]:
        refused = cli(*joining, *key)
        assert (refused.returncode, complaint in refused.stderr) == (2, True), refused.stderr
    linkstack(*joining, "--bus-key", ours / "unit-1.key")
    assert same_as_run(launched, cli, site)["bus"]["refused"] >= 4

    secrets = [key.hex() for key in read_keys(tmp_path / "site.keys").values()]
    secrets += [json.loads(path.read_text())["secret"] for path in ours.iterdir()]
    shown = launched.notes + launched.output + "".join(p.read_text() for p in out.iterdir())
    assert not [secret for secret in secrets if secret in shown]


def test_garbage_is_counted_and_changes_nothing(linkstack, cli, context, site):
    launched = linkstack("launch", site, *FAST, *UNHURRIED, "--external", "E")
    with socket.create_connection(("127.0.0.1", launched.address.rpartition(":")[2])) as raw:
        raw.sendall(b"GET / HTTP/1.1\r\n\r\n" * 20)
    stranger = Stranger(context, launched.address)
    sound = message(HELLO, 0, body=b'{"name": "E"}')
    for parts in (
        [b""],
        [b"\x80\x04cos\nsystem\n" * 5],
        [sound, sound],
        [sound[:-1] + bytes([sound[-1] ^ 1])],
        [message(99, 0)],
        [message(DONE, 0)],
        [message(HELLO, 0, body=b"[" * 4000)],
        [message(HELLO, 0, version=2)],
    ):
        stranger.socket.send_multipart(parts)
    kind, _, _, body = stranger.receive()
    assert kind == STOP
    assert "version 2" in json.loads(body)["reason"]
    assert "--external W" in stranger.hello("W")["reason"]
    assert "Did you mean island?" in stranger.hello("islnd\x1b")["reason"]
    linkstack("node", "E", "--connect", launched.address)
    bus = same_as_run(launched, cli, site)["bus"]
    assert bus["flaws"].pop("not_bus") >= 3
    assert bus["flaws"] == {"crc": 1, "kind": 1, "stranger": 1, "layout": 1, "version": 1}
    assert bus["refused"] >= 2
    assert "its CRC does not match" in launched.notes


def transmit(link, samples):
    audio = struct.pack(f"<I{len(samples)}f", 4 * len(samples), *samples)
    return record(2, text(link), audio, text(""), b"\0")


def test_a_node_may_say_only_what_its_role_allows(linkstack, context, site):
    launched = linkstack("launch", site, *FAST, *UNHURRIED, "--external", "E")
    stranger = Stranger(context, launched.address)
    assert stranger.hello("E")["device"]["links"] == [{"name": "radio", "code": 2}]
    assert "joined already" in Stranger(context, launched.address).hello("E").get("reason")
    aspects = [text(aspect) for aspect in ("on", "off", "dark", "up", "off")]
    bodies = [
        record(8, *aspects, b"\0\0"),
        transmit("cable", [0.0] * 400),
        transmit("radio", [math.nan] * 400),
        transmit("radio", [0.0] * 2001),
        transmit("radio", [0.0] * 400)[:-1],
        transmit("radio", [1.0] * 400),
    ]

    def answer(now_us):
        if now_us == 0:
            stranger.sequence += 3
            stranger.socket.send(message(DONE, 0))
        return (now_us + 1_000_000, bodies.pop(0)) if bodies else (-1, b"")

    assert stranger.serve(answer)["error"] is False
    document = launched.result()
    bus = document["launch"]["bus"]
    assert (bus["gaps"], bus["flaws"]) == (3, {"repeated": 1, "not_allowed": 4, "layout": 1})
    assert [frame["time_s"] for frame in document["frames"] if frame["unit"] == 3] == [5]
    assert document["signals"][0]["time_s"] > 8


def test_a_controller_of_ones_own_lights_the_lamps(linkstack, context, site):
    launched = linkstack("launch", site, *FAST, *UNHURRIED, "--external", "controller")
    stranger = Stranger(context, launched.address)
    assert '"local"' not in stranger.hello("controller")["scenario"]
    first = stranger.receive()
    assert b'"trains":[]' in first[3]
    aspects = [text(aspect) for aspect in ("on", "off", "steady", "up", "off")]
    body = record(8, *aspects, b"\0\0") + transmit("radio", [0.5] * 100)
    stranger.send(DONE, answers=first[1], time_us=-1, body=body)
    stranger.serve(lambda now_us: (-1, b""))
    document = launched.result()
    assert document["signals"][0] == {"time_s": 0, "signal": "stop_for_train", "aspect": "on"}
    assert document["trains"][0]["outcome"] == "warned"


def test_a_node_that_never_answers_a_step_cannot_hang_the_run(linkstack, context, site):
    launched = linkstack("launch", site, *ENDLESS, "--json", "--external=E", "--patience", "1 s")
    stranger = Stranger(context, launched.address)
    stranger.hello("E")
    assert "no answer in time" in stranger.serve(lambda now_us: None)["reason"]
    events = [e["event"] for e in launched.interrupt()["launch"]["events"] if e["name"] == "E"]
    assert events == ["started", "froze", "rejoined", "froze", "rejoined", "died"]


def test_a_node_that_lets_no_time_pass_cannot_hang_the_run(linkstack, context, site):
    launched = linkstack("launch", site, *FAST, *UNHURRIED, "--external", "E")
    stranger = Stranger(context, launched.address)
    stranger.hello("E")
    assert "steps in a simulated second" in stranger.serve(lambda now_us: (now_us, b""))["reason"]
    assert launched.result()["launch"]["ending"] == "finished"


def test_an_outside_node_dies_and_rejoins_and_outlives_the_launch(linkstack, site, tmp_path):
    out = tmp_path / "out"
    launched = linkstack("launch", site, *ENDLESS, *UNHURRIED, "--external=W", "--out", out)
    first = linkstack("node", "W", "--connect", launched.address)
    until(lambda: recorded(out, type="burst", sender=1))
    first.process.kill()
    launched.expect(r"W died \(its connection closed")
    second = linkstack("node", "W", "--connect", launched.address)
    launched.expect("W rejoined")
    launched.process.kill()
    assert second.finish() == 2
    assert "has gone" in second.notes
