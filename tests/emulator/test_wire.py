import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.signals import Alarm, Aspects, Fault
from sdr_sim.emulator.bus.records import FIELDS, Transmit, pack, unpack
from sdr_sim.emulator.bus.wire import BadMessage, Envelope, Kind, Numbering, seal, unseal
from sdr_sim.emulator.web.spectrogram import BANDS, shades
from sdr_sim.engine.messages import Burst, Busy, Orders, Window
from sdr_sim.world.channels.base import Emission
from tests.emulator.rig import STEP, message, record, text

AUDIO = np.array([0.5, -1.0], np.float32)
AUDIO_BYTES = struct.pack("<I2f", 8, 0.5, -1.0)


def test_the_envelope_is_as_documented():
    assert seal(Envelope(Kind.STEP, 7, 0, 2**40, b"x")) == message(STEP, 7, 0, 2**40, b"x")


def test_the_worked_example_in_the_docs(request):
    page = (request.config.rootpath / "docs" / "bus.md").read_text()
    lines = page.split("```hex\n")[1].split("```")[0].splitlines()
    envelope = unseal(bytes.fromhex("".join(line.partition("#")[0] for line in lines)))
    assert envelope[:4] == (Kind.STEP, 7, 0, 2_000_000)
    assert unpack(envelope.body) == [Busy("cable", 1_990_000, 2_054_000)]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (Transmit("é", AUDIO, "01", True), record(2, text("é"), AUDIO_BYTES, text("01"), b"\1")),
        (
            Window("a", "b", -5, AUDIO),
            record(3, text("a"), text("b"), struct.pack("<q", -5), AUDIO_BYTES),
        ),
        (
            Orders(Aspects(), frozenset([Alarm(Fault.LINK_SILENT, "W")])),
            record(8, *map(text, Aspects()), b"\1\0", text("link_silent"), text("W")),
        ),
        (
            Burst("a", 3, None, Emission(1, 2, 0.1, AUDIO, "")),
            record(11, text("a"), struct.pack("<bbqqd", 3, -1, 1, 2, 0.1), AUDIO_BYTES, b"\0\0\0"),
        ),
    ],
)
def test_records_are_as_documented(value, expected):
    assert pack([value]) == expected
    assert pack(unpack(expected)) == expected


def test_no_field_of_a_message_is_left_off_the_bus():
    for cls, fields in FIELDS.values():
        assert tuple(fields) == cls._fields


def test_every_flipped_bit_and_every_cut_is_noticed():
    sound = message(STEP, 1, body=b"body")
    flipped = [(int.from_bytes(sound) ^ 1 << bit).to_bytes(len(sound)) for bit in range(8 * 28)]
    for damaged in flipped + [sound[:size] for size in range(len(sound))]:
        with pytest.raises(BadMessage):
            unseal(damaged)


@given(st.integers(0, 14), st.binary(max_size=40), st.binary(max_size=6))
def test_any_body_is_read_whole_or_refused(code, fields, rest):
    body = record(code, fields) + rest
    with suppress(BadMessage):
        assert len(pack(unpack(body))) == len(body)


def test_sequence_numbers_wrap_and_show_gaps_and_repeats():
    numbering = Numbering()
    assert [numbering.missed_before(n) for n in (2**32 - 2, 2**32 - 1, 0, 4)] == [0, 0, 0, 3]
    with pytest.raises(BadMessage, match="passed already"):
        numbering.missed_before(4)


@pytest.mark.parametrize("hz", [1200, 2200])
def test_a_tone_is_brightest_in_its_band_of_the_spectrogram(hz):
    tone = (0.3 * np.sin(2 * np.pi * hz / 8000 * np.arange(400))).astype(np.float32)
    assert shades(tone).mean(axis=0).argmax() == round(hz / 4000 * BANDS)
