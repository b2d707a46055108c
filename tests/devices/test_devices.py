"""Programs and firmware in the place of nodes."""

import json
import os
import select
import shlex
import shutil
import subprocess
import sys
import threading
import tty
from pathlib import Path

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdr_sim
from linkstack import InputError
from sdr_sim.emulator.devices.serial_bridge import framed, unframed
from tests.emulator.rig import until

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = {"comparison_trials": 0, "workers": 1}
SHORT = {"duration": "60 s", "channel": "frame", "train": []}
ONE_TRAIN = {"train": [{"name": "one", "start": "-1500 m", "speed": "100 km/h"}]}
pytestmark = pytest.mark.filterwarnings("ignore::sdr_sim.Advice")


def python(*words):
    return shlex.join([sys.executable, *map(str, words)])


def ours(name):
    return {name: python("-m", "sdr_sim", "node", name, "--connect", "{address}")}


def faulty(way, *log, name="W1"):
    return {name: python(Path(__file__).with_name("faulty.py"), name, way, "{address}", *log)}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    path = tmp_path_factory.mktemp("c") / "station"
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *strict, "-o", path, EXAMPLES / "station.c"], check=True)
    return shlex.quote(str(path))


def test_ours_from_outside_gives_the_same_trials(tmp_path):
    faults = ["station_dead", "controller_restart", "dead_tone"]
    chosen = {"fault": faults, "target": ["W1", "controller"], "trials": 1, **SMALL}
    inside = sdr_sim.failover("single-link", out=tmp_path / "in", **chosen)
    devices = ours("controller") | ours("W1")
    outside = sdr_sim.failover("single-link", out=tmp_path / "out", device=devices, **chosen)
    assert outside["cases"] == inside["cases"]
    assert (tmp_path / "in/trials.csv").read_bytes() == (tmp_path / "out/trials.csv").read_bytes()


def test_the_example_controller_survives_a_link_and_not_a_station():
    device = {"controller": python(EXAMPLES / "outer_controller.py", "{address}")}
    faults = {"fault": ["link_down", "station_dead"], "target": ["line", "W1"]}
    result = sdr_sim.failover(device=device, trials=4, **faults, **SMALL)
    unwarned = {case["case"]: case["trains"]["unwarned"] for case in result["cases"]}
    assert unwarned["link_down line"] == 0
    assert [found["case"] for found in result["single_points_of_failure"]] == ["station_dead W1"]


def test_the_c_station_passes_launch_over_a_pseudo_terminal(station):
    changes = {"duration": "200 s"}
    result = sdr_sim.launch("single-link", changes, speed="max", device=f"W1={station} {{serial}}")
    assert (result.exit_status, result["alarms"], result["launch"]["bus"]["bad"]) == (0, [], 0)
    assert result["trains"][0]["outcome"] == "warned"
    appearing = [f for f in result["frames"] if f["unit"] == 1 and f["bits"][28:32] == "0110"]
    assert [int(frame["bits"][33:45], 2) for frame in appearing] == [1100] * 3


def test_a_board_on_a_port_is_found_though_it_boots_late_and_noisily(station):
    """The station's pseudo-terminal is wired to the bench's, as a cable would be."""
    (ours_, port), (theirs, board) = os.openpty(), os.openpty()
    tty.setraw(port), tty.setraw(board)
    process = subprocess.Popen([*shlex.split(station), os.ttyname(board)])

    def cable():
        lost = b""
        while lost.count(b"\xc0") < 2:
            lost += os.read(ours_, 4096)
        os.write(ours_, b"boot 1.0\r\n")
        while process.poll() is None:
            for end in select.select([ours_, theirs], [], [], 0.1)[0]:
                os.write(ours_ + theirs - end, os.read(end, 4096))

    thread = threading.Thread(target=cable, daemon=True)
    thread.start()
    try:
        device = f"W1=serial:{os.ttyname(port)}@921600"
        result = sdr_sim.run("single-link", SHORT, device=device)
        assert (result.exit_status, process.wait(60)) == (0, 0)
        assert [frame for frame in result["frames"] if frame["unit"] == 1]
    finally:
        process.kill()
        thread.join(5)
        for descriptor in (ours_, port, theirs, board):
            os.close(descriptor)


@pytest.mark.parametrize(
    ("fault", "from_unit_1"),
    [
        ({"kind": "station_dead", "until": "170 s"}, {"0101"}),
        ({"kind": "sensor_dead"}, {"0100", "0101"}),
        ({"kind": "stuck_transmitter"}, set()),
    ],
)
def test_the_bench_acts_out_faults_for_a_device_that_does_not(station, fault, from_unit_1):
    changes = {"duration": "200 s", "fault": [fault | {"target": "W1"}], "crossing.check_in": "3 s"}
    result = sdr_sim.run("single-link", changes, channel="frame", device=f"W1={station} {{serial}}")
    sent = [frame for frame in result["frames"] if frame["unit"] == 1]
    assert {frame["bits"][28:32] for frame in sent} == from_unit_1
    assert "until" not in fault or 170 <= sent[0]["time_s"] < 171


@given(
    st.lists(st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\0"), min_size=1).map(bytes)),
    st.integers(0, 40),
)
def test_slip_gives_back_what_was_framed_wherever_the_line_is_cut(messages, cut):
    line = b"".join(map(framed, messages))
    first, rest = unframed(line[:cut])
    assert first + unframed(rest + line[cut:])[0] == messages
    assert framed(b"\xc0\xdb") == bytes([192, 219, 220, 219, 221, 192])


@pytest.mark.parametrize(
    ("way", "kind", "detail"),
    [
        ("exit", "crash", "status 3"),
        ("sleep", "hang", "no answer in 1 s"),
        ("spin", "hang", "steps in a simulated second"),
        ("noise", "protocol", "does not begin as a bus message"),
        ("forbidden", "protocol", "may send no pulseslost"),
    ],
)
def test_a_failure_is_a_finding(way, kind, detail, capfd, monkeypatch):
    monkeypatch.setattr("sdr_sim.emulator.processes.proxy.MOST_STEPS_A_SECOND", 200)
    patience = "1 s" if way == "sleep" else "90 s"
    result = sdr_sim.run("single-link", SHORT, device=faulty(way), patience=patience)
    (failure,) = result["device_failures"]
    assert (result.exit_status, failure["kind"], round(failure["time_s"])) == (1, kind, 30)
    assert detail in failure["detail"]
    assert capfd.readouterr().out == ""
    assert not [p for p in psutil.Process().children(recursive=True) if way in p.cmdline()]


def test_a_crash_under_launch_is_a_finding():
    result = sdr_sim.launch("single-link", SHORT, speed="max", device=faulty("exit"))
    failed = [event for event in result["launch"]["events"] if event["event"] == "failed"]
    assert (result.exit_status, [event["name"] for event in failed]) == (1, ["W1"])


@pytest.mark.parametrize("trials", [1, 40])
def test_a_studys_finding_replays(trials, tmp_path, cli, monkeypatch):
    device = faulty("exit", name="controller")
    result = sdr_sim.campaign("single-link", trials=trials, device=device, out=tmp_path, workers=1)
    (finding,) = result["device_failures"]
    assert (result.exit_status, result.get("stopped", False)) == (1, trials == 40)
    assert "Device controller crashed" in result.html()
    monkeypatch.chdir(tmp_path)
    again = cli(*shlex.split(finding["replay"])[1:], "--json")
    assert json.loads(again.stdout)["device_failures"][0]["kind"] == finding["kind"] == "crash"


def test_fuzz_meets_ours_from_outside_as_it_does_inside():
    chosen = {"changes": ONE_TRAIN, "cases": 7, "profile": "mac", "depth": "sequences"}
    inside = sdr_sim.fuzz("single-link", **chosen)
    outside = sdr_sim.fuzz("single-link", device=ours("controller"), **chosen)
    assert outside["defects"] == 0
    for threat, tally in inside["profiles"]["mac"]["threats"].items():
        for key in ("cases", "acted_on", "signals_changed", "unwarned"):
            assert outside["profiles"]["mac"]["threats"][threat][key] == tally[key]


def test_a_crash_under_fuzz_is_a_finding_that_replays(cli):
    device = faulty("exit", name="controller")
    (finding,) = sdr_sim.fuzz("single-link", ONE_TRAIN, device=device)["findings"]
    again = json.loads(cli(*shlex.split(finding["replay"])[1:], "--json").stdout)
    assert [one["cause"] for one in again["findings"]] == [finding["cause"]]
    assert finding["cause"] == "device controller crashed: it ended with status 3"


def test_each_worker_keeps_one_process_and_resets_it(tmp_path):
    device = faulty("babble", tmp_path / "log")
    result = sdr_sim.campaign("single-link", trials=6, device=device, workers=2)
    starts = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    assert "device_failures" not in result
    assert [restarted for _, restarted, _ in starts] == ["False"] * 18
    pids = {int(pid) for pid, _, _ in starts}
    assert len(pids) == 2
    until(lambda: not any(is_running(pid) for pid in pids))


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_device_need_not_know_the_settings_that_are_only_compared():
    chosen = {"fault": "link_down", "trials": 1, "workers": 1}
    result = sdr_sim.failover("single-link", device=faulty("classic", name="E3"), **chosen)
    assert [one["as_given"] for one in result["device_failures"]] == [False]
    assert result.exit_status == bool(result["violations"])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"device": "W1"}, "NAME=COMMAND"),
        ({"device": "W9=x {address}"}, "nothing here is named"),
        ({"device": "W1=x"}, "Add {address}"),
        ({"device": "W1='x {address}"}, "Check the quotes"),
        ({"device": ["W1=x {address}", "w1=y {address}"]}, "twice"),
        ({"device": "W1=./no-such-program {address}"}, "cannot start"),
        ({"device": "W1=false {address}"}, "status 1 before it joined"),
        ({"device": "W1=serial:/dev/null", "workers": 2}, "cannot share a serial port"),
        ({"device": "W1=serial:./no-such-port"}, "before it joined"),
        ({"patience": "1 s"}, "Add --device"),
    ],
)
def test_a_wrong_command_is_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        sdr_sim.campaign("single-link", trials=1, **keywords)
