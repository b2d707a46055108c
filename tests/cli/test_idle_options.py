"""An option that would have no effect is refused, with its cure."""

import shlex

import pytest

from linkstack.frame import Direction, Frame, LinkKind, Status
from linkstack.profiles import Codec, Profile, Stamp

FIELDS = "--crossing 0x5A3C7 --link vhf --unit 3 --status ok"
FRAME = Frame(0x5A3C7, LinkKind.VHF, 3, Status.OK, Direction.UP, 0)
BITS = FRAME.to_bits()
STAMPED = Codec(Profile.CRC).encode(FRAME, Stamp(0, 0, 0))


@pytest.mark.parametrize(
    ("line", "option", "cure"),
    [
        ("campaign --every 50m", "--every", "--trace FILE"),
        ("campaign --every 100m --trains scenario", "--every", "--trace FILE"),
        ("campaign --reading speed_unit=m/s", "--reading", "Add --trace FILE"),
        ("campaign --set train.length=90m", "--set train.length", "Add --trains scenario"),
        ("compare --reading repair=true", "--reading", "Add --trace FILE"),
        ("compare --trace a.csv --set train.length=9m", "--set train.length", "Leave one out"),
        ("compare --set channel=waveform", "--set channel", "Leave it out"),
        ("compare --set fault.at=9s", "--set fault.at", "Leave it out"),
        ("plan --reading repair=true", "--reading", "Add --trace FILE"),
        ("failover --set train.speed=50km/h", "--set train.speed", "Add --trains scenario"),
        ("failover --fault link_down --target line --target W1", "--target W1", "add a --fault"),
        ("failover --fault links --fault lamps_out --target line", "--fault lamps_out", "--target"),
        ("failover --fault link_down --target line --pairs", "--pairs", "Leave it out"),
        ("fuzz --depth bits --outages", "--outages", "Add --depth sequences"),
        ("fuzz --depth samples --random-trains", "--random-trains", "Add --depth sequences"),
        ("fuzz single-link --depth bits", "SCENARIO", "Add a depth"),
        ("fuzz --depth bits --set crossing.check_in=9s", "--set", "Add a depth"),
        ("fuzz --set crossing.profile=mac", "--set crossing.profile", "Use --profile"),
        ("fuzz --set seed=2", "--set seed", "Use --seed"),
        ("fuzz --timeout 2s", "--timeout", "Add --against"),
        (f"encode {FIELDS} --rate 8000", "--rate", "Give -o FILE"),
        (f"encode {FIELDS} --amplitude 0", "--amplitude", "Give -o FILE"),
        (f"encode {FIELDS} --pad 1s", "--pad", "Give -o FILE"),
        (f"encode {FIELDS} --gap 1s -o a.wav", "--gap", "use --pad"),
        (f"encode {FIELDS} --unchecked", "--unchecked", "Leave it out"),
        (f"encode --bits {STAMPED} --epoch 0", "--epoch", "50 bits alone"),
        (f"decode --bits {BITS} --rate 8000", "--rate", "Leave it out"),
        (f"decode --bits {BITS} --all", "--all", "Leave it out"),
        ("init --list -o a.toml", "--output", "Leave one"),
        ("launch --speed max --wait 1s", "--wait", "Add --external"),
        ("run --seed 1 --set seed=2", "--set seed", "Leave one out"),
        ("run --policy fixed --set crossing.policy=speed", "--set crossing.policy", "--policy"),
    ],
)
def test_it_is_refused(cli, tmp_path, monkeypatch, line, option, cure):
    monkeypatch.chdir(tmp_path)
    done = cli(*shlex.split(line))
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert f"linkstack: {option}" in done.stderr
    assert cure in done.stderr
