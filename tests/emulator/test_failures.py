"""Processes that really die or freeze."""

import os
import signal
import socket

import psutil
import pytest

from sdr_sim.emulator.launcher import Launch, launch
from sdr_sim.emulator.settings import LaunchSettings, ProcessFault
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario import load_setup
from tests.emulator.rig import (
    ENDLESS,
    SILENCE_LIMIT_S,
    changes_of,
    is_gone,
    recorded,
    small,
    until,
)

OUTAGES = pytest.mark.parametrize(("stop", "resume"), [("kill", "restart"), ("freeze", "thaw")])


def outage(setup, name, stop, resume, from_s, to_s):
    launched = launch(
        setup,
        LaunchSettings(
            process_faults=[ProcessFault(stop, name, from_s), ProcessFault(resume, name, to_s)]
        ),
    )
    first, stopped, back = (event for event in launched.events if event.name == name)
    assert (stopped.time_s, back.time_s, back.event) == (from_s, to_s, "rejoined")
    assert stopped.detail == {"kill": "SIGKILL", "freeze": "SIGSTOP"}[stop]
    assert (back.pid == first.pid) == (stop == "freeze")
    return launched.result


@OUTAGES
def test_the_controller_learns_of_a_station_only_by_its_silence(stop, resume, quick_start):
    result = outage(small(crossing__profile="mac", seed=2), "E", stop, resume, 12, 45)
    heard = [sent for sent in result.frames if sent.sender == 3 and sent.outcome == "received"]
    last_s = max(sent.start_us / 1e6 for sent in heard if sent.start_us < 12e6)
    assert changes_of(result, "malfunction")[0] == (
        pytest.approx(last_s + SILENCE_LIMIT_S + 0.5, abs=0.5),
        "on",
    )
    # Its epoch outlived the process, or the controller would take its frames for replays.
    assert {sent.verdict for sent in heard if sent.start_us >= 45e6} - {"copy"} == {"taken"}
    fault = {"kind": "station_dead", "target": "E", "at": "12 s", "until": "45 s"}
    assert result.document() == simulate(small([fault], crossing__profile="mac", seed=2)).document()


@OUTAGES
def test_the_watchdog_covers_the_controller_and_it_comes_back_at_red(stop, resume, quick_start):
    # The train passes W unheard at 8 s, and reaches the road at 36.5 s.
    result = outage(small(crossing__profile="crc"), "controller", stop, resume, 6, 12)
    assert changes_of(result, "malfunction")[0] == (7, "on")
    assert changes_of(result, "stop_for_train")[0] == (12, "on")
    assert result.arrivals[0].outcome == "warned"
    fault = {"kind": "controller_restart", "at": "6 s", "until": "12 s"}
    assert result.document() == simulate(small([fault], crossing__profile="crc")).document()


def test_each_restart_has_a_new_epoch(quick_start):
    process_faults = [ProcessFault("restart", "E", at_s) for at_s in (10, 20, 30)]
    result = launch(
        small(crossing__profile="crc", duration="35 s"),
        LaunchSettings(process_faults=process_faults),
    ).result
    epochs = [int(sent.bits[50:64], 2) for sent in result.frames if sent.sender == 3]
    assert list(dict.fromkeys(epochs)) == [0, 1, 2, 3]


def test_a_medium_carries_nothing_while_it_is_dead():
    result = outage(small(), "radio", "kill", "restart", 12, 50)
    received_s = [
        f.start_us / 1e6 for f in result.frames if f.link == "radio" and f.outcome == "received"
    ]
    assert not [time_s for time_s in received_s if 12 <= time_s < 50]
    assert max(received_s) > 50
    silent = [a for a in result.alarms if (a.fault, a.subject) == ("station_silent", "E")]
    assert 12 + SILENCE_LIMIT_S - 5 < silent[0].time_s < 12 + SILENCE_LIMIT_S + 1
    assert result.arrivals[0].outcome == "warned"


def test_a_killed_sign_goes_dark():
    result = launch(
        small(duration="30 s"), LaunchSettings(process_faults=[ProcessFault("kill", "sign", 25)])
    ).result
    assert changes_of(result, "advance")[-1] == (25, "off")


def test_by_hand(linkstack, site, tmp_path):
    out = tmp_path / "out"
    launched = linkstack("launch", site, *ENDLESS, "--json", "--out", out)

    def standing():
        return [alarm for line in recorded(out, type="alarms")[-1:] for alarm in line["standing"]]

    launched.node("W").kill()
    launched.node("E").suspend()
    until(lambda: ["station_silent", "W"] in standing() and ["station_silent", "E"] in standing())
    launched.node("E").resume()
    node = linkstack("node", "W", "--connect", launched.address)
    until(lambda: not any(fault == "station_silent" for fault, _ in standing()))
    events = launched.interrupt()["launch"]["events"]
    assert [e["event"] for e in events if e["name"] == "W"] == ["started", "died", "rejoined"]
    assert [e["event"] for e in events if e["name"] == "E"] == ["started", "froze", "rejoined"]
    assert node.finish() == 0


def test_a_crash_of_our_own_process_is_a_fault_found(cli, site, tmp_path):
    site.write_text(site.read_text() + 'profile = "mac"\nkeys = "site.keys"\n')
    cli("keys", site)
    settings = LaunchSettings(process_faults=[ProcessFault("restart", "E", 1)])
    with Launch(load_setup(site, {"duration": "3 s"}), settings) as running:
        running.requests.append((tmp_path / "site.keys").unlink)
        launched = running.run()
    assert (launched.events[-1].detail, launched.result.violations) == ("crashed", 0)
    assert launched.failed_processes


def test_the_run_outlives_the_parent_of_its_processes(linkstack, site):
    launched = linkstack("launch", site, *ENDLESS, "--json")
    fork_server = launched.node("W").parent()
    nodes = fork_server.children()
    fork_server.kill()
    launched.node("W").kill()
    launched.expect("W died")
    launched.node("island").suspend()
    events = launched.interrupt()["launch"]["events"]
    assert [event["name"] for event in events if event["event"] == "died"] == ["W"]
    until(lambda: all(map(is_gone, nodes)), within_s=3)


@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_remains(ending, linkstack, site):
    # A launch that waits for a subscriber cannot end before the test has seen its processes.
    pace = ENDLESS if ending else ("--speed", "max", "--wait-for-taps")
    launched = linkstack("launch", site, *pace, "--web", "--tap", "radio", "--freeze", "E@1s")
    launcher = psutil.Process(launched.process.pid)
    until(lambda: len(launcher.children(recursive=True)) == 8)
    family = launcher.children(recursive=True)
    ports = [c.laddr for c in launcher.net_connections() if c.status == psutil.CONN_LISTEN]
    assert [address.ip for address in ports] == ["127.0.0.1"] * 3
    if ending:
        launched.expect("E froze")
        # As a terminal does it: to the whole foreground group.
        os.killpg(launcher.pid, ending)
    else:
        linkstack("decode", launched.expect(r"radio: (\S+)")[1], "--format", "f32", "--rate", 8000)
        launched.process.wait(90)
    until(lambda: all(map(is_gone, family)) and all(map(is_free, ports)), within_s=3)
    statuses = {None: 0, signal.SIGINT: 130, signal.SIGTERM: 143, signal.SIGKILL: -9}
    assert launched.finish() == statuses[ending]


def is_free(address):
    try:
        socket.create_server(tuple(address)).close()
    except OSError:
        return False
    return True


def test_a_launch_from_a_program_leaves_no_process_or_file_open():
    me = psutil.Process()
    launch(small(duration="1 s"))
    before = me.num_fds(), me.children(recursive=True)
    launch(small(duration="1 s"), LaunchSettings(process_faults=[ProcessFault("freeze", "W", 0)]))
    assert me.num_fds() <= before[0]
    assert me.children(recursive=True) == before[1]
