"""Key files of format 1 keep opening. Each sample's key is one byte repeated, and no secret."""

import shutil
from pathlib import Path

from zmq.utils import z85

from linkstack.keys import read_keys
from sdr_sim.emulator.bus.keys import LauncherKeys, NodeKeys, read_bus_keys


def private_copy(name, folder):
    path = Path(shutil.copy(Path(__file__).parents[1] / "samples" / name, folder))
    path.chmod(0o600)
    return path


def test_frame_keys(tmp_path):
    assert read_keys(private_copy("keys-1.json", tmp_path)) == {0: b"\1" * 32, 3: b"\4" * 32}


def test_bus_keys(tmp_path):
    launcher = read_bus_keys(private_copy("bus-keys-launcher-1.json", tmp_path), LauncherKeys)
    node = read_bus_keys(private_copy("bus-keys-node-1.json", tmp_path), NodeKeys)
    assert [z85.decode(keys.secret.encode()) for keys in (launcher, node)] == [
        b"\1" * 32,
        b"\2" * 32,
    ]
    assert launcher.nodes == {"W1": node.public}
    assert node.frame_keys == {0: "01" * 32, 1: "02" * 32}
