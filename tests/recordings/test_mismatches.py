"""A name against a rate, and a burst against a profile."""

import pytest

FIELDS = ("--crossing", "0x5A3C7", "--link", "vhf", "--unit", 3, "--status", "ok")


@pytest.mark.parametrize(
    ("name", "named", "other"),
    [("e_48k.s16", "48000", "8000"), ("e_8000.wav", "8k", "48k"), ("g_50M_250k.cu8", "250k", "1M")],
)
def test_a_name_that_contradicts_the_rate_is_refused(cli, tmp_path, name, named, other):
    done = cli("encode", *FIELDS, "-o", tmp_path / name, "--rate", other)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "Change the name or --rate" in done.stderr
    assert cli("encode", *FIELDS, "-o", tmp_path / name, "--rate", named).returncode == 0


@pytest.mark.parametrize(("sent", "taken"), [("crc", "classic"), ("classic", "crc")])
def test_a_burst_of_another_profile_gets_that_profile_suggested(cli, tmp_path, sent, taken):
    path = tmp_path / "burst.wav"
    cli("encode", *FIELDS, "--profile", sent, "--pad", "0.3s", "-o", path)
    wrong, right = (cli("decode", path, "--profile", profile) for profile in (taken, sent))
    assert (wrong.stdout, f"--profile {sent}" in wrong.stderr) == ("", True)
    assert ("0x5A3C7" in right.stdout, "--profile" in right.stderr) == (True, False)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("link,unit,status,direction,speed_kmh\nvhf,3,ok,up,90\n", "no column crossing"),
        ("crossing;unit;status\n5;3;ok\n", "no column link"),
        ("crossing,link,unit\n5,vhf,3\n", "status is missing"),
    ],
)
def test_a_list_that_lacks_a_column_names_it(refusal, saved, text, column):
    assert column in refusal("encode", "--from", saved("frames.csv", text))
