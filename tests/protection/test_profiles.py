import hashlib
import hmac
import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkstack import Codec, Direction, Frame, FrameError, InputError, LinkKind, Stamp, Status
from linkstack.keys import create_keys, read_keys
from linkstack.profiles import crc32c, mac64
from tests import sites

FRAME = Frame(0x5A3C7, LinkKind.VHF, 3, Status.TRAIN_APPEARING, Direction.UP, 1000)
KEYS = {0: b"c" * 32, 3: b"3" * 32, 4: b"4" * 32}
stamps = st.builds(Stamp, *(st.integers(0, 2**width - 1) for width in (14, 16, 32)))


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (b"123456789", 0xE3069283),  # the catalogue's check value
        (bytes(32), 0x8A9136AA),  # RFC 3720, B.4
        (b"\xff" * 32, 0x62A8AB43),
        (bytes(range(32)), 0x46DD794E),
    ],
)
def test_crc32c_gives_the_published_values(data, value):
    assert crc32c(data) == value


@pytest.mark.parametrize(
    ("key", "data", "first_64_bits"),
    [
        (b"\x0b" * 20, b"Hi There", 0xB0344C61D8DB3853),  # RFC 4231, cases 1 to 3
        (b"Jefe", b"what do ya want for nothing?", 0x5BDCC146BF60754E),
        (b"\xaa" * 20, b"\xdd" * 50, 0x773EA91E36800E46),
    ],
)
def test_the_mac_gives_the_published_values(key, data, first_64_bits):
    assert mac64(key, data) == first_64_bits


@given(stamps)
def test_the_layout_is_the_documented_one(stamp):
    covered = FRAME.to_bits() + "{:014b}{:016b}{:032b}".format(*stamp)
    data = int(covered, 2).to_bytes(14)
    tag = int(hmac.new(KEYS[3], data, hashlib.sha256).hexdigest()[:16], 16)
    for profile, check in (("crc", f"{crc32c(data):032b}"), ("mac", f"{tag:064b}")):
        assert Codec(profile, KEYS).encode(FRAME, stamp) == covered + check
        assert Codec(profile, KEYS).decode(covered + check) == (FRAME, stamp)


@pytest.mark.parametrize("stamp", [None, Stamp(2**14), Stamp(0, 2**16), Stamp(0, 0, -1)])
def test_a_stamp_must_be_there_and_fit(stamp):
    with pytest.raises(InputError, match="stamp"):
        Codec("crc").encode(FRAME, stamp)


@pytest.mark.parametrize("unit", [3, 56])
def test_one_devices_key_does_not_speak_for_another_or_for_the_controller(unit):
    thief = Codec("mac", dict.fromkeys(KEYS, KEYS[4]))
    with pytest.raises(FrameError) as refusal:
        Codec("mac", KEYS).decode(thief.encode(Frame(9, LinkKind.VHF, unit, Status.OK), Stamp()))
    assert refusal.value.reason == "mac"


@pytest.fixture
def keyed_site(cli, tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(sites.text([sites.train()], duration=200, profile="mac", keys="site.keys"))
    return path, cli("keys", path)


def test_keys_are_made_one_a_device_for_the_owner_alone(cli, keyed_site):
    path, made = keyed_site
    keys = read_keys(path.with_name("site.keys"))
    assert made.returncode == 0 and sorted(keys) == list(range(8)) and len(set(keys.values())) == 8
    assert os.name != "posix" or path.with_name("site.keys").stat().st_mode & 0o777 == 0o600
    assert cli("keys", path).returncode == 2 and read_keys(path.with_name("site.keys")) == keys
    assert cli("keys", path, "--force").returncode == 0
    assert not set(read_keys(path.with_name("site.keys")).values()) & set(keys.values())


def test_a_run_uses_the_keys_and_never_shows_them(cli, keyed_site):
    path, made = keyed_site
    keys = read_keys(path.with_name("site.keys"))
    ran = cli("run", path, "--json", "--out", path.with_name("out"))
    result = json.loads(ran.stdout)
    assert result["trains"][0]["outcome"] == "warned"
    assert all(Codec("mac", keys).decode(frame["bits"]) for frame in result["frames"])
    written = [file.read_text("utf-8") for file in path.with_name("out").iterdir()]
    shown = "".join([made.stdout, made.stderr, ran.stdout, ran.stderr, *written]).lower()
    assert not any(key.hex()[:16] in shown for key in keys.values())


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX file modes")
def test_a_key_file_that_others_can_read_is_refused(cli, keyed_site):
    path, _ = keyed_site
    path.with_name("site.keys").chmod(0o640)
    ran = cli("run", path)
    assert ran.returncode == 2 and "chmod 600" in ran.stderr


def test_a_missing_key_is_named(cli, keyed_site):
    path, _ = keyed_site
    create_keys(path.with_name("site.keys"), range(7), overwrite=True)
    ran = cli("run", path)
    assert ran.returncode == 2 and "unit 7" in ran.stderr


@pytest.mark.parametrize("damage", [("}", ""), ('"3"', '"99"'), ('": "', '": "z'), (": 1", ": 2")])
def test_a_damaged_key_file_is_refused_without_quoting_it(tmp_path, damage):
    path = tmp_path / "site.keys"
    create_keys(path, [3])
    key = read_keys(path)[3]
    path.write_text(path.read_text().replace(*damage))
    with pytest.raises(InputError, match=r"site\.keys") as refusal:
        read_keys(path)
    assert key.hex()[:8] not in str(refusal.value) and refusal.value.__cause__ is None
