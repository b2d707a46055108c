"""Combining copies, and trying doubtful bits against the check."""

from functools import partial

import numpy as np
import pytest

from linkstack import Codec, Frame, InputError, LinkKind, Profile, Stamp, Status
from linkstack.modem import Receiver, demodulate, modulate
from linkstack.modem.recovery import MOST_TRIES
from tests.modem.trials import CRC, KEYS, copies_trial, frames, noise, random_bits, tally

RATE_HZ = 8000


def on_air(rng, *bursts, ebn0_db=20, gap_s=0.1):
    samples = np.concatenate([np.pad(each, round(gap_s * RATE_HZ / 2)) for each in bursts])
    return samples + noise(rng, len(samples), RATE_HZ, ebn0_db)


def with_hole(bits, first_bit, count):
    samples = modulate(bits, RATE_HZ)
    samples[8 * first_bit :][: 8 * count] = 0
    return samples


@pytest.mark.parametrize("codec", [CRC, Codec(Profile.MAC, KEYS)], ids=["crc", "mac"])
@pytest.mark.parametrize(("ebn0_db", "copies", "count"), [(8.5, 1, 60), (5, 3, 30)])
def test_nine_in_ten_are_read_where_theory_gives_a_plain_receiver_few(
    codec, ebn0_db, copies, count
):
    # An ideal receiver of single bursts reads 57 % of 144-bit frames at 8.5 dB, and 0.4 % at 5 dB.
    run = partial(copies_trial, ebn0_db=ebn0_db, copies=copies, codec=codec, rate_hz=RATE_HZ)
    counts = tally(run, count)
    assert counts["right"] >= 0.9 * count
    assert counts["wrong"] == 0


def test_only_a_frame_that_needed_it_is_marked_and_it_is_off_by_default(rng):
    bits = random_bits(rng, CRC)
    blurred = modulate(bits, RATE_HZ)
    opposite = modulate(bits.translate(str.maketrans("01", "10")), RATE_HZ)
    blurred[560:568] = 0.45 * blurred[560:568] + 0.55 * opposite[560:568]
    samples = on_air(rng, modulate(bits, RATE_HZ), blurred, ebn0_db=30)
    assert frames(demodulate(samples, RATE_HZ, codec=CRC)) == [bits]
    found = demodulate(samples, RATE_HZ, codec=CRC, recover=True)
    assert [(each.bits, each.recovery) for each in found] == [(bits, None), (bits, (1, 1))]


@pytest.mark.parametrize(("gap_s", "combined"), [(0.4, True), (2.5, False)])
def test_copies_fill_each_others_holes_if_they_are_close_in_time(rng, gap_s, combined):
    bits = random_bits(rng, CRC)
    samples = on_air(rng, with_hole(bits, 20, 24), with_hole(bits, 70, 24), gap_s=gap_s)
    found = [each for each in demodulate(samples, RATE_HZ, codec=CRC, recover=True) if each.message]
    assert [(each.bits, each.recovery.copies) for each in found] == [(bits, 2)] * combined


def test_a_stations_next_message_is_no_copy_of_its_last(rng):
    frame = Frame(0x5A3C7, LinkKind.VHF, 3, Status.OK)
    for sequence in range(10):
        first, second = (CRC.encode(frame, Stamp(1, sequence + k, 9000)) for k in (0, 1))
        samples = on_air(rng, with_hole(first, 5, 24), with_hole(second, 60, 24), ebn0_db=14)
        assert frames(demodulate(samples, RATE_HZ, codec=CRC, recover=True)) == []


def test_a_bit_that_is_clearly_sent_wrong_is_not_changed(rng):
    bits = random_bits(rng, CRC)
    wrong = bits[:70] + "10"[int(bits[70])] + bits[71:]
    [found] = demodulate(on_air(rng, modulate(wrong, RATE_HZ)), RATE_HZ, codec=CRC, recover=True)
    assert (found.outcome, found.bits) == ("crc", wrong)


def test_the_check_is_asked_a_bounded_number_of_times(rng, monkeypatch):
    asked, decode = [], Codec.decode
    monkeypatch.setattr(
        Codec, "decode", lambda self, bits: asked.append(bits) or decode(self, bits)
    )
    codec = Codec(Profile.CRC)
    samples = on_air(rng, modulate("".join(rng.choice(["0", "1"], 144)), RATE_HZ), ebn0_db=7)
    assert frames(demodulate(samples, RATE_HZ, codec=codec, recover=True)) == []
    assert MOST_TRIES <= len(asked) < 1.25 * MOST_TRIES


def test_recovery_reads_the_same_in_chunks(rng):
    bursts = [modulate(random_bits(rng, CRC), RATE_HZ) for _ in range(3)]
    samples = on_air(rng, *np.repeat(bursts, 3, axis=0), ebn0_db=5.5)
    receiver = Receiver(RATE_HZ, codec=CRC, recover=True)
    found = [each for chunk in np.array_split(samples, 50) for each in receiver.feed(chunk)]
    assert found + receiver.flush() == demodulate(samples, RATE_HZ, codec=CRC, recover=True)
    assert len(set(frames(found))) >= 2


def test_parity_is_too_weak_to_recover_by():
    with pytest.raises(InputError, match="crc or mac"):
        Receiver(RATE_HZ, recover=True)
