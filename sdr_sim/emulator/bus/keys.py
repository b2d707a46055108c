"""CURVE keys for the bus: one file for the launcher, and one to hand to each node."""

import json
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import zmq
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from linkstack import files
from linkstack.errors import InputError
from linkstack.keys import KEY_BYTES, LARGEST_KEY_FILE_BYTES, read_keys, require_private
from linkstack.profiles import Profile
from sdr_sim.emulator.bus.roles import Role, roles_of
from sdr_sim.scenario.setup import Setup

LAUNCHER_FILE = "launcher.key"


def _require_curve_key(key: str) -> str:
    try:
        zmq.curve_public(key.encode("ascii"))
    except zmq.ZMQError:
        raise ValueError from None
    return key


CurveKey = Annotated[str, Field(min_length=40, max_length=40), AfterValidator(_require_curve_key)]
"""In ZeroMQ's Z85 text."""


class _KeyFile(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True, defer_build=True)

    format: Literal[1] = 1
    secret: CurveKey = Field(repr=False)


class LauncherKeys(_KeyFile):
    nodes: dict[str, CurveKey]
    """Each node's public key."""


class NodeKeys(_KeyFile):
    public: CurveKey
    launcher: CurveKey
    frame_keys: dict[int, Annotated[str, Field(pattern=f"^[0-9a-f]{{{2 * KEY_BYTES}}}$")]] = Field(
        default_factory=dict, repr=False
    )


KeyFile = TypeVar("KeyFile", LauncherKeys, NodeKeys)


def new_node_keys(launcher_secret: str, frame_keys: dict[int, str] | None = None) -> NodeKeys:
    public, secret = zmq.curve_keypair()
    return NodeKeys(
        secret=secret.decode(),
        public=public.decode(),
        launcher=zmq.curve_public(launcher_secret.encode()).decode(),
        frame_keys=frame_keys or {},
    )


def frame_key_file(setup: Setup) -> Path | None:
    """None where frames need no keys, or have the simulated ones."""
    named = setup.scenario.crossing.keys
    return (
        (setup.folder / named).resolve() if named and setup.codec.profile is Profile.MAC else None
    )


def create_bus_keys(setup: Setup, folder: Path, *, overwrite: bool) -> dict[str, Path]:
    """Write the launcher's file and every node's. Returns the nodes' files by their names."""
    roles = roles_of(setup)
    paths = {name: folder / _file_name(role) for name, role in roles.items()}
    for path in (folder / LAUNCHER_FILE, *paths.values()):
        files.refuse_existing(path, overwrite=overwrite)
    key_file = frame_key_file(setup)
    ring = read_keys(key_file) if key_file else {}
    secret = zmq.curve_keypair()[1].decode()
    nodes = {
        name: new_node_keys(secret, {unit: ring[unit].hex() for unit in role.key_units if ring})
        for name, role in roles.items()
    }
    launcher = LauncherKeys(secret=secret, nodes={name: k.public for name, k in nodes.items()})
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    contents = {paths[name]: keys for name, keys in nodes.items()}
    for path, keys in (*contents.items(), (folder / LAUNCHER_FILE, launcher)):
        files.write_text(
            path, keys.model_dump_json(indent=2) + "\n", overwrite=overwrite, mode=0o600
        )
    return paths


def _file_name(role: Role) -> str:
    # A name is any text, so it cannot be trusted as the name of a file.
    if role.kind == "medium":
        return f"link-{[link.name for link in role.setup.scenario.links].index(role.name) + 1}.key"
    return f"unit-{role.unit}.key" if role.unit else "controller.key"


def read_bus_keys(path: Path, kind: type[KeyFile]) -> KeyFile:
    if kind is LauncherKeys and path.is_dir():
        path /= LAUNCHER_FILE
    whose = "the launcher's" if kind is LauncherKeys else "a node's"
    refusal = InputError(f"{path} is not {whose} key file. `linkstack buskeys` makes them.")
    if not path.is_file() or path.stat().st_size > LARGEST_KEY_FILE_BYTES:
        raise refusal
    require_private(path, path.stat())
    try:
        return kind.model_validate(json.loads(path.read_bytes()))
    except (ValueError, RecursionError):
        raise refusal from None
