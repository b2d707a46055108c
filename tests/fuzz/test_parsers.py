"""The targets of `make fuzz`, with seeded mutations in place of atheris."""

from random import Random

import pytest

from fuzzing.mutation import mutated
from fuzzing.targets import TARGETS, Target

MUTATIONS = {"scenarios": 250, "traces": 150, "recordings": 300, "sigmf": 300, "archives": 200}


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_input_is_read_or_refused_with_a_message(name, tmp_path):
    target = TARGETS[name]
    seeds = target.seeds()
    assert all(target.accepts(seed, tmp_path) for seed in seeds)
    accepted = 0
    for number in range(MUTATIONS.get(name, 400)):
        draw = Random(number)
        data = mutated(draw.choice(seeds), draw)
        try:
            accepted += target.accepts(data, tmp_path)
        except BaseException as fault:
            (tmp_path / "fault").write_bytes(data)
            fault.add_note(f"python fuzzing/run.py --replay {tmp_path / 'fault'} {name}")
            raise
    assert accepted, "no mutation gets past the first checks"


def test_a_target_does_not_hide_a_fault(tmp_path):
    with pytest.raises(IndexError):
        Target(list, lambda data, _: data[5]).accepts(b"", tmp_path)


def test_a_signalling_nan_in_a_recording_raises_no_warning(tmp_path):
    target = TARGETS["recordings"]
    floats = next(seed for seed in target.seeds() if b"PEAK" in seed)
    assert target.accepts(floats[:-400] + bytes.fromhex("0100807f") + floats[-396:], tmp_path)
