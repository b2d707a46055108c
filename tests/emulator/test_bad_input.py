import socket

import pytest

from linkstack.errors import InputError
from sdr_sim.emulator.bus.addresses import read_address


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--speed 0", "Give max"),
        ("--speed nan", "Give max"),
        ("--kill W", "NAME@TIME"),
        ("--kill W@5", "has no unit"),
        ("--freeze islnd@5s", "Did you mean island?"),
        ("--restart W@2min", "not in the run"),
        ("--external W --kill w@5s", "comes from outside"),
        ("--listen 127.0.0.1:99999", "not an address"),
        ("--listen 0.0.0.0:0", "needs CURVE keys"),
        ("--bus-keys nowhere", "linkstack buskeys"),
        ("--tap W", "Use one of: cable, radio"),
        ("--tap radio=x", "LINK=PORT"),
        ("--tap radio --channel frame", "no samples"),
        ("--wait-for-taps", "no tap"),
        ("--patience 0s", "out of range"),
        ("--external W --wait 10ms", "still lacks W"),
    ],
)
def test_launch_refuses(cli, site, options, complaint):
    refused = cli("launch", site, *options.split())
    assert (refused.returncode, complaint in refused.stderr) == (2, True), refused.stderr


@pytest.mark.parametrize("option", ["--listen=", "--tap=radio=", "--web-port="])
def test_a_port_in_use_is_named_and_costs_no_earlier_record(cli, site, tmp_path, option):
    earlier = tmp_path / "events.jsonl"
    earlier.write_text("kept")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refused = cli("launch", site, f"{option}{port}", "--out", tmp_path, "--force")
    assert refused.returncode == 2
    assert f"{port}: the port is in use" in refused.stderr
    assert earlier.read_text() == "kept"


def test_a_node_gives_up_on_a_port_that_says_nothing(cli):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        refused = cli("node", "W", "--connect", mute.getsockname()[1], "--wait", "0.1 s")
    assert (refused.returncode, "No launch answered" in refused.stderr) == (2, True)


def test_key_files_are_private_and_not_overwritten(cli, site, tmp_path):
    folder = tmp_path / "keys"
    assert cli("buskeys", site, "--out", folder).returncode == 0
    assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {0o600}
    assert "--force" in cli("buskeys", site, "--out", folder).stderr
    assert "not the launcher's" in cli("launch", "--bus-keys", folder / "unit-1.key").stderr
    assert "none is for W1" in cli("launch", "--bus-keys", folder, "--external", "W1").stderr
    (folder / "launcher.key").chmod(0o644)
    assert "chmod 600" in cli("launch", site, "--bus-keys", folder).stderr


@pytest.mark.parametrize(
    ("written", "is_loopback"),
    [
        ("5750", True),
        ("LocalHost:5750", True),
        ("tcp://[::1]:5750", True),
        ("tcp://*:5750", False),
        ("[::]:5750", False),
        ("127.0.0.1.invalid:5750", False),
    ],
)
def test_only_what_is_surely_loopback_counts_as_it(written, is_loopback):
    address = read_address(written, "--listen")
    assert (address.port, address.is_loopback) == (5750, is_loopback)


def test_only_tcp_is_an_address():
    with pytest.raises(InputError):
        read_address("ipc:///bus", "--listen")
