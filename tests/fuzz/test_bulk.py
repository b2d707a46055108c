from itertools import islice
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkstack import Codec, Frame, FrameError, LinkKind, Profile, Rejection, Stamp, Status, bulk
from sdr_sim.studies.fuzz.findings import FindingLog, smallest
from sdr_sim.studies.fuzz.frames import TEST_KEYS, bit_cases
from sdr_sim.studies.fuzz.patterns import Patterns, every_pattern_count, fuzz_patterns


def verdict_of(codec, bits):
    try:
        codec.decode(bits)
    except FrameError as error:
        return error.reason
    return None


def patterns(profile, count):
    log = FindingLog()
    return fuzz_patterns(profile, count, 1, log, lambda _: None), log


@pytest.mark.parametrize("profile", Profile)
def test_the_numpy_path_gives_the_codecs_verdicts_and_fields(profile):
    cases = islice(bit_cases(profile, 5, only_bits=True), 4000)
    frames = [case.bits for _, case in cases if len(case.bits) == profile.frame_bits]
    codec, words = Codec(profile, TEST_KEYS), bulk.pack(frames, profile.frame_bits)
    verdicts = [bulk.VERDICTS[code] for code in bulk.check(words, profile, TEST_KEYS)]
    assert verdicts == [verdict_of(codec, bits) for bits in frames]
    assert bulk.unpack(words, profile.frame_bits) == frames
    own = {"classic": set(), "crc": {"crc"}, "mac": {"mac", "no_key"}}[profile]
    unassigned = {reason for reason in Rejection if reason.startswith("unassigned")}
    assert set(verdicts) == {None, "parity", *unassigned, *own}
    good = [index for index, verdict in enumerate(verdicts) if verdict is None]
    speeds = [codec.decode(frames[index]).frame.speed_code for index in good]
    assert bulk.field(words, "speed_code")[good].tolist() == speeds


@given(st.binary(max_size=100))
def test_its_hmac_takes_a_key_of_any_length(key):
    bits = Codec(Profile.MAC, {3: key}).encode(Frame(9, LinkKind.VHF, 3, Status.OK), Stamp(1, 2, 3))
    words = bulk.pack([bits], 176)
    assert bulk.check(words, Profile.MAC, {3: key}).tolist() == [0]
    assert bulk.VERDICTS[bulk.check(words, Profile.MAC, {3: key + b"x"})[0]] == "mac"


def test_parity_misses_the_published_counts():
    tallies, _ = patterns(Profile.CLASSIC, every_pattern_count(Profile.CLASSIC))
    # Five groups of ten bits: 5 C(10,2) pairs, and 5 C(10,4) + C(5,2) C(10,2)^2 sets of four.
    assert [(t.cases, t.past_parity) for t in tallies] == [
        (50, 0),
        (1225, 225),
        (19_600, 0),
        (230_300, 21_300),
    ]


def test_crc_accepts_no_error_of_up_to_four_bits():
    tallies, log = patterns(Profile.CRC, every_pattern_count(Profile.CRC))
    assert [tally.cases for tally in tallies] == [comb(144, flips) for flips in (1, 2, 3, 4)]
    assert all(tally.exhaustive and tally.past_parity for tally in tallies)
    assert log.wrongly_accepted == 0 and not log.findings


def test_every_pattern_comes_once():
    errors = np.concatenate(list(Patterns(70, 1).every(3)), axis=1)
    assert np.unique(errors, axis=1).shape[1] == errors.shape[1] == comb(70, 3)
    assert set(np.bitwise_count(errors).sum(axis=0).tolist()) == {3}


def test_bursts_have_every_length_from_2_to_64():
    [errors] = Patterns(144, 1).bursts(3000)
    assert {len(bits.strip("0")) for bits in bulk.unpack(errors, 144)} == set(range(2, 65))


@pytest.mark.parametrize("count", [1, 7, 143, 144, 145, 20_001])
def test_as_many_patterns_are_tried_as_were_asked_for(count):
    tallies, log = patterns(Profile.CRC, count)
    assert sum(tally.cases for tally in tallies) == log.cases == count


def test_shrinking_keeps_just_what_matters():
    assert smallest(range(100), lambda kept: {3, 77} <= set(kept)) == [3, 77]
    assert len(smallest(range(6), lambda kept: bool(kept) and len(kept) % 2 == 0)) == 2
