"""The close look at one burst: each way of reading it, the cheapest first."""

import numpy as np

from linkstack.modem import framing
from linkstack.modem.baseband import STEPS, Baseband, Window, limited, to_baseband
from linkstack.modem.dead_tone import find_keying
from linkstack.modem.reading import Expectation, Reading
from linkstack.modem.reception import AMBIGUOUS
from linkstack.modem.slicer import bits_of
from linkstack.modem.two_tones import read_two_tones
from linkstack.modem.waveform import TONE_NAMES

SURE_KEYING_DB = 18
FRAME_LIKE_PULSES = 6


def read_burst(window: Window, expected: Expectation, reach_bits: int) -> Reading | None:
    """Read the window around a likely start, which may be `reach_bits` off even for a plain burst.
    None if there turns out to be no burst."""
    band = to_baseband(window)
    return (
        read_plain(band, expected, reach_bits)
        or _read_in_loud_noise(window, expected)
        or _read_fully(band, expected)
    )


def _read_in_loud_noise(window: Window, expected: Expectation) -> Reading | None:
    tamed = limited(window, expected.frame_bits)
    if tamed is None:
        return None
    band = to_baseband(tamed)
    reading = _read_fully(band, expected)
    # Clipping can hide a collision, so take no other rejection, and no frame that was clipped.
    if reading is None or abs(reading.position - band.expected) > (framing.TAIL_BITS + 1) * STEPS:
        return None
    return reading if reading.message or reading.outcome == AMBIGUOUS else None


def _read_fully(band: Baseband, expected: Expectation) -> Reading | None:
    if not band.is_tonal(expected.frame_bits):
        return None
    reading = read_two_tones(band, expected)
    if not (reading and reading.message):
        return _read_one_tone(band, expected) or reading
    # A strong check lets a frame through although one tone is dead, which must still be told.
    keyed = _read_one_tone(band, expected) if expected.is_protected else None
    return keyed if keyed and keyed.message == reading.message else reading


def read_plain(band: Baseband, expected: Expectation, reach_bits: int) -> Reading | None:
    """The short way, for a valid frame in which every bit is clear and both edges are sharp."""
    span = expected.frame_bits * STEPS
    earliest = band.expected - reach_bits * STEPS
    contrast = band.contrast[earliest - STEPS : band.expected + reach_bits * STEPS + span]
    totals = contrast.reshape(-1, STEPS).cumsum(axis=0).ravel()
    start = earliest + int((totals[span:] - totals[:-span]).argmax())
    # The frame, with two more slots before it and one after.
    mark, space = band.amplitudes[:, start - 2 * STEPS : start + span + 1 : STEPS]
    stronger, weaker = np.maximum(mark, space), np.minimum(mark, space)
    unwanted = max(weaker.max(), stronger[0], stronger[1], stronger[-1])
    positions = np.arange(start, start + span, STEPS)
    if stronger[2:-1].min() <= 2 * unwanted or not band.holds(positions):
        return None
    tones = (space > mark)[2:-1].astype(np.intp)
    bits = bits_of(tones)
    outcome, message = expected.decode(bits)
    if message is None:
        return None
    return Reading(start, outcome, bits, message, band.ebn0_db(positions, tones))


def _read_one_tone(band: Baseband, expected: Expectation) -> Reading | None:
    keying = find_keying(band, expected.frame_bits)
    if keying is None:
        return None
    dead_tone = TONE_NAMES[keying.dead]
    readings = []
    for start in keying.starts:
        bits = bits_of(keying.tones[start : start + expected.frame_bits])
        outcome, message = expected.decode(bits)
        position = int(keying.positions[start])
        readings.append(Reading(position, outcome, bits, message, keying.ebn0_db, dead_tone))
    valid = [each for each in readings if each.message]
    ours = [
        each for each in valid if each.message and each.message.frame.crossing == expected.crossing
    ]
    if len(ours) == 1:
        return ours[0]
    # Parity alone may pick the start only if the true one is sure to be among those that pass.
    sure = keying.ebn0_db > SURE_KEYING_DB and keying.pulses >= FRAME_LIKE_PULSES and not keying.cut
    if len(valid) == 1 and (sure or expected.is_protected):
        return valid[0]
    return readings[-1]._replace(outcome=AMBIGUOUS, message=None)
